"""Credit books with known answers, in plain NumPy that shares no code with the product."""

import numpy as np
from scipy import optimize, stats

STYLISED = {
    "normal, exponential": (
        lambda rng, n: rng.normal(size=n),
        {"loss": "exponential", "beta": 0.5},
        6.24146,
    ),
    "normal, polynomial": (lambda rng, n: rng.normal(size=n), {}, 0.86937),
    "Fréchet, polynomial": (lambda rng, n: 10 * (rng.exponential(size=n) ** -0.1 - 1), {}, 5.1486),
}
"""Dunkel and Weber (2010), section 4: a sampler, a loss function with lambda 0.05, and its root."""

GLASSERMAN_LI = {
    10_000: (0.0114, 33),
    14_000: (0.0065, 53),
    18_000: (0.0037, 83),
    22_000: (0.0021, 125),
    30_000: (0.0006, 278),
    40_000: (0.0001, 977),
}
"""Glasserman and Li (2005): the probability of each loss, and their variance reduction."""


def credit_book(loans, **more):
    """From each loan's exposure, pd and loadings."""
    names = sorted({name for _, _, loadings in loans for name in loadings})
    positions = [
        {
            "id": f"L{i}",
            "type": "loan",
            "exposure": float(exposure),
            "pd": float(pd),
            "loadings": loadings,
        }
        for i, (exposure, pd, loadings) in enumerate(loans)
    ]
    factors = [{"name": name, "model": "credit"} for name in names]
    return {
        "name": "loans",
        "horizon": 1,
        "rate": 0,
        "steps": 4,
        "factors": factors,
        "positions": positions,
        **more,
    }


def thousand_obligors(**more):
    loans = [
        (
            1 + 99 * k / 999,
            max(0.01 * (1 + np.sin(16 * np.pi * (k + 1) / 1000)), 1e-12),
            {"market": 0.8, f"industry{k // 100}": 0.4, f"region{k % 100 // 10}": 0.4},
        )
        for k in range(1000)
    ]
    return credit_book(loans, **more)


def convolution(book, time, levels, points=48):
    """P(loss = 0, 1, ...) for whole exposures, by quadrature over the factors and any mixing."""
    degrees = book.get("copula", {}).get("degrees")
    grid = np.linspace(-7, 7, points)
    axes = np.meshgrid(*[grid] * (len(levels) + bool(degrees)), indexing="ij")
    weights = np.exp(-sum(axis**2 for axis in axes) / 2).ravel()
    finals = {
        name: x + (1 - time) ** 0.5 * a.ravel()
        for (name, x), a in zip(levels.items(), axes, strict=False)
    }
    mixing = (
        np.sqrt(stats.chi2.ppf(stats.norm.cdf(axes[-1].ravel()), degrees) / degrees)
        if degrees
        else 1
    )
    table = np.zeros((len(weights), 1 + int(sum(loan["exposure"] for loan in book["positions"]))))
    table[:, 0] = weights / weights.sum()
    for loan in book["positions"]:
        barrier = stats.t.isf(loan["pd"], degrees or np.inf) * mixing
        systematic = sum(loading * finals[name] for name, loading in loan["loadings"].items())
        own = np.sqrt(1 - sum(loading**2 for loading in loan["loadings"].values()))
        p = stats.norm.cdf((systematic - barrier) / own)[:, None]
        table = table * (1 - p) + np.roll(table, int(loan["exposure"]), axis=1) * p
    return table.sum(axis=0)


def tail_figures(masses, level, shortfall_lambda):
    """The last loss with a probability of 0.001 or more, that probability, CVaR and shortfall."""
    losses = np.arange(len(masses))
    tails = masses[::-1].cumsum()[::-1]
    last = int(np.flatnonzero(tails >= 0.001)[-1])
    cvar = min(x + masses @ np.maximum(losses - x, 0) / (1 - level) for x in losses)
    root = optimize.brentq(
        lambda s: masses @ np.maximum(losses - s, 0) ** 2 / 2 - shortfall_lambda, -1e3, len(masses)
    )
    return last, tails[last], cvar, root
