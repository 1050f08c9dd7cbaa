"""A client for the service."""

import json
import os
import time
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import count
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, RootModel, ValidationError
from pydantic_core import to_jsonable_python

from app.feed.incidents import Incident, IncidentList
from app.feed.schemas import (
    AlertEvent,
    AnyEvent,
    Broadcast,
    EventList,
    Failure,
    History,
    Overview,
    Reading,
    Receipt,
    RecordedTick,
    ReportEvent,
    StatusEvent,
    TickList,
)
from app.jobs import Job
from app.journal.limits import LimitsAnswer
from app.journal.rules import RulesAnswer
from app.journal.schemas import FillList, FillReceipt, FillReceipts, FillRecord
from app.report.days import Days
from app.report.schemas import Report, ReportList, ReportSummary
from app.routes.admin import AuditTrail, Deliveries, Resent
from app.routes.books import BookDetail, BookList, VersionList
from app.routes.risk import BatchAnswer
from models_store import ModelCard, VersionSummary
from models_store.audit import AuditEntry
from models_store.outbox import Delivery
from riskcore import questions
from riskcore.errors import Fault, InputError, NotFoundError, TailwatchError
from riskcore.monitor import DistributionAnswer, RiskAnswer

Reply = TypeVar("Reply", bound=BaseModel)
Message = Reading | StatusEvent | AlertEvent | ReportEvent | Failure
_MESSAGES: dict[str, type[Message]] = {
    "reading": Reading,
    "status": StatusEvent,
    "alert": AlertEvent,
    "report": ReportEvent,
    "failure": Failure,
}
_PASSING = (None, 429, 502, 503, 504)
_FIRST_WAIT, _LONGEST_WAIT = 0.2, 10.0
_SILENCE = 10.0
"""A stream that says nothing for this long, not even a heartbeat, is dead."""


class ServiceError(TailwatchError):
    """The service refused or failed; or, with no `status`, it could not be reached."""

    def __init__(self, message: str, status: int | None = None, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.status, self.retry_after = status, retry_after


class Client:
    """`url` is else `TAILWATCH_URL`, else this machine's port 8000; `key` is else `TAILWATCH_KEY`.

    A question's keywords are the fields of its request. Bad input raises `InputError`, an unknown
    name `NotFoundError`, and all else `ServiceError`. Calls that are safe to repeat are tried
    `retries` times more if the service is busy or away.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        key: str | None = None,
        timeout: float = 30.0,
        retries: int = 3,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self.url = url or os.environ.get("TAILWATCH_URL") or "http://127.0.0.1:8000"
        self._retries = retries
        key = (key or os.environ.get("TAILWATCH_KEY") or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise InputError.at("key", "has characters that no key has")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._http = httpx.Client(
            base_url=self.url, headers=headers, timeout=timeout, transport=transport
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def books(self) -> dict[str, int | None]:
        """Each with the number of its live version."""
        return {each.name: each.live_version for each in self._get(BookList, "/v1/books").books}

    def book(self, book: str, version: int | None = None) -> BookDetail:
        return self._get(BookDetail, _path(book), version=version)

    def versions(self, book: str) -> list[VersionSummary]:
        return self._get(VersionList, _path(book, "/versions")).versions

    def model_card(self, book: str, version: int) -> ModelCard:
        return self._get(ModelCard, _path(book, f"/versions/{version:d}"))

    def promote(self, book: str, version: int) -> VersionSummary:
        return self._post(VersionSummary, _path(book, f"/versions/{version:d}/promote"), {})

    def rollback(self, book: str) -> VersionSummary:
        return self._post(VersionSummary, _path(book, "/rollback"), {}, safe=False)

    def audit(self, count: int | None = None) -> list[AuditEntry]:
        return self._get(AuditTrail, "/v1/audit", count=count).entries

    def deliveries(self, count: int | None = None, after: int | None = None) -> list[Delivery]:
        return self._get(Deliveries, "/v1/deliveries", count=count, after=after).events

    def resend(self, event: int | None = None) -> int:
        """Have the webhook sent one event again, or all that were given up on. Gives how many."""
        query = "" if event is None else f"?event={event:d}"
        return self._post(Resent, f"/v1/deliveries/resend{query}", {}, safe=False).count

    def risk(self, book: str, **request: Any) -> RiskAnswer:
        return self._ask(RiskAnswer, book, "/risk", request)

    def batch(self, book: str, requests: list[Any]) -> list[RiskAnswer]:
        return self._post(BatchAnswer, _path(book, "/risk/batch"), {"requests": requests}).results

    def distribution(self, book: str, **request: Any) -> DistributionAnswer:
        return self._ask(DistributionAnswer, book, "/distribution", request)

    def boundary(self, book: str, **request: Any) -> questions.BoundaryAnswer:
        return self._ask(questions.BoundaryAnswer, book, "/boundary", request)

    def what_if(self, book: str, **request: Any) -> questions.WhatIfAnswer:
        return self._ask(questions.WhatIfAnswer, book, "/what-if", request)

    def check(self, book: str, **request: Any) -> questions.CheckAnswer:
        return self._ask(questions.CheckAnswer, book, "/check", request)

    def margin(self, book: str, **request: Any) -> questions.MarginAnswer:
        return self._ask(questions.MarginAnswer, book, "/margin", request)

    def positions(self, book: str, **request: Any) -> questions.PositionsAnswer:
        return self._ask(questions.PositionsAnswer, book, "/positions", request)

    def pnl_curve(self, book: str, **request: Any) -> questions.PnlCurveAnswer:
        return self._ask(questions.PnlCurveAnswer, book, "/pnl-curve", request)

    def explain(self, book: str, **request: Any) -> questions.ExplainAnswer:
        return self._ask(questions.ExplainAnswer, book, "/explain", request)

    def hedge(self, book: str, **request: Any) -> questions.HedgeAnswer:
        return self._ask(questions.HedgeAnswer, book, "/hedge", request)

    def stress(self, book: str, **request: Any) -> questions.StressAnswer:
        return self._ask(questions.StressAnswer, book, "/stress", request)

    def record(
        self,
        book: str,
        factors: dict[str, float],
        time: float | str | date | datetime | None = None,
        source: str | None = None,
        marks: dict[str, Any] | None = None,
    ) -> Receipt:
        """Post a tick. One without a time is not retried, as it would then be taken for newer."""
        tick = {"factors": factors, "time": time, "source": source, "marks": marks or {}}
        return self._post(Receipt, _path(book, "/snapshots"), tick, safe=time is not None)

    def record_batch(self, book: str, ticks: list[Any]) -> Receipt:
        """Post many ticks at once. They are not retried, as some may have no time."""
        return self._post(Receipt, _path(book, "/snapshots/batch"), {"ticks": ticks}, safe=False)

    def tick(
        self,
        factors: dict[str, float],
        time: float | str | date | datetime | None = None,
        source: str | None = None,
        marks: dict[str, Any] | None = None,
    ) -> Broadcast:
        """The same for every book that uses any of these symbols."""
        tick = {"factors": factors, "time": time, "source": source, "marks": marks or {}}
        return self._post(Broadcast, "/v1/ticks", tick, safe=time is not None)

    def ticks(
        self, book: str, count: int | None = None, before: int | None = None, suspect: bool = False
    ) -> list[RecordedTick]:
        return self._get(
            TickList, _path(book, "/ticks"), count=count, before=before, suspect=suspect
        ).ticks

    def strike(self, book: str, sequence: int, factors: Sequence[str] = ()) -> Reading:
        """Strike out a tick, or only these values of it."""
        path = _path(book, f"/ticks/{sequence:d}")
        return _parsed(
            Reading, self._send("DELETE", path, params={"factor": list(factors)}).content
        )

    def fill(self, book: str, **fill: Any) -> FillReceipt:
        """Book a trade that was done. Its `id` makes it safe to try again."""
        return self._post(FillReceipt, _path(book, "/fills"), fill)

    def fill_batch(self, book: str, fills: list[Any]) -> list[FillReceipt]:
        return self._post(FillReceipts, _path(book, "/fills/batch"), {"fills": fills}).fills

    def fills(
        self,
        book: str,
        count: int | None = None,
        before: int | None = None,
        day: date | str | None = None,
    ) -> list[FillRecord]:
        return self._get(FillList, _path(book, "/fills"), count=count, before=before, day=day).fills

    def confirm_fill(self, book: str, fill_id: str) -> FillReceipt:
        """Let a fill count whose price was doubted."""
        return self._post(FillReceipt, _path(book, "/fills/confirm"), {"id": fill_id})

    def cancel_fill(self, book: str, fill_id: str) -> FillReceipt:
        path = _path(book, f"/fills/{quote(fill_id, safe='').replace('.', '%2E')}")
        return _parsed(FillReceipt, self._send("DELETE", path).content)

    def limits(self, book: str) -> LimitsAnswer:
        return self._get(LimitsAnswer, _path(book, "/limits"))

    def set_limits(self, book: str, **limits: Any) -> LimitsAnswer:
        """Takes `limit` and `desk_limits` as a book writes them, and a `note`."""
        return self._post(LimitsAnswer, _path(book, "/limits"), limits, method="PUT")

    def rules(self, book: str) -> RulesAnswer:
        return self._get(RulesAnswer, _path(book, "/rules"))

    def set_rules(self, book: str, rules: list[Any] | None = None, **more: Any) -> RulesAnswer:
        """Replaces all the `rules`, or the `margin`, as a book writes them. It takes a `note`."""
        body = more if rules is None else {"rules": rules, **more}
        return self._post(RulesAnswer, _path(book, "/rules"), body, method="PUT")

    def events(
        self, book: str, count: int | None = None, before: int | None = None
    ) -> list[AnyEvent]:
        return self._get(EventList, _path(book, "/events"), count=count, before=before).events

    def incidents(self, book: str) -> list[Incident]:
        return self._get(IncidentList, _path(book, "/incidents")).incidents

    def days(self, book: str, desk: str | None = None, count: int | None = None) -> Days:
        return self._get(Days, _path(book, "/days"), desk=desk, count=count)

    def acknowledge(self, book: str, event: int, note: str = "", by: str | None = None) -> AnyEvent:
        path = _path(book, f"/events/{event:d}/acknowledge")
        return self._post(RootModel[AnyEvent], path, {"note": note, "by": by}).root

    def reading(self, book: str) -> Reading:
        return self._get(Reading, _path(book, "/snapshots"))

    def restart_feed(self, book: str) -> Reading:
        return _parsed(Reading, self._send("DELETE", _path(book, "/snapshots"), safe=False).content)

    def history(self, book: str, points: int | None = None, after: int | None = None) -> History:
        return self._get(History, _path(book, "/history"), points=points, after=after)

    def overview(self) -> Overview:
        return self._get(Overview, "/v1/overview")

    def reports(self, count: int | None = None, before: int | None = None) -> list[ReportSummary]:
        return self._get(ReportList, "/v1/reports", count=count, before=before).reports

    def report(self, number: int) -> Report:
        return self._get(Report, f"/v1/reports/{number:d}")

    def report_file(self, number: int, form: str = "html") -> bytes:
        return self._send("GET", f"/v1/reports/{number:d}/{quote(form, safe='')}").content

    def make_report(self, **request: Any) -> Report:
        return self._post(Report, "/v1/reports", request, safe=False)

    def close_day(self, book: str, **request: Any) -> Job:
        """Queue the day's close. `job` says how it stands."""
        return self._post(Job, _path(book, "/close"), request)

    def job(self, number: int, wait: float = 0.0) -> Job:
        """It waits up to so many seconds for the job to be done or to fail."""
        deadline = time.monotonic() + wait
        while True:
            job = self._get(Job, f"/v1/jobs/{number:d}")
            if job.finished_at or time.monotonic() >= deadline:
                return job
            time.sleep(_FIRST_WAIT)

    def stream(self, book: str | None = None, after: int | None = None) -> Iterator[Message]:
        """Readings and events, of one book or all, for ever. A reconnection misses no event."""
        path, failures = _path(book, "/stream") if book else "/v1/stream", 0
        while True:
            headers = {} if after is None else {"Last-Event-ID": str(after)}
            try:
                with self._http.stream("GET", path, headers=headers, timeout=_SILENCE) as response:
                    _check(response)
                    for fields in _events(response.iter_lines()):
                        failures, after = 0, int(fields["id"]) if "id" in fields else after
                        if fields.get("event") in _MESSAGES:
                            yield _parsed(_MESSAGES[fields["event"]], fields["data"])
                raise ServiceError(f"{self.url} ended the stream")
            except (httpx.TransportError, ServiceError) as error:
                self._wait(error, failures, safe=True)
                failures += 1

    def _ask(self, answer: type[Reply], book: str, route: str, request: dict[str, Any]) -> Reply:
        return self._post(answer, _path(book, route), {"factors": {}} | request)

    def _get(self, answer: type[Reply], path: str, **query: object) -> Reply:
        given = {key: value for key, value in query.items() if value is not None}
        return _parsed(answer, self._send("GET", path, params=given).content)

    def _post(
        self, answer: type[Reply], path: str, body: Any, *, safe: bool = True, method: str = "POST"
    ) -> Reply:
        # NaN is sent as it is, for the service to say which field holds it.
        content = json.dumps(body, default=_plain)
        headers = {"Content-Type": "application/json"}
        return _parsed(
            answer, self._send(method, path, safe=safe, content=content, headers=headers).content
        )

    def _send(self, method: str, path: str, *, safe: bool = True, **more: Any) -> httpx.Response:
        for failures in count():
            try:
                return _check(self._http.request(method, path, **more))
            except (httpx.TransportError, ServiceError) as error:
                self._wait(error, failures, safe=safe)
        raise AssertionError

    def _wait(self, error: Exception, failures: int, *, safe: bool) -> None:
        """Until the next try; or raise, if there is to be none."""
        if not isinstance(error, ServiceError):
            error = ServiceError(f"{self.url} did not answer: {error or type(error).__name__}")
        if not safe or failures >= self._retries or error.status not in _PASSING:
            raise error
        time.sleep(min(max(error.retry_after, _FIRST_WAIT * 2**failures), _LONGEST_WAIT))


def _path(book: str, route: str = "") -> str:
    return f"/v1/books/{quote(book, safe='')}{route}"


def _plain(value: Any) -> Any:
    return (
        value.item()
        if hasattr(value, "item")
        else to_jsonable_python(value, by_alias=True, exclude_none=True)
    )


def _parsed(answer: type[Reply], content: str | bytes) -> Reply:
    try:
        return answer.model_validate_json(content)
    except ValidationError as error:
        raise ServiceError(f"the reply is not a {answer.__name__}: {error}", 200) from None


def _check(response: httpx.Response) -> httpx.Response:
    if response.is_success:
        return response
    try:
        problem = json.loads(response.read())
        detail, errors = problem["detail"], problem["errors"]
    except (ValueError, KeyError, TypeError):  # It came from a proxy.
        detail, errors = f"{response.status_code} {response.reason_phrase}", []
    if response.status_code == 422 and errors:
        raise InputError(Fault((e["field"],) if e["field"] else (), e["message"]) for e in errors)
    if response.status_code == 404:
        raise NotFoundError(detail)
    wait = response.headers.get("Retry-After", "")
    raise ServiceError(detail, response.status_code, float(wait) if wait.isdecimal() else 0.0)


def _events(lines: Iterator[str]) -> Iterator[dict[str, str]]:
    fields: dict[str, str] = {}
    for line in lines:
        if line:
            name, _, value = line.partition(": ")
            fields[name] = value
        else:
            yield fields
            fields = {}
