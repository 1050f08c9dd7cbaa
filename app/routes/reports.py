"""The archive of reports."""

from typing import Annotated, Any, cast

from fastapi import APIRouter, Query, Request, Response

from app.problems import RESPONSES
from app.report import FORMATS, Report, ReportRequest, make_report, read_report, render
from app.report.rendering import Form
from app.report.schemas import ReportList
from app.routes import service_of

router = APIRouter(prefix="/v1/reports", tags=["reports"], responses=RESPONSES)

_FILES: dict[str, Any] = {"content": {each.media_type: {} for each in FORMATS.values()}}


@router.get("")
def reports(
    request: Request,
    count: Annotated[int, Query(ge=1, le=1000)] = 100,
    before: Annotated[int | None, Query(ge=1, lt=2**63)] = None,
) -> ReportList:
    """Newest first; `before` an id for older ones."""
    return ReportList.model_validate(
        {"reports": service_of(request).store.reports.summaries(count, before)}
    )


@router.post("", status_code=201)
def new_report(body: ReportRequest, request: Request) -> Report:
    """Make a report from the recorded closes. Its `outcome` says whether it is complete."""
    return cast(Report, make_report(service_of(request).feed, body))


@router.get("/{number}")
def report(number: int, request: Request) -> Report:
    """An archived report."""
    return read_report(service_of(request).store, number)


@router.get("/{number}/{form}", response_class=Response, responses={200: _FILES})
def report_file(number: int, form: Form, request: Request) -> Response:
    """The same as a page or a file."""
    content = render(report(number, request), form)
    disposition = "inline" if form == "html" else "attachment"
    headers = {"Content-Disposition": f'{disposition}; filename="report-{number}.{form}"'}
    return Response(content, media_type=FORMATS[form].media_type, headers=headers)
