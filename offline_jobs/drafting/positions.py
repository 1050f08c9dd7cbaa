"""From lots to positions, each with the volatility or the spread that its price implies."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from offline_jobs.calibration.option_values import OptionValues, implied
from offline_jobs.reading.dialect import Doubt
from offline_jobs.reading.positions.lots import Lot
from riskcore.book.valuation import Valuation
from riskcore.errors import InputError, listing
from riskcore.instruments import INSTRUMENTS, Context, Position
from riskcore.instruments.bond import Bond
from riskcore.instruments.european import European
from riskcore.schema import Written, short, validate

_PRICE_GAP = 0.02


class Marking:
    """`objections` has the lots that cannot be positions, and why."""

    def __init__(
        self,
        lots: list[Lot],
        factor_of: Callable[[Lot], str | None],
        context: Context,
        european: bool,
        closes: Mapping[str, float],
    ) -> None:
        """`closes` are securities' own, by their keys."""
        self._closes = closes
        self._context, self._european = context, european
        self._today = context.clock.require_sessions("a book from files").day(0)
        self._futures = {self._contract(lot): lot for lot in lots if lot.kind == "future"}
        self.objections: dict[Lot, str] = {}
        self.entries: dict[Lot, Written] = {}
        self.positions: dict[Lot, Position] = {}
        for lot in lots:
            try:
                entry = self._entry(lot, factor_of(lot))
                position = validate(INSTRUMENTS[entry["type"]].terms, entry)
                if fault := next(position.faults(context), None):
                    raise InputError([fault])
                self.entries[lot], self.positions[lot] = entry, position
            except InputError as error:
                self.objections[lot] = str(error.faults[0])

    @property
    def options(self) -> dict[Lot, European]:
        return {lot: each for lot, each in self.positions.items() if isinstance(each, European)}

    def imply_vols(self, context: Context) -> None:
        """Give each option with a price its `vol`, now that the dividends are known."""
        self._context = context
        if not (
            options := {lot: each for lot, each in self.options.items() if lot.price is not None}
        ):
            return
        prices = np.array([(lot.price or 0.0) * each.quote_size for lot, each in options.items()])
        marks = OptionValues(list(options.values()), context, prices)
        found = zip(
            options.items(), prices, *marks.bounds(), implied(marks.values, prices), strict=True
        )
        for (lot, option), price, least, most, vol in found:
            factor = context.equity(option.underlying)
            if not option.expiry_time(context):
                continue
            self.entries[lot]["price"] = lot.price
            if least + 1e-6 * option.strike < price < most:
                self.entries[lot]["vol"] = short(vol, 6)
                self.positions[lot] = option.model_copy(update={"vol": short(vol, 6)})
            elif not least - _PRICE_GAP * factor.spot < price < most:
                unpaid = (
                    price < least
                    and option.right == "call"
                    and not (factor.dividend or factor.dividends or lot.future)
                )
                self.objections[lot] = (
                    f"no volatility gives a price of {price:g}: with the stock at {factor.spot:g} "
                    f"it must lie between {least:.4f} and {most:.4f}"
                    + (". If it pays dividends, give them with --dividends" if unpaid else "")
                )
                del self.entries[lot], self.positions[lot]

    def written(self) -> list[Written]:
        """With ids that differ."""
        entries, seen = [], Counter[str]()
        for entry in self.entries.values():
            seen[name := entry["id"]] += 1
            entries.append(entry | {"id": name if seen[name] == 1 else f"{name}~{seen[name]}"})
        return entries

    def values(self, context: Context) -> dict[Lot, float]:
        """Of each whole holding in the book's currency, without making any option's table."""
        options, units = self.options, dict[Lot, float]()
        if unpriced := {lot: e for lot, e in options.items() if "price" not in self.entries[lot]}:
            marks = OptionValues(list(unpriced.values()), context, np.full(len(unpriced), np.nan))
            vols = np.array([each.own_vol(context) for each in unpriced.values()])
            units |= zip(unpriced, marks.values(vols).tolist(), strict=True)
        units |= {
            lot: (lot.price or 0) * e.quote_size
            for lot, e in options.items()
            if lot not in unpriced
        }
        units = {
            lot: x * context.conversion(options[lot].currency_in(context))
            for lot, x in units.items()
        }
        if others := {lot: each for lot, each in self.positions.items() if lot not in options}:
            variables = [*(v for each in others.values() for v in each.all_inputs(context))]
            column = {variable.name: index for index, variable in enumerate(variables)}
            state = np.array([[variable.initial for variable in variables]])
            found = Valuation(list(others.values()), context, column).values(0.0, state)
            units |= zip(others, found[0].tolist(), strict=True)
        return {
            lot: units[lot] * each.quantity * each.multiplier
            for lot, each in self.positions.items()
        }

    def notes(self) -> list[str]:
        unmarked = [lot for lot, each in self.options.items() if not each.vol]
        bonds = {lot: each for lot, each in self.positions.items() if isinstance(each, Bond)}
        groups: dict[str, Iterator[str]] = {
            "Valued at the stock's volatility or on its surface, having no price: {}.": (
                lot.symbol for lot in unmarked if lot.price is None
            ),
            "Marked at a price with no time value, and moved at the stock's volatility: {}.": (
                lot.symbol for lot in unmarked if lot.price is not None
            ),
            "Valued on the curve with no spread, having no price: {}.": (
                lot.symbol for lot in bonds if lot.price is None
            ),
        }
        return [
            Doubt(text.format(listing(own)))
            for text, names in groups.items()
            if (own := list(names))
        ]

    def _contract(self, lot: Lot) -> str:
        return lot.future.name(self._today) if lot.future else ""

    def _entry(self, lot: Lot, factor: str | None) -> Written:
        entry: Written
        if lot.security is None:
            foreign = lot.currency if lot.currency != self._context.currency else None
            entry = {"id": foreign or "cash", "type": "cash", "currency": foreign}
        else:
            security = replace(lot.security, currency=lot.currency)
            try:
                entry = {"id": lot.symbol} | security.terms(factor, self._today)
            except ValueError as error:
                raise InputError.at("", str(error)) from None
        entry |= {"quantity": lot.quantity, "multiplier": entry.pop("multiplier", None)}
        entry |= self._market_terms(lot, entry) | {"desk": lot.desk}
        return {key: value for key, value in entry.items() if value is not None}

    def _market_terms(self, lot: Lot, entry: Written) -> Written:
        """What its row, the other rows and the user's flags add to a security's own terms."""
        terms: Written = {"type": "european"} if lot.option and self._european else {}
        if lot.option and (held := self._futures.get(self._contract(lot))) and held.security:
            terms |= {"future": held.security.expiry(self._today), "future_price": held.price}
        elif lot.option and lot.future and lot.security and "underlying" in entry:
            close = self._closes.get(self._contract(lot))
            spot = self._context.equity(entry["underlying"]).spot
            terms["future_price"] = close and lot.security.restated(close, spot)
        elif lot.kind in ("future", "bond"):
            terms["price"] = lot.price
        elif lot.kind == "forward" and lot.symbol[:3] == self._context.currency:
            # As USDJPY is, in a book of dollars.
            terms |= {"strike": 1 / entry["strike"], "quantity": -lot.quantity * entry["strike"]}
        if lot.kind == "bond" and lot.has_bare_fraction and lot.price:
            terms["coupon"] = self._likelier_coupon(entry | terms)
        if lot.future and (day := entry["future" if lot.option else "expiry"]) < self._today:
            raise InputError.at("", f"expired on {day}, and the book's date is {self._today}")
        return terms

    def _likelier_coupon(self, entry: Written) -> float:
        """A bare 0.1 is 10% or 0.1%: whichever puts the bond's price nearer the curve."""
        bond = validate(Bond, {key: each for key, each in entry.items() if each is not None})
        if bond.maturity <= self._today:
            return bond.coupon
        return min(
            (bond.coupon, bond.coupon / 100),
            key=lambda x: abs(bond.model_copy(update={"coupon": x}).spread_in(self._context)),
        )
