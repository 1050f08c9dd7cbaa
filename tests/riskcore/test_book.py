import json

import numpy as np
import pytest

from tailwatch import InputError, make_book
from tests.books import book, desk_book, fitted, gbm, option, stock

THREE = [gbm("A"), gbm("B"), gbm("C")]


def matrix(*rows):
    return [{"factors": ["A", "B", "C"][: len(rows)], "matrix": list(rows)}]


def faults(data):
    with pytest.raises(InputError) as refused:
        make_book(data)
    return {fault.field: fault.message for fault in refused.value.faults}


def test_all_faults_come_together_and_none_is_a_consequence_of_another():
    data = book(
        [gbm("A", vol=-1), gbm("B", modle="x")],
        [stock("A"), stock("Z"), option("B", "call", "NaN", 1), option("A", "put", 5, "10d")],
        rate=5,
        colour="red",
        correlation=0.3,
    )
    assert faults(data).keys() == {
        "rate",
        "colour",
        "factors[0].vol",
        "factors[1].modle",
        "positions[1].underlying",
        "positions[2].strike",
        "positions[3].expiry",
    }


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"name": "../x"}, "name", "goes in URLs"),
        ({"horizon": 0}, "horizon", "after time 0"),
        ({"horizon": "10d"}, "horizon", "needs a book with as_of"),
        ({"as_of": "2020-01-04"}, "as_of", "not a trading day"),
        ({"as_of": "2020-01-06", "calendar": "XNYSS"}, "calendar", "did you mean 'XNYS'"),
        ({"calendar": "XNYS"}, "calendar", "without as_of"),
        ({"methods": ["replai"]}, "methods[0]", "did you mean 'replay'"),
        ({"replay": {"scenarios": 1000}}, "replay.scenarios", "power of two"),
        ({"limit": {"probability": 5}}, "limit.probability", "less than 1"),
        ({"factors": [gbm("A"), gbm("A")]}, "factors[1].name", "duplicate"),
        ({"factors": [gbm("A", vol=24)]}, "factors[0].vol", "write 0.24"),
        ({"factors": [gbm("A", vol=9)], "horizon": 4}, "factors[0].vol", "over the horizon"),
        ({"factors": [gbm("A", spot=True)]}, "factors[0].spot", "must be a number"),
        ({"factors": [gbm("A", model="gmb")]}, "factors[0].model", "unknown model"),
        ({"positions": [stock("A"), stock("A")]}, "positions[1].id", "duplicate"),
        ({"positions": [stock("A", strike=5)]}, "positions[0].strike", "unknown key"),
        ({"positions": [option("A", "put", 5, -1)]}, "positions[0].expiry", "before time 0"),
        ({"positions": ["A"]}, "positions[0]", "mapping"),
        ({"correlation": 1.5}, "correlation", "at most 1"),
        ({"correlation": -0.9}, "correlation", "not positive semi-definite"),
        (
            {"correlation": matrix([1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1])},
            "correlation",
            "among A, B, C",
        ),
        ({"correlation": matrix([1, 0.5], [0.4, 1])}, "correlation[0]", "not symmetric"),
        ({"correlation": matrix([0.9, 0], [0, 1])}, "correlation[0]", "diagonal"),
        ({"correlation": matrix([1, 0], [0])}, "correlation[0]", "2 by 2"),
        (
            {"correlation": [{"factors": ["A", "B"], "value": v} for v in (0.2, 0.3)]},
            "correlation[1]",
            "makes it 0.2",
        ),
    ],
)
def test_faults_name_their_place_and_cause(changes, field, cause):
    assert cause in faults({**book(THREE), **changes})[field]


def test_blocks_leave_other_pairs_uncorrelated():
    checked = make_book(book(THREE, correlation=[{"factors": ["C", "A"], "value": 0.4}]))
    assert checked.correlation.tolist() == [[1, 0, 0.4], [0, 1, 0], [0.4, 0, 1]]


def test_a_book_reads_back_from_its_own_document():
    checked = make_book(desk_book(as_of="2020-01-06"))
    again = make_book(json.loads(json.dumps(checked.document())))
    assert again.document() == checked.document()
    assert again.profile.holdings == checked.profile.holdings


def test_the_cube_has_the_real_world_law_and_stops_its_fixings():
    paths = 40_000
    result = fitted(desk_book(paths=paths, replay={"scenarios": 256}))
    names = [variable.name for variable in result.profile.variables]
    logs = np.log(result.cube.states[-1] / result.profile.initial)
    a, b, fixing = (logs[:, names.index(name)] for name in ("A", "B", "B@0.04"))
    error = 4 / np.sqrt(paths)
    assert np.exp(a).mean() == pytest.approx(np.exp(0.05 * 0.1), abs=error * a.std())
    assert a.std() == pytest.approx(0.3 * np.sqrt(0.1), rel=error)
    assert fixing.std() == pytest.approx(0.45 * np.sqrt(0.04), rel=error)
    assert np.corrcoef(a, b)[0, 1] == pytest.approx(0.6, abs=error)
    assert np.corrcoef(a, fixing)[0, 1] == pytest.approx(0.6 * np.sqrt(0.4), abs=error)
