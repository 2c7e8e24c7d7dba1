"""The numbers behind the diagnostic plots of one fitted series."""

from typing import TYPE_CHECKING

import jax
import numpy as np

from jaxpred.models import design as designs, diagnostics
from jaxpred.models.fitted import Fitted
from jaxpred.plots import diagnostics as plots
from jaxpred.recursions import fourier

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_POINTS = 1024


def residuals(one: Fitted) -> "Figure":
    errors = diagnostics.residuals(one.heaviest, one.history, one.options.dtype)
    test = diagnostics.ljung_box(one.heaviest, errors, None)
    correlations, pairs = diagnostics.autocorrelations(errors, int(test.lags[0]))
    return plots.residuals(one.labels()[0], errors[0], correlations[0], int(pairs[0, 0]), float(test.p_value[0]))


def spectrum(one: Fitted) -> "Figure":
    (component,) = one.heaviest
    form, found = component.form, component.estimates
    block = one.history.block(found.series, int(one.history.spans.length[0]))
    rest = form.difference(designs.remainder(form, block, found.coefs), block.length)[0, : block.length[0] - form.lost]
    # With gaps, the periodogram of the rest set to zero is the usual stand-in; it is only drawn.
    power = np.abs(np.fft.rfft(np.nan_to_num(rest))) ** 2 / (2 * np.pi * max((~np.isnan(rest)).sum(), 1))
    with jax.enable_x64(True):
        curve = np.asarray(jax.jit(component.family.spectrum, static_argnums=1)(found.params[0], _CURVE_POINTS))
    cycles = fourier.frequencies(_CURVE_POINTS) / (2 * np.pi)
    return plots.spectrum(
        one.labels()[0], np.fft.rfftfreq(len(rest))[1:], power[1:], cycles, found.sigma[0] ** 2 * curve
    )
