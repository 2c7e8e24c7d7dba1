"""Each stage of the default model against dense algebra or a closed form."""

from importlib import resources

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, optimize, stats

from jaxpred.auto import (
    backtests,
    calendar,
    components,
    distribution,
    features,
    fitting,
    network,
    outputs,
    predictor,
    regressors,
    series as screening,
    whittle,
)
from jaxpred.auto.distribution import Ladder
from jaxpred.auto.series import Choices, Known
from jaxpred.auto.settings import KNOTS, SETTINGS, Settings
from jaxpred.auto.transform import Transform
from jaxpred.recursions import toeplitz
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
WIDTH, LENGTH, REACH = 96, 80, 12
TABLE, LONGER = components.components((7,), WIDTH), components.components((7,), components.lags(WIDTH, REACH))
NOISE, WALK, X = np.random.default_rng(0).normal(size=(3, WIDTH))
Y = np.where(
    np.arange(WIDTH) < WIDTH - LENGTH,
    np.nan,
    50 + 6 * np.sin(np.arange(WIDTH) * 2 * np.pi / 7) + NOISE + 0.5 * WALK.cumsum(),
)
DIFFERENCE = np.diff(np.eye(LENGTH), axis=0)


def undated(exog):
    return Known(exog, np.zeros((0, exog.shape[1]), np.int32))


def fitted(y, x):
    unfitted = fitting.Estimates(np.zeros(()), np.zeros(len(TABLE.starts)))
    return jax.jit(fitting.fit)(Choices(power=1.0), TABLE, y, undated(x), unfitted)


@pytest.fixture(scope="module")
def state():
    with jax.enable_x64(True):
        return fitted(Y, np.zeros((0, WIDTH)))


@jax.jit
def predicted(state):
    return predictor.predict(state, LONGER.acvfs, undated(np.zeros((0, REACH))), np.arange(REACH), REACH)


def covariance(state, size):
    return linalg.toeplitz(np.asarray(fitting.covariance(state.estimates.variances, LONGER.acvfs))[:size])


@pytest.mark.parametrize("seasons", [(), (2,), (52.18,), (7, 365.25), (24, 168)])
def test_every_component_is_a_covariance_of_unit_variance(seasons):
    acvfs = components.components(seasons, 200).acvfs
    assert_allclose(acvfs[:, 0], 1)
    assert min(np.linalg.eigvalsh(linalg.toeplitz(acvf)).min() for acvf in acvfs) > -1e-8


def test_the_expected_periodogram_is_the_mean_of_the_tapered_one():
    count = 61
    taper = 1 - np.abs((2 * np.arange(count) + 1) / count - 1)
    waves = taper * np.exp(-2j * np.pi * np.fft.rfftfreq(WIDTH)[:, None] * np.arange(count))
    dense = [np.einsum("ft,ts,fs->f", waves, linalg.toeplitz(acvf[:count]), waves.conj()).real for acvf in TABLE.acvfs]
    assert_allclose(
        whittle.expected_periodograms(TABLE.acvfs, np.array(61.0)), dense / (taper @ taper), rtol=0.02, atol=2e-3
    )
    assert_allclose(whittle.tapered_periodogram(NOISE, np.array(61.0)), np.abs(waves @ NOISE[-count:]) ** 2, atol=1e-9)


def test_whittle_s_steps_reach_the_optimum_that_a_general_search_finds():
    long = components.components((7,), 2048).acvfs[[0, 8, 18]]  # noise, a random walk and a sharp season
    expected = np.asarray(whittle.expected_periodograms(long, np.array(2047.0)))
    observed = np.array([0.6, 0.1, 0.3]) @ expected * np.random.default_rng(1).exponential(size=1025)

    def deviance(logs):
        weights = (1 + 1025 * np.linspace(0, 1, 1025) ** 2) ** -0.5
        return weights @ (np.log(np.exp(logs) @ expected) + observed / (np.exp(logs) @ expected))

    best = np.exp(optimize.minimize(deviance, np.zeros(3), method="Nelder-Mead").x)
    assert_allclose(whittle.variances(observed, expected, np.ones(3), np.array(1.0)), best / best.sum(), rtol=0.03)


def test_the_linear_forecast_and_its_errors_are_the_dense_conditional_ones(state):
    linear = predicted(state)
    rest, acvf = np.asarray(state.cleaned.rest[-LENGTH:]), covariance(state, LENGTH + REACH)[0]
    changes, errors = oracles.conditional(acvf, np.diff(rest), REACH)
    assert_allclose(linear.mean, rest[-1] + changes.cumsum(), atol=1e-7)
    assert_allclose(linear.stds**2, state.scale * np.diag(errors.cumsum(0).cumsum(1)), rtol=1e-7)


def test_the_backtests_errors_are_those_of_dense_forecasts_from_past_origins(state):
    steps = np.arange(REACH)
    linear = predicted(state)
    rest, acvf = np.asarray(state.cleaned.rest[-LENGTH:]), covariance(state, LENGTH + REACH)[0]
    found = backtests.errors_from(linear, np.array([12, 14, 21]), steps) * linear.stds[0]
    for back, errors in zip([12, 14, 21], found, strict=True):
        forecast = rest[-back - 1] + oracles.conditional(acvf, np.diff(rest[:-back]), REACH)[0].cumsum()
        assert_allclose(errors / linear.stds, (rest[-back:][:REACH] - forecast) / linear.stds, atol=0.25)


def test_the_analogues_carry_on_a_cycle_that_no_season_names():
    wave = 50 + 20 * (np.arange(WIDTH + REACH) % 19 < 8)
    found, steps = fitted(wave[:WIDTH] + 0.1 * NOISE, np.zeros((0, WIDTH))), np.arange(REACH)
    linear = predicted(found)
    shift = jax.jit(features.of_analogues, static_argnums=4)(found, linear, linear.stds, steps, WIDTH + REACH)[0]
    assert_allclose(found.transform.from_power(linear.mean + shift * linear.stds), wave[WIDTH:], atol=1)


def test_the_transform_has_an_exact_inverse_and_squeezes_only_tails_that_are_wider():
    transform, amounts = Transform(*np.array([40, 0.02, 0.3, -0.1, 2])), np.geomspace(0.1, 900, 30)
    assert_allclose(transform.from_power(transform.released(transform.squeezed(transform.to_power(amounts)))), amounts)
    level, table = oracles.draw_arma([0.9], [], 1, 512)[0], components.components((), 512)
    unfitted = fitting.Estimates(np.zeros(()), np.zeros(len(table.starts)))
    fit = jax.jit(lambda y: fitting.fit(Choices(), table, y, undated(np.zeros((0, 512))), unfitted).transform)
    plain, wide = (fit(y) for y in (100 + level, 1000 + np.sinh(level / 1.2)))
    assert plain.squeeze * level.std() / 100 < 0.2 < 2 < wide.squeeze * np.sinh(level / 1.2).std() / 1000


def test_the_likelihood_and_the_fitted_values_are_the_dense_ones(state):
    changes, matrix = np.diff(Y[-LENGTH:]), covariance(state, LENGTH - 1)
    assert float(state.loglik) == pytest.approx(
        oracles.loglik(matrix[0] * float(state.scale * state.series.size**2), changes), abs=1e-3
    )
    root = np.linalg.cholesky(matrix)
    innovations = np.diag(root) * linalg.solve_triangular(root, changes, lower=True)
    found = jax.jit(outputs.past)(state, undated(np.zeros((0, WIDTH))), TABLE)[0]
    assert_allclose(found[1 - LENGTH :], Y[1 - LENGTH :] - innovations, atol=1e-4)


def test_gaps_and_a_spike_are_filled_in_and_a_regressor_is_sized_as_dense_algebra_does():
    y, unknown = oracles.with_gaps(Y + 3 * X, 40, 41, 70), np.array([40, 41, 55, 70]) - (WIDTH - LENGTH)
    y[55] += 40
    found = fitted(y, X[None])
    assert_array_equal(np.flatnonzero(found.cleaned.distrust > 0.5), [55])

    precision = DIFFERENCE.T @ np.linalg.solve(covariance(found, LENGTH - 1), DIFFERENCE)
    design, values = np.column_stack([np.eye(LENGTH)[:, unknown], X[-LENGTH:]]), np.nan_to_num(y[-LENGTH:])
    coefs = np.linalg.solve(design.T @ precision @ design, design.T @ precision @ values)
    rest = np.asarray(found.cleaned.rest[-LENGTH:] * found.series.size)
    assert_allclose(np.diff(rest), np.diff(values - design @ coefs), atol=0.6)  # the noise's deviation is one
    assert float(found.cleaned.effects.coefs[0] * found.basis.units[0] * found.series.size) == pytest.approx(
        coefs[-1], rel=0.03
    )


def test_the_errors_are_those_of_predicting_each_value_from_all_the_others(state):
    precision = DIFFERENCE.T @ np.linalg.solve(covariance(state, LENGTH - 1), DIFFERENCE)
    expected = precision @ (Y[-LENGTH:] / float(state.series.size)) / np.sqrt(np.diag(precision))
    assert_allclose(state.cleaned.errors[-LENGTH:], expected, atol=1e-7)


def test_the_whitened_periodogram_is_right_on_average():
    acvf = np.asarray(fitting.covariance(np.eye(len(TABLE.starts))[[0, 18]].T @ [0.001, 1], TABLE.acvfs))
    inverse, draws = toeplitz.invert(acvf, LENGTH), oracles.draw(acvf[:LENGTH], 4000)
    solutions = np.pad(np.linalg.solve(linalg.toeplitz(acvf[:LENGTH]), draws.T).T, ((0, 0), (WIDTH - LENGTH, 0)))
    assert_allclose(
        jax.vmap(lambda one: whittle.whitened_periodogram(one, inverse, 1.0, 0.0))(solutions).mean(0), 1, atol=0.1
    )


def test_a_coefficient_is_shrunk_by_its_evidence():
    scores = np.array([10.0, 0, 0, 1, 0])
    _, posterior = regressors.posterior(np.eye(5), scores, np.array(100.0), 1)
    assert_allclose(posterior @ scores, [10 * (1 - SETTINGS.regressor / 100), 0, 0, 0, 0], atol=0.01)


def test_a_delayed_effect_goes_on_across_the_origin():
    series = jax.jit(screening.screen)(Choices(), 50 + NOISE)
    basis = jax.jit(regressors.basis)(series, X[None], np.array(6.0))
    whole, level, expected = np.asarray(basis.columns(X[None])), None, []
    for value in whole[0]:
        level = value if level is None else level + (1 - np.exp(-1 / 6)) * (value - level)
        expected.append(level - value)
    assert_allclose(whole[3], expected, atol=1e-7)
    assert_allclose(basis.columns(X[None, 60:], whole[:, 59]), whole[:, 60:], atol=1e-7)


def test_a_group_that_stands_out_each_time_has_an_effect_and_one_spike_has_none():
    codes = np.stack([np.zeros(WIDTH, int), calendar.ROWS["holiday"] + np.arange(WIDTH) % 24])
    errors = NOISE + 6 * (np.arange(WIDTH) % 24 == 3) + 30 * (np.arange(WIDTH) == 9)
    shares = calendar.evidence(codes, errors, np.bincount(codes[1], minlength=calendar.GROUPS))[0]
    assert_array_equal(np.flatnonzero(shares > 0.5), [calendar.ROWS["holiday"] + 3])


def test_a_gaussian_ladder_with_zeros_has_the_mixture_s_quantiles_moments_and_paths():
    ladder = Ladder(
        (20 + 3 * KNOTS)[:, None].repeat(2, 1), np.array([0, 0.3]), np.zeros(()), np.inf, np.array(False), np.ones(2)
    )
    levels = np.array([0.001, 0.2, 0.5, 0.9999])
    expected = [stats.norm.ppf(levels, 20, 3), np.nan_to_num(stats.norm.ppf((levels - 0.3) / 0.7, 20, 3))]
    assert_allclose(jax.jit(distribution.quantiles)(ladder, levels).T, expected, atol=1e-6)
    assert_allclose(jax.jit(distribution.moments)(ladder), [[20, 14], [3, np.sqrt(0.7 * 409 - 14**2)]], rtol=1e-3)
    paths = np.asarray(
        jax.jit(distribution.paths, static_argnums=4)(ladder, np.arange(2), np.zeros(()), jax.random.key(0), 20_000)
    )
    sold = paths[:, 1] > 0
    assert_allclose([sold.mean(), np.corrcoef(paths[sold].T)[0, 1]], [0.7, 0.5**0.5], atol=0.015)  # a random walk's


def test_with_no_output_the_network_leaves_the_gaussian_forecast_as_it_is():
    assert_allclose(network.ladder(np.zeros(network.OUTPUTS, np.float32)), KNOTS, atol=1e-6)
    assert (np.diff(network.ladder(np.random.default_rng(0).normal(size=(50, network.OUTPUTS)))) > 0).all()


def test_the_model_stays_small():
    assert len((resources.files("jaxpred.auto") / "weights.npz").read_bytes()) < 200_000 and len(Settings._fields) <= 25
