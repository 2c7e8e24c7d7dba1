"""What each regressor adds to the forecast, by its value."""

from typing import TYPE_CHECKING, NamedTuple

from jaxpred.basics.arrays import Floats
from jaxpred.plots import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST = 4  # series, one above the other, unless the caller picks more


class Curve(NamedTuple):
    values: Floats
    effect: Floats
    lower: Floats
    upper: Floats


def draw(curves: dict[tuple[str, str], Curve]) -> "Figure":
    """A row for each series and a column for each regressor, which are the two parts of a key."""
    series, regressors = (list(dict.fromkeys(names)) for names in zip(*curves, strict=True))
    figure = canvas.new_figure(max(3.6 * len(regressors), 5), 2.6 * len(series))
    grid = figure.subplots(len(series), len(regressors), sharey="row", squeeze=False)
    for (name, regressor), curve in curves.items():
        axes = grid[series.index(name), regressors.index(regressor)]
        axes.axhline(0, color=canvas.FAINT, linewidth=0.8)
        if len(curve.values) > 2:
            axes.plot(curve.values, curve.effect, color=canvas.ACCENT)
            axes.fill_between(curve.values, curve.lower, curve.upper, color=canvas.ACCENT, alpha=0.2, linewidth=0)
        else:
            axes.plot(curve.values, curve.effect, "o", color=canvas.ACCENT)
            axes.vlines(curve.values, curve.lower, curve.upper, color=canvas.ACCENT, alpha=0.4, linewidth=6)
            axes.set_xticks(curve.values)
        canvas.tidy(axes, f"{name}: {regressor}", ylabel="effect" * (regressor == regressors[0]))
    return figure
