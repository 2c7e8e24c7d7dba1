"""What became of each series, as a code and in words."""

from typing import NamedTuple

import numpy as np

from jaxpred.basics.arrays import Flags, Ints, Texts
from jaxpred.batch.history import History
from jaxpred.contract.screening import Outcome
from jaxpred.engine.fitting.estimates import Estimates
from jaxpred.engine.series import admission
from jaxpred.engine.specification import Specification, least_for_cycle

NAIVE = "The forecast is the last value, with a random walk's intervals."
UNFORECAST = ("no_data", "not_finite")  # the statuses of series that get NaN

_NAN, _BEST = "The forecast is NaN.", "The forecast uses the best parameters found."
WORDS = {
    Outcome.OK: ("ok", ""),
    Outcome.NO_DATA: ("no_data", f"The series has no values. {_NAN}"),
    Outcome.INFINITE: ("not_finite", f"The series has an infinite value. {_NAN}"),
    Outcome.OVERFLOW: ("not_finite", f"The series' squares would overflow. {_NAN}"),
    Outcome.BAD_REGRESSOR: ("not_finite", f"A regressor is infinite beside a value. {_NAN}"),
    Outcome.ONE_VALUE: ("too_short", "The series has one value. It is the forecast, and the intervals are NaN."),
    Outcome.CONSTANT: ("constant", "Every value is the same. It is the forecast, with intervals of no width."),
    Outcome.TOO_SHORT: ("too_short", f"The model needs more values. {NAIVE}"),
    Outcome.NOT_POSITIVE: ("not_positive", f"The transform needs values above zero. {NAIVE}"),
    Outcome.TOO_MANY_GAPS: ("failed", f"The series has too many gaps. {NAIVE}"),
    Outcome.THIN_SEASON: ("too_short", f"A season has too few values to be differenced. {NAIVE}"),
    Outcome.FAILED: ("failed", f"The likelihood is not finite at any starting point. {NAIVE}"),
    Outcome.BLURRED: (
        "not_converged",
        f"The process is so smooth that rounding blurs its likelihood. {_BEST} "
        "A sum with WhiteNoise() is easier to fit, and so is float64.",
    ),
    Outcome.UNCONVERGED: ("not_converged", f"The search did not converge. {_BEST}"),
    Outcome.COLLINEAR: ("collinear", "Left out of the regression, as the columns before determine it: {}."),
    Outcome.DETERMINISTIC: (
        "deterministic",
        "Differences and regression leave nothing to model. The pattern is continued, with intervals of no width.",
    ),
}


class Verdicts(NamedTuple):
    """A status and a message for each series. The first fault found in a series stands."""

    status: Texts
    message: Texts

    @classmethod
    def of(cls, outcome: Ints) -> "Verdicts":
        status, message = np.array([WORDS[code] for code in Outcome], object).T
        return cls(status[outcome], message[outcome])

    @property
    def ok(self) -> Flags:
        return np.asarray(self.status == "ok")

    def mark(self, which: Flags, status: str, message: str) -> None:
        fresh = which & self.ok
        self.status[fresh], self.message[fresh] = status, message

    def note(self, which: Flags, note: str) -> None:
        """Add a sentence to these series' messages, whatever their status."""
        self.message[which] = [f"{before} {note}".lstrip() for before in self.message[which]]


def after_fit(spec: Specification, history: History, estimates: Estimates, outcome: Ints) -> Verdicts:
    verdicts, spans = Verdicts.of(outcome), history.spans
    message, least = verdicts.message, admission.least_values(spec, history.regressors)
    message[outcome == Outcome.TOO_SHORT] = f"The model needs at least {least} values. {NAIVE}"

    own = history.regressors - spec.holidays[1]
    names = [f"x{index}" for index in range(1, own + 1)]
    if estimates.profile is None:
        names = ["drift" if spec.past else "mean"] * spec.most.constant + names
    kept = (estimates.profile or estimates.members).kept[:, 0]
    for row in np.flatnonzero(outcome == Outcome.COLLINEAR):
        left_out = (name for name, used in zip(names, kept[row], strict=False) if not used)
        message[row] = message[row].format(", ".join(left_out))

    notes = [
        (spans.length < least_for_cycle(period), f"The season of {period:g} steps is left out: it needs two cycles.")
        for period, _ in spec.cycles
    ]
    if spec.method == "whittle" and not spec.profiled:
        notes.append((spans.gaps > 0, "The series has gaps, so it was fitted by the exact likelihood."))
    for which, note in notes:
        verdicts.note(which & estimates.modelled, note)
    return verdicts
