"""The fast path's compiled loops, each against plain NumPy."""

import numpy as np
import pytest

from riskcore.models.replay.lookup import refine_cubics, subtract_tables
from riskcore.models.replay.nodes import BEND, price_nodes, vol_nodes
from riskcore.scenarios.blends import BRIDGE, END, RESIDUAL, Blends, Term, gaussian_weights

NODES = price_nodes(6.5, 512)


@pytest.mark.parametrize("count", [3, 8, 1003])
def test_blending_and_looking_up(count):
    rng, size = np.random.default_rng(count), len(NODES.starts)
    codes = rng.integers(-9000, 9000, (3, count)).astype(np.int16)
    curves, cubics = rng.normal(size=(1, size)), rng.normal(size=(1, 2, size, 4)).astype(np.float32)
    terms = np.array([[0, 1, -1, -1], [1, 0, -1, 0], [2, 0, 0, -1]]).T.copy()
    keeps, adds = np.float32([0, 0, 0.5]), np.float32([1, 1, 0.5]) / 1024
    losses, axis = np.zeros(count), (BEND, NODES.edge, size)
    tables = curves, cubics.reshape(1, -1), axis, (-3.0, 3.0, 2)
    subtract_tables(losses[None], np.zeros(3, np.int64), codes, terms, keeps, adds, *tables)

    def node(z):
        return ((z / (BEND + abs(z)) / NODES.edge + 1) * size / 2).astype(int).clip(0, size - 1)

    vol, end, fixing = codes / 1024
    band = (vol / 3 + 1).astype(int).clip(0, 1)
    cubic = np.polyval(cubics[0, band, node(end)].T[::-1], vol / 3 + 1 - band)
    expected = -cubic - curves[0, node((end + fixing) / 2)]
    assert (
        np.isclose(losses, expected, atol=1e-4).mean() > 0.99
    )  # A single may round to a neighbour.


def test_refining_follows_a_smooth_function_from_every_grid():
    for grid, matrix in zip(NODES.grids[1:], NODES.refinements, strict=True):
        values = np.exp(np.outer([0.1, -0.1, 0.05, 0], grid)) @ matrix
        singles = np.ascontiguousarray(values.T[None], np.float32)
        found = refine_cubics(singles, NODES.starts, NODES.single_weights)[0]
        assert found == pytest.approx(
            np.exp(np.outer(NODES.grids[0], [0.1, -0.1, 0.05, 0])), abs=1e-5
        )


@pytest.mark.parametrize("bands", [1, 3])
def test_each_band_has_the_cubic_through_its_values(bands):
    nodes = vol_nodes(bands)
    found = (nodes.to_cubics @ nodes.moves**3).reshape(bands, 4)
    middles = (nodes.moves[:-1:3] + nodes.moves[3::3]) / 2
    assert np.polyval(found.T[::-1], 0.5) == pytest.approx(middles**3)


def test_a_reverting_blend_has_the_covariances_of_its_integral():
    terms = [Term(0, 0, END), Term(0, 1, BRIDGE, 0.7), Term(0, 2, BRIDGE, 0.2, 0.7)]
    keeps, adds = gaussian_weights(Blends.of(terms), np.zeros(1), 0.0, 1.0)
    walks, blend = [], np.zeros(3)
    for row, date in enumerate((1.0, 0.7, 0.2)):
        blend = keeps[row] * blend + adds[row] * np.eye(3)[row]
        walks.append(blend * date**0.5)
    _, own = gaussian_weights(Blends.of([*terms, Term(0, 3, RESIDUAL)]), np.array([3.0]), 0.0, 1.0)
    exact = np.exp(-3) * np.expm1(3 * np.array([1.0, 0.7, 0.2])) / 3 / np.sqrt(-np.expm1(-6) / 6)
    assert np.array(walks) @ own[:3] == pytest.approx(exact)
    assert own @ own == pytest.approx(1)
