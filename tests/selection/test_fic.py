import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

import jaxpred as jp
from jaxpred import focus
from jaxpred.processes import FGN, WhiteNoise
from tests import oracles

N, AR = 250, 0.6
SERIES = oracles.draw_arma([AR], [], 1500, N)
CANDIDATES = [jp.ARIMA((0, 0, 0)), jp.ARIMA((1, 0, 0))]
NONPARAMETRIC, WHITE, TRUE = range(3)
VARIANCE, LAST = 1 / (1 - AR**2), SERIES[:, -1]
CORRELATIONS = focus.average([focus.correlation(1), focus.correlation(2)], [3, 1])


def both_positive(last):
    errors = [[1, AR], [AR, 1 + AR**2]]
    return stats.multivariate_normal(cov=errors).cdf(np.outer(last, [AR, AR**2]))


FOCI = {  # and each one's true value
    focus.covariance(2): AR**2 * VARIANCE,
    focus.correlation(1): AR,
    focus.correlation(2): AR**2,
    focus.band(0.5, 1.5): integrate.quad(lambda w: 1 / (np.pi * (1 - 2 * AR * np.cos(w) + AR**2)), 0.5, 1.5)[0],
    focus.weighted(jnp.cos): AR * VARIANCE,
    focus.integral(jnp.log): -2 * np.pi * np.log(2 * np.pi),
    focus.combine(jnp.sqrt, focus.covariance(0)): np.sqrt(VARIANCE),
    focus.above(1.0): stats.norm.sf(VARIANCE**-0.5),
    focus.crossing(0.0): np.arccos(AR) / (2 * np.pi),
    focus.forecast(2, recent=3): AR**2 * LAST,
    focus.all_above(0.0, 2, recent=3): both_positive(LAST),
}


@pytest.fixture(scope="module")
def rankings():
    foci = [*FOCI, CORRELATIONS]
    return dict(zip(foci, jp.fic(SERIES, foci, CANDIDATES, trend=None), strict=True))


@pytest.mark.parametrize("chosen", FOCI, ids=repr)
def test_estimates_find_the_truth_and_scores_track_their_error(chosen, rankings):
    ranking = rankings[chosen]
    errors = ranking.estimate - np.reshape(FOCI[chosen], (-1, 1))
    squares, sound = (errors**2).mean(0), [NONPARAMETRIC, TRUE]
    assert (np.abs(errors.mean(0)) < 0.5 * errors.std(0))[sound].all()
    assert_allclose(ranking.variance.mean(0)[sound], errors.var(0)[sound], rtol=0.2)
    # Cutting the squared bias off at zero adds up to 0.48 of the noise in it.
    assert_allclose(ranking.score.mean(0)[WHITE], squares[WHITE], rtol=0.2, atol=0.5 * squares[NONPARAMETRIC])


def test_estimates_are_the_sample_autocovariance_and_yule_walker(rankings):
    acvf = np.correlate(SERIES[0], SERIES[0], "full")[N - 1 :] / N
    assert_allclose(rankings[focus.covariance(2)].estimate[0], [acvf[2], 0, acvf[1] ** 2 / acvf[0]], atol=1e-5)


def test_a_true_model_beats_the_nonparametric_estimate_as_often_as_theory_says(rankings):
    score = rankings[focus.correlation(2)].score
    assert (score[:, TRUE] < score[:, NONPARAMETRIC]).mean() == pytest.approx(stats.chi2.cdf(2, 1), abs=0.05)


def test_afic_weighs_the_scores(rankings):
    assert_allclose(
        rankings[CORRELATIONS].score, np.average([rankings[part].score for part in CORRELATIONS.foci], 0, [3, 1])
    )


def test_selecting_and_averaging_forecast_better_than_the_wrong_model(rankings):
    ranking = rankings[focus.forecast(2, recent=3)]
    assert_allclose(ranking.weights().sum(1), 1)
    assert_allclose(ranking.selected, ranking.estimate[np.arange(len(SERIES)), ranking.best])
    errors = [np.mean((values - AR**2 * LAST) ** 2) for values in (ranking.selected, ranking.averaged(), 0)]
    assert max(errors[:2]) < 0.1 * errors[2]


def test_the_summary_and_the_plot_put_the_best_first(rankings):
    ranking = rankings[focus.covariance(2)]
    assert ranking.names[ranking.best[0]] in ranking.summary().splitlines()[2]
    point = ranking.plot().axes[0].lines[0].get_xydata()[0]
    assert_allclose(point, [np.sqrt(ranking.score[0].min()), ranking.selected[0]])


def test_trends_and_covariates_are_removed_by_least_squares():
    y, x, times = SERIES[0], SERIES[1][:, None], np.arange(N)
    columns = np.c_[np.ones(N), times, x]
    rest = y - columns @ linalg.lstsq(columns, y)[0]
    removed = jp.fic(y + 100 + times + 7 * x[:, 0], focus.covariance(1), CANDIDATES, trend="linear", exog=x)
    assert_allclose(removed.score, jp.fic(rest, focus.covariance(1), CANDIDATES, trend=None).score, rtol=1e-5)


def test_exact_candidates_are_the_maximum_likelihood_fits():
    ranking = jp.fic(SERIES[0], focus.covariance(1), CANDIDATES, method="exact", trend=None)
    y = SERIES[0]
    grid = np.linspace(0.3, 0.9, 60_001)
    squares = (1 - grid**2) * y[0] ** 2 + y[1:] @ y[1:] - 2 * grid * (y[1:] @ y[:-1]) + grid**2 * (y[:-1] @ y[:-1])
    best = np.argmin(N * np.log(squares) - np.log(1 - grid**2))
    assert_allclose(ranking.estimate[TRUE], (squares / N * grid / (1 - grid**2))[best], rtol=2e-3)


def test_bad_series_get_a_status_and_do_not_stop_the_batch():
    series = [SERIES[0], [1.0, 2.0, 4.0], np.ones(50), oracles.with_gaps(SERIES[0], 9), SERIES[0].cumsum()]
    ranking = jp.fic(series, focus.covariance(1), CANDIDATES)
    assert ranking.status.tolist() == ["ok", "too_short", "constant", "gaps", "long_memory"]
    assert ranking.best[1:4].tolist() == [-1, -1, -1]


def test_a_candidate_that_is_not_identified_is_flagged_and_never_first():
    ranking = jp.fic(SERIES[:5], focus.covariance(1), [WhiteNoise() + WhiteNoise()])
    assert (ranking.flags[:, 1] == "singular").all() and (ranking.best == 0).all()


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: jp.fic(SERIES, focus.covariance(N), [FGN()]), f"lag {N}"),
        (lambda: focus.band(1, 1), "empty"),
        (lambda: jp.fic(SERIES, focus.covariance(1), [jp.ARIMA((0, 1, 1))]), r"ARIMA\(0,1,1\) is differenced"),
        (lambda: jp.fic(SERIES, "covariance", CANDIDATES), "jp.focus"),
    ],
)
def test_a_mistaken_call_is_refused(call, word):
    with pytest.raises(ValueError, match=word):
        call()
