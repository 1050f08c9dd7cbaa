"""What drives the risk, and what would change it."""

from datetime import UTC, datetime

from fastapi import APIRouter, Request

from app.guard.bodies import Bounded
from app.problems import RESPONSES
from app.routes import service_of
from riskcore import monitor as core

router = APIRouter(
    prefix="/v1/books/{book}", tags=["analysis"], responses=RESPONSES, route_class=Bounded
)


@router.post("/what-if")
def what_if(book: str, body: core.WhatIfRequest, request: Request) -> core.WhatIfAnswer:
    """The risk before and after some trades, from the same scenarios."""
    return core.what_if(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/positions")
def positions(book: str, body: core.RiskRequest, request: Request) -> core.PositionsAnswer:
    """Marks, P&L and Greeks by position, underlying and desk, with the causes of the P&L."""
    return core.positions(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/pnl-curve")
def pnl_curve(book: str, body: core.PnlCurveRequest, request: Request) -> core.PnlCurveAnswer:
    """P&L against one price or all, now and at the options' expiries."""
    return core.pnl_curve(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/explain")
def explain(book: str, body: core.ExplainRequest, request: Request) -> core.ExplainAnswer:
    """Contributions to VaR and CVaR that add up, and the risk's sensitivity to each factor."""
    return core.explain(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/hedge")
def hedge(book: str, body: core.HedgeRequest, request: Request) -> core.HedgeAnswer:
    """The trades that give the least CVaR, or the smallest that make the book safe."""
    return core.hedge(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/stress")
def stress(book: str, body: core.StressRequest, request: Request) -> core.StressAnswer:
    """The risk after shocks and over a grid, and the nearest dangerous market."""
    return core.stress(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/distribution")
def distribution(
    book: str, body: core.DistributionRequest, request: Request
) -> core.DistributionAnswer:
    """The risk answer, with quantiles and a histogram of the loss."""
    return core.Monitor.distribution(*service_of(request).open(book, body), datetime.now(UTC))


@router.post("/boundary")
def boundary(book: str, body: core.BoundaryRequest, request: Request) -> core.BoundaryAnswer:
    """The values of one factor at which the status changes, with the others as posted."""
    return core.find_boundary(*service_of(request).open(book, body), datetime.now(UTC))
