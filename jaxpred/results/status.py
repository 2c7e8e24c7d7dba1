"""What became of each series, as a code and in words."""

import numpy as np

from jaxpred.arrays import Flags, Ints, Texts
from jaxpred.models.history import History

NAIVE = "The forecast is the last value, with a random walk's intervals."

# The statuses of series that a model was fitted to. The rest get the naive forecast, or NaN.
MODELLED = ("ok", "not_converged", "collinear", "deterministic")
UNFORECAST = ("no_data", "not_finite")


class Verdicts:
    """A status and a message for each series. The first fault found in a series stands."""

    def __init__(self, status: Texts, message: Texts) -> None:
        self.status, self.message = status, message

    @classmethod
    def from_data(cls, history: History) -> "Verdicts":
        """The faults that no model can get round."""
        spans = history.spans
        verdicts = cls(np.full(len(history), "ok", object), np.full(len(history), "", object))
        verdicts.mark(spans.observed == 0, "no_data", "The series has no values. The forecast is NaN.")
        size = np.maximum(-spans.low, spans.high)
        verdicts.mark(np.isinf(size), "not_finite", "The series has an infinite value. The forecast is NaN.")
        verdicts.mark(size > 1e150, "not_finite", "The series' squares would overflow. The forecast is NaN.")
        verdicts.mark(
            history.has_bad_exog,
            "not_finite",
            "A regressor is missing or infinite beside a value. The forecast is NaN.",
        )
        verdicts.mark(
            spans.observed == 1, "too_short", "The series has one value. It is the forecast, and the intervals are NaN."
        )
        verdicts.mark(
            spans.low == spans.high,
            "constant",
            "Every value is the same. It is the forecast, with intervals of no width.",
        )
        return verdicts

    @property
    def ok(self) -> Flags:
        return np.asarray(self.status == "ok")

    def mark(self, which: Flags | Ints, status: str, message: str | Texts) -> None:
        rows = np.flatnonzero(which) if which.dtype == bool else which
        fresh = self.status[rows] == "ok"
        self.status[rows[fresh]] = status
        self.message[rows[fresh]] = message if isinstance(message, str) else message[fresh]

    def mark_not_positive(self, history: History, among: Flags | bool = True) -> None:
        message = f"The transform needs values above zero. {NAIVE}"
        self.mark((history.spans.low <= 0) & among, "not_positive", message)

    def mark_collinear(self, series: Ints, kept: Flags, names: list[str]) -> None:
        rows = np.flatnonzero(~kept.all(1))
        lists = (", ".join(name for name, used in zip(names, kept[row], strict=True) if not used) for row in rows)
        messages = [f"Left out of the regression, as the columns before determine it: {dropped}." for dropped in lists]
        self.mark(series[rows], "collinear", np.array(messages, object))

    def mark_deterministic(self, series: Ints) -> None:
        message = (
            "Differences and regression leave nothing to model. The pattern is continued, with intervals of no width."
        )
        self.mark(series, "deterministic", message)

    def mark_failed(self, series: Ints) -> None:
        self.mark(series, "failed", f"The likelihood is not finite at any starting point. {NAIVE}")

    def mark_blurred(self, series: Ints) -> None:
        message = (
            "The process is so smooth that rounding blurs its likelihood. The forecast uses the best parameters "
            "found. A sum with WhiteNoise() is easier to fit, and so is float64."
        )
        self.mark(series, "not_converged", message)

    def mark_unconverged(self, series: Ints) -> None:
        self.mark(
            series, "not_converged", "The search did not converge. The forecast uses the best parameters that it found."
        )
