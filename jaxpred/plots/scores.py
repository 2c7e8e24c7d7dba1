"""A backtest's error and coverage, by the steps ahead."""

from typing import TYPE_CHECKING

import numpy as np

from jaxpred.basics.arrays import Floats
from jaxpred.plots import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(model: str, by_step: dict[str, Floats], levels: tuple[float, ...]) -> "Figure":
    """Each measure is (2, horizon): for the model, and for the seasonal naive forecast."""
    figure, steps = canvas.new_figure(5 + 5 * bool(levels), 3.6), np.arange(1, by_step["MASE"].shape[1] + 1)
    error, *coverage = figure.subplots(1, 1 + bool(levels), squeeze=False)[0]
    marker = "." if len(steps) < 40 else ""
    for values, name, color in zip(
        by_step["MASE"], (model, "seasonal naive"), (canvas.ACCENT, canvas.FAINT), strict=True
    ):
        error.plot(steps, values, color=color, marker=marker, label=name)
    error.set_ylim(bottom=0)
    canvas.tidy(error, "Error", "steps ahead", "MASE")
    for axes in coverage:
        for index, level in enumerate(levels):
            axes.plot(
                steps,
                100 * by_step[f"coverage-{level}"][0],
                color=f"C{index}",
                marker=marker,
                label=f"{level:g}% interval",
            )
            axes.axhline(level, color=f"C{index}", linestyle=":", linewidth=1)
        canvas.tidy(axes, "Coverage", "steps ahead", "% of values inside")
    for axes in (error, *coverage):
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.legend(frameon=False, fontsize=8)
    return figure
