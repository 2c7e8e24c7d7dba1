"""A classical fit carried on to longer series, without fitting again."""

import dataclasses
from typing import TYPE_CHECKING, TypeVar

import jax
import numpy as np

from jaxpred.arrays import Flags
from jaxpred.batch.history import History
from jaxpred.contract.screening import Outcome
from jaxpred.engine.fitting.estimates import Members
from jaxpred.recursions.polynomials import pad
from jaxpred.results.status import NAIVE, UNFORECAST, WORDS, Verdicts

if TYPE_CHECKING:
    from jaxpred.results.classical import Classical

Fitted = TypeVar("Fitted", bound="Classical")

_ROUNDING = 1e-9  # of a series' largest value


def carried_on(fitted: Fitted, history: History, positive: Flags) -> Fitted:
    """The same models, but for those that the new values rule out. Further series, after ours, have none.

    Only a series that is `positive` keeps its models on a transformed scale.
    """
    total, known, spec = len(history), len(fitted.history), fitted.spec
    estimates, lengths = jax.tree.map(lambda part: pad(part, total), (fitted.estimates, fitted.fitted_lengths))
    status = np.append(fitted.status, np.full(total - known, "not_fitted", object))
    message = np.append(fitted.message, np.full(total - known, f"The series is new since the fit. {NAIVE}", object))

    verdicts, members = Verdicts.of(history.faults), estimates.members
    broken = np.isin(verdicts.status, UNFORECAST)
    allowed = ~broken[:, None] & (positive[:, None] | ~spec.adjustment(members.adjustment).transformed)
    weight = np.where(allowed, members.weight, 0)
    verdicts.mark((members.weight[:, 0] > 0) & ~weight.any(1), *WORDS[Outcome.NOT_POSITIVE])
    shares = np.where((weight == members.weight).all(1) | ~weight.any(1), 1, weight.sum(1))[:, None]
    order = np.arange(total)[:, None], np.argsort(-weight, axis=1, kind="stable")
    members = Members(*(field[order] for field in members._replace(weight=weight / shares)))

    outgrown = np.isin(status, ("constant", "no_data")) | ((status == "too_short") & (lengths == 1))
    verdicts.mark(outgrown, "too_short", f"There was nothing to fit a model to before the update. {NAIVE}")
    status, message = (np.where(verdicts.ok, old, new) for old, new in zip((status, message), verdicts, strict=True))
    estimates = estimates._replace(members=members)
    changes = {"estimates": estimates, "fitted_lengths": lengths, "status": status, "message": message}
    return _with_broken_patterns(dataclasses.replace(fitted, history=history, **changes))


def _with_broken_patterns(fitted: Fitted) -> Fitted:
    """An exact pattern that the new values do not follow takes its variance from their errors."""
    members = fitted.estimates.members
    were_exact = (members.weight[:, 0] > 0) & (members.loglik[:, 0] == np.inf)
    rows = np.flatnonzero(were_exact & (fitted.history.series.lengths > fitted.fitted_lengths))
    if not len(rows) or not fitted.has_past:
        return fitted
    members.sigma[rows, 0] = 0
    some = fitted.take(rows)
    offsets, (expected, errors, *_) = some.history.series.offsets, some.past
    on_logs = some.spec.adjustment(members.adjustment[rows, 0]).transformed & (some.options.power is None)
    for index, row in enumerate(rows):
        new = slice(offsets[index] + some.fitted_lengths[index], offsets[index + 1])
        seen = np.isfinite(errors[new])
        misses, size = errors[new][seen], np.abs(expected[new][seen])
        if (np.abs(misses) > _ROUNDING * size.max(initial=0)).any():
            members.sigma[row, 0] = np.sqrt(np.mean((misses / size if on_logs[index] else misses) ** 2))
            fitted.status[row] = "broken_pattern"
            fitted.message[row] = (
                "New values broke the exact pattern, so the intervals come from their errors. Fit again."
            )
    return fitted
