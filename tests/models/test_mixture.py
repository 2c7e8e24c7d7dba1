import numpy as np
import pytest
from jaxpred.models.mixture import Members, summarise
from scipy import optimize, stats

PROBABILITIES = [0.5, 0.0005, 0.025, 0.9, 0.9995]


def random_members(seed, level):
    """Up to six models for each of 40 series, in no order: raw, on logs and on square roots, near and far apart."""
    rng = np.random.default_rng(seed)
    series = rng.permutation(np.repeat(np.arange(40), rng.integers(1, 7, 40)))
    weight, power = rng.exponential(size=len(series)) ** 3, rng.choice([np.nan, 0, 0.5], len(series))
    centre, std = level + rng.uniform(5, 30, (len(series), 2)), 10 ** rng.uniform(-3, 0, (len(series), 2))
    mean, std = transformed(centre, power[:, None]), std * centre ** np.nan_to_num(power[:, None] - 1)
    return Members(series, weight / np.bincount(series, weight)[series], power, mean, std)


def transformed(values, power):
    return np.where(np.isnan(power), values, np.where(power == 0, np.log(values), 2 * np.sqrt(values) - 2))


@pytest.mark.parametrize(("seed", "level"), [(0, 0), (1, 0), (2, 1e5)])
def test_quantiles_are_those_of_the_weighted_distribution_function(seed, level):
    members = random_members(seed, level)
    quantiles = summarise(members, 40, PROBABILITIES).quantiles
    for series in range(40):
        own = members.take(members.series == series)
        for found, probability in zip(quantiles[:, series, 1], PROBABILITIES, strict=True):

            def excess(value, own=own, probability=probability):
                scores = (transformed(value, own.power) - own.mean[:, 1]) / own.std[:, 1]
                return own.weight @ stats.norm.cdf(scores) - probability

            assert found == pytest.approx(optimize.brentq(excess, level + 0.1, level + 60), abs=1e-6, rel=0)


def test_a_model_without_error_is_a_point_mass():
    mean, std = np.array([[3.0], [0.0]]), np.array([[0.0], [1.0]])
    members = Members(np.array([1, 1]), np.array([0.6, 0.4]), np.full(2, np.nan), mean, std)
    quantiles = summarise(members, 3, [0.5, 0.2, 0.9999]).quantiles[:, :, 0]
    np.testing.assert_allclose(quantiles[:, 1], [3, 0, stats.norm.isf(0.0001 / 0.4)], atol=1e-9)
    assert np.isnan(quantiles[:, [0, 2]]).all()
