"""From ORE's folder to a cube, with what its files say of each other checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from offline_jobs.calendars import load_sessions
from offline_jobs.cubes.ore.files import TEXT, File, find
from offline_jobs.cubes.ore.layouts import Layout, cube_layout, opening_rows, raw_layout
from offline_jobs.cubes.ore.scenarios import Scenarios, read_scenarios
from offline_jobs.cubes.ore.totals import Totals
from offline_jobs.cubes.starting import from_time_zero
from offline_jobs.reading.dialect import Dialect, Doubt
from riskcore.arrays import Floats, integers
from riskcore.book import Holding, Profile
from riskcore.dynamics import Variable
from riskcore.dynamics.clock import Clock
from riskcore.errors import InputError, listing
from riskcore.measures import Caveat
from riskcore.models.cube import Cube

_RISK_NEUTRAL = Caveat(
    "risk_neutral",
    "the paths are risk-neutral, so these are a pricing model's probabilities and not forecasts",
)
_WORTH_SAYING, _TOO_MUCH = 0.02, 0.25
"""Cash that is missing, in standard deviations of the loss at the horizon."""


@dataclass(frozen=True, eq=False)
class OreCube:
    profile: Profile
    cube: Cube
    losses: Floats
    """Each portfolio's so far, at each time after time 0; shape (times, paths, portfolios)."""
    left_out: list[str]


def is_ore(folder: Path) -> bool:
    return any(find(folder, name) for name in ("cube", "rawcube", "scenariodump"))


def read_ore(
    folder: Path,
    name: str,
    dialect: Dialect,
    horizon: str | None = None,
    flow_slots: Sequence[int] | None = None,
    *,
    accept_drift: bool = False,
) -> OreCube:
    """Every day counts, so a time in years is the days since the as-of date over 365."""
    layout, netting_sets = _layout(folder)
    clock = Clock(load_sessions("24/7", layout.as_of))
    scenarios, times = _scenarios(folder, layout, clock)
    count = _dates_to(horizon, layout.dates, times, clock)
    desks = [netting_sets.get(trade) or None for trade in layout.ids]
    if not all(
        (trade + (d or "")).isprintable() for trade, d in zip(layout.ids, desks, strict=True)
    ):
        layout.file.fail("its ids and netting sets must be printable text")
    if unplaced := [trade for trade in layout.ids if trade not in netting_sets]:
        dialect.note(Doubt(f"no file gives the netting set of {listing(unplaced)}: on no desk"))
    groups = {desk: number for number, desk in enumerate(dict.fromkeys(desks))}
    slots = _flow_slots(layout, flow_slots)
    totals = Totals(
        layout, scenarios.numeraires[:count], integers([groups[d] for d in desks]), slots
    )
    if layout.flow_slots is None and flow_slots is None and layout.depth > 1:
        _require_flows(layout, totals, slots, dialect)

    kept = totals.priced | (totals.opening != 0)
    left_out = [f"{trade} (not in the cube)" for trade in netting_sets if trade not in layout.ids]
    left_out += (f"{layout.ids[i]} (0 on every path)" for i in np.flatnonzero(~kept))
    if left_out:
        dialect.note(Doubt(f"ORE may have failed to build or price {listing(left_out, most=50)}"))
    if not kept.any():
        layout.file.fail("has no value but 0")
    rows = zip(layout.ids, totals.opening.tolist(), desks, kept, strict=True)
    holdings = tuple(Holding(t, 1.0, 1.0, value, desk) for t, value, desk, keep in rows if keep)
    whole = bool(slots) and min(slots) == 1  # With a close-out lag, only that period's are stored.
    unpaid = _missing_cash(layout, totals, scenarios.numeraires[:count], whole, accept_drift)
    variables = tuple(Variable(each, 0.0) for each in scenarios.names)
    profile = Profile(name, clock, times, variables, holdings, risk_neutral=True)
    profile, states = from_time_zero(profile, scenarios.states)
    profile = replace(profile, times=profile.times[: count + 1], caveats=(_RISK_NEUTRAL, *unpaid))
    losses = [
        portfolio.value - totals.by_group[[profile.is_within(d, desk) for d in groups]].sum(axis=0)
        for desk, portfolio in profile.portfolios.items()
    ]
    cube = Cube(states[: count + 1], np.ascontiguousarray(totals.final[kept].T))
    return OreCube(profile, cube, np.stack(losses, axis=-1), left_out)


def _layout(folder: Path) -> tuple[Layout, dict[str, str]]:
    """The file to read, and the netting set of each trade that any file names."""
    cube, raw, npv = (find(folder, name) for name in ("cube", "rawcube", "npv"))
    netting_sets: dict[str, str] = {}
    for block in File(npv).blocks({"TradeId": TEXT, "NettingSet": TEXT}) if npv else ():
        ids, sets = (
            [t[i] for i in which] for t, which in map(block.texts, ("TradeId", "NettingSet"))
        )
        netting_sets |= dict(zip(ids, sets, strict=True))
    if cube:
        layout = cube_layout(File(cube))
    elif raw:
        layout = raw_layout(File(raw))
    else:
        cause = "has no cube.csv or rawcube.csv; netcube.csv is after collateral, and will not do"
        raise InputError.at("", cause, str(folder))
    if len(set(layout.ids)) < len(layout.ids) or not all(layout.ids):
        layout.file.fail("every trade needs an id of its own")
    if raw:
        as_of, trades = opening_rows(File(raw))
        if as_of != layout.as_of or trades.keys() != set(layout.ids):
            layout.file.fail(f"has other trades or another as-of date than {raw.name}")
        netting_sets |= {trade: netting_set for trade, (netting_set, _) in trades.items()}
    return layout, netting_sets


def _scenarios(folder: Path, layout: Layout, clock: Clock) -> tuple[Scenarios, Floats]:
    path = find(folder, "scenariodump")
    if path is None:
        cause = (
            "has no scenariodump.csv, which holds the paths' markets; "
            "name it under `scenariodump` in ORE's simulation analytic"
        )
        raise InputError.at("", cause, str(folder))
    scenarios = read_scenarios(file := File(path))
    paths, cube = scenarios.states.shape[1], layout.file.path.name
    if paths != layout.paths:
        file.fail(f"has {paths:,} paths and {cube} has {layout.paths:,}; are they of one run?")
    if missing := [str(day) for day in layout.dates if day not in scenarios.dates]:
        file.fail(f"lacks {listing(missing)}, which {cube} has; are they of one run?")
    days = np.array([(day - layout.as_of).days for day in layout.dates])
    if not len(days) or (np.diff(days, prepend=0) <= 0).any():
        layout.file.fail("its dates must rise from the as-of date")
    return scenarios.on(layout.dates), days / clock.days_a_year


def _dates_to(horizon: str | None, dates: list[date], times: Floats, clock: Clock) -> int:
    """How many of the cube's dates reach the horizon."""
    try:
        asked = times[-1] if horizon is None else clock.years(horizon)
    except ValueError as error:
        raise InputError.at("horizon", str(error)) from None
    count = int(np.abs(times - asked).argmin()) + 1
    if abs(times[count - 1] - asked) > 0.5 / clock.days_a_year:
        cause = f"must be one of the cube's dates: {listing(map(str, dates), most=30)}"
        raise InputError.at("horizon", cause)
    if clock.sessions and asked * clock.days_a_year >= len(clock.sessions.days):
        raise InputError.at(
            "horizon", f"can be up to {clock.sessions.day(-1)}; give an earlier one"
        )
    return count


def _flow_slots(layout: Layout, given: Sequence[int] | None) -> Sequence[int]:
    """Where nothing says, the last two are taken, and then checked."""
    slots = layout.flow_slots if given is None else given
    if slots is None:
        return (layout.depth - 2, layout.depth - 1) if layout.depth > 2 else ()
    if not all(0 < slot < layout.depth for slot in slots):
        cause = f"must be depths above 0 that the cube has, and its greatest is {layout.depth - 1}"
        raise InputError.at("flows", cause, str(layout.file.path))
    return slots


def _require_flows(layout: Layout, totals: Totals, slots: Sequence[int], dialect: Dialect) -> None:
    if not (slots and totals.like_flows):
        layout.file.fail(
            f"does not say what its {layout.depth} depths hold; put cube.csv.gz beside it, "
            "or give those of the flows as --flows 1,2, or --flows none"
        )
    dialect.note(
        f"took depths {slots[0]} and {slots[1]} for cash received and paid, by their signs"
    )


def _missing_cash(
    layout: Layout, totals: Totals, numeraires: Floats, whole: bool, accept: bool
) -> tuple[Caveat, ...]:
    """A deflated value keeps its mean, so one that does not has paid cash that was not stored.

    ORE never stores what is paid before the first date. `whole` is whether it stored the rest.
    """
    deflated = totals.first if whole else totals.final / numeraires[-1]
    gaps = totals.opening - deflated.mean(axis=1)
    gaps *= np.abs(gaps) > 5 * deflated.std(axis=1) / layout.paths**0.5
    share = abs(gaps.sum()) / max(totals.final.sum(axis=0).std(), 1e-300)
    order = np.argsort(-np.abs(gaps))[: np.count_nonzero(gaps)]
    named = listing((f"{layout.ids[i]} ({gaps[i]:,.0f})" for i in order), most=5)
    when = f"before {layout.dates[0]}" if whole else "by the horizon"
    message = f"the cube lacks cash that is paid {when}, so cash received counts as a loss"
    if share > _TOO_MUCH and not accept:
        remedy = (
            "a first date a day after the as-of" if whole else "storeFlows and no close-out lag"
        )
        layout.file.fail(f"{message}: {named}. Run ORE with {remedy}, or give --accept-drift")
    if share > _WORTH_SAYING:
        return (Caveat("missing_flows", f"{message}: {named}"),)
    return () if whole else (Caveat("missing_flows", message),)
