"""A rolled book with the positions of the new day's export in place of its own."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date
from typing import Any

from offline_jobs.drafting.draft import BookDraft, draft_book
from offline_jobs.drafting.settings import limits_for
from offline_jobs.drafting.underlyings import Known
from offline_jobs.reading.dialect import Doubt
from offline_jobs.reading.markets.prices.closes import CloseHistory
from offline_jobs.rolling.book import Discrepancy, Rolled, assemble, with_factors
from offline_jobs.rolling.closes import history_for
from offline_jobs.rolling.market import market_at
from offline_jobs.rolling.pnl import position_pnl, with_more
from offline_jobs.rolling.sources import Night
from riskcore.book import Book
from riskcore.book.contract import absolute_terms, identity
from riskcore.book.shocks import Shock
from riskcore.dynamics.kinds import vol_name
from riskcore.errors import listing
from riskcore.instruments.european import European
from riskcore.instruments.option import Option
from riskcore.ledger.journal import PositionPnl
from riskcore.ledger.lots import HALF_A_CENT
from riskcore.ledger.statement import unused_id
from riskcore.schema import Written


def with_export(rolled: Rolled, night: Night) -> Rolled:
    """All that the user set is kept, and so is any position of a kind that no export has."""
    expected, day, known = rolled.book, night.day, _known_market(rolled, night.day)
    draft = _draft(night, known)
    kept = [each for each in expected.positions if not each.is_listed]
    entries = {each.id: each.written() for each in kept}
    for entry in _exported(expected, draft.book):
        name = unused_id(entry["id"], entries)
        entries[name] = entry | {"id": name}
    limits, idle = limits_for(expected.terms, [each.get("desk") for each in entries.values()])
    book = with_factors(
        expected,
        _factors(expected, draft.book, kept, night.vols),
        positions=list(entries.values()),
        desk_limits=limits,
        left_out=draft.book.terms.left_out,
    )
    spots = {name: {day: each.initial} for name, each in book.context.closing_variables.items()}
    closes = CloseHistory(known.levels | draft.closes, spots)
    history = history_for(book, closes, draft.vol_history, day)[0] if expected.history else None
    levels = {v.name: v.initial for v in book.process.variables if v.kind == "vol"}
    unused = dict.fromkeys(
        key for key in ("desk_limits", "left_out") if not getattr(book.terms, key)
    )
    market = replace(market_at(book, closes, day, history, levels), files=night.files)
    new = assemble(market, book.positions, **unused)

    gains, differences = list(_remarked(expected, new.book)), _differences(expected, new.book)
    carried = expected.terms.taken_in
    days = with_more(carried.pnl, day, gains, restated=day == night.book.terms.as_of)
    update: dict[str, Any] = {
        "late_fills": False,
        "pending": (),
        "fills_to": None,
        "statement": None,
    }
    priced = {e.id for e in draft.book.positions if getattr(e, "price", None) is not None}
    update["marked_by"] = {
        n: e for n, e in carried.marked_by.items() if n in entries.keys() - priced
    }
    update["unpriced"] = {n: e for n, e in carried.unpriced.items() if n in book.context.factors}
    notes = [Doubt(f"LEFT OUT: {each}.") for each in book.terms.left_out] + rolled.notes
    if kept:
        notes.append(f"Kept, as no export has them: {listing(each.id for each in kept)}.")
    if dropped := _dropped_cash(expected, new.book):
        notes.append(Doubt(f"The export has no cash, so the book's is dropped: {dropped}."))
    assert rolled.facts is not None
    return replace(
        new,
        notes=notes,
        scenario_notes=rolled.scenario_notes,
        facts=rolled.facts.model_copy(update={"replaced": [e.contract for e in differences]}),
        pnl=[*rolled.pnl, *gains],
        differences=differences,
        marked=rolled.marked,
    ).with_terms(carried=carried.model_copy(update=update | {"pnl": days, "idle_limits": idle}))


def _known_market(rolled: Rolled, day: date) -> Known:
    """For the export's draft: the history of each of the book's prices, ending at its spot."""
    levels, history = dict(rolled.closes), rolled.book.history
    for name, variable in rolled.book.context.closing_variables.items():
        own = {each: level for each, level in levels[name].items() if each <= day}
        if history and name in history.column:
            closes = enumerate(history.closes[:, history.column[name]].tolist())
            own = {history.day(index): close for index, close in closes if close > 0}
        scale = (variable.initial + variable.displacement) / own[max(own)] if own else 1.0
        levels[name] = {each: level * scale for each, level in own.items()}
    return Known(rolled.book, levels)


def _draft(night: Night, known: Known) -> BookDraft:
    """The export, read as `init` read the book's first."""
    book, sources = night.book, night.sources
    held = *book.positions, *known.book.positions  # The second has those that fills brought.
    options = [each for each in held if isinstance(each, European) and each.is_listed]
    has_moving_vols = any(each.kind == "vol" for each in known.book.process.variables)
    return draft_book(
        sources.positions,
        sources.prices,
        name=book.terms.name,
        horizon="1d",
        calendar=book.context.clock.require_sessions(night.day).calendar,
        rate=known.book.context.rate,
        lognormal=known.book.history is None,
        european=any(each.type == "european" and each.settles_in_shares() for each in options),
        fixed_vol=bool(book.terms.fixed_vol) or (bool(options) and not has_moving_vols),
        as_of=night.day,
        currency=book.terms.currency,
        accounts_as_desks=sources.accounts_as_desks,
        skip=sources.skip,
        skip_unmodelled=sources.skip_unmodelled,
        dialect=replace(
            sources.dialect,
            contracts=known.book.terms.contracts,
            adjusted=known.book.directory.adjusted,
        ),
        markets=replace(sources.markets, chains=()),
        quoted_in=sources.quoted_in,
        stand_ins=sources.stand_in,
        known=known,
        accept=sources.confirmed,
    )


def _keys(book: Book) -> list[str]:
    return [identity(absolute_terms(each, book.context.clock)) for each in book.positions]


def _exported(expected: Book, export: Book) -> list[Written]:
    """With the desk and the mark that a position had, where the export gives none."""
    before = defaultdict(list)
    for key, position in zip(_keys(expected), expected.positions, strict=True):
        before[key].append(position)
    has_desks, entries = any(each.desk for each in export.positions), []
    for key, position in zip(_keys(export), export.positions, strict=True):
        entry = position.written()
        if same := before.get(key):
            if not has_desks and len({each.desk for each in same}) == 1 and same[0].desk:
                entry["desk"] = same[0].desk
            if "price" not in entry:
                entry |= {k: v for k, v in same[0].written().items() if k in ("price", "spread")}
            if isinstance(same[0], Option) and "vol" not in entry:
                entry["vol"] = same[0].own_vol(expected.context)
        entries.append(entry)
    return entries


def _factors(
    expected: Book, export: Book, kept: list[Any], quoted: Collection[str]
) -> list[Written]:
    """The export's, in the book's own terms; and those that a kept position or a stress names."""
    context = expected.context
    named = {v.follows or v.name for each in kept for v in each.all_inputs(context)}
    shocks = (each for each in expected.terms.stresses if isinstance(each, Shock))
    named |= {name for each in shocks for name in (*each.relative, *each.absolute)}
    wanted = {n for n, f in context.factors.items() if any(v.name in named for v in f.variables())}
    wanted |= export.context.factors.keys()
    rates = (
        context.in_book_currency(context.factors[n].quoted_in)[0]
        for n in wanted & context.factors.keys()
    )
    wanted |= {each.name for each in rates if each}
    factors = {name: each.written() for name, each in context.factors.items() if name in wanted}
    priced = {each.underlying_name for each in export.positions if getattr(each, "vol", None)}
    for name, factor in export.context.factors.items():
        fresh = factor.written()
        own = factors.setdefault(name, fresh)
        own |= {key: fresh[key] for key in ("dividend", "dividends", "surface") if key in fresh}
        if "implied_vol" in fresh and own["model"] == "gbm":
            level = {"initial": fresh["implied_vol"]["initial"]}
            is_news = name in priced and vol_name(name) not in quoted
            own["implied_vol"] = own.get("implied_vol", fresh["implied_vol"]) | (
                level if is_news else {}
            )
    return list(factors.values())


def _quotes(book: Book) -> list[float]:
    context = book.context
    return [
        each.price_at(holding.value / context.conversion(each.currency_in(context)), 0.0, context)
        for each, holding in zip(book.positions, book.profile.holdings, strict=True)
    ]


def _remarked(expected: Book, new: Book) -> Iterator[PositionPnl]:
    """What the export's prices make of the positions that the book expected."""
    context, quotes = expected.context, dict(zip(_keys(new), _quotes(new), strict=True))
    held = zip(_keys(expected), expected.positions, _quotes(expected), strict=True)
    for key, each, quote in held:
        size = each.quantity * each.multiplier * context.conversion(each.currency_in(context))
        if gain := size * each.quote_size * (quotes.get(key, quote) - quote):
            yield position_pnl(each.id, each, context, gain)


def _dropped_cash(expected: Book, new: Book) -> str:
    """In words, by currency; empty if the export has cash of its own."""
    if any(each.type == "cash" for each in new.positions):
        return ""
    context, cash = expected.context, defaultdict[str, float](float)
    for each in (own for own in expected.positions if own.type == "cash"):
        currency = context.currency_of(each.currency_in(context)) or "in cash"
        cash[currency] += each.quantity * each.multiplier
    return "; ".join(f"{x:,.2f} {name}" for name, x in cash.items() if abs(x) >= HALF_A_CENT)


def _differences(expected: Book, new: Book) -> list[Discrepancy]:
    """Cash is compared only if the export has any."""
    units: dict[tuple[str, str | None], list[float]] = defaultdict(lambda: [0.0, 0.0])
    names: dict[str, tuple[str, float]] = {}
    has_cash = any(each.type == "cash" for each in new.positions)
    for side, book in enumerate((expected, new)):
        for key, each in zip(_keys(book), book.positions, strict=True):
            if has_cash or each.type != "cash":
                units[key, each.desk][side] += each.quantity * each.multiplier
                names[key] = (
                    each.currency_in(book.context) or "cash"
                    if each.type == "cash"
                    else each.id.partition("~")[0],
                    each.multiplier,
                )
    return [
        Discrepancy(names[key][0], desk, before / names[key][1], after / names[key][1], key)
        for (key, desk), (before, after) in units.items()
        if abs(after - before) > HALF_A_CENT
    ]
