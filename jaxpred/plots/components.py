"""Forecasts with their components below them."""

from typing import TYPE_CHECKING

import numpy as np

from jaxpred.plots import canvas, fans
from jaxpred.plots.fans import Fan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST = 3  # series, side by side


def draw(explained: list[Fan]) -> "Figure":
    """A column for each series. A component that is next to nothing in all of them is left out."""
    names = [name for name in explained[0].components if any(_matters(fan, name) for fan in explained)]
    figure = canvas.new_figure(max(5.2 * len(explained), 9), 2.8 + 1.4 * len(names))
    grid = figure.subplots(
        1 + len(names), len(explained), sharex="col", squeeze=False, height_ratios=[2] + [1] * len(names)
    )
    for fan, (top, *others) in zip(explained, grid.T, strict=True):
        fans.draw_one(top, fan)
        for name, axes in zip(names, others, strict=True):
            past, coming = fan.components[name]
            axes.plot(fan.times[fan.shown], past[fan.shown], color=canvas.INK, linewidth=0.9)
            axes.plot(fan.future, coming, color=canvas.ACCENT, linewidth=1.2, marker="o" if len(coming) == 1 else "")
            canvas.tidy(axes, name)
    grid[0, 0].legend(frameon=False, fontsize=8, loc="best", ncols=2)
    return figure


def _matters(fan: Fan, name: str) -> bool:
    size = np.nanmax(np.abs(np.concatenate([[0], *fan.components[name]])))
    return name == "trend" or bool(size > 0.005 * np.nanmax(np.abs(np.append(fan.values, 0))))
