"""What can be asked."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self, TypeVar, cast

from pydantic import Field, PlainValidator, Strict

from riskcore.measures import Caveat, Shortfall
from riskcore.models.limits import DEFAULT_LEVEL
from riskcore.schema import LARGEST, Confidence, Count, Number, Probability, Terms


def _time(value: Any) -> float | str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < LARGEST:
        raise ValueError("must be a finite number of years, or a date or timestamp as text")
    return float(value)


Time = Annotated[float | str, PlainValidator(_time, json_schema_input_type=float | str)]
# Strict, which is also what keeps the check of a thousand prices out of Python.
Quote = Annotated[float, Strict(), Field(ge=-LARGEST, le=LARGEST)]


class RiskRequest(Terms):
    """A market snapshot, and the risk figures wanted for it."""

    time: Time | None = None
    """Years since time 0. A dated book also takes a date, trading days (`3d`) or a timestamp
    with an offset, and takes now if this is missing."""
    factors: dict[str, Quote]
    """The value of each factor, and of each fixing that has passed."""
    fill: Literal["book", "feed"] | None = None
    """`book` takes missing factors at their values at time 0. `feed` takes them, and a missing
    time, from the recorded feed."""
    ahead: Time | None = None
    """A span in trading days (`1d`) or years. The loss is then the value at the snapshot less the
    value that much later, in place of the loss from time 0 to the horizon."""
    threshold: Number | None = None
    """The loss whose probability is wanted; the limit unless given."""
    level: Confidence = DEFAULT_LEVEL
    """The confidence of VaR and CVaR."""
    shortfall: Shortfall | None = None
    """The book's definition unless given."""
    method: str | None = None
    """The book's default unless given."""
    version: Count | None = None
    """The live version unless given."""
    desk: str | None = None
    """The whole book unless given."""
    fills: Annotated[bool, Strict()] = True
    """Whether to count the fills that have been booked up to `time`."""
    deliver: Annotated[bool, Strict()] | None = None
    """Whether options that settle in shares, and have expired by `time`, count as those shares and
    not as cash. They do when the snapshot is from the feed, unless this says otherwise."""

    _caveats: tuple[Caveat, ...] = ()
    _restated: frozenset[str] = frozenset()
    """The factors that are already for the shares of time 0, whatever has split since."""

    def completed(
        self, time: float, factors: dict[str, float], caveats: tuple[Caveat, ...]
    ) -> Self:
        """With what it leaves out taken from a feed, whose caveats its answers will carry."""
        time_asked = time if self.time is None else self.time
        update = {"time": time_asked, "factors": factors | self.factors, "fill": None}
        request = self.model_copy(update=update | {"deliver": self.deliver is not False})
        request._caveats, request._restated = (
            caveats,
            frozenset(factors.keys() - self.factors.keys()),
        )
        return request

    def restated(self, shares: Mapping[str, float]) -> Self:
        """With each price as that of what one share at time 0 has become."""
        own = {
            name: price * shares[name]
            for name, price in self.factors.items()
            if name in shares and name not in self._restated
        }
        request = self.model_copy(update={"factors": self.factors | own})
        request._restated = frozenset(shares)
        return request

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        # Read directly: pydantic's way to a private attribute takes several microseconds.
        return cast(dict[str, tuple[Caveat, ...]], self.__pydantic_private__)["_caveats"]


AnyRequest = TypeVar("AnyRequest", bound=RiskRequest)


class DistributionRequest(RiskRequest):
    """A risk request, and how to lay the loss distribution out."""

    levels: tuple[Probability, ...] = Field(
        default=(0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999),
        min_length=1,
        max_length=1000,
    )
    """The probabilities whose quantiles are wanted."""
    bins: Annotated[Count, Field(le=1000)] = 60
    """How many bars the histogram has."""
