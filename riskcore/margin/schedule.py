"""How each of some lines is margined, whatever is held of it and wherever the market is."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from riskcore.arrays import Floats, integers
from riskcore.book.lines import Grouping, Lines
from riskcore.book.margin_terms import MarginTerms
from riskcore.dynamics import Equity
from riskcore.dynamics.secondary.credit_spread import LEAST_SPREAD
from riskcore.dynamics.state import INSTANT
from riskcore.errors import InputError, listing
from riskcore.instruments import Position
from riskcore.instruments.bond import Bond
from riskcore.instruments.european import European
from riskcore.instruments.option import SIGNS
from riskcore.margin.rates import Rates, bond_rate, class_of, rates_of
from riskcore.reference.names import NO_DATE, resolve
from riskcore.reference.symbols import ticker_key

_STEPS = np.arange(1, 6) / 5


class Schedule:
    """A class is all that is on one price, or on one index and its funds. Arrays are by line."""

    def __init__(self, lines: Lines, terms: MarginTerms) -> None:
        self.lines, self.terms, context = lines, terms, lines.book.context
        positions, column = lines.positions, lines.book.process.column
        underlyings = dict.fromkeys(filter(None, (each.underlying_name for each in positions)))
        factors = (context.factors[name] for name in underlyings)
        prices = {each.name: each for each in factors if isinstance(each, Equity)}
        members: dict[tuple[str, ...], list[Equity]] = defaultdict(list)
        for name, factor in sorted(
            prices.items(), key=lambda each: class_of(each[0]).index(ticker_key(each[0]))
        ):
            members[class_of(name)].append(factor)
        lead = {each.name: own[0].name for own in members.values() for each in own}
        self.classes = Grouping(
            [lead.get(e.underlying_name or "", e.underlying_name) for e in positions]
        )
        self.members = [members[class_of(n)] if n in prices else [] for n in self.classes.names]
        """By class: its prices. The first gives it its name."""
        self.rates = [rates_of(e[0].price_variable, terms) if e else Rates() for e in self.members]
        points = [np.append(-each.down * _STEPS, each.up * _STEPS) for each in self.rates]
        self.points = np.array(points).reshape(-1, 2 * len(_STEPS))
        """Shape (classes, points): the moves at which portfolio margin values each."""
        self.price_columns = integers([column.get(e.underlying_name or "", 0) for e in positions])

        self.is_scanned = np.array(
            [e.underlying_name in prices and not e.is_margined for e in positions]
        )
        self.is_share = np.array([each.earns_dividends for each in positions])
        is_listed = [self._is_listed_option(each) for each in positions]
        self.is_option = self.is_scanned & np.array(is_listed)
        """Whether it is a listed one on a share or an index."""
        options = [e if isinstance(e, European) else None for e in positions]
        self.signs, self.strikes, quoted, self.delivers = np.array(
            [
                (
                    SIGNS[e.right],
                    e.strike,
                    1 / e.quote_size,
                    context.delivers and e.settles_in_shares(),
                )
                if e
                else (0, 0, 0, 0)
                for e in options
            ]
        ).T
        self.minimums = terms.minimum / 100 * quoted * self.is_option
        """For one unit."""
        self.of_value = np.array([self._of_value(each) for each in positions])
        self.of_unit = np.array([self._of_unit(each) for each in positions])
        """A bond's margin as a share of its value; and a future's for a unit, in its own money."""
        has_rule = self.is_scanned | (self.of_value > 0) | (self.of_unit > 0)
        self._lacks_rule = ~has_rule & np.array([each.type != "cash" for each in positions])
        firsts: dict[object, int] = {}
        keys = enumerate(map(self._key, positions, lines.expiries.tolist()))
        self._twins = integers([firsts.setdefault(key, place) for place, key in keys])

    def netted(self, units: Floats, time: float) -> Floats:
        """With all that is held of one security on one line, and none of what has expired.

        Raises an `InputError` if it has no rule for any of that.
        """
        net = np.bincount(self._twins, units, len(units)).astype(float)
        net *= self.lines.expiries > time + INSTANT
        net[np.abs(net) < 1e-9 * np.abs(units).max()] = 0.0
        lacking = [self.lines.positions[n] for n in np.flatnonzero(self._lacks_rule & (net != 0))]
        if futures := [self._root(each) for each in lacking if each.is_margined]:
            cause = (
                f"needs the broker's margin for one contract of {listing(dict.fromkeys(futures))}"
            )
            raise InputError.at("margin.futures", cause)
        if lacking:
            kinds = listing(dict.fromkeys(each.type for each in lacking))
            raise InputError.at("margin", f"has no rule for a position of the type {kinds}")
        return net

    def _is_listed_option(self, position: Position) -> bool:
        if not (isinstance(position, European) and position.is_listed and not position.future):
            return False
        return self.lines.book.context.equity(position.underlying).price_variable.is_share

    def _of_value(self, position: Position) -> float:
        context = self.lines.book.context
        if not isinstance(position, Bond):
            return 0.0
        place, days = position.place(context), position.maturity - (context.clock.as_of or NO_DATE)
        is_government = not position.issuer and (
            place.issuer == "T" or not (place.spread or 0.0) >= LEAST_SPREAD
        )
        usual = bond_rate(days.days / 365.25, is_government=is_government)
        return self.terms.rates.get(position.id.partition("~")[0], usual)

    def _of_unit(self, position: Position) -> float:
        if not position.is_margined:
            return 0.0
        given = {name.removeprefix("/"): each for name, each in self.terms.futures.items()}
        names = position.id.partition("~")[0].removeprefix("/"), self._root(position)
        return next((given[name] for name in names if name in given), 0.0) / position.multiplier

    def _root(self, future: Position) -> str:
        """By its name; or for a new contract, which has none, by its underlying and its size."""
        directory, today = self.lines.book.directory, self.lines.book.terms.as_of or NO_DATE
        with suppress(InputError):
            if own := resolve(future.id.partition("~")[0], None, directory).future:
                return own.root
        underlying = ticker_key(str(future.underlying_name))
        for root in directory.specs.roots("future"):
            with suppress(InputError):
                known = resolve(f"/{root}Z{today.year % 100:02d}", None, directory)
                if known.multiplier == future.multiplier and underlying in map(
                    ticker_key, known.prices
                ):
                    return root
        return future.id

    def _key(self, position: Position, expiry: float) -> object:
        if position.earns_dividends:
            return position.underlying_name
        if isinstance(position, European) and position.is_listed:
            return position.underlying, position.right, position.strike, expiry
        if position.is_margined:
            return position.underlying_name, position.multiplier, expiry
        return position.id.partition("~")[0], expiry
