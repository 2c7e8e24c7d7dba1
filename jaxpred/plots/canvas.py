"""The look that all the plots share."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, ACCENT, FAINT, ALERT = "#2b2b2b", "#1f6fb4", "#9a9a9a", "#d1495b"


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ValueError('Plots need matplotlib. Install it, or the "plot" extra of jaxpred.') from None


def new_figure(width: float, height: float) -> "Figure":
    """Not through pyplot, so that no window opens and no global state is kept."""
    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def tidy(axes: Any, title: str, xlabel: str = "", ylabel: str = "") -> None:
    """Titles come from users' ids, so they are never read as mathematics."""
    axes.set_title(
        title if len(title) <= 70 else f"{title[:69]}…", loc="left", fontsize=10, parse_math=False, usetex=False
    )
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    axes.grid(color="#ececec")
    axes.set_axisbelow(True)
