"""Full revaluation in plain NumPy, sharing no code with the product.

It is the truth in accuracy tests, and the simulate-on-demand peer in benchmarks. It takes a book
as a dictionary, with times in years and the correlation as one number or as blocks.
"""

import numpy as np
from scipy import optimize
from scipy.special import ndtr, ndtri
from scipy.stats import qmc


def correlation_of(book):
    names = [factor["name"] for factor in book["factors"]]
    written = book.get("correlation", 0.0)
    if not isinstance(written, list):
        written = [{"factors": names, "value": written}]
    matrix = np.zeros((len(names), len(names)))
    for block in written:
        rows = [names.index(name) for name in block["factors"]]
        matrix[np.ix_(rows, rows)] = block.get("matrix", block.get("value"))
    np.fill_diagonal(matrix, 1.0)
    return matrix


def book_value(book, time, prices, desk=None):
    """`prices(name, t)` gives a factor's price at `time`, or at an expiry before it."""
    factors = {f["name"]: f for f in book["factors"]}
    rate = book["rate"]
    total = 0.0
    for position in book["positions"]:
        if desk not in (None, position.get("desk")):
            continue
        name = position.get("underlying")
        dividend = factors[name].get("dividend", 0.0) if name else 0.0
        if position["type"] == "cash":
            value = np.exp(rate * time)
        elif position["type"] == "stock":
            value = prices(name, time) * np.exp(dividend * time)
        else:
            strike, left = position["strike"], position["expiry"] - time
            spot = prices(name, min(time, position["expiry"]))
            sign = 1 if position["right"] == "call" else -1
            if left <= 0:
                value = np.maximum(sign * (spot - strike), 0) * np.exp(-rate * left)
            else:
                sd = position.get("vol", factors[name]["vol"]) * np.sqrt(left)
                forward = spot * np.exp((rate - dividend) * left)
                d = np.log(forward / strike) / sd + sd / 2
                value = forward * ndtr(sign * d) - strike * ndtr(sign * (d - sd))
                value = sign * value * np.exp(-rate * left)
        total = total + position["quantity"] * position.get("multiplier", 1) * value
    return total


def simulate_losses(book, time, snapshot, *, desk=None, scenarios=2**18, seed=0, sobol=True):
    """Losses at the horizon, stepping forward from the snapshot through every expiry."""
    factors, horizon = book["factors"], book["horizon"]
    column = {factor["name"]: i for i, factor in enumerate(factors)}
    expiries = {position.get("expiry", horizon) for position in book["positions"]}
    dates = sorted({t for t in expiries if time < t < horizon} | {horizon})
    vol, drift = (np.array([f.get(key, 0.0) for f in factors]) for key in ("vol", "drift"))
    mixing = np.linalg.cholesky(correlation_of(book) + 1e-12 * np.eye(len(factors)))
    if sobol:
        draws = ndtri(qmc.Sobol(len(factors) * len(dates), rng=seed).random(scenarios) + 2.0**-31)
    else:
        draws = np.random.default_rng(seed).standard_normal((scenarios, len(factors) * len(dates)))
    normals = np.split(draws, len(dates), axis=1)

    paths, state, now = {}, np.array([snapshot[name] for name in column]), time
    for date, normal in zip(dates, normals, strict=True):
        years = date - now
        state = state * np.exp(
            (drift - vol**2 / 2) * years + vol * years**0.5 * (normal @ mixing.T)
        )
        paths[date], now = state, date

    def prices(name, t):
        return paths[t][:, column[name]] if t > time else snapshot[f"{name}@{t}"]

    start = book_value(book, 0.0, lambda name, _: factors[column[name]]["spot"], desk)
    return start - book_value(book, horizon, prices, desk) + np.zeros(scenarios)


def measures(losses, threshold, level, shortfall_lambda):
    """The answer's figures from a plain sample, with the quadratic shortfall."""
    var = np.quantile(losses, level, method="inverted_cdf")
    low = losses.mean() - np.sqrt(2 * shortfall_lambda) - losses.std()
    return {
        "exceedance_probability": np.mean(losses >= threshold),
        "var": var,
        "cvar": var + np.maximum(losses - var, 0).mean() / (1 - level),
        "shortfall": optimize.brentq(
            lambda s: np.mean(np.maximum(losses - s, 0) ** 2) / 2 - shortfall_lambda,
            low,
            losses.max(),
        ),
        "expected_loss": losses.mean(),
    }


def errors(answer, losses):
    """The answer's errors in probability, and in VaR, CVaR and shortfall per standard deviation."""
    truth = measures(losses, answer.threshold, answer.level, answer.shortfall_definition.lambda_)
    tails = [
        (getattr(answer, key) - truth[key]) / losses.std() for key in ("var", "cvar", "shortfall")
    ]
    return np.array([answer.exceedance_probability - truth["exceedance_probability"], *tails])


def draw_snapshot(book, time, rng):
    """A real-world market at `time`, for a book with no expiry before it."""
    factors = book["factors"]
    shocks = rng.multivariate_normal(np.zeros(len(factors)), correlation_of(book))
    return {
        f["name"]: f["spot"]
        * float(np.exp((f.get("drift", 0) - f["vol"] ** 2 / 2) * time + f["vol"] * time**0.5 * z))
        for f, z in zip(factors, shocks, strict=True)
    }


def rms(rows):
    return np.sqrt(np.mean(np.square(rows), axis=0))


def requests(book, count, seed):
    """Off the grid, and never the same twice."""
    rng = np.random.default_rng(seed)
    times = rng.uniform(0, book["horizon"], count).tolist()
    return [{"time": time, "factors": draw_snapshot(book, time, rng)} for time in times]
