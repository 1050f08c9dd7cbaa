import math

import numpy as np
import pytest
from ngboost.distns import Normal
from ngboost.manifold import manifold
from ngboost.scores import LogScore
from scipy import stats

from riskcore.models.ngboost.additive import fit_additive
from riskcore.models.ngboost.boosting import NgBoostSettings, boost
from riskcore.models.ngboost.family import WEIGHTS, Family, standard_outcomes, tilt_of
from riskcore.models.ngboost.forest import Forest
from tests.cubes import learn

RNG = np.random.default_rng(0)
PARAMETERS = RNG.normal(size=(2, 50))
OUTCOMES = RNG.normal(size=50)


def test_the_normal_natural_gradient_matches_the_ngboost_package():
    expected = manifold(LogScore, Normal)(PARAMETERS).grad(OUTCOMES, natural=True)
    assert Family().natural_gradient(PARAMETERS, OUTCOMES) == pytest.approx(expected.T)


@pytest.mark.parametrize("degrees", [4.0, math.inf])
def test_scores_and_natural_gradients_match_scipy(degrees):
    def gradient(parameters, y):
        def score(p):
            return -stats.t.logpdf(y, degrees, p[0], np.exp(p[1]))

        steps = 1e-6 * np.eye(2)
        return np.array([(score(parameters + h) - score(parameters - h)) / 2e-6 for h in steps])

    family, at = Family(degrees), np.array([0.3, -0.4])
    density = stats.t.logpdf(OUTCOMES, degrees, at[0], np.exp(at[1]))
    assert family.score(at[:, None], OUTCOMES) == pytest.approx(-density.mean())
    slopes = gradient(at, at[0] + np.exp(at[1]) * standard_outcomes(degrees))
    expected = np.linalg.solve((slopes * WEIGHTS) @ slopes.T, gradient(at, OUTCOMES))
    assert family.natural_gradient(at[:, None], OUTCOMES) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tilt_gives_the_lognormal_with_that_skewness(sign):
    sample = sign * stats.lognorm(0.3).ppf((np.arange(10**6) + 0.5) / 10**6)
    assert tilt_of(sample) == pytest.approx(sign * 0.3, abs=1e-3)
    outcomes = standard_outcomes(math.inf, sign * 0.3)
    moments = [WEIGHTS @ outcomes**power for power in (1, 2, 3)]
    assert moments == pytest.approx([0, 1, sign * stats.lognorm(0.3).stats("s")], abs=1e-4)


def test_flat_trees_give_what_lightgbm_gave_and_noise_stops_early():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(3000, 4))
    noise = rng.normal(size=3000)
    train = np.arange(3000) % 2 == 0
    signal, nothing = (
        boost(x, y, np.zeros((2, 3000)), train, Family(), NgBoostSettings())
        for y in (np.sign(x[:, 0] * (x[:, 1] + 1)) + noise * np.exp(x[:, 2] / 2), noise)
    )
    forest = Forest.of(signal.trees)
    assert np.transpose([forest.total(row) for row in x]) == pytest.approx(signal.parameters)
    assert np.corrcoef(signal.parameters[1], x[:, 2])[0, 1] > 0.9
    assert len(nothing.trees) < 20 < len(signal.trees) < 1000


def test_the_additive_start_finds_its_polynomial():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(5000, 3))
    coefficients, _, _ = fit_additive(x, x[:, 0] - x[:, 1] ** 2 / 2 + rng.normal(size=5000))
    expected = np.array([[1, 0, 0], [0, -0.5, 0], [0, 0, 0]])
    assert coefficients == pytest.approx(expected, abs=4 / 5000**0.5)


@pytest.mark.parametrize("start", ["additive", "constant"])
def test_student_t_finds_fat_tails(start):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(20_000, 1))
    losses = 2 * x + rng.standard_t(4, x.shape)
    risk = learn([x, x], -losses, "ngboost", family="student-t", start=start)
    assert risk(0, [0.5], level=0.999).var == pytest.approx(1 + stats.t.ppf(0.999, 4), rel=0.05)
