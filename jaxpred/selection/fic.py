"""`jp.fic`: rank models by how well each estimates one quantity."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxpred.basics import checks
from jaxpred.basics.arrays import Floats, Ints
from jaxpred.batch import progress, stages
from jaxpred.batch.history import History
from jaxpred.batch.inputs import as_future, as_history
from jaxpred.batch.panel import Panel, ranges
from jaxpred.engine.specification import Adjustment, Specification, check_cost
from jaxpred.models.options import Options
from jaxpred.models.terms import Trend, with_terms
from jaxpred.results.status import Verdicts
from jaxpred.selection import candidates as parametric
from jaxpred.selection.candidates import Candidate
from jaxpred.selection.focus import Average, Focus
from jaxpred.selection.ranking import Ranking
from jaxpred.selection.scoring import FLAGS, Scores, score

_LEAST_VALUES = 10
_TREND_DEGREES = {None: 0, "constant": 0, "linear": 1, "quadratic": 2}


def fic(
    series: Any,
    focus: Focus | Average | Sequence[Focus | Average],
    candidates: Sequence[Any],
    *,
    method: str = "whittle",
    trend: str | None = "constant",
    exog: Any = None,
    future: Any = None,
) -> Any:
    """Rank the nonparametric estimate of `focus` and the candidates' by estimated mean squared error.

    `series` is as for `jp.fit`. A list of foci gives a list of rankings from one fit of each
    candidate. Candidates are `jp.ARIMA` models without differencing, or processes, fitted by
    "whittle" or "exact". `trend` (None, "constant", "linear" or "quadratic") and the regressors
    `exog` are removed first by least squares. A focus that looks ahead needs the regressors'
    coming values in `future`.

    >>> import numpy as np, jaxpred as jp
    >>> noise = np.random.default_rng(0).normal(size=400)
    >>> ranking = jp.fic(noise, jp.focus.correlation(3), [jp.ARIMA((0, 0, 0))])
    >>> ranking.names[ranking.best]
    'ARIMA(0,0,0)'
    """
    history, single = as_history(series, exog)
    return rank(history, single, focus, candidates, method, trend, future)


def rank(
    history: History, single: bool, focus: Any, models: Any, method: str, trend: str | None, future: Any = None
) -> Any:
    checks.one_of("trend", trend, _TREND_DEGREES)
    options, candidates = Options.checked(method), parametric.prepare(models)
    wanted = list(focus) if isinstance(focus, list | tuple) else [focus]
    if not wanted or not all(isinstance(one, Focus | Average) for one in wanted):
        raise ValueError(f"focus must come from jp.focus, as jp.focus.covariance(2) does, not {focus!r:.60}.")
    foci = tuple(dict.fromkeys(part for one in wanted for part in _parts(one)))
    farthest, longest = max(foci, key=lambda one: one._lag), history.spans.length.max(initial=0)
    if farthest._lag >= longest > 0:
        raise ValueError(
            f"{farthest} uses lag {farthest._lag}, which is beyond every series: the longest has {longest:,} values."
        )
    specs = [
        Specification(one.family, (Adjustment(constant=trend is not None),), method=options.method)
        for one in candidates
    ]
    for spec in specs:
        check_cost(spec, int(longest), False)

    ahead = steps_ahead(wanted)
    if ahead and history.regressors and future is None:
        raise ValueError(
            f"A focus looks {ahead} step(s) ahead, so the regressors' next {ahead} value(s) must be in future."
        )
    coming = as_future(future, history, ahead, single) if ahead else np.zeros((len(history), history.regressors, 0))
    history, coming = _with_trend(history, coming, _TREND_DEGREES[trend])
    verdicts = _triage(history, farthest._lag, looks_ahead=any(one._recent for one in foci))
    scores = _score(specs, history, coming, verdicts, candidates, foci)
    rankings = [_ranking(one, foci, scores, candidates, verdicts, history.spans.length) for one in wanted]
    rankings = [one._one(0) for one in rankings] if single else rankings
    return rankings if isinstance(focus, list | tuple) else rankings[0]


def steps_ahead(foci: Sequence[Focus | Average]) -> int:
    """How many coming values of the trend the foci use."""
    return max(part._ahead for focus in foci for part in _parts(focus))


def _parts(focus: Focus | Average) -> tuple[Focus, ...]:
    return focus.foci if isinstance(focus, Average) else (focus,)


def _with_trend(history: History, future: Floats, degree: int) -> tuple[History, Floats]:
    """Powers of time as further regressors."""
    if not degree:
        return history, future
    lengths, trend = history.series.lengths, [Trend(degree)]
    past = with_terms(history.exog_values, ranges(np.zeros_like(lengths), lengths), trend)
    coming = with_terms(future.swapaxes(1, 2), lengths[:, None] + np.arange(future.shape[2]), trend)
    return dataclasses.replace(history, exog=Panel(past, history.series.offsets)), coming.swapaxes(1, 2)


def _triage(history: History, lag: int, looks_ahead: bool) -> Verdicts:
    verdicts, spans = Verdicts.of(history.faults), history.spans
    verdicts.message[:] = [message.partition(". ")[0] + "." if message else "" for message in verdicts.message]
    least = max(_LEAST_VALUES + history.regressors, lag + 1)
    verdicts.mark(spans.observed < least, "too_short", f"This comparison needs at least {least} values.")
    verdicts.mark(spans.gaps > 0, "gaps", "The series has missing values, so it has no periodogram.")
    verdicts.mark(
        (spans.trailing > 0) & looks_ahead, "gaps", "The latest values are missing, and a focus is conditional on them."
    )
    return verdicts


def _score(
    specs: list[Specification],
    history: History,
    future: Floats,
    verdicts: Verdicts,
    candidates: list[Candidate],
    foci: tuple[Focus, ...],
) -> Scores:
    """(series, models, ...), with the nonparametric estimate first and the flags in words."""
    shape, rows = (len(history), 1 + len(candidates)), np.flatnonzero(verdicts.ok)
    estimate, variance, bias = np.full((3, *shape, len(foci)), np.nan)
    flags, some = (
        np.repeat(verdicts.status[:, None], shape[1], axis=1),
        history.slices(rows, history.series.lengths[rows]),
    )
    scores = Scores(estimate, variance, bias, flags, np.full(shape, np.nan), *np.zeros((2, len(history)), bool))
    for column, (spec, candidate) in enumerate(zip(specs, candidates, strict=True), 1):
        found = stages.run(score, spec, some, (future[rows],), (candidate.starts, candidate.free), foci=foci)
        for whole, part in zip(scores[:3], found[:3], strict=True):
            whole[rows, 0], whole[rows, column] = part.swapaxes(0, 1)
        flags[rows, column] = np.where(some.spans.observed < candidate.least, "too_short", FLAGS[found.flag])
        scores.loglik[rows, column], scores.exact[rows] = found.loglik, found.exact
        scores.long_memory[rows] |= found.long_memory
        progress.listener().fitted(len(history) * column // len(specs) - len(history) * (column - 1) // len(specs))
    for whole in (*scores[:3], scores.loglik):
        whole[scores.exact] = np.nan
    verdicts.mark(scores.exact, "deterministic", "The trend and regressors leave nothing to model.")
    scores.flag[scores.exact] = "deterministic"
    message = (
        "The spectrum seems unbounded at low frequencies. The scores assume that it is not, so they are only a guide."
    )
    verdicts.mark(scores.long_memory, "long_memory", message)
    return scores


def _ranking(
    focus: Focus | Average,
    foci: tuple[Focus, ...],
    scores: Scores,
    candidates: list[Candidate],
    verdicts: Verdicts,
    count: Ints,
) -> Ranking:
    columns = [foci.index(part) for part in _parts(focus)]
    weights = np.array(focus.weights if isinstance(focus, Average) else [1.0])
    estimate = scores.estimate[..., columns if isinstance(focus, Average) else columns[0]]
    variance, bias = scores.variance[..., columns] @ weights, scores.squared_bias[..., columns] @ weights
    flags = np.where((scores.flag == "ok") & ~np.isfinite(variance + bias), "failed", scores.flag)

    verdicts = Verdicts(verdicts.status.copy(), verdicts.message.copy())
    verdicts.mark(flags[:, 0] == "failed", "failed", "The focus or its derivative is not finite for this series.")
    size = np.array([np.nan, *(candidate.free.sum() + candidate.family.scale_free for candidate in candidates)])
    return Ranking(
        focus=repr(focus),
        names=("nonparametric", *(candidate.name for candidate in candidates)),
        estimate=estimate,
        variance=variance,
        squared_bias=bias,
        score=np.where(flags == "ok", variance + bias, np.inf),
        flags=flags,
        aic=-2 * scores.loglik + 2 * size,
        bic=-2 * scores.loglik + np.log(np.maximum(count, 1))[:, None] * size,
        status=verdicts.status,
        message=verdicts.message,
    )
