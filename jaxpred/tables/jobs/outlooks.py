"""What a fitted catalogue says of the coming steps, with its unknown regressors forecast and its totals reconciled."""

import zlib

import numpy as np
import polars as pl

from jaxpred.basics.arrays import Floats
from jaxpred.batch.panel import ranges
from jaxpred.contract.answers import Distribution
from jaxpred.inference.ties import DATES, Ties
from jaxpred.results import reconciliation
from jaxpred.results.foresight import Foresight
from jaxpred.tables.calendars import hierarchy
from jaxpred.tables.calendars.catalogue import Catalogue


def future(catalogue: Catalogue, given: pl.DataFrame | None, horizon: int) -> Floats:
    """(series, k, horizon). A total's regressors are the means of its series'."""
    tree, wanted = hierarchy.tree(catalogue), np.zeros(len(catalogue.ids), bool)
    wanted[hierarchy.series_rows(catalogue)] = True
    own = catalogue.own_future(given, horizon, wanted)
    return catalogue.completed(np.nan_to_num(own if tree is None else hierarchy.with_means(tree, own)))


def distribution(
    catalogue: Catalogue, fit: Foresight, coming: Floats, levels: tuple[float, ...], totals: bool
) -> Distribution:
    found, tree = fit.forecast(coming, levels, totals), hierarchy.tree(catalogue)
    if tree is None:
        return found
    unplanned = reconciliation.without_plans(fit, coming, len(catalogue.exog.names))
    means = reconciliation.informed(tree, reconciliation.step_means(found, totals), unplanned)
    return reconciliation.moved(found, tree.reconciled(means), totals)


def paths(
    catalogue: Catalogue, fit: Foresight, coming: Floats, count: int, seed: int, until: pl.Series | None
) -> pl.DataFrame:
    """unique_id, ds, path and y. `until` is the end of the whole table, if this is a piece of one."""
    drawn, tree = fit.simulate(coming, count, seed, _ties(catalogue, fit, until)), hierarchy.tree(catalogue)
    if tree is not None:
        own = Distribution(*fit.forecast(coming, ())[:2], drawn)
        means = reconciliation.informed(
            tree, own.mean, reconciliation.without_plans(fit, coming, len(catalogue.exog.names))
        )
        drawn = tree.reconciled(reconciliation.moved(own, means, False).quantiles)
    drawn = drawn.astype(fit.fitted.options.dtype)
    series, path, step = np.indices(drawn.shape, np.int32).reshape(3, -1)
    stamps = catalogue.ahead(coming.shape[2])["ds"].gather(series.astype(int) * coming.shape[2] + step)
    return pl.DataFrame([catalogue.ids.gather(series), stamps, pl.Series("path", path), pl.Series("y", drawn.ravel())])


def _ties(catalogue: Catalogue, fit: Foresight, until: pl.Series | None) -> Ties:
    """A series' own noise follows from its id, so its paths are the same however the table is cut or ordered."""
    calendar, history = catalogue.calendar, fit.fitted.history
    end = catalogue.last.max(keepdims=True) if until is None or until.is_empty() else calendar.numbers(until)
    early = calendar.steps_between(catalogue.last, end)[0].clip(0)
    errors, counts = np.full((len(history), DATES), np.nan), np.minimum(history.series.lengths, DATES - early).clip(0)
    if fit.fitted.has_past:
        latest = fit.fitted.past.residuals[ranges(history.series.offsets[1:] - counts, counts)]
        errors[np.arange(len(history)).repeat(counts), ranges(DATES - early - counts, counts)] = latest
    numbers = np.array([zlib.crc32(name.encode()) for name in catalogue.ids.cast(pl.String)], np.uint32)
    return Ties(numbers, errors, (early + history.spans.trailing).astype(np.int32))
