"""Who and what drives the risk."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import cast

import numpy as np

from riskcore.arrays import Floats
from riskcore.measures import Caveat, Distribution
from riskcore.measures.euler import tail_masses, threshold_masses
from riskcore.monitor.answers import Answer, RiskAnswer
from riskcore.monitor.monitor import Monitor, ResolvedRequest
from riskcore.monitor.requests import RiskRequest
from riskcore.monitor.sensitivity import slopes
from riskcore.schema import Count


class ExplainRequest(RiskRequest):
    """A risk request, and how much detail is wanted."""

    top: Count | None = None
    """Keep only this many of each list, and add the rest up in a last row. All unless given."""
    sensitivities: bool = True


class Contribution(Answer):
    name: str | None
    """Null for the positions with no desk, or with no one underlying."""
    var: float
    cvar: float
    rest: int = 0
    """In a last row that adds up those beyond `top`: how many they are."""


class Contributions(Answer):
    """Each list adds up to VaR and CVaR. The largest CVaR, of either sign, comes first."""

    positions: list[Contribution]
    underlyings: list[Contribution]
    desks: list[Contribution]


class Sensitivity(Answer):
    """The change in each measure for a rise of one unit in a factor."""

    factor: str
    value: float
    sd: float
    """About one standard deviation of the factor's move over the whole horizon, in those units."""
    exceedance_probability: float
    var: float | None
    cvar: float | None


class ExplainAnswer(RiskAnswer):
    contributions: Contributions | None
    """Null for a method that knows only the total loss."""
    sensitivities: list[Sensitivity]
    """The factor that matters most comes first."""


def explain(
    monitor: Monitor, request: ExplainRequest, now: datetime | None = None
) -> ExplainAnswer:
    """Euler contributions, and sensitivities with the scenarios held still."""
    query = monitor.resolve(request, now)
    forecast = monitor.forecast(query)
    risk, loss = monitor.answer(query, forecast.loss), forecast.loss
    masses = means = contributions = None
    if isinstance(loss, Distribution):
        masses = tail_masses(loss, request.level, cast(float, risk.var))
        means = forecast.mean_values(masses)
        masses = np.vstack([masses, threshold_masses(loss, query.threshold)])
    warnings = risk.warnings
    if means is None:
        message = f"{query.method} models the total loss alone; ask replay or location-scale"
        warnings = [*warnings, Caveat("no_contributions", message)]
    else:
        contributions = _contributions(monitor, query, means, risk, request.top)
    found = slopes(monitor, query, forecast, request.level, masses) if request.sensitivities else {}
    return ExplainAnswer(
        **{**dict(risk), "warnings": warnings},
        contributions=contributions,
        sensitivities=_sensitivities(monitor, query, found)[: request.top],
    )


def _contributions(
    monitor: Monitor, query: ResolvedRequest, means: Floats, risk: RiskAnswer, top: int | None
) -> Contributions:
    holdings, book = monitor.profile.holdings, monitor.fitted.book
    for position in query.snapshot.settled:
        means[:, position] = cast(Floats, query.marks)[position]
    held = [p for p, holding in enumerate(holdings) if query.portfolio.desk in (None, holding.desk)]
    weights = monitor.profile.portfolios[query.portfolio.desk].weights
    shares = (np.array([holdings[p].value for p in held]) - means[:, held]) * weights[held]
    # What is left over is the rounding of tables, a few parts in a million.
    sizes = np.abs(shares * query.portfolio.weights[held].astype(bool)) + 1e-300
    totals = np.array([[risk.var], [risk.cvar]], dtype=float)
    shares += (totals - shares.sum(axis=1, keepdims=True)) * (
        sizes / sizes.sum(axis=1, keepdims=True)
    )
    underlyings = [getattr(book.positions[p], "underlying", None) if book else None for p in held]
    return Contributions(
        positions=_grouped([holdings[p].id for p in held], shares, top),
        underlyings=_grouped(underlyings, shares, top),
        desks=_grouped([holdings[p].desk for p in held], shares, top),
    )


def _grouped(labels: Sequence[str | None], shares: Floats, top: int | None) -> list[Contribution]:
    place = {label: index for index, label in enumerate(dict.fromkeys(labels))}
    names, groups = list(place), [place[label] for label in labels]
    var, cvar = (np.bincount(groups, each) for each in shares)
    kept, rest = np.split(np.argsort(-np.abs(cvar), kind="stable"), [top or len(names)])
    rows = [Contribution(name=names[i], var=var[i], cvar=cvar[i]) for i in kept.tolist()]
    if len(rest):
        rows.append(
            Contribution(name=None, var=var[rest].sum(), cvar=cvar[rest].sum(), rest=len(rest))
        )
    return rows


def _sensitivities(
    monitor: Monitor, query: ResolvedRequest, found: dict[int, Floats]
) -> list[Sensitivity]:
    rows = []
    for column, figures in found.items():
        variable, value = monitor.profile.variables[column], query.snapshot.state[column]
        var, cvar, probability = (None if math.isnan(each) else each for each in figures.tolist())
        sd = variable.stride(value, monitor.fitted.spreads[column])
        rows.append(
            Sensitivity(
                factor=variable.name,
                value=value,
                sd=sd,
                exceedance_probability=probability or 0.0,
                var=var,
                cvar=cvar,
            )
        )
    return sorted(rows, key=lambda row: -row.sd * abs(row.cvar or row.exceedance_probability))
