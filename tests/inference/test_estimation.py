import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import jaxpred as jp
from jaxpred.processes import ARMA, FGN
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
Y = oracles.draw_arma([0.6, -0.3], [], 1, 200)[0]


@pytest.mark.parametrize("unit", [1, 1e-9, 1e12])
def test_a_whittle_autoregression_is_yule_walker_in_any_units(unit):
    acvf = np.correlate(Y, Y, "full")[199:] / 200
    fitted, record = jp.estimate(ARMA([0.0, 0.0]), unit * Y, full_output=True)
    assert record.converged
    assert_allclose(fitted.ar, linalg.solve_toeplitz(acvf[:2], acvf[1:3]), atol=1e-6)
    assert_allclose(fitted.sigma2 / unit**2, acvf[0] - fitted.ar @ acvf[1:3], rtol=1e-6)


def test_the_exact_estimate_with_a_gap_and_a_fixed_variance_is_the_dense_maximum():
    y = oracles.with_gaps(oracles.draw(oracles.fgn_acvf(0.8, 60), 1)[0], 7)
    best = optimize.minimize_scalar(lambda h: -oracles.loglik(2 * oracles.fgn_acvf(h, 60), y), bounds=(0.01, 0.99))
    fitted = jp.estimate(FGN(variance=2.0).fix("variance"), y, method="exact")
    assert_allclose([fitted.hurst, fitted.variance], [best.x, 2], atol=1e-4)


def test_any_optimiser_serves_and_an_unfinished_search_says_so():
    _, record = jp.estimate(ARMA([0.0]), Y, optimizer=optax.sgd(0.1), max_steps=3, full_output=True)
    assert not record.converged and record.steps == 3


def test_fitting_for_the_horizon_minimises_that_forecast_s_error():
    y = oracles.draw_arma([0.95], [-0.7], 1, 400)[0]
    slope = y[4:] @ y[:-4] / (y[:-4] @ y[:-4])  # an AR(1) forecasts four steps ahead by ar⁴
    assert_allclose(jp.estimate(ARMA([0.1]), y, method="horizon", horizon=4).ar ** 4, slope, rtol=1e-5)


@pytest.mark.parametrize(
    ("y", "options", "word"),
    [
        (Y, {"method": "css"}, "css"),
        (Y, {"horizon": 3}, "go together"),
        (oracles.with_gaps(Y, 3), {}, "missing"),
        (Y[None], {}, "shape"),
    ],
)
def test_a_mistaken_call_is_refused(y, options, word):
    with pytest.raises(ValueError, match=word):
        jp.estimate(ARMA([0.0]), y, **options)


def test_a_search_that_cannot_improve_stops_early_and_says_so():
    class Misleading(jp.Process):
        """Its gradient points the wrong way."""

        ar: float = jp.interval(-1, 1, 0.1)

        def acvf(self, n):
            return ARMA([2 * jax.lax.stop_gradient(self.ar) - self.ar]).acvf(n)

    _, record = jp.estimate(Misleading(), Y[:30], full_output=True)
    assert not record.converged
    assert record.steps < 20
