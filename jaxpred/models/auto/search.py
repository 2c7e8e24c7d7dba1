"""Fit every candidate to every series in one batch, and weigh them."""

import numpy as np

from jaxpred.arrays import Floats, Ints
from jaxpred.batch import progress
from jaxpred.batch.chunks import Shape, each_chunk
from jaxpred.batch.hardware import Room
from jaxpred.batch.lanes import Optimum
from jaxpred.models import search
from jaxpred.models.auto import candidates, harmonics, weighting
from jaxpred.models.auto.candidates import Menu
from jaxpred.models.auto.model import AutoARIMA
from jaxpred.models.auto.pool import Pool, Trials
from jaxpred.models.component import Component, merged
from jaxpred.models.history import History
from jaxpred.models.options import Options
from jaxpred.models.status import NAIVE, Verdicts
from jaxpred.models.workspace import EVALUATE_ONLY, Workspace

_LEAST_VALUES = 4  # the fewest on which a random walk has an AICc
_TOLERANCE = 0.01  # in deviance; it moves a weight by a fraction of a percent
_SCREENING_TOLERANCE = 0.1


def fit_automatic(model: AutoARIMA, history: History, options: Options) -> tuple[tuple[Component, ...], Verdicts]:
    verdicts, spans = Verdicts.from_data(history), history.spans
    least = _LEAST_VALUES + history.regressors
    verdicts.mark(spans.observed < least, "too_short", f"Comparing models needs at least {least} values. {NAIVE}")
    if options.power is not None:
        verdicts.mark_not_positive(history)
    series = np.flatnonzero(verdicts.ok)
    progress.listener().fitted(len(history) - len(series))
    if not len(series):
        return (), verdicts

    lagged = [season for season in model._seasons[:1] if season <= candidates.LONGEST_SEASONAL_LAG]
    periods = model._seasons[len(lagged) :]
    counts = np.array([harmonics.choose(history, series, period) for period in periods], int).reshape(-1, len(series))
    plans, which = np.unique(counts.T, axis=0, return_inverse=True) if periods else (np.zeros((1, 0)), 0 * series)
    components: list[Component] = []
    for index, plan in enumerate(plans):
        cycles = tuple((period, int(count)) for period, count in zip(periods, plan, strict=True) if count)
        menu = candidates.menu(
            max(lagged, default=1), cycles, (None, 0.0) if options.power is None else (options.power,)
        )
        components += _fit_menu(menu, series[which.ravel() == index], history, options, model.combine, verdicts)
    return merged(components), verdicts


def _fit_menu(
    menu: Menu, series: Ints, history: History, options: Options, combine: bool, verdicts: Verdicts
) -> list[Component]:
    def work(indices: Ints, room: Room) -> list[Component]:
        rows = series[indices]
        pool = Pool(menu, history.block(rows, room.width))
        workspace = Workspace(pool.design, room, int(pool.block.gaps.max()))
        trials, found, score = _compete(pool, workspace, options.method)
        weight = weighting.weights(trials.series, score, combine)
        components = pool.components(trials, found, weight, rows)

        verdicts.mark_deterministic(rows[pool.has_exact_form])
        verdicts.mark_failed(np.delete(rows, trials.series[weight > 0]))
        verdicts.mark_unconverged(rows[np.bincount(trials.series, weight * ~found.converged, len(rows)) > 0.5])
        progress.listener().fitted(len(rows))
        return components

    spans = history.spans
    shape = Shape(
        options.dtype, 2 + history.regressors + menu.forms[0].cycle_columns // len(menu.forms), len(menu.forms)
    )
    chunks = each_chunk(work, spans.length[series], spans.gaps[series].clip(max=1), shape)
    return [component for chunk in chunks for component in chunk]


def _compete(pool: Pool, workspace: Workspace, method: str) -> tuple[Trials, Optimum, Floats]:
    """Whittle fits every candidate, one exact pass ranks them, and the exact search finishes the best."""
    family, trials = pool.menu.family, pool.trials()
    workspace.prepare(family, exact=True)
    rough = workspace.whittle(
        family, trials.row, trials.start, trials.free[:, : family.size], _SCREENING_TOLERANCE, family.bins
    )
    params = np.where(np.isfinite(rough.next_params).all(1, keepdims=True), rough.next_params, trials.start)
    starts = search.exact_starts(family, params, trials.free.shape[1] - family.size)
    value, _ = workspace.deviance(family, trials.row, starts[:, : family.size], trials.skip)

    chosen = weighting.finalists(trials.series, pool.menu.candidates.form[trials.candidate], pool.score(trials, value))
    trials, starts = trials.take(chosen), starts[chosen]
    tolerance = _TOLERANCE if method == "exact" or workspace.gaps else EVALUATE_ONLY
    found = workspace.exact(family, trials.row, starts, trials.free, tolerance)
    value = workspace.exact(family, trials.row, found.params, trials.free, EVALUATE_ONLY, trials.skip).value
    return trials, found, pool.score(trials, value)
