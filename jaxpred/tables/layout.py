"""What each column of a table is for, found from its content wherever the user has not said."""

import dataclasses
import re
from typing import NamedTuple

import polars as pl

from jaxpred.tables import dates, numerals, spellings, timing
from jaxpred.tables.choices import NO_TIME, Choices
from jaxpred.tables.grid import Grid, listed, quoted
from jaxpred.tables.timing import Timing, mostly

_SAMPLE_CELLS, _KEY_ROWS = 100_000, 200_000
_ID_NAME = re.compile(
    r"(?i)^(unique_?)?id$|[_ .]id$|^id[_ .]|^(sku|store|shop|item|product|series|code|key|ticker|symbol)$"
)
_TIME_NAME = re.compile(r"(?i)^(ds|t|x|date|time|timestamp|year|yr|jahr|month|week|day|period|step|epoch)$")
_INDEX_NAME = re.compile(r"(?i)^(column 1|unnamed: 0|index|idx|rownames|row|no\.?|nr\.?|#|__index_level_0__)$")


class Layout(NamedTuple):
    ids: list[str]
    timing: Timing | None  # None if the rows are in order, or if the times run across
    values: list[str]
    exog: list[str]
    across: dict[str, str]  # where times run across: what each value column's name says of the time
    down: str | None = None  # in a calendar grid, the column with the rest of the date

    def describe(self, names: list[str]) -> str:
        times = self.timing.columns if self.timing else [self.down] if self.down else []
        parts = [f"series named by {listed(self.ids)}"] if self.ids else []
        if self.across:
            parts.append(f"times across from {quoted(self.values[0])} to {quoted(self.values[-1])}")
            parts += [f"and down {quoted(self.down)}"] if self.down else []
        else:
            parts += [f"time in {listed(times)}" if times else "rows in time order", f"values in {listed(self.values)}"]
        parts += [f"regressors {listed(self.exog)}"] if self.exog else []
        unused = [
            name
            for name in names
            if name not in {*self.ids, *times, *self.values, *self.exog} and not _INDEX_NAME.match(name)
        ]
        return ", ".join(parts + ([f"not using {listed(unused)}"] if unused else []))


class _Kinds(NamedTuple):
    dated: list[str]
    numeric: list[str]
    whole: list[str]  # among the numeric
    text: list[str]


def find(grid: Grid, label: str, choices: Choices) -> Layout:
    if choices.only_exog:  # coming values may leave out the ids or the times
        present = {name.lower() for name in grid.names}
        id_names, time_names = (
            names if {name.lower() for name in names} <= present else () for names in (choices.id, choices.time)
        )
        choices = dataclasses.replace(choices, id=id_names, time=time_names)
    ids, values, exog = (_resolve(grid, label, wanted) for wanted in (choices.id, choices.value, choices.exog))
    keys = grid.cells.select(grid.names).head(_KEY_ROWS)
    sample = (
        keys.gather_every(max(len(keys) // max(_SAMPLE_CELLS // keys.width, 50), 1) | 1) if len(keys) > 1000 else keys
    )
    kinds = _classify(sample.drop(ids + exog + values), choices)
    standard = {name.lower(): name for name in grid.names[::-1] if name not in ids + values + exog}

    if choices.time == (NO_TIME,):
        when = None
    elif choices.time or "ds" in standard:
        when = timing.from_columns(
            sample, _resolve(grid, label, choices.time or (standard["ds"],)), kinds.dated, kinds.whole
        )
    else:
        across = None if values or exog else _find_across(keys, sample, kinds, ids)
        if across:
            return across
        when = timing.find(sample.drop(ids + exog + values), kinds.dated, kinds.whole) or _find_steps(
            keys, kinds, bool(values or choices.only_exog)
        )
    times = when.columns if when else []
    numeric = [name for name in kinds.numeric if name not in times and not _is_index(keys[name])]
    labels = [name for name in kinds.text if name not in times]
    if when is None and not choices.time:
        _refuse_unread_times(grid, sample, labels)

    values = values or ([standard["y"]] if "y" in standard and not choices.only_exog else [])
    if not ids and "unique_id" in standard:
        ids = [standard["unique_id"]]
    elif not ids:
        spare = numeric if values or choices.only_exog else numeric[:-1]
        ids = _find_ids(
            keys, times, labels, [name for name in spare if name in kinds.whole and name not in values], grid.is_last
        )
    values = values or [name for name in numeric if name not in ids and not choices.only_exog]
    if not values and not choices.only_exog:
        raise ValueError(
            f"{label} has no column of numbers among {listed(grid.names, 8)}. Name the one to forecast with --value."
        )
    return Layout(ids, when, values, exog, {})


def _resolve(grid: Grid, label: str, wanted: tuple[str, ...]) -> list[str]:
    """A column by its name in any letter case, or by its number from 1."""
    known = {str(number): name for number, name in enumerate(grid.names, 1)} | {
        name.strip().lower(): name for name in grid.names
    }
    found = [name if name in grid.names else known.get(name.strip().lower()) for name in wanted]
    if None in found:
        raise ValueError(f"{label} has no column {quoted(wanted[found.index(None)])}. It has {listed(grid.names, 12)}.")
    return list(dict.fromkeys(name for name in found if name))


def _classify(sample: pl.DataFrame, choices: Choices) -> _Kinds:
    kinds = _Kinds([], [], [], [])
    texts = [name for name in sample.columns if sample[name].dtype == pl.String]
    # All text columns are judged in one go, as a wide table has thousands.
    stacked = (
        sample.select(texts).unpivot(variable_name="\0name", value_name="\0cell")
        if texts
        else pl.DataFrame(schema={"\0name": pl.String, "\0cell": pl.String})
    )
    cells = stacked["\0cell"].unique()
    cells = cells.filter(~numerals.is_missing(cells, choices))
    numeric = numerals.looks_numeric(cells)
    tests = pl.DataFrame({"\0cell": cells, "number": numeric, "date": dates.looks_like_date(cells.set(numeric, None))})
    tests = tests.with_columns(whole=cells.str.contains(r"^\s*-?\d+(\.0+)?\s*$"), code=cells.str.contains(r"^0\d+$"))
    shares = {
        row[0]: row[1:] for row in stacked.join(tests, on="\0cell").drop("\0cell").group_by("\0name").mean().iter_rows()
    }

    for name, dtype in sample.schema.items():
        number, date, whole, code = shares.get(name, (0, 0, 0, 0))
        if dtype.is_numeric():
            number, whole = 1, dtype.is_integer() or bool((sample[name].cast(pl.Float64).fill_nan(None) % 1 == 0).all())
        if dtype in (pl.Date, pl.Datetime) or date >= 0.5:
            kinds.dated.append(name)
        elif number >= 0.5:
            kinds.numeric.append(name)
            kinds.whole.extend([name] * (whole >= number))
        elif name in shares:
            kinds.text.append(name)
        if code and name in kinds.whole:
            kinds.text.append(name)  # 007 may be a label
    return kinds


def _find_across(keys: pl.DataFrame, sample: pl.DataFrame, kinds: _Kinds, ids: list[str]) -> Layout | None:
    """A row for each series with times as columns, or a calendar grid."""
    candidates = [
        name for name in sample.columns if name not in kinds.text + kinds.dated + ids or name in kinds.numeric
    ]
    labels = [name for name in kinds.text if name not in kinds.numeric]
    months = {name: f"{month:02}" for name in candidates if (month := spellings.month_of(name))}
    years = [
        name
        for name in kinds.whole
        if name not in months
        and mostly(sample[name].cast(pl.Float64, strict=False).is_between(1500, 2200).drop_nulls())
    ]
    if (
        not months
        and years
        and [str(number) for number in range(1, 13)] == [name.lstrip("0") for name in candidates if name.isdecimal()]
    ):
        months = {name: name for name in candidates if name.isdecimal()}
    if len(months) >= 4 and years:
        return Layout(ids or _find_ids(keys, years[:1], labels, [], True), None, list(months), [], months, years[0])

    names = pl.Series(candidates, dtype=pl.String)
    across = {name: name for name in names.filter(dates.looks_like_date(names))}
    counted = {
        name: match[2]
        for name in candidates
        if (match := re.fullmatch(r"([A-Za-z_ ]{0,8}?)(\d{1,8})( \[.*\])?", name)) and match[1] != "column "
    }
    is_years = bool(counted) and all(1500 < int(number) < 2200 or len(number) > 5 for number in counted.values())
    has_time = kinds.dated or any(_TIME_NAME.match(name) and name not in kinds.text for name in sample.columns)
    if len(across) < 2 and len(counted) >= 3 and not has_time and (is_years or ((labels or ids) and len(counted) >= 8)):
        across = counted
    if len(across) < 2 or (kinds.dated and len(across) < 4):
        return None
    rest = [name for name in kinds.whole if name not in across and not _is_index(keys[name])]
    down = (
        next(
            (
                name
                for name in labels
                if mostly(pl.Series([bool(spellings.month_of(cell)) for cell in sample[name].drop_nulls()]))
            ),
            None,
        )
        if is_years
        else None
    )
    ids = ids or _find_ids(
        keys.filter(pl.any_horizontal(pl.col(list(across)).is_not_null())),
        [down] if down else [],
        [name for name in labels if name != down],
        rest,
        True,
        each_row=True,
    )
    return Layout(ids, None, list(across), [], across, down)


def _find_steps(keys: pl.DataFrame, kinds: _Kinds, values_known: bool) -> Timing | None:
    """A column of numbers that counts time: by its name, or because it moves in equal steps."""
    if len(kinds.numeric) < 2 - values_known:
        return None

    def is_even(name: str) -> bool:
        numbers = keys[name].cast(pl.Float64, strict=False).drop_nulls()
        steps = numbers.unique().sort().diff().drop_nulls()
        moves = numbers.diff().drop_nulls()
        even = (
            len(steps) > 1
            and mostly(steps == steps.min())
            and (
                numbers.n_unique() == len(numbers)
                or mostly(moves.abs() == steps.min())
                or numbers.unique_counts().n_unique() <= 2
            )
        )
        return even or dates.from_numbers(numbers).dtype == pl.Date

    spare = kinds.numeric if values_known else kinds.numeric[:-1]
    named = [
        name
        for name in kinds.numeric
        if _TIME_NAME.match(name) and (name in kinds.whole or is_even(name)) and name.lower() != "x"
    ]
    even = [name for name in spare if name in kinds.whole and not _ID_NAME.search(name) and is_even(name)]
    # An index column also counts up, but it is the time only if nothing else is.
    found = named or sorted(even, key=lambda name: (_is_index(keys[name]) and len(even) > 1, -keys[name].n_unique()))
    return Timing({"stamp": found[0]}) if found else None


def _find_ids(
    keys: pl.DataFrame, times: list[str], labels: list[str], whole: list[str], complete: bool, each_row: bool = False
) -> list[str]:
    """The fewest columns that tell apart the rows which share a time."""
    if not times and not each_row:
        return [
            name
            for name in labels
            if 2 * keys[name].n_unique() <= len(keys) and keys[name].rle().len() == keys[name].n_unique()
        ]
    keys = keys.filter(pl.all_horizontal(pl.col(times).is_not_null())) if times else keys

    def repeats(columns: list[str]) -> int:
        return len(keys) - (keys.select(times + columns).n_unique() if times + columns else 1)

    named = [
        name
        for name in labels + whole
        if _ID_NAME.search(name) and (each_row or 2 * keys[name].n_unique() <= len(keys) or repeats([]))
    ]
    ids = list(dict.fromkeys(named + labels))
    for name in sorted(set(whole) - set(ids), key=lambda name: (keys[name].n_unique(), whole.index(name))):
        if repeats(ids) > 0.3 * len(keys) and repeats([*ids, name]) < repeats(ids):
            ids.append(name)
    fewest = repeats(ids)
    # A column that is constant so far may still tell series apart later in a long file.
    constant = [
        name for name in ids if keys[name].drop_nulls().n_unique() == 1 and keys[name].null_count() < 0.5 * len(keys)
    ]
    for name in sorted(ids[::-1], key=lambda name: (name in named, -keys[name].n_unique())):
        others = [other for other in ids if other != name]
        if (
            repeats(others) <= fewest + (len(keys) // 100 if not each_row else 0)
            and (complete or name not in constant)
            and (others or name not in named)
        ):
            ids = others
    return sorted(ids or constant[:1], key=keys.columns.index)


def _is_index(cells: pl.Series) -> bool:
    numbers = cells.cast(pl.Float64, strict=False).drop_nulls()
    return (
        bool(_INDEX_NAME.match(cells.name))
        and len(numbers) > 0
        and (
            cells.name != "column 1"
            or (numbers[0] in (0, 1) and numbers.n_unique() == len(numbers) and bool((numbers % 1 == 0).all()))
        )
    )


def _refuse_unread_times(grid: Grid, sample: pl.DataFrame, labels: list[str]) -> None:
    """Taking the rows in order would be a guess, if a column seems to hold times in a form unknown to us."""
    for name in labels:
        cells = sample[name].drop_nulls()
        if _TIME_NAME.match(name) or (mostly(cells.str.contains(r"\d")) and 2 * cells.n_unique() > len(cells)):
            advice = (
                f"is not a date that can be read. If the rows are in time order, one step apart, pass --time {NO_TIME}."
            )
            raise grid.fault(grid.cells[name].is_not_null().arg_true()[0], name, advice)
