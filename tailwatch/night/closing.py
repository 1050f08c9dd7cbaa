"""`close`: the day's roll and its report, as one step that is safe to repeat."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

from app.catalog import Catalog
from app.feed import Feed
from app.feed.schemas import AlertEvent
from app.jobs import Closed, PositionDifference
from app.report import Report, ReportRequest, make_report, read_report
from app.report.stop_losses import announce_stop_losses
from models_store import Store
from offline_jobs.reading.dialect import Doubt
from offline_jobs.reading.markets.prices import Closes
from offline_jobs.rolling.book import Rolled
from offline_jobs.rolling.missing import unpriced_warning
from offline_jobs.rolling.sources import Night, Sources
from riskcore.book.carried import DayPnl
from riskcore.errors import TailwatchError
from riskcore.runner import Progress
from tailwatch.night import recording
from tailwatch.night.opening import BookOrName, Given, asked_day
from tailwatch.night.report_files import report_paths, write_report
from tailwatch.night.rolling import Roller

_Code = Literal["missed_roll", "missed_report"]
_SAME_ALERT = timedelta(hours=12)
"""A close that is tried again within this time raises no second alert for the same cause."""


def close(
    book: BookOrName,
    store: Store | None = None,
    *,
    day: date | str | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    actor: str | None = None,
    **flags: Any,
) -> Closed:
    """Roll a book to the close of `day`, or else to the last, and file that day's report.

    `book` is a stored book's name, or its file, which is then rewritten. The command's flags are
    keywords, such as `prices`, `fx`, `actions` and `positions`; with no prices, the closes are the
    recorded feed's. The report's files go to the folder `out`, if one is given.

    Run again, it changes nothing, or finishes what a failure left. A failure raises an alert, and
    then its error.
    """
    day = asked_day(day, flags)
    sources = Sources.of(flags)
    with ExitStack() as stack:
        store = store or stack.enter_context(Store(create=False))
        given, feed = Given.of(book, store, sources.dialect), Feed(Catalog(store, warm=False))
        store.version(given.name)
        stack.enter_context(store.closes.lock(given.name))
        roller = Roller(feed, given, workers=workers, progress=progress, actor=actor)
        return _Close(roller, Path(out) if out else None).run(sources, day)


class _Close:
    def __init__(self, roller: Roller, out: Path | None) -> None:
        self._roller, self._out = roller, out
        self._feed, self._store, self._name = roller.feed, roller.feed.store, roller.given.name
        self._written: list[Path] = []

    def run(self, sources: Sources, day: date | None) -> Closed:
        live = self._store.version(self._name).number
        no_roll = self._alerting("missed_roll", "was not rolled")
        with no_roll, self._alerting("missed_report", "has no report"):
            target = self._roller.given.target(None)
            night = self._roller.read(sources, day)
        rolled = self._roll(night)
        for name, last in rolled.book.terms.taken_in.unpriced.items() if rolled.calibration else ():
            self._alert("missed_roll", f"was rolled, but {unpriced_warning(name, last, night.day)}")
        with ExitStack() as stack:
            stack.callback(self._write_book, rolled, target)
            with self._alerting("missed_report", f"has no report for {night.day}"):
                report, is_new = self._report(night)
            self._write_report(report)
        pnl = self._pnl(night.day)
        notes = list(dict.fromkeys([*sources.dialect.notes, *rolled.notes]))
        differences = None
        if rolled.differences is not None:
            differences = [PositionDifference(**each._asdict()) for each in rolled.differences]
        return Closed(
            book=self._name,
            date=night.day,
            repeat=rolled.version == live and not is_new,
            version=rolled.version or live,
            report=report.id,
            outcome=report.outcome,
            pnl=pnl.pnl if pnl else None,
            differences=differences,
            notes=[each for each in notes if not isinstance(each, Doubt)],
            warnings=[each for each in notes if isinstance(each, Doubt)],
            files=list(map(str, self._written)),
        )

    def _roll(self, night: Night) -> Rolled:
        """If it fails, the day is still reported where its own version shows all that is held."""
        try:
            return self._roller.roll(night)
        except Exception as error:
            no_report = self._alerting("missed_report", f"has no report for {night.day}")
            with suppress(Exception), no_report:
                if night.sources.positions or self._feed.live(self._name).resolver.ledger.uncovered:
                    raise
                self._store.journal.declare(self._name, night.actions, self._roller.actor)
                self._write_report(self._report(night)[0])
            self._alert("missed_roll", f"was not rolled to {night.day}: {_cause(error)}")
            raise

    def _report(self, night: Night) -> tuple[Report, bool]:
        """The day's, and whether it is new. It is made once for each version and P&L of the day."""
        day, closes = night.day, None
        is_recorded = self._pnl(day) and self._store.closes.find(self._name, day)
        if not is_recorded and night.sources.source != recording.FROM_THE_FEED:
            closes = recording.closes_for_report(night)
        slot = self._slot(night, closes)
        made = None
        if not self._store.reports.in_slot(slot):
            confirmed = list(night.sources.confirmed)
            asked = ReportRequest(books=[self._name], date=day, confirmed=confirmed, notify=True)
            made = make_report(self._feed, asked, closes, slot)
            if made and is_recorded:
                announce_stop_losses(self._feed, made.books[0])
        report = made or read_report(self._store, self._store.reports.in_slot(slot) or 0)
        for problem in report.books[0].problems[:1]:
            self._alert("missed_report", f"has no figures for {day}: {problem}")
        return report, made is not None

    def _slot(self, night: Night, closes: Closes | None) -> str:
        """A name for all that the day's report rests on. The store has one report to a name."""
        live, day = self._feed.live(self._name), night.day
        pnl, closed = self._pnl(day), self._store.closes.find(self._name, day)
        basis: object = closed.version if closed else live.version
        if pnl:
            desks = sorted((desk, round(amount, 2)) for desk, amount in pnl.desks.items())
            basis = (closed.version if closed else None), round(pnl.pnl, 2), desks
            # A correction with no rolls to go through changes what was held, but not this P&L.
            corrections = live.resolver.ledger.corrections.items()
            if earlier := [name for name, e in corrections if max(e.pnl, default=day) < day]:
                basis = basis, sorted(earlier)
        elif day != live.profile.clock.as_of:  # It could not be rolled.
            last = sorted((name, own.get(day)) for name, own in (closes or {}).items())
            basis = basis, live.record.revision, last, sorted(night.sources.confirmed)
        return f"close {self._name} {day} {hashlib.sha256(repr(basis).encode()).hexdigest()[:16]}"

    def _pnl(self, day: date) -> DayPnl | None:
        return self._feed.live(self._name).resolver.ledger.day(day)

    def _write_report(self, report: Report) -> None:
        """The files that its folder lacks."""
        with self._alerting("missed_report", f"has report {report.id} in the store, but no files"):
            for path in report_paths(report, self._out) if self._out else ():
                with suppress(OSError):
                    if path.is_file():
                        continue
                write_report(report, [path])
                self._written.append(path)

    def _write_book(self, rolled: Rolled, target: Path | None) -> None:
        with self._alerting("missed_roll", "is rolled in the store, but its file is not"):
            if self._roller.write(rolled, target) and target:
                self._written.append(target)

    @contextmanager
    def _alerting(self, code: _Code, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._alert(code, f"{what}: {_cause(error)}")
            raise

    def _alert(self, code: _Code, cause: str) -> None:
        now, message = datetime.now(UTC), f"{self._name} {' '.join(cause.splitlines()[:3])}"
        alert = AlertEvent(created_at=now, book=self._name, code=code, message=message)
        with suppress(TailwatchError):  # The store itself may be what has failed.
            recent = self._store.events.of_book(self._name, 200)
            since = (now - _SAME_ALERT).timestamp()
            if not any(e.body.get("message") == message and e.created > since for e in recent):
                self._store.events.add(self._name, alert.model_dump(mode="json"))


def _cause(error: Exception) -> str:
    is_ours = isinstance(error, TailwatchError)
    return str(error) if is_ours else f"Tailwatch has a fault ({type(error).__name__})"
