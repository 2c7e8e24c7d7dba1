import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from jaxpred.engine.forecasting.mixture import Mixture, summarise
from jaxpred.saving.frozen.mixture import with_zeros

pytestmark = pytest.mark.usefixtures("x64")
PROBABILITIES = np.array([0.5, 0.0005, 0.025, 0.9, 0.9995])
SCORES, SUMMARISE = stats.norm.ppf(PROBABILITIES), jax.jit(summarise, static_argnums=1)


def on_scale(values, power, transformed):
    return np.where(transformed, 2 * np.sqrt(values) - 2 if power else np.log(values), values)


@pytest.mark.parametrize("power", [0.0, 0.5])
@pytest.mark.parametrize("level", [0, 1e5])
def test_quantiles_are_those_of_the_weighted_distribution_function(power, level):
    rng = np.random.default_rng(0)
    for _ in range(20):  # members on both scales, near and far apart
        weight, transformed = rng.exponential(size=6) ** 3 * (np.arange(6) <= rng.integers(6)), rng.random(6) < 0.5
        centre, std = level + rng.uniform(5, 30, 6), 10 ** rng.uniform(-3, 0, 6)
        own = (
            weight / weight.sum(),
            transformed,
            on_scale(centre, power, transformed),
            std * centre ** (transformed * (power - 1)),
        )

        def excess(value, probability, own=own):
            return own[0] @ stats.norm.cdf(on_scale(value, power, own[1]), *own[2:]) - probability

        found = SUMMARISE(Mixture(*(part[:, None] for part in own)), power, SCORES[:, None]).quantiles[:, 0]
        expected = [optimize.brentq(excess, level + 0.1, level + 60, (one,)) for one in PROBABILITIES]
        assert_allclose(found, expected, atol=1e-6, rtol=0)


def test_a_model_without_error_is_a_point_mass():
    mixture = Mixture(*(np.array(part)[:, None] for part in ([0.6, 0.4], [False, False], [3.0, 0.0], [0.0, 1.0])))
    found = SUMMARISE(mixture, None, stats.norm.ppf([[0.5], [0.2], [0.9999]])).quantiles[:, 0]
    assert_allclose(found, [3, 0, stats.norm.isf(0.0001 / 0.4)], atol=1e-9)


def test_a_floor_and_a_chance_of_zero_give_a_censored_normal():
    mixture = Mixture(*(np.array([[part]]) for part in (1.0, False, 1.0, 2.0)))
    found = jax.jit(with_zeros, static_argnums=1)(mixture, None, SCORES, np.array(True), np.array([0.2]))
    first, second = (0.8 * integrate.quad(lambda x, k=k: x**k * stats.norm.pdf(x, 1, 2), 0, 40)[0] for k in (1, 2))
    assert_allclose([found.mean[0], found.std[0] ** 2], [first, second - first**2])
    assert_allclose(found.quantiles[:, 0], stats.norm.ppf(((PROBABILITIES - 0.2) / 0.8).clip(0), 1, 2).clip(0))
