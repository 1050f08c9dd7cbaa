"""Lists of dates in a position's terms."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, TypeAdapter, ValidationError

from riskcore.arrays import Floats
from riskcore.dynamics.clock import Clock
from riskcore.dynamics.state import INSTANT
from riskcore.errors import Fault
from riskcore.schema import Count, When

LONGEST_TERM = 100.0
_MOST_DATES = 1000
_COUNT: TypeAdapter[int] = TypeAdapter(Count)
_TIMES: TypeAdapter[tuple[str, ...]] = TypeAdapter(tuple[When, ...])


def _schedule(value: Any) -> int | tuple[str, ...]:
    try:
        found = (_TIMES if isinstance(value, list | tuple) else _COUNT).validate_python(value)
    except ValidationError:
        found = 0
    if not 0 < (found if isinstance(found, int) else len(found)) <= _MOST_DATES:
        raise ValueError(
            f"must be a list of times, or how many are spread evenly; up to {_MOST_DATES}"
        )
    return found


Schedule = Annotated[
    int | tuple[str, ...], PlainValidator(_schedule), PlainSerializer(lambda each: each)
]
"""Times, or a count of them spread evenly after time 0 and up to the expiry."""


def schedule_years(schedule: int | tuple[str, ...], expiry: str, clock: Clock) -> Floats:
    """In years, rising."""
    if isinstance(schedule, int):
        return clock.years(expiry) * np.arange(1, schedule + 1) / schedule
    return np.sort([clock.years(when) for when in schedule])


def expiry_faults(
    expiry: str, clock: Clock, **schedules: int | tuple[str, ...] | None
) -> Iterator[Fault]:
    """What is wrong with an expiry, and with the schedules, by key, that lead up to it."""
    key = "expiry"
    try:
        if (last := clock.years(expiry)) > LONGEST_TERM:
            raise ValueError(f"{expiry} is over {LONGEST_TERM:g} years away")
        for key, schedule in schedules.items():  # noqa: B007 - The handler names the key.
            years = schedule_years(schedule or 1, expiry, clock)
            if years[-1] > last + INSTANT:
                raise ValueError(f"must not be after the expiry, {expiry}")
            if (np.diff(years) <= INSTANT).any():
                raise ValueError("has the same time twice")
    except ValueError as error:
        yield Fault((key,), str(error))
