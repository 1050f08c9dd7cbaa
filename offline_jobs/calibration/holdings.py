"""From a file's lots to a book's positions: sifted, merged, and marked."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from offline_jobs.calibration.market import Calibration, short
from offline_jobs.calibration.marks import Listed, Marks
from offline_jobs.reading.lots import Lot
from riskcore.dynamics.clock import Clock
from riskcore.errors import Fault, InputError, listing
from riskcore.symbols import symbol_key, ticker_key

_PRICE_GAP = 0.02


@dataclass
class HoldingFilter:
    """Keeps what can be modelled. All else is listed together, unless the user has let it go."""

    lots: list[Lot]
    skip: Collection[str]
    skip_all: bool
    left_out: list[str] = field(default_factory=list)
    _faults: list[Fault] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._named = {symbol_key(name): name for name in self.skip}
        held = {
            key for lot in self.lots for key in (symbol_key(lot.symbol), ticker_key(ticker_of(lot)))
        }
        if unknown := [name for key, name in self._named.items() if key not in held]:
            raise InputError.at("--skip", f"no holding is named {listing(unknown)}")
        self.drop({lot: "was skipped" for lot in self.lots if self._is_named(lot)})

    def drop(self, objections: Mapping[Lot, str | None]) -> None:
        for lot, cause in objections.items():
            if cause and (self.skip_all or self._is_named(lot)):
                worth = f", worth {lot.value:,.2f}" if lot.value else ""
                self.left_out.append(f"{lot.symbol} ({lot.quantity:,.10g}{worth}) {cause}")
            elif cause:
                self._faults.append(Fault((lot.symbol,), cause, lot.source))
        self.lots = [lot for lot in self.lots if not objections.get(lot)]

    def check(self) -> None:
        if self._faults:
            advice = (
                "these cannot be modelled. --skip SYMBOL leaves one out, "
                "and --skip-unmodelled all; the book and its reports will say so"
            )
            raise InputError([*self._faults, Fault((), advice)])

    def _is_named(self, lot: Lot) -> bool:
        return bool(self._named) and not self._named.keys().isdisjoint(
            (symbol_key(lot.symbol), ticker_key(ticker_of(lot)))
        )


def ticker_of(lot: Lot) -> str:
    """The stock or index that it is, or is an option on."""
    return lot.option.underlying if lot.option else lot.symbol


def merge(lots: list[Lot], notes: list[str]) -> list[Lot]:
    """One for each symbol on each desk, at the first price given. Cash of nothing is dropped."""
    merged: dict[tuple[object, ...], Lot] = {}
    repriced = []
    for lot in lots:
        key = "" if lot.is_cash else symbol_key(lot.symbol), lot.desk, lot.multiplier
        if (old := merged.get(key)) is None:
            merged[key] = lot
            continue
        if old.price and lot.price and abs(lot.price / old.price - 1) > 0.005:
            repriced.append(lot.symbol)
        price = lot.price if old.price is None else old.price
        merged[key] = replace(old, quantity=short(old.quantity + lot.quantity, 15), price=price)
    if count := sum(not lot.is_cash for lot in lots) - sum(
        not lot.is_cash for lot in merged.values()
    ):
        notes.append(f"{count} of the rows were further lots of a position, and were added to it.")
    if repriced:
        notes.append(
            f"The lots of {listing(dict.fromkeys(repriced))} have different prices, "
            "as costs would; the first is taken for the market's."
        )
    return [lot for lot in merged.values() if lot.quantity or not lot.is_cash]


class Marking:
    """Each lot as a position, with the volatility that its price implies."""

    def __init__(
        self,
        lots: list[Lot],
        factors: Mapping[str, str],
        market: Calibration,
        clock: Clock,
        rate: float,
        european: bool,
    ) -> None:
        """`factors` names each ticker's factor, by its key."""
        self._lots, self._market, self._european = lots, market, european
        self._factor = {lot: factors[ticker_key(ticker_of(lot))] for lot in lots if not lot.is_cash}
        self._options = {
            lot: Listed(
                market.spots[self._factor[lot]],
                o.right,
                o.strike,
                clock.years(o.expiry.isoformat()),
                self._type(lot) == "american",
            )
            for lot in lots
            if (o := lot.option)
        }
        self._marks = Marks(list(self._options.values()), rate)
        prices = np.array([np.nan if lot.price is None else lot.price for lot in self._options])
        found = zip(
            self._options.items(), *self._marks.bounds(), self._marks.implied(prices), strict=True
        )
        self._vols: dict[Lot, float] = {}
        self.objections: dict[Lot, str] = {}
        for (lot, terms), least, most, vol in found:
            if lot.price is None or not terms.years:
                continue
            if least + 1e-6 * terms.strike < lot.price < most:
                self._vols[lot] = short(vol, 6)
            elif not least - _PRICE_GAP * terms.spot < lot.price < most:
                self.objections[lot] = (
                    f"no volatility gives a price of {lot.price:g}: "
                    f"with the stock at {terms.spot:g} "
                    f"it must lie between {least:.4f} and {most:.4f}"
                )

    def positions(self) -> list[dict[str, Any]]:
        entries, seen = [], Counter[str]()
        for lot in self._lots:
            name = "cash" if lot.is_cash else lot.symbol
            seen[name] += 1
            terms: dict[str, Any] = {
                "id": name if seen[name] == 1 else f"{name}~{seen[name]}",
                "type": self._type(lot),
            }
            if not lot.is_cash:
                terms["underlying"] = self._factor[lot]
            if lot.option:
                terms |= {key: getattr(lot.option, key) for key in ("right", "strike", "expiry")}
            extras = {
                "multiplier": lot.multiplier != 1 and lot.multiplier,
                "vol": self._vols.get(lot),
                "settlement": lot.option
                and lot.option.settlement != "cash"
                and lot.option.settlement,
                "desk": lot.desk,
            }
            entries.append(
                terms | {"quantity": lot.quantity} | {k: v for k, v in extras.items() if v}
            )
        return entries

    def value(self, marks: Mapping[str, float]) -> float:
        """Of them all, given the volatility at which each stock's options are marked."""
        vols = np.array([self._vols.get(lot) or marks[self._factor[lot]] for lot in self._options])
        units = dict(zip(self._options, self._marks.values(vols).tolist(), strict=True))
        spots = {lot: self._market.spots[name] for lot, name in self._factor.items()} | units
        return float(sum(lot.quantity * lot.multiplier * spots.get(lot, 1.0) for lot in self._lots))

    def notes(self) -> list[str]:
        spots = {
            lot: self._market.spots[name] for lot, name in self._factor.items() if not lot.option
        }
        far = [
            f"{lot.symbol} ({lot.price:g} against {spot:g})"
            for lot, spot in spots.items()
            if lot.price is not None and abs(lot.price / spot - 1) > _PRICE_GAP
        ]
        unmarked = [lot for lot in self._options if lot not in self._vols]
        groups = {
            "Priced far from the last close, which is what is used: "
            "{}. Are both files of one day?": far,
            "Valued at the stock's volatility, having no price: {}.": [
                lot.symbol for lot in unmarked if lot.price is None
            ],
            "Valued at the stock's volatility, as the price has no time value: {}.": [
                lot.symbol for lot in unmarked if lot.price is not None
            ],
        }
        return [text.format(listing(names)) for text, names in groups.items() if names]

    def _type(self, lot: Lot) -> str:
        if not lot.option:
            return "cash" if lot.is_cash else "stock"
        return "european" if self._european or lot.option.is_on_index else "american"
