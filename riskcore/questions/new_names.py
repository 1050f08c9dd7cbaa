"""Orders in what a version does not hold."""

from collections.abc import Sequence

from riskcore.errors import Faults
from riskcore.ledger.doubts import is_far
from riskcore.marks.posted import BidAsk
from riskcore.models import Replay
from riskcore.monitor.monitor import Monitor, meeting, require_history
from riskcore.monitor.needs import Need, need_of
from riskcore.monitor.requests import AnyRequest, RiskRequest
from riskcore.questions.orders import Order
from riskcore.reference.symbols import ticker_key


def with_new_names(
    monitor: Monitor, request: AnyRequest, orders: Sequence[Order], key: str
) -> tuple[Monitor, AnyRequest]:
    """With the factors that the orders need. A new share that is not quoted is at its order's
    price, unless that is far from its close. Faults are placed under `key`."""
    if monitor.resolver.method(request) != Replay.method:
        return monitor, request
    needs, faults = [], Faults()
    for index, order in enumerate(orders):
        if need := need_of(order.position, order.price, monitor.contracts):
            need = need._replace(
                stand_in=order.stand_in, price=_posted(request, need) or need.price
            )
            with faults.under(key, index):
                require_history(monitor, need)
            needs.append(need)
    faults.check()
    wider = meeting(monitor, needs)
    if wider is monitor or (book := wider.fitted.book) is None:
        return monitor, request
    prices = {}
    for need in needs:
        name = wider.contracts.factor_among(need.names)
        if need.price and name and name not in monitor.profile.names and not _posted(request, need):
            factor = book.context.equity(name)
            if need.price > 0 and not is_far(need.price, factor, factor.spot, book.context, 0.0):
                prices[name] = need.price
    return wider, request.model_copy(update={"factors": prices | request.factors})


def _posted(request: RiskRequest, need: Need) -> float | None:
    """The price that a request gives its underlying."""
    keys = set(map(ticker_key, need.names))
    for name, price in {**request.factors, **(request.marks or {})}.items():
        if ticker_key(name) in keys:
            return (price.ask or price.bid) if isinstance(price, BidAsk) else price
    return None
