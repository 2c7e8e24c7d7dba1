"""The FIC plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxpred.basics.arrays import Floats
from jaxpred.plots import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(focus: str, names: Sequence[str], estimates: Floats, roots: Floats) -> "Figure":
    """`estimates` is (models,), or (models, foci) for an average, which draws a point for each focus."""
    figure = canvas.new_figure(7.5, 4)
    axes = figure.add_subplot()
    order = [model for model in np.argsort(roots, kind="stable") if np.isfinite(roots[model])]
    for place, model in enumerate(order):
        values = np.atleast_1d(estimates[model])
        style: dict[str, Any] = (
            {"marker": "D", "color": canvas.INK} if model == 0 else {"marker": "os^vPX"[(model - 1) % 6]}
        )
        axes.plot(
            np.full(len(values), roots[model]),
            values,
            linestyle="",
            markersize=7,
            alpha=0.85,
            label=f"{place + 1}. {names[model]}",
            **style,
        )
    for value in np.atleast_1d(estimates[order[0]]):
        axes.axhline(value, color=canvas.FAINT, linewidth=0.8, linestyle="--", zorder=0)
    axes.set_xlim(0, 1.08 * roots[order[-1]] or 1)
    figure.legend(frameon=False, fontsize=8, loc="outside right upper")
    canvas.tidy(axes, focus, "root FIC: the estimated root mean squared error", "estimate")
    return figure
