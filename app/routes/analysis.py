"""What drives the risk, and what would change it."""

from datetime import UTC, datetime

from fastapi import APIRouter, Request

from app.guard.bodies import Bounded
from app.problems import RESPONSES
from app.routes import service_of
from riskcore import questions
from riskcore.monitor import DistributionAnswer, DistributionRequest, Monitor, RiskRequest

router = APIRouter(
    prefix="/v1/books/{book}", tags=["analysis"], responses=RESPONSES, route_class=Bounded
)


@router.post("/what-if")
def what_if(book: str, body: questions.WhatIfRequest, request: Request) -> questions.WhatIfAnswer:
    """The risk before and after some trades, from the same scenarios."""
    return questions.what_if(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/check")
def check(book: str, body: questions.CheckRequest, request: Request) -> questions.CheckAnswer:
    """Every limit and rule that some trades touch, and the largest size that would pass."""
    return questions.check(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/margin")
def margin(book: str, body: RiskRequest, request: Request) -> questions.MarginAnswer:
    """An estimate of Reg T and portfolio margin, with the chance of a margin call."""
    return questions.margin(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/positions")
def positions(book: str, body: RiskRequest, request: Request) -> questions.PositionsAnswer:
    """Marks, P&L and Greeks by position, underlying and desk, with the causes of the P&L."""
    return questions.positions(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/pnl-curve")
def pnl_curve(
    book: str, body: questions.PnlCurveRequest, request: Request
) -> questions.PnlCurveAnswer:
    """P&L against one price or all, now and at the options' expiries."""
    return questions.pnl_curve(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/explain")
def explain(book: str, body: questions.ExplainRequest, request: Request) -> questions.ExplainAnswer:
    """Contributions to VaR and CVaR that add up, and the risk's sensitivity to each factor."""
    return questions.explain(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/hedge")
def hedge(book: str, body: questions.HedgeRequest, request: Request) -> questions.HedgeAnswer:
    """The trades that give the least CVaR, or the smallest that make the book safe."""
    return questions.hedge(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/stress")
def stress(book: str, body: questions.StressRequest, request: Request) -> questions.StressAnswer:
    """The risk after shocks and over a grid, and the nearest dangerous market."""
    return questions.stress(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/distribution")
def distribution(book: str, body: DistributionRequest, request: Request) -> DistributionAnswer:
    """The risk answer, with quantiles and a histogram of the loss."""
    return Monitor.distribution(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/boundary")
def boundary(
    book: str, body: questions.BoundaryRequest, request: Request
) -> questions.BoundaryAnswer:
    """The values of one factor at which the status changes, with the others as posted."""
    return questions.find_boundary(*service_of(request).open(book, body), datetime.now(UTC))
