"""A book's correlation, from one number or from blocks, as a checked matrix."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, RootModel, WrapValidator, model_validator

from riskcore.arrays import Floats
from riskcore.dynamics import Factor
from riskcore.dynamics.kinds import vol_name
from riskcore.errors import Fault, Faults, InputError, choices, listing
from riskcore.schema import Fraction, Name, Terms, validate

_Coefficient = Annotated[Fraction, Field(ge=-1, le=1)]
_ROUNDING = 1e-8


def _row(written: Any, check: Callable[[Any], Any]) -> Any:
    """Plain finite numbers need no check one by one, which for a million of them is slow."""
    if (
        isinstance(written, list)
        and set(map(type, written)) == {float}
        and math.isfinite(sum(written))
    ):
        return tuple(written)
    return check(written)


_Row = Annotated[tuple[Fraction, ...], WrapValidator(_row)]


class _AllPairs(RootModel[_Coefficient]):
    pass


class _Block(Terms):
    factors: tuple[Name, ...] = Field(min_length=1)
    value: _Coefficient | None = None
    matrix: tuple[_Row, ...] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        size = len(self.factors)
        if (self.value is None) == (self.matrix is None):
            raise ValueError("needs either value or matrix")
        if len(set(self.factors)) < size:
            raise ValueError("names a factor twice")
        if self.matrix is not None and {len(self.matrix), *map(len, self.matrix)} != {size}:
            raise ValueError(f"names {size} factors, so its matrix must be {size} by {size}")
        return self


def correlation_matrix(written: Any, factors: Sequence[Factor], unsound: Collection[str]) -> Floats:
    """The matrix over the factors' variables. Other pairs are uncorrelated, but for a curve's.

    Blocks may name the `unsound` factors, whose own faults are reported elsewhere.
    """
    variables = [variable for factor in factors for variable in factor.variables()]
    spare = [each for name in sorted(unsound) for each in (name, vol_name(name))]
    # No block may name a variance, which its rho ties to its price, or a credit factor.
    names = [
        variable.name if variable.kind not in ("variance", "credit") else ""
        for variable in variables
    ] + spare
    matrix, first = _constant(np.nan, len(names) or 1), 0
    usual = np.zeros(matrix.shape)
    for factor in factors:
        span = slice(first, first + len(factor.variables()))
        first = span.stop
        if (own := factor.own_correlation()) is not None:
            matrix[span, span] = own
        if (own := factor.usual_correlation()) is not None:
            usual[span, span] = own
    if isinstance(written, dict | list | tuple):
        _place_blocks([written] if isinstance(written, dict) else written, names, matrix)
    elif written is not None:
        prices = [index for index, variable in enumerate(variables) if variable.is_share]
        if factors and not prices and not unsound:
            raise InputError.at("", "one number is for pairs of prices, and this book has none")
        matrix[np.ix_(prices, prices)] = _constant(validate(_AllPairs, written).root, len(prices))
    matrix = np.where(np.isnan(matrix), usual, matrix)
    if not is_positive(matrix, _ROUNDING):
        values, vectors = np.linalg.eigh(matrix)
        loadings = np.abs(vectors[:, 0])
        culprits = [names[int(i)] for i in np.flatnonzero(loadings > loadings.max() / 3)]
        raise InputError.at(
            "",
            "no market can have these correlations: the matrix is not positive semi-definite "
            f"(eigenvalue {values[0]:.3g}). The conflict is among {listing(culprits)}",
        )
    return matrix


def is_positive(matrix: Floats, slack: float) -> bool:
    """Whether no eigenvalue is `slack` or more below 0."""
    try:
        np.linalg.cholesky(matrix + slack * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def _constant(value: float, size: int) -> Floats:
    return np.where(np.eye(size, dtype=bool), 1.0, value)


def _place_blocks(blocks: Sequence[Any], names: Sequence[str], matrix: Floats) -> None:
    faults = Faults()
    for index, written in enumerate(blocks):
        with faults.under(index):
            _place(validate(_Block, written), names, matrix)
    faults.check()


def _place(block: _Block, names: Sequence[str], matrix: Floats) -> None:
    column = {name: i for i, name in enumerate(names)}
    if unknown := [name for name in block.factors if name not in column]:
        raise InputError(
            Fault(
                ("factors",),
                f"no price, vol or rate is named {name!r}; {choices(name, filter(None, names))}",
            )
            for name in unknown
        )
    size = len(block.factors)
    given = _constant(block.value, size) if block.value is not None else np.array(block.matrix)
    columns = [column[name] for name in block.factors]
    earlier = matrix[np.ix_(columns, columns)]
    checks = [
        (np.abs(given) > 1 + _ROUNDING, "must be from -1 to 1", given),
        (np.diag(np.abs(given.diagonal() - 1) > _ROUNDING), "the diagonal must be 1", given),
        (np.abs(given - given.T) > _ROUNDING, "the other way round {:g}: not symmetric", given.T),
        (
            np.abs(given - earlier) > _ROUNDING,
            "an earlier block, or the factor itself, makes it {:g}",
            earlier,
        ),
    ]
    for wrong, cause, other in checks:
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            pair = f"{block.factors[i]} with {block.factors[j]} is {given[i, j]:g}"
            raise InputError.at("", f"{pair}, but {cause.format(other[i, j])}")
    matrix[np.ix_(columns, columns)] = (given + given.T) / 2
