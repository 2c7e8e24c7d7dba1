"""Histories with fans of forecast intervals."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.plots import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST = 12  # series in a grid, unless the caller picks more


class Fan(NamedTuple):
    title: str
    times: Any  # numbers or datetime64
    values: Floats
    future: Any
    median: Floats
    bands: dict[float, tuple[Floats, Floats]]  # by level
    outliers: Ints  # places among the values
    components: Mapping[str, tuple[Floats, Floats]] = MappingProxyType({})  # of the history and of the forecast

    @property
    def shown(self) -> slice:
        """Of the history. More would squeeze the forecast out of sight."""
        return slice(-max(8 * len(self.future), 100), None)


def draw(fans: list[Fan]) -> "Figure":
    columns = 1 if len(fans) <= 2 else 2 if len(fans) <= 6 else 3
    rows = -(-len(fans) // columns)
    figure = canvas.new_figure(*((9, 3.6 * max(rows, 1)) if columns == 1 else (4.8 * columns, 2.6 * rows)))
    for index, fan in enumerate(fans):
        axes = figure.add_subplot(rows, columns, index + 1)
        draw_one(axes, fan)
        if index == 0:
            axes.legend(frameon=False, fontsize=8, loc="best", ncols=2)
    return figure


def draw_one(axes: Any, fan: Fan) -> None:
    from matplotlib import dates

    times, values = fan.times[fan.shown], fan.values[fan.shown]
    axes.plot(times, values, color=canvas.INK, linewidth=1, label="history")
    missing = np.pad(np.isnan(values), 1, constant_values=True)
    alone = missing[:-2] & missing[2:]
    axes.plot(times[alone], values[alone], ".", color=canvas.INK, markersize=3)

    marked = fan.outliers[fan.outliers >= len(fan.values) - len(values)]
    if len(marked):
        style = {"color": canvas.ALERT, "fillstyle": "none", "markersize": 5, "label": "outlier"}
        axes.plot(fan.times[marked], fan.values[marked], "o", **style)

    one_step = len(fan.future) == 1
    axes.plot(
        fan.future, fan.median, color=canvas.ACCENT, linewidth=1.5, marker="o" if one_step else "", label="forecast"
    )
    for rank, level in enumerate(sorted(fan.bands, reverse=True)):
        band = {"color": canvas.ACCENT, "alpha": min(0.15 + 0.1 * rank, 0.5), "label": f"{level:g}% interval"}
        if one_step:
            axes.vlines(fan.future, *fan.bands[level], linewidth=6, **band)
        else:
            axes.fill_between(fan.future, *fan.bands[level], linewidth=0, **band)
    if np.asarray(times).dtype.kind == "M":
        axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=7))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    canvas.tidy(axes, fan.title)
