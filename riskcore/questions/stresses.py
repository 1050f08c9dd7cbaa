"""The risk after instant moves of the market."""

from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from riskcore.book.shocks import Episode, RelativeMove, Shock, kind_of_moves, targets
from riskcore.errors import Fault, Faults, InputError, choices
from riskcore.measures import Caveat
from riskcore.models.limits import Band
from riskcore.monitor.answers import Difference, RiskAnswer
from riskcore.monitor.episodes import NamedShock
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.query import ResolvedRequest
from riskcore.monitor.requests import RiskRequest
from riskcore.questions.nearest import Nearest
from riskcore.questions.sensitivity import free_columns
from riskcore.schema import Answer, Name, Number, Terms


class Axis(Terms):
    """A factor, or a group such as `prices`, and the moves to try it at."""

    factor: Name
    relative: tuple[RelativeMove, ...] = Field(default=(), max_length=21)
    absolute: tuple[Number, ...] = Field(default=(), max_length=21)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.relative) == bool(self.absolute):
            raise ValueError("needs either relative or absolute moves")
        return self


class Grid(Terms):
    rows: Axis
    columns: Axis

    @model_validator(mode="after")
    def _two_factors(self) -> Self:
        if self.rows.factor == self.columns.factor:
            raise ValueError("must move different factors down its rows and along its columns")
        return self


if TYPE_CHECKING:
    _Asked = str | Shock | Episode
else:
    _Asked = Annotated[
        Annotated[Name, Tag("<name>")]
        | Annotated[Shock, Tag("<terms>")]
        | Annotated[Episode, Tag("<episode>")],
        Discriminator(kind_of_moves),
    ]


class StressRequest(RiskRequest):
    """A risk request, and the moves to make from its snapshot."""

    shocks: list[_Asked] | None = Field(default=None, max_length=200)
    """Each is a name, its own moves, or two dates of the history. By default, every name."""
    worst_days: Annotated[int, Field(ge=0, le=50)] = 0
    """How many of the history's days to give, of those whose moves would lose most at once."""
    grid: Grid | None = None
    nearest: bool = True
    """Whether to search for the most plausible move that makes the book dangerous."""


class Stressed(Answer):
    shock: Shock
    risk: RiskAnswer
    change: Difference
    """Its `current_loss` is what the move loses at once."""


class Cell(Answer):
    exceedance_probability: float
    status: Literal["safe", "dangerous"]
    band: Band | None
    var: float | None
    cvar: float | None
    current_loss: float | None
    warnings: list[Caveat]


class GridAnswer(Answer):
    rows: Axis
    columns: Axis
    cells: list[list[Cell]]


class Move(Answer):
    factor: str
    before: float
    after: float
    sds: float


class NearestAnswer(Answer):
    distance: float
    """In standard deviations of the market's move over the whole horizon; 0 if dangerous now."""
    moves: list[Move]
    """The largest first."""
    risk: RiskAnswer


class StressAnswer(RiskAnswer):
    """The risk at the posted snapshot, and after each move from it."""

    shocks: list[Stressed]
    worst_days: list[Stressed] = Field(default=[])
    """The worst first, each named by its date."""
    grid: GridAnswer | None
    nearest: NearestAnswer | None
    """Null if it was not asked for, or if none was found within 12 standard deviations."""


def stress(monitor: Monitor, request: StressRequest, now: datetime | None = None) -> StressAnswer:
    """Every move starts from the snapshot, and the time stands still."""
    query = monitor.resolve(request, now)
    base = monitor.answer(query, monitor.loss(query))
    variables = monitor.profile.variables
    values = monitor.profile.named(query.snapshot.state)
    named = monitor.episodes.named

    def stressed(each: NamedShock) -> Stressed:
        Faults(each.shock.faults(variables)).check()
        risk = _risk_at(monitor, query, each.shock.moved(variables, values))
        risk = risk.model_copy(update={"warnings": [*risk.warnings, *each.caveats]})
        return Stressed(shock=each.shock, risk=risk, change=Difference.of(base, risk))

    faults, results, warnings = Faults(), [], list(base.warnings)
    for index, asked in enumerate(list(named) if request.shocks is None else request.shocks):
        with faults.under("shocks", index):
            if isinstance(asked, str) and asked not in named:
                raise InputError.at("", f"no shock is named {asked!r:.60}; {choices(asked, named)}")
            if isinstance(asked, Shock):
                results.append(stressed(NamedShock(asked)))
            else:
                results.append(
                    stressed(named[asked] if isinstance(asked, str) else monitor.episodes.of(asked))
                )
        if faults and request.shocks is None:
            warnings.append(
                Caveat("shock_left_out", f"{asked} cannot be applied: {faults[0].message}")
            )
            faults.clear()
    worst = []
    if request.worst_days:
        with faults.under("worst_days"):
            days = _worst_days(monitor, query, request.worst_days)
            worst = [stressed(monitor.episodes.of(day)) for day in days]
    grid = None
    if request.grid:
        with faults.under("grid"):
            grid = _grid(monitor, query, request.grid, values)
    faults.check()
    return StressAnswer(
        **{**dict(base), "warnings": warnings},
        shocks=results,
        worst_days=worst,
        grid=grid,
        nearest=_nearest(monitor, query) if request.nearest else None,
    )


def _worst_days(monitor: Monitor, query: ResolvedRequest, count: int) -> list[Episode]:
    days, moves = monitor.episodes.days
    assert monitor.fitted.book is not None
    time = query.snapshot.time
    states = monitor.fitted.book.process.moved(query.snapshot.state, moves, time, time)
    losses = monitor.instant_losses(query, states)
    return [days[index] for index in np.argsort(-losses, kind="stable")[:count].tolist()]


def _risk_at(monitor: Monitor, query: ResolvedRequest, moved: Mapping[str, float]) -> RiskAnswer:
    try:
        return monitor.risk(
            query.moved({**monitor.snapshots.raised_flags(query.snapshot), **moved})
        )
    except InputError as error:
        raise InputError(
            Fault((), f"after it, {f.location[-1]} {f.message}") for f in error.faults
        ) from None


def _grid(
    monitor: Monitor, query: ResolvedRequest, grid: Grid, values: Mapping[str, float]
) -> GridAnswer:
    variables = monitor.profile.variables
    for key, axis in grid:
        if axis.factor not in (known := targets(variables)):
            raise InputError(
                [Fault((key, "factor"), f"is not in this book; {choices(axis.factor, known)}")]
            )

    def cell(down: float, across: float) -> Cell:
        moves: dict[str, Any] = {"relative": {}, "absolute": {}}
        for axis, move in ((grid.rows, down), (grid.columns, across)):
            moves["relative" if axis.relative else "absolute"][axis.factor] = move
        risk = _risk_at(monitor, query, Shock(**moves).moved(variables, values))
        return Cell.model_validate(dict(risk))

    downs, acrosses = (axis.relative or axis.absolute for axis in (grid.rows, grid.columns))
    cells = [[cell(down, across) for across in acrosses] for down in downs]
    return GridAnswer(rows=grid.rows, columns=grid.columns, cells=cells)


def _nearest(monitor: Monitor, query: ResolvedRequest) -> NearestAnswer | None:
    columns = free_columns(monitor)
    limits = monitor.resolver.limited(query) if columns else ()
    found = list(filter(None, (Nearest(monitor, each).find() for each in limits)))
    if not found:
        return None
    distance, state = min(found, key=lambda each: each[0])
    moves = []
    for column in columns if distance else ():
        variable = monitor.profile.variables[column]
        before = query.snapshot.state[column]
        after = state[column]
        step = variable.coordinate(after) - variable.coordinate(before)
        sds = step / monitor.fitted.spreads[column]
        moves.append(Move(factor=variable.name, before=before, after=after, sds=sds))
    return NearestAnswer(
        distance=distance,
        moves=sorted(moves, key=lambda move: -abs(move.sds)),
        risk=_risk_at(monitor, query, {move.factor: move.after for move in moves}),
    )
