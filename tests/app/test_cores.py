import asyncio
import threading
from contextlib import closing
from datetime import UTC, datetime

import pytest

from app.cores import Cores
from tailwatch import InputError, RiskRequest
from tests.books import book, monitor

pytestmark = pytest.mark.sqlite_only


@pytest.fixture(scope="module")
def served():
    return monitor(book())


@pytest.mark.parametrize(
    ("work", "count", "places"),
    [
        (1_000, 20, {"loop"}),
        (1_000_000, 1, {"loop"}),
        (1_000_000, 20, {"loop", "brief"}),
        (10_000_000, 1, {"long"}),
    ],
)
def test_each_query_gets_its_own_answer_wherever_it_is_done(
    served, monkeypatch, work, count, places
):
    requests = [RiskRequest(time=0.05, factors={"A": 90 + i}) for i in range(count)]
    expected, risk, used = [served.risk(each) for each in requests], served.risk, set()
    loop_has_worked = threading.Event()

    def watched(request, now):
        name = threading.current_thread().name
        used.add(place := name.split()[0] if "query" in name else "loop")
        if place == "loop":
            loop_has_worked.set()
        elif place == "brief":  # Held up, so that its queue is sure to fill.
            loop_has_worked.wait(10)
        return risk(request, now)

    async def together(asked):
        with closing(Cores()) as cores:
            return await asyncio.gather(*(cores.risk(served, r, datetime.now(UTC)) for r in asked))

    monkeypatch.setattr("os.cpu_count", lambda: 2)
    monkeypatch.setattr(served, "work", lambda request: work)
    monkeypatch.setattr(served, "risk", watched)
    assert asyncio.run(together(requests)) == expected
    assert used == places
    with pytest.raises(InputError, match="unknown factor"):
        asyncio.run(together([RiskRequest(time=0, factors={"A": 1, "B": 1})] * 2))
