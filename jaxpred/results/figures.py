"""The numbers behind the diagnostic plots of one fitted series."""

from typing import TYPE_CHECKING

import numpy as np

from jaxpred.plots import diagnostics as plots
from jaxpred.recursions import fourier
from jaxpred.results import whiteness
from jaxpred.results.fitted import Fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_POINTS = 1024


def residuals(one: Fitted) -> "Figure":
    test, errors = whiteness.ljung_box(one, None), one.past.residuals
    correlations, count = whiteness.autocorrelations(one, int(test.lags[0]))[0][0], int(np.isfinite(errors).sum())
    return plots.residuals(one.labels()[0], errors, correlations, count, float(test.p_value[0]))


def spectrum(one: Fitted) -> "Figure":
    rest, curve = one.spectrum(_CURVE_POINTS)
    rest = rest[np.argmax(~np.isnan(rest)) :]
    # With gaps, the periodogram of the rest set to zero is the usual stand-in; it is only drawn.
    power = np.abs(np.fft.rfft(np.nan_to_num(rest))) ** 2 / (2 * np.pi * max((~np.isnan(rest)).sum(), 1))
    cycles = fourier.frequencies(_CURVE_POINTS) / (2 * np.pi)
    return plots.spectrum(one.labels()[0], np.fft.rfftfreq(len(rest))[1:], power[1:], cycles, curve)
