"""What a trade is worth on the cube's paths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.book.contract import Contract
from riskcore.dynamics.state import INSTANT
from riskcore.errors import InputError
from riskcore.models.base import Training
from riskcore.models.forecast import Line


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
    """The cube cut down to a newcomer's inputs, and the book's column that each starts from."""
    profile, date, own = training.profile, contract.fixing_time, contract.inputs[0].name
    column = {variable.name: index for index, variable in enumerate(profile.variables)}
    columns = [column[own if date and own in column else contract.position.underlying]]
    columns += [column[variable.name] for variable in contract.inputs[1:]]
    states = training.cube.states[:, :, columns]
    if date and own not in column:
        index = int(np.abs(profile.times - date).argmin())
        if abs(profile.times[index] - date) > INSTANT:
            raise InputError.at(
                "position",
                "its expiry is before the horizon and between the cube's times, so this method "
                "cannot value it; ask replay, or add it to the book and rebuild",
            )
        states[index:, :, 0] = states[index, :, 0]
    if (least := states[..., 0].min()) <= 0:
        name = contract.position.underlying
        raise InputError.at("position", f"{name!r} is not a price: it falls to {least:g}")
    values = contract.values(profile.horizon, *states[-1].T)[:, None]
    cube = replace(training.cube, states=states, values=values)
    return replace(
        training, profile=replace(profile, variables=contract.inputs), cube=cube
    ), columns


def _new_values(training: Training, contract: Contract, multipliers: Floats | float) -> Floats:
    own, columns = own_paths(training, contract)
    scales = np.broadcast_to(multipliers, training.cube.states.shape[1:])[:, columns]
    return contract.values(own.profile.horizon, *(own.cube.states[-1] * scales).T)
