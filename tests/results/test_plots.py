import io

import numpy as np
from numpy.testing import assert_allclose

import jaxpred as jp
from jaxpred.plots import fans
from tests import oracles

SERIES = oracles.draw_arma([0.7], [0.3], 3, 100)


def test_a_grid_shows_each_history_and_forecast():
    forecast = jp.fit(jp.ARIMA((1, 0, 1)), [*SERIES, []]).forecast(5)
    figure = forecast.plot()
    figure.savefig(io.BytesIO())
    history, _, median = figure.axes[2].lines
    assert len(figure.axes) == 4
    assert_allclose(np.r_[history.get_ydata(), median.get_ydata()], np.r_[SERIES[2], forecast.median[2]])


def test_diagnostics_show_the_residuals_and_the_fitted_spectrum():
    fit = jp.fit(jp.ARIMA((1, 0, 1)), SERIES[0])
    assert_allclose(fit.plot_residuals().axes[0].lines[1].get_ydata(), fit.residuals)
    cycles, density = fit.plot_spectrum().axes[0].lines[1].get_data()
    (ar, ma, _, sigma2), turn = fit.params.values(), np.exp(2j * np.pi * cycles)
    assert_allclose(density, sigma2 / (2 * np.pi) * np.abs((1 + ma * turn) / (1 - ar * turn)) ** 2)


def test_markup_in_a_title_stays_text():
    figure = fans.draw(
        [fans.Fan(r"$\nonsense$", np.arange(3), np.ones(3), np.array([3]), np.ones(1), {}, np.arange(0))]
    )
    figure.savefig(io.BytesIO())
    assert figure.axes[0].get_title("left") == r"$\nonsense$"
