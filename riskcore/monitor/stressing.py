"""The risk after instant moves of the market."""

from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from riskcore.book.shocks import RelativeMove, Shock, named_shocks, targets
from riskcore.errors import Fault, Faults, InputError, choices
from riskcore.measures import Caveat
from riskcore.models.limits import Band
from riskcore.monitor.answers import Answer, Difference, RiskAnswer
from riskcore.monitor.monitor import Monitor
from riskcore.monitor.nearest import Nearest
from riskcore.monitor.requests import RiskRequest
from riskcore.monitor.resolving import ResolvedRequest
from riskcore.monitor.sensitivity import free_columns
from riskcore.schema import Name, Number, Terms, name_or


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
    _Asked = str | Shock
else:
    _Asked = name_or(Shock)


class StressRequest(RiskRequest):
    """A risk request, and the moves to make from its snapshot."""

    shocks: list[_Asked] | None = Field(default=None, max_length=200)
    """Each is a name, or its own moves. All the named ones unless given."""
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
    grid: GridAnswer | None
    nearest: NearestAnswer | None
    """Null if it was not asked for, or if none was found within 12 standard deviations."""


def stress(monitor: Monitor, request: StressRequest, now: datetime | None = None) -> StressAnswer:
    """Every move starts from the snapshot, and the time stands still."""
    query = monitor.resolve(request, now)
    base = monitor.answer(query, monitor.loss(query))
    variables = monitor.profile.variables
    values = dict(zip((v.name for v in variables), query.snapshot.state.tolist(), strict=True))
    named = named_shocks(monitor.fitted.build_settings.terms.stresses, variables)
    faults, results, warnings = Faults(), [], list(base.warnings)
    for index, asked in enumerate(list(named) if request.shocks is None else request.shocks):
        with faults.under("shocks", index):
            if isinstance(asked, str) and asked not in named:
                raise InputError.at("", f"no shock is named {asked!r:.60}; {choices(asked, named)}")
            shock = named[asked] if isinstance(asked, str) else asked
            Faults(shock.faults(variables)).check()
            risk = _risk_at(monitor, query, shock.moved(variables, values))
            results.append(Stressed(shock=shock, risk=risk, change=Difference.of(base, risk)))
        if faults and request.shocks is None:
            warnings.append(
                Caveat("shock_left_out", f"{asked} cannot be applied: {faults[0].message}")
            )
            faults.clear()
    grid = None
    if request.grid:
        with faults.under("grid"):
            grid = _grid(monitor, query, request.grid, values)
    faults.check()
    return StressAnswer(
        **{**dict(base), "warnings": warnings},
        shocks=results,
        grid=grid,
        nearest=_nearest(monitor, query) if request.nearest else None,
    )


def _risk_at(monitor: Monitor, query: ResolvedRequest, moved: Mapping[str, float]) -> RiskAnswer:
    request = query.request
    factors = {**request.factors, **monitor.snapshots.raised_flags(query.snapshot), **moved}
    update = {"time": query.snapshot.time, "factors": factors}
    try:
        return monitor.risk(request.model_copy(update=update))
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
    limits = filter(None, (query, monitor.resolver.for_var_limit(query))) if columns else ()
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
