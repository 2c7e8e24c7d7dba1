"""The totals of a table's series, as further series of its catalogue."""

import dataclasses

import numpy as np
import polars as pl

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.batch.panel import Panel, ranges
from jaxpred.results.reconciliation import Tree
from jaxpred.tables.calendars import catalogue as catalogues
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.cells.grid import quoted
from jaxpred.tables.labels import DEPTH, levels_of

_WHOLE = "Total"


def with_totals(series: Catalogue) -> Catalogue:
    """The series, and then their totals from the whole on down. All ids become text."""
    assert series.labels is not None
    if not len(series.ids):
        labels = series.labels.with_columns(pl.lit(0).alias(DEPTH))
        return dataclasses.replace(series, ids=series.ids.cast(pl.String), labels=labels)
    levels, ids, history = levels_of(series.labels), series.ids.cast(pl.String), series.history
    for row in np.flatnonzero(series.last != series.last[:1])[:1].tolist():
        raise ValueError(
            f"Series {quoted(ids[0])} and {quoted(ids[row])} are not on the same steps, so they cannot be added up. "
            "Join their rows into common steps with --aggregate and --freq."
        )
    tables, names = [series.labels.with_columns(pl.lit(len(levels) + 1).alias(DEPTH))], [ids]
    lengths, values = [history.series.lengths], [history.series.values]
    own = [history.exog_values[:, : len(series.exog.names)]]
    filled = _filled(history.series)
    for depth in range(len(levels) + 1):
        above = _ids_at(series.labels, depth)
        firsts = above.is_first_distinct().arg_true()
        names.append(above.gather(firsts))
        tables.append(series.labels.with_columns(pl.lit(depth).alias(DEPTH))[firsts].select(*levels[:depth], DEPTH))
        totals, places = _places(history.series, _rows_in(above, names[-1]))
        lengths.append(totals)
        values.append(_sums(history.series.values, filled, places))
        own.append(np.reshape([_means(column, places) for column in own[0].T], (-1, totals.sum())).T)
    for name in (everyone := pl.concat(names)).filter(everyone.is_duplicated()).head(1):
        raise ValueError(
            f"{quoted(name)} would name both a series and a total. If its rows are a total, leave them out."
        )
    panel = Panel.from_lengths(np.concatenate(values), np.concatenate(lengths))
    groups = series.groups and series.groups + [_WHOLE] * (len(everyone) - len(ids))
    plain = Catalogue(
        everyone, series.last[:1].repeat(len(everyone)), series.calendar, series.time_type, history, series.exog, groups
    )
    return catalogues.holding(plain, panel, np.concatenate(own), pl.concat(tables, how="diagonal"))


def series_rows(catalogue: Catalogue) -> Ints:
    """The rows that are no totals."""
    found = tree(catalogue)
    return np.arange(len(catalogue.ids)) if found is None else np.flatnonzero(found.depths == found.depths.max())


def tree(catalogue: Catalogue) -> Tree | None:
    """None for a catalogue with no totals."""
    labels = catalogue.labels
    if labels is None or DEPTH not in labels.columns:
        return None
    depths, parents = labels[DEPTH].to_numpy(), np.full(len(labels), -1)
    for depth in range(1, depths.max() + 1):
        rows = np.flatnonzero(depths == depth)
        parents[rows] = _rows_in(_ids_at(labels[rows], depth - 1), catalogue.ids)
    return Tree(parents, depths)


def with_means(found: Tree, values: Floats) -> Floats:
    """(nodes, ...): the series' values, and for each total their mean."""
    is_series = (found.depths == found.depths.max()).reshape(-1, *[1] * (values.ndim - 1))
    counted = is_series & np.isfinite(values)
    sums = np.stack([np.where(counted, values, 0), counted], -1)
    for depth in range(found.depths.max(), 0, -1):
        np.add.at(sums, found.parents[found.depths == depth], sums[found.depths == depth])
    return np.where(is_series, values, sums[..., 0] / sums[..., 1].clip(1))


def _ids_at(labels: pl.DataFrame, depth: int) -> pl.Series:
    """Of the total at this depth above each row."""
    path = pl.concat_str(pl.col(levels_of(labels)[:depth]).cast(pl.String), separator=" / ") if depth else None
    name = pl.lit(_WHOLE) if path is None else pl.format(_WHOLE + ": {}", path)
    return labels.with_columns(unique_id=name)["unique_id"]


def _rows_in(names: pl.Series, ids: pl.Series) -> Ints:
    return names.replace_strict(ids, pl.int_range(len(ids), eager=True)).to_numpy()


def _places(series: Panel, owners: Ints) -> tuple[Ints, Ints]:
    """The totals' lengths, and the place of each value among theirs. All series end together."""
    lengths = np.zeros(owners.max() + 1, int)
    np.maximum.at(lengths, owners, series.lengths)
    return lengths, ranges(lengths.cumsum()[owners] - series.lengths, series.lengths)


def _filled(series: Panel) -> Floats:
    """A missing value counts as the one before it, so that it does not pass for a fall. Before any, it stays NaN."""
    is_source = np.isfinite(series.values)
    values = np.where(is_source, series.values, np.nan)
    is_source[series.offsets[:-1]] = True
    return values[np.maximum.accumulate(np.where(is_source, np.arange(len(values)), 0))]


def _sums(values: Floats, filled: Floats, places: Ints) -> Floats:
    """A total is missing where half of its series are."""
    seen, begun = (np.bincount(places, np.isfinite(part)) for part in (values, filled))
    return np.where(2 * seen > begun, np.bincount(places, np.nan_to_num(filled)), np.nan)


def _means(values: Floats, places: Ints) -> Floats:
    known = np.isfinite(values)
    count = np.bincount(places, known)
    return np.bincount(places, np.where(known, values, 0)) / np.where(count, count, np.nan)
