"""What a trade is worth on the cube's paths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.contract import Contract
from riskcore.book.portfolio import Line
from riskcore.book.valuation import Valuation, column_of
from riskcore.dynamics import Variable
from riskcore.dynamics.state import INSTANT
from riskcore.errors import InputError
from riskcore.models.base import Training


def path_values(
    training: Training, lines: Sequence[Line], values: Floats, multipliers: Floats | float = 1.0
) -> Floats:
    """One unit of each line at the horizon; shape (lines, paths).

    `values` are the book's own positions', on paths whose states are scaled by `multipliers`.
    """
    rows = [
        _new_values(training, line, multipliers) if isinstance(line, Contract) else values[:, line]
        for line in lines
    ]
    return np.array(rows).reshape(len(lines), len(values))


def own_paths(training: Training, contract: Contract) -> tuple[Training, list[int]]:
    """The cube cut down to a contract's inputs, and the book's column that each starts from."""
    profile, inputs = training.profile, _inputs(training, contract)
    column = {variable.name: index for index, variable in enumerate(profile.variables)}
    columns = [column_of(variable, column) for variable in inputs]
    states = training.cube.states[:, :, columns]
    for place, variable in enumerate(inputs):
        if variable.name not in column:
            index = int(np.abs(profile.times - variable.fixed_at).argmin())
            if variable.kind != "fixing" or abs(profile.times[index] - variable.fixed_at) > INSTANT:
                raise _beyond("needs prices between the cube's times")
            states[index:, :, place] = states[index, :, place]
        least = states[..., place].min()
        if variable.kind in ("price", "fixing") and least <= 0:
            name = contract.position.underlying_name
            raise InputError.at("position", f"{name!r} is not a price: it falls to {least:g}")
    cube = replace(training.cube, states=states, values=_values(training, contract, states[-1]))
    return replace(
        training, profile=replace(profile, variables=inputs, span=None), cube=cube
    ), columns


def _inputs(training: Training, contract: Contract) -> tuple[Variable, ...]:
    """Its volatility is among them even if it has expired, since its pricer reads that."""
    inputs = contract.position.inputs(contract.context)
    at_horizon = contract.position.inputs_at(training.profile.horizon, contract.context)
    if not list(inputs):
        raise _beyond("depends on no factor")
    return tuple(replace(inputs, price=at_horizon.price or inputs.price))


def _values(training: Training, contract: Contract, states: Floats) -> Floats:
    """At the horizon, from states of its own inputs; shape (states, 1)."""
    places = {variable.name: place for place, variable in enumerate(_inputs(training, contract))}
    valuation = Valuation([contract.position], contract.context, places)
    return valuation.values(training.profile.horizon, states)


def _new_values(training: Training, contract: Contract, multipliers: Floats | float) -> Floats:
    own, columns = own_paths(training, contract)
    scales = np.broadcast_to(multipliers, training.cube.states.shape[1:])[:, columns]
    return _values(training, contract, own.cube.states[-1] * scales)[:, 0]


def _beyond(cause: str) -> InputError:
    return InputError.at(
        "position",
        f"it {cause}, which is beyond this method; ask replay, or add it to the book and rebuild",
    )
