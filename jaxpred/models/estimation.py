"""Fit one given model to every series."""

import numpy as np

from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.batch import progress
from jaxpred.batch.chunks import Shape, each_chunk
from jaxpred.batch.hardware import Room
from jaxpred.batch.lanes import Optimum
from jaxpred.models import design as designs, search
from jaxpred.models.component import Component, Estimates, aicc, filter_kinds, merged
from jaxpred.models.design import Design, Regression
from jaxpred.models.families.arma import ArmaFamily
from jaxpred.models.families.family import Family
from jaxpred.models.families.general import ProcessFamily
from jaxpred.models.form import Form
from jaxpred.models.history import Block, History
from jaxpred.models.options import Options
from jaxpred.models.search import Restriction
from jaxpred.models.status import NAIVE, Verdicts
from jaxpred.models.workspace import Workspace


def fit_model(form: Form, family: Family, history: History, options: Options) -> tuple[tuple[Component, ...], Verdicts]:
    verdicts, spans = Verdicts.from_data(history), history.spans
    names = form.names(history.regressors)
    needed = form.lost + least_observations(family, len(names))
    verdicts.mark(spans.observed < needed, "too_short", f"The model needs at least {needed} values. {NAIVE}")
    if form.power is not None:
        verdicts.mark_not_positive(history)
    rows = np.flatnonzero(verdicts.ok)
    progress.listener().fitted(len(history) - len(rows))

    def work(indices: Ints, room: Room) -> Component:
        series = rows[indices]
        block = history.block(series, room.width)
        design, regression = designs.build(form, block, family.scale_free)
        usable = form.is_determined(block)
        by_whittle = options.method == "whittle" and not block.gaps.any()
        found, blurred = _search(
            Workspace(design, room, int(block.gaps.max())), family, regression, usable & ~design.exact, by_whittle
        )
        free = np.ones((len(series), family.size), bool)
        estimates = estimates_at(found, np.arange(len(series)), form, family, block, design, regression, free)
        failed = ~design.exact & ~np.isfinite(found.value)

        verdicts.mark(series[~usable], "too_short", f"A season has too few values to be differenced. {NAIVE}")
        verdicts.mark_failed(series[failed])
        verdicts.mark_blurred(series[blurred])
        verdicts.mark_unconverged(series[~found.converged])
        verdicts.mark_collinear(series, regression.kept, names)
        verdicts.mark_deterministic(series[design.exact])
        if options.method == "whittle" and not by_whittle:
            noted = series[verdicts.status[series] == "ok"]
            verdicts.message[noted] = "The series has gaps, so it was fitted by the exact likelihood."
        progress.listener().fitted(len(series))
        return Component(form, family, estimates._replace(series=series).take(usable & ~failed))

    shape = Shape(options.dtype, 1 + len(names), growth=family.growth)
    return merged(each_chunk(work, spans.length[rows], filter_kinds(family, spans.gaps[rows]), shape)), verdicts


def least_observations(family: Family, columns: int) -> int:
    """After differencing: one for each parameter and the variance, one to spare, and more than the longest lag."""
    longest = family.state_size if isinstance(family, ArmaFamily) and family.size else 0
    return max(family.size + columns + 1 + (family.size > 0), longest + 1)


def estimates_at(
    found: Optimum,
    rows: Ints,
    form: Form,
    family: Family,
    block: Block,
    design: Design,
    regression: Regression,
    free: Flags,
) -> Estimates:
    """The optima for these rows of a design, in the data's own units."""
    count, unit, exact = design.counted[rows], design.unit[rows], design.exact[rows]
    params, moves = found.params[:, : family.size], found.params[:, family.size :]
    loglik = to_loglik(found.value, count, unit) + form.log_jacobian(block, form.lost)[rows]
    loglik = np.where(exact, np.inf, loglik)
    kept = regression.kept[rows]
    return Estimates(
        series=rows,
        weight=np.ones(len(rows)),
        params=params,
        free=free,
        coefs=regression.moved(rows, moves[:, : regression.directions.shape[1]]),
        kept=kept,
        sigma=np.where(exact, 0, unit * np.sqrt(found.scale)),
        loglik=loglik,
        aicc=aicc(loglik, free.sum(1) + kept.sum(1) + family.scale_free, count),
    )


def to_loglik(deviance: Floats, count: Ints, unit: Floats) -> Floats:
    return -(deviance + count * (1 + np.log(2 * np.pi))) / 2 - count * np.log(unit)


def _search(
    workspace: Workspace, family: Family, regression: Regression, wanted: Flags, by_whittle: bool
) -> tuple[Optimum, Flags]:
    """An optimum for every row; those not `wanted` stay at the family's first start. Also which rounding blurs."""
    rows, total, columns = np.flatnonzero(wanted), len(wanted), regression.directions.shape[1]
    within = Restriction.none(family)
    params = np.tile(np.r_[within.starts[0], np.zeros(columns)], (total, 1))
    value, scale, converged = np.zeros(total), np.ones(total), np.ones(total, bool)
    blurred = np.zeros(total, bool)
    exactly = not by_whittle and params.shape[1] > 0
    workspace.prepare(family, exactly)

    if len(rows) and (exactly or family.size or not workspace.can_filter(family)):
        if exactly:
            found = search.by_exact(
                workspace, family, rows, regression.kept[rows, regression.kept.shape[1] - columns :], within
            )
        else:
            found = search.by_whittle(workspace, family, rows, search.ROUGH, within)
        params[rows, : found.params.shape[1]], converged[rows] = found.params, found.converged
        value[rows], scale[rows] = found.value, found.scale
        if exactly and isinstance(family, ProcessFamily):
            blurred[rows] = search.is_blurred(workspace, family, rows, found)
    if len(rows) and not exactly and workspace.can_filter(family):  # otherwise Whittle's own values stand
        value[rows], scale[rows] = workspace.deviance(family, rows, params[rows, : family.size])
    return Optimum(params, params, params, value, scale, value, converged), blurred
