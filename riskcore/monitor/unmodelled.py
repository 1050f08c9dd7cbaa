"""What a desk's book holds that its scenarios leave out, or move only by a default."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, lru_cache

from riskcore.book import Book, Portfolio
from riskcore.book.contract import Contract
from riskcore.book.portfolio import Line
from riskcore.dynamics.commodity import Commodity
from riskcore.dynamics.historical_process import HistoricalProcess
from riskcore.dynamics.secondary.credit_spread import LEAST_SPREAD
from riskcore.dynamics.state import INSTANT
from riskcore.errors import listing
from riskcore.instruments import Inputs, Position
from riskcore.instruments.option import Option
from riskcore.measures import Caveat, Distribution

_KEPT_PORTFOLIOS = 256
_MANAGED_VOL = 0.035
"""An exchange rate that moves less than this in a year is taken to be held there."""
_NO_RISK = 1e-6
"""A standard deviation of this share of the gross exposure is none."""
_A_WEEK = 5 / 252
_CODE = "unmodelled"


class Unmodelled:
    """Exposures are at time 0's prices, in the book's currency."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self.caveats = lru_cache(_KEPT_PORTFOLIOS)(self._caveats)
        self._gross = lru_cache(_KEPT_PORTFOLIOS)(self._gross_exposure)
        self._causes = lru_cache(None)(self._causes_of)

    @classmethod
    def of(cls, book: Book | None) -> "Unmodelled | None":
        """None unless it is a desk's. In any other, the factors are the model its author chose."""
        return cls(book) if book and (book.terms.nightly or book.history) else None

    def of_no_risk(self, portfolio: Portfolio, loss: Distribution, time: float) -> list[Caveat]:
        """A warning if open positions show none."""
        exposures = self._gross(portfolio)
        if not exposures or loss.variance**0.5 > _NO_RISK * exposures[-1][1]:
            return []
        gross = max((total for expiry, total in exposures if expiry > time + INSTANT), default=0.0)
        if loss.variance**0.5 > _NO_RISK * gross or not gross:
            return []
        message = f"open positions of {gross:,.0f} show no risk; what they have is not modelled"
        return [Caveat(_CODE, message)]

    def _gross_exposure(self, portfolio: Portfolio) -> list[tuple[float, float]]:
        """From the last expiry back: each, with the exposure of all that lasts until then."""
        sizes: dict[float, float] = defaultdict(float)
        for line, units in _lines(portfolio):
            position, inputs = self._terms(line)
            if position.type != "cash":
                sizes[position.expiry_time(self._book.context)] += abs(units) * self._size(
                    position, inputs
                )
        found, total = [], 0.0
        for expiry in sorted(sizes, reverse=True):
            found.append((expiry, total := total + sizes[expiry]))
        return found

    def _caveats(self, portfolio: Portfolio) -> tuple[Caveat, ...]:
        exposures: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        defaults: dict[str, dict[str, None]] = defaultdict(dict)
        for line, units in _lines(portfolio):
            for cause, name, size in self._causes(line):
                exposures[cause][name] += units * size
            for each in self._terms(line)[1].loadings:
                if factor := self._invented.get(each.variable.name):
                    defaults[factor[0]][factor[1]] = None
        left_out = [
            f"{cause}, on {sum(map(abs, own.values())):,.0f} in {listing(own, 4)}"
            for cause, own in exposures.items()
        ]
        left_out += (f"the holding {each}" for each in self._book.terms.left_out[:3])
        found = (
            [Caveat(_CODE, f"these figures leave out {'; '.join(left_out)}")] if left_out else []
        )
        if defaults:
            named = "; ".join(f"{what} for {listing(own, 4)}" for what, own in defaults.items())
            found.append(Caveat("by_default", f"with no history, these move by defaults: {named}"))
        return tuple(found)

    def _causes_of(self, line: Line) -> list[tuple[str, str, float]]:
        """Each with what it is of, and one unit's exposure."""
        (position, inputs), context = self._terms(line), self._book.context
        size, name = self._size(position, inputs), position.underlying_name or ""
        kinds, place = {each.variable.kind for each in inputs.loadings}, position.place(context)
        found, factor = [], context.factors.get(name)
        if place and (place.spread or 0.0) >= LEAST_SPREAD:
            cause = "an issuer's default" if kinds else "credit spreads and an issuer's default"
            found.append((cause, place.issuer, size))
        if (
            place
            and place.delivery
            and isinstance(factor, Commodity)
            and name not in context.secondary_on
            and self._has_months(name)
        ):
            found.append(("the futures curve", f"{name} {place.last_day}", size))
        if isinstance(position, Option) and inputs.vol is None:
            found.append(("changes in implied volatility", name, size))
        if name in self._unmodelled_earnings:
            found.append(("the jump at earnings", name, size))
        for fx in filter(None, (inputs.fx, inputs.price)):
            own = context.factors.get(fx.follows or fx.name)
            if fx.group == "currencies" and own and own.diffusions[0].vol < _MANAGED_VOL:
                found.append(("the end of a managed exchange rate", own.name, size))
        return found

    def _has_months(self, name: str) -> bool:
        deliveries = [
            each.delivery for each in self._book.surroundings.places.get(name, ()) if each.delivery
        ]
        return bool(deliveries) and max(deliveries) - min(deliveries) > _A_WEEK

    def _size(self, position: Position, inputs: Inputs) -> float:
        """Of one unit: its underlying's price, or else its face."""
        context = self._book.context
        price = abs(inputs.price.initial) if inputs.price else 1.0
        return price * context.conversion(position.currency_in(context))

    def _terms(self, line: Line) -> tuple[Position, Inputs]:
        if isinstance(line, Contract):
            return line.position, line.inputs
        return self._book.positions[line], self._book.valuation.inputs[line]

    @cached_property
    def _invented(self) -> dict[str, tuple[str, str]]:
        """For each leading secondary variable with no history: what it is, and of what."""
        process = self._book.process
        law = process.law if isinstance(process, HistoricalProcess) else None
        return {
            variable.name: (factor.meaning, factor.underlying)
            for factor in self._book.context.secondary
            for variable in factor.variables()
            if variable.leads and (law is None or law.is_invented[process.column[variable.name]])
        }

    @cached_property
    def _unmodelled_earnings(self) -> set[str]:
        """Only scenarios from history have the jump."""
        book, clock = self._book, self._book.context.clock
        due = (
            e
            for e in book.terms.earnings
            if min(e.coming(clock).values(), default=1e9) < book.context.reach
        )
        return {each.symbol for each in due if not (book.history and each.move)}


def _lines(portfolio: Portfolio) -> Iterator[tuple[Line, float]]:
    units: dict[Line, float] = dict(enumerate(portfolio.weights.tolist()))
    units |= {line: units.get(line, 0.0) + more for line, more in portfolio.traded.items()}
    return ((line, each) for line, each in units.items() if abs(each) > 1e-9)
