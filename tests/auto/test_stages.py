"""Each stage of the default model against dense algebra or a closed form."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, optimize, stats

from jaxpred.auto import distribution, fitting, forecasting, outputs, series as screening
from jaxpred.auto.distribution import Dependence, Ladder
from jaxpred.auto.learnt import analogues, backtests, features, network
from jaxpred.auto.learnt.naming import Features
from jaxpred.auto.learnt.network import KNOTS
from jaxpred.auto.learnt.summary import summary
from jaxpred.auto.linear import calendar, components, cycles, predictor, regressors, start, whittle
from jaxpred.auto.outlook import outlook
from jaxpred.auto.series import Known, Setting
from jaxpred.auto.settings import FITTING, REGRESSION
from jaxpred.auto.transform import Transform, with_squeeze
from jaxpred.recursions import toeplitz
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
WIDTH, LENGTH, REACH = 96, 80, 32
TABLE, LONGER = components.tables((7,), WIDTH, for_a_fit=True), components.tables((7,), predictor.lags(WIDTH, REACH))
NOISE, WALK, X = np.random.default_rng(0).normal(size=(3, WIDTH))
Y = np.where(
    np.arange(WIDTH) < WIDTH - LENGTH,
    np.nan,
    50 + 6 * np.sin(np.arange(WIDTH) * 2 * np.pi / 7) + NOISE + 0.5 * WALK.cumsum(),
)
DIFFERENCE = np.diff(np.eye(LENGTH), axis=0)


def undated(exog):
    return Known(exog, np.zeros((0, exog.shape[1]), np.int32))


@jax.jit
def fit_one(setting, y, x, tables):
    block = jax.tree.map(lambda part: part[None], (y, undated(x)))
    return jax.tree.map(lambda part: part[0], fitting.fit(setting, *block, fitting.Kept.nothing(1), tables))


def fitted(y, x):
    return fit_one(Setting(power=1.0), y, x, TABLE)


@pytest.fixture(scope="module")
def state():
    with jax.enable_x64(True):
        return fitted(Y, np.zeros((0, WIDTH)))


@jax.jit
def predicted(state):
    return outlook(state, undated(np.zeros((0, REACH))), np.arange(REACH), LONGER.acvfs, reach=REACH)


def covariance(linear, size):
    variances, period = linear.solved.spectrum
    acvf = components.covariance(variances, LONGER.acvfs, components.of_cycle(period, LONGER.acvfs.shape[1]))
    return linalg.toeplitz(np.asarray(acvf)[:size])


def tabled(group, lifetime=np.inf):
    """The last component of this kind."""
    return [one for one in components.listed((7,), 2048) if (one.group, one.lifetime) == (group, lifetime)][-1].acvf


@pytest.mark.parametrize("seasons", [(), (2,), (52.18,), (7, 365.25), (24, 168)])
def test_every_component_is_a_covariance_of_unit_variance(seasons):
    acvfs = np.concatenate([components.tables(seasons, 200).acvfs, components.of_cycle(np.array(9.3), 200)])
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
    power = np.abs(waves @ NOISE[-count:]) ** 2
    assert_allclose(whittle.tapered_periodogram(NOISE, np.array(61.0)), power / power.mean(), rtol=1e-5)


def test_whittle_s_steps_reach_the_optimum_that_a_general_search_finds():
    long = np.stack([tabled("noise"), tabled("level"), tabled("season1", 615)])
    expected = np.asarray(whittle.expected_periodograms(long, np.array(2047.0)))
    observed = np.array([0.6, 0.1, 0.3]) @ expected * np.random.default_rng(1).exponential(size=1025)

    def deviance(logs):
        weights = (1 + 1025 * np.linspace(0, 1, 1025) ** 2) ** -0.5
        return weights @ (np.log(np.exp(logs) @ expected) + observed / (np.exp(logs) @ expected))

    best = np.exp(optimize.minimize(deviance, np.zeros(3), method="Nelder-Mead").x)
    found = whittle.variances(observed.astype(np.float32), expected, np.ones(3), np.array(1.0), FITTING.steps)
    assert_allclose(found / found.sum(), best / best.sum(), rtol=0.03)


def test_the_linear_forecast_and_its_errors_are_the_dense_conditional_ones(state):
    linear, own = predicted(state)
    rest, acvf = np.asarray(state.amounts.solved.cleaned.rest[-LENGTH:]), covariance(state.amounts, LENGTH + REACH)[0]
    changes, errors = oracles.conditional(acvf, np.diff(rest), REACH)
    assert_allclose(linear.mean, rest[-1] + changes.cumsum(), atol=1e-7)
    assert_allclose(own.stds**2, state.amounts.solved.scale * np.diag(errors.cumsum(0).cumsum(1)), rtol=1e-7)


def test_the_backtests_errors_are_those_of_dense_forecasts_from_past_origins(state):
    own = predicted(state)[1]
    rest, acvf = np.asarray(state.amounts.solved.cleaned.rest[-LENGTH:]), covariance(state.amounts, LENGTH + REACH)[0]
    found = (backtests.errors_from(own, np.array([12, 14, 21])) * own.stds[0])[:, :12]
    for back, errors in zip([12, 14, 21], found, strict=True):
        forecast = rest[-back - 1] + oracles.conditional(acvf, np.diff(rest[:-back]), 12)[0].cumsum()
        assert_allclose(errors / own.stds[:12], (rest[-back:][:12] - forecast) / own.stds[:12], atol=0.25)


def test_the_zeros_are_forecast_by_the_same_exact_predictor():
    is_zero = (np.arange(WIDTH) % 7 > 4) ^ (X > 1.2)
    found = fitted(np.where(is_zero & (np.arange(WIDTH) > WIDTH - LENGTH), 0, Y), np.zeros((0, WIDTH)))
    zeros, acvf = 1.0 * np.asarray(found.series.zeros[-LENGTH:]), covariance(found.zeros, LENGTH + REACH)[0]
    expected = zeros[-1] + oracles.conditional(acvf, np.diff(zeros), REACH)[0].cumsum()
    assert_allclose(predicted(found)[0].chance, (LENGTH * expected.clip(0, 1) + 0.5) / (LENGTH + 1), atol=1e-4)


def test_the_analogues_distances_are_the_plain_sums_and_the_nearest_are_whole_cycles_back():
    values = (20 * (np.arange(512) % 19 < 8) + np.resize(NOISE, 512)).astype(np.float32)
    found = jax.jit(lambda y: analogues.find(screening.screen(Setting(), 50 + y), y))(values)
    weights, back = np.exp(-np.arange(100) / 6), values[::-1] / (values.std() + 1)
    plain = np.log(
        [weights @ (back[:100] - back[lag : lag + 100]) ** 2 / weights.sum() + 1e-3 for lag in range(1, 300)]
    )
    assert_allclose(np.diff(found.distances[0, 1:300]), np.diff(plain), atol=0.01)
    assert not (found.lags % 19).any()


@pytest.mark.parametrize(("shape", "period"), [(np.sin, 11.3), (lambda turn: 1.0 * (np.cos(turn) > 0.99), 17)])
def test_the_search_finds_a_wave_between_the_frequencies_and_a_pattern_of_spikes(shape, period):
    values = 4 * shape(2 * np.pi * np.arange(512) / period) + np.random.default_rng(1).normal(size=512)
    periodogram = whittle.tapered_periodogram(values, np.array(500.0))
    found = jax.jit(cycles.search)(periodogram, np.median(periodogram) / np.log(2), np.array(500.0), np.ones(2))
    assert (float(found.period), float(found.certainty)) == pytest.approx((period, 1), rel=0.002)


def test_the_start_takes_out_a_spell_and_a_last_spike_and_keeps_a_step():
    t = np.arange(WIDTH)
    added = 9 * ((t >= 20) & (t < 24)) + 12 * (t == WIDTH - 1)
    y = 50 + 5 * (t % 7 == 0) + 0.2 * NOISE + 8 * (t > 65) + added
    series, none = jax.jit(screening.screen)(Setting(), y), np.zeros((0, WIDTH), int)
    found = jax.jit(start.from_the_median)(y, series, np.array([7.0, 1]), none)
    assert_allclose(found.spikes, added, atol=1)


def test_the_transform_has_an_exact_inverse_and_squeezes_only_tails_that_are_wider():
    transform, amounts = Transform(*np.array([0.02, 0.3, -0.1, 2])), np.geomspace(0.002, 20, 30)
    assert_allclose(transform.from_power(transform.released(transform.squeezed(transform.to_power(amounts)))), amounts)

    @jax.jit
    def squeeze(y):
        series = screening.screen(Setting(), y)
        return (
            with_squeeze(Transform(series.offset, 1.0), series, series.values, np.array(1.0)).squeeze
            * series.values.std()
        )

    level = oracles.draw_arma([0.9], [], 1, 512)[0]
    assert squeeze(100 + level) < 0.2 < 2 < squeeze(1000 + np.sinh(level / 1.2))
    assert squeeze(100 + 0.1 * level + np.resize([0, 0, 0, 0, 0, 80, -30], 512)) < 0.2


def test_the_likelihood_and_the_fitted_values_are_the_dense_ones(state):
    changes, matrix = np.diff(Y[-LENGTH:]), covariance(state.amounts, LENGTH - 1)
    assert float(state.amounts.loglik - (LENGTH - 1) * np.log(state.series.size)) == pytest.approx(
        oracles.loglik(matrix[0] * float(state.amounts.solved.scale * state.series.size**2), changes), abs=1e-3
    )
    root = np.linalg.cholesky(matrix)
    innovations = np.diag(root) * linalg.solve_triangular(root, changes, lower=True)
    found = jax.jit(outputs.past)(state, undated(np.zeros((0, WIDTH))), TABLE)[0]
    assert_allclose(found[1 - LENGTH :], Y[1 - LENGTH :] - innovations, atol=1e-4)


def test_gaps_and_a_spike_are_filled_in_and_a_regressor_is_sized_as_dense_algebra_does():
    y, unknown = oracles.with_gaps(Y + 3 * X, 40, 41, 70), np.array([40, 41, 55, 70]) - (WIDTH - LENGTH)
    y[55] += 40
    found = fitted(y, X[None])
    assert_array_equal(np.flatnonzero(found.amounts.solved.cleaned.distrust > 0.5), [55])

    precision = DIFFERENCE.T @ np.linalg.solve(covariance(found.amounts, LENGTH - 1), DIFFERENCE)
    design, values = np.column_stack([np.eye(LENGTH)[:, unknown], X[-LENGTH:]]), np.nan_to_num(y[-LENGTH:])
    coefs = np.linalg.solve(design.T @ precision @ design, design.T @ precision @ values)
    rest = np.asarray(found.amounts.solved.cleaned.rest[-LENGTH:] * found.series.size)
    assert_allclose(np.diff(rest), np.diff(values - design @ coefs), atol=0.6)  # the noise's deviation is one
    assert float(
        found.amounts.solved.cleaned.effects.coefs[0] * found.amounts.basis.units[0] * found.series.size
    ) == pytest.approx(coefs[-1], rel=0.03)


def test_the_errors_are_those_of_predicting_each_value_from_all_the_others(state):
    precision = DIFFERENCE.T @ np.linalg.solve(covariance(state.amounts, LENGTH - 1), DIFFERENCE)
    expected = precision @ (Y[-LENGTH:] / float(state.series.size)) / np.sqrt(np.diag(precision))
    assert_allclose(state.amounts.solved.cleaned.errors[-LENGTH:], expected, atol=1e-7)


def test_the_whitened_periodogram_is_right_on_average():
    acvf = (0.001 * tabled("noise") + tabled("season1", 615))[:WIDTH]
    inverse, draws = toeplitz.invert(acvf, LENGTH), oracles.draw(acvf[:LENGTH], 4000)
    solutions = np.pad(np.linalg.solve(linalg.toeplitz(acvf[:LENGTH]), draws.T).T, ((0, 0), (WIDTH - LENGTH, 0)))
    power = np.abs(np.fft.rfft(solutions)) ** 2 / np.asarray(inverse.spectrum(WIDTH))
    assert_allclose(power.mean(0), 1, atol=0.1)
    assert_allclose(whittle.whitened_periodogram(solutions[0], inverse, 1.0), power[0] / power[0].mean(), rtol=1e-5)


def test_a_coefficient_is_shrunk_by_its_evidence():
    scores = np.array([10.0, 0, 0, 1, 0])
    _, posterior = regressors.posterior(np.eye(5), scores, np.array(100.0), 1)
    assert_allclose(posterior @ scores, [10 * (1 - REGRESSION.chi_square / 100), 0, 0, 0, 0], atol=0.01)


def test_a_delay_is_found_and_goes_on_across_the_origin():
    series = jax.jit(screening.screen)(Setting(), 50 + NOISE)
    basis = jax.jit(regressors.basis, static_argnums=2)(series, X[None], False)
    basis = jax.jit(regressors.with_delays)(
        basis, series, NOISE + 2 * X + 3 * np.roll(X, 4), X[None], np.array(1.0), True
    )
    line, late = np.asarray(basis.columns(X[None]))
    assert_allclose(late[4:], line[:-4] - line[4:], atol=1e-9)
    assert_allclose(basis.columns(X[None, 60:], X[None, 60 - regressors.TAPS : 60]), [line[60:], late[60:]], atol=1e-9)


def test_a_group_that_stands_out_each_time_has_an_effect_and_one_spike_has_none():
    codes = np.stack([np.zeros(WIDTH, int), calendar.ROWS["holiday"] + np.arange(WIDTH) % 24])
    errors = NOISE + 6 * (np.arange(WIDTH) % 24 == 3) + 30 * (np.arange(WIDTH) == 9)
    shares = calendar.standing(codes, errors, np.ones(len(errors), bool)).shares
    assert_array_equal(np.flatnonzero(shares > 0.5), [calendar.ROWS["holiday"] + 3])


def test_a_gaussian_ladder_with_zeros_has_the_mixture_s_quantiles_moments_and_paths():
    ladder = Ladder((20 + 3 * KNOTS)[:, None].repeat(2, 1), np.array([0, 0.3]), np.zeros(()), np.inf, np.array(False))
    levels = np.array([0.001, 0.2, 0.5, 0.9999])
    expected = [stats.norm.ppf(levels, 20, 3), np.nan_to_num(stats.norm.ppf((levels - 0.3) / 0.7, 20, 3))]
    assert_allclose(jax.jit(distribution.quantiles)(ladder, levels).T, expected, atol=1e-6)
    assert_allclose(jax.jit(distribution.moments)(ladder), [[20, 14], [3, np.sqrt(0.7 * 409 - 14**2)]], rtol=1e-3)
    paths = np.asarray(
        jax.jit(distribution.paths, static_argnums=(4, 5))(
            ladder, np.arange(2), Dependence(np.ones(2), np.zeros(())), jax.random.key(0), 20_000, lambda noise: noise
        )
    )
    sold = paths[:, 1] > 0
    assert_allclose([sold.mean(), np.corrcoef(paths[sold].T)[0, 1]], [0.7, 0.5**0.5], atol=0.015)  # a random walk's


def test_the_weighted_quantiles_are_those_of_the_sorted_values():
    rng = np.random.default_rng(2)
    values, weights = (
        rng.integers(-9, 9, (20, 3)).astype(np.float32),
        rng.dirichlet(np.ones(20), 3).T.astype(np.float32),
    )
    found, gaps = jax.jit(network.weighted_quantiles)(values.T, weights.T), np.diff([0, *network.PROBABILITIES, 1])
    windows = network.PROBABILITIES + 0.4 * np.minimum(gaps[:-1], gaps[1:]) * np.linspace(-1, 1, 2001)[:, None]
    for step in range(3):
        plain = np.quantile(values[:, step], windows, weights=weights[:, step], method="inverted_cdf")
        assert_allclose(found[:, step], plain.mean(0), atol=0.01)


def test_quantiles_never_cross_and_features_unlike_any_in_the_training_leave_the_linear_forecast(state):
    ahead, errors = predicted(state)
    described = jax.jit(summary)(*forecasting.for_summary(state, errors), TABLE.periods)
    inputs, correct = jax.jit(features.describe)(described, ahead)[1], jax.jit(network.correct)
    knots = correct(network.trained(), inputs)[0]
    assert (np.diff(knots, axis=0) > 0).all() and np.abs(knots - KNOTS[:, None]).max() > 0.1
    strange = inputs._replace(of_series=Features(inputs.of_series.rows + 7, inputs.of_series.names))
    knots, log_odds = correct(network.trained(), strange)
    assert_allclose(knots - KNOTS[:, None], 0, atol=1e-3)
    assert_allclose(log_odds, inputs.log_odds, atol=1e-3)


def test_the_calendar_s_moments_are_plain_sums_over_its_groups():
    rng = np.random.default_rng(3)
    codes, counted = rng.integers(0, 40, (2, 5, 90), np.int32), rng.random((2, 90)) < 0.8
    errors = rng.normal(size=(2, 90)) * counted
    found = jax.jit(jax.vmap(calendar.moments))(codes, errors, counted)[1]
    for own, terms in zip(found, [counted[1], errors[1], errors[1] ** 2], strict=True):
        plain = np.bincount(codes[1].ravel(), np.tile(terms, 5), calendar.GROUPS)
        assert_allclose(own, [0, *plain[1:]], atol=1e-12)
