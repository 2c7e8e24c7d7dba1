"""Plots for judging a fitted model."""

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from jaxpred.basics.arrays import Floats
from jaxpred.plots import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def residuals(model: str, errors: Floats, correlations: Floats, count: int, p_value: float) -> "Figure":
    figure = canvas.new_figure(9, 5.5)
    axes = figure.subplot_mosaic([["time", "time"], ["lags", "normal"]])
    axes["time"].axhline(0, color=canvas.FAINT, linewidth=0.8)
    axes["time"].plot(errors, color=canvas.INK, linewidth=0.9)
    canvas.tidy(axes["time"], f"Residuals of {model}", "time")

    bound = 1.96 / np.sqrt(max(count, 1))
    axes["lags"].axhspan(-bound, bound, color=canvas.ACCENT, alpha=0.12, linewidth=0)
    axes["lags"].bar(np.arange(1, len(correlations) + 1), correlations, width=0.4, color=canvas.ACCENT)
    axes["lags"].locator_params(axis="x", integer=True)
    canvas.tidy(axes["lags"], f"Autocorrelation (Ljung-Box p = {p_value:.3f})", "lag")

    ordered = np.sort(errors[~np.isnan(errors)])
    normal = np.array([NormalDist().inv_cdf((rank + 0.5) / len(ordered)) for rank in range(len(ordered))])
    axes["normal"].plot(normal, ordered.mean() + ordered.std() * normal, color=canvas.FAINT, linewidth=1)
    axes["normal"].plot(normal, ordered, ".", color=canvas.ACCENT, markersize=4)
    canvas.tidy(axes["normal"], "Against a normal distribution", "normal quantile")
    return figure


def spectrum(model: str, frequencies: Floats, power: Floats, grid: Floats, fitted: Floats) -> "Figure":
    figure = canvas.new_figure(9, 3.8)
    axes = figure.add_subplot()
    axes.semilogy(frequencies, power, ".", color=canvas.FAINT, markersize=4, label="periodogram")
    axes.semilogy(grid, fitted, color=canvas.ACCENT, linewidth=1.5, label="fitted spectrum")
    axes.legend(frameon=False, fontsize=8)
    canvas.tidy(axes, f"Spectrum of {model}", "cycles a step", "density")
    return figure
