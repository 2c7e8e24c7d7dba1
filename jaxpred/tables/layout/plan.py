"""How to read one table: from its cells, in any layout, to the long table."""

import dataclasses

import polars as pl

from jaxpred.tables import labels
from jaxpred.tables.calendars.aggregation import Aggregation
from jaxpred.tables.cells import numerals, periods
from jaxpred.tables.cells.choices import ACROSS, LOCAL, Choices
from jaxpred.tables.cells.dates import Style
from jaxpred.tables.cells.grid import Grid, Types, listed
from jaxpred.tables.layout import margins, pivots, statuses
from jaxpred.tables.layout.base import ID_SEPARATOR, Layout, Stack
from jaxpred.tables.layout.statuses import Status


@dataclasses.dataclass(frozen=True)
class Plan:
    """It is made from the first piece of a table, and holds for all."""

    layout: Layout
    choices: Choices
    style: Style
    decimal: str | None
    types: Types  # of the columns that began as plain numbers
    status: Status | None
    is_pivot: bool = False
    doubts: dict[str, str] = dataclasses.field(default_factory=dict)  # by kind, signs that the table was misread

    @classmethod
    def of(cls, found: Layout, grid: Grid, label: str, choices: Choices) -> "Plan":
        """Settle how the cells are spelt, for one reading of them."""
        grid = margins.of_one_frequency(grid, found, choices)
        style = found.style(grid, label, choices)
        is_local = choices.stamps == LOCAL if choices.stamps else style.has_offsets
        if is_local and choices.aggregate and Aggregation(choices.aggregate, choices.freq).joins_whole_days:
            style = style._replace(as_written=True, zone=None)
        if not choices.only_exog:
            pairs = zip(choices.exog, found.exog, strict=False)
            words = [
                given
                for given, name in pairs
                if given in choices.words or numerals.are_words(grid.cells[name], choices)
            ]
            choices = dataclasses.replace(choices, words=tuple(words))
        numeric = _numeric(found, choices)
        decimal = numerals.decimal_mark(grid, numeric, choices)
        numbers = dict.fromkeys(numeric if decimal != "," else [], pl.Float64)
        is_plain = found.timing and not (style.serial or style.numbering or style.origin)
        steps = dict.fromkeys(found.times if is_plain else [], pl.Int64)
        first = grid.cells.head(1000)
        types = {
            name: dtype
            for name, dtype in (numbers | steps if grid.is_text else {}).items()
            if (cells := first.get_column(name)).cast(dtype, strict=False).null_count() == cells.null_count()
        }
        used = found.used
        status, remark = statuses.find(grid, [name for name in grid.names if name not in used], found.values, choices)
        return cls(found, choices, style, decimal, types, status, doubts={"status": remark} if remark else {})

    def describe(self, grid: Grid) -> str:
        """The role of each of the grid's columns, and what the content decided."""
        used = self.layout.used | ({self.status.column} if self.status else set())
        names = pivots.flattened(margins.without_blank_rows(grid)).names if self.is_pivot else grid.names
        unused = [name for name in dict.fromkeys([*names, *grid.unusable]) if name not in used]
        unused = [name for name in unused if name in grid.unusable or not _is_margin(name, grid)]
        roles = [str(self.layout)] + ([f"status in {listed([self.status.column])}"] if self.status else [])
        roles += [f"not using {listed(unused, 30)}"] if unused else []
        return "; ".join([", ".join(roles), *self._decisions])

    @property
    def _decisions(self) -> list[str]:
        order = self.style.order if self.style.decides else None
        decided = {
            "decimal commas": self.decimal == ",",
            "day first": order == "dmy",
            "month first": order == "mdy",
            "dates as a spreadsheet's day numbers": bool(self.style.serial),
            "fiscal years by their first year": self.style.fiscal,
            f"the times are {self.style.numbering}": self.style.numbering not in (None, periods.MONTHS),
            "days by the local clock": self.style.as_written,
            f"counted from {self.style.origin}": bool(self.style.origin),
            f"local time as in {self.style.zone}": bool(self.style.zone),
            f"{self.layout.timing and self.layout.timing.periods_a_day} periods a day": bool(
                self.layout.timing and self.layout.timing.periods_a_day
            ),
            "a pivot table or report, whose headings and totals are no series": self.is_pivot,
        }
        return [remark for remark, holds in decided.items() if holds]

    def settled(self) -> Choices:
        """What was found, as choices for a later file of the same kind, which may be too short to judge."""
        found, given = self.layout, self.choices
        known = Choices(
            id=tuple(found.ids),
            exog=given.exog,
            missing=given.missing,
            freq=given.freq,
            aggregate=given.aggregate,
            words=given.words,
            pool=found.pool,
            hierarchy=found.hierarchy,
            past_exog=given.past_exog,
            keep_ids=given.keep_ids,
            decimal=self.decimal,
            date_order=self.style.order if self.style.decides else None,
            numbering=self.style.numbering,
            periods_a_day=found.timing.periods_a_day if found.timing else 0,
            usual_sheet=given.usual_sheet,
            usual_delimiter=given.usual_delimiter,
            usual_encoding=given.usual_encoding,
        )
        if not found.across:
            return dataclasses.replace(known, time=found.time_option, value=found.values)
        return dataclasses.replace(known, time=given.time if ACROSS in given.time else found.timing and found.times)

    def to_long(self, grid: Grid) -> pl.DataFrame:
        """unique_id, ds, y, and the regressors as x1, x2 and so on. Then come any `pool` and any `labels`."""
        return self.read(*self.stamped(grid))

    def read(self, grid: Grid, stamps: pl.Series | None) -> pl.DataFrame:
        """The long table of what `stamped` gave."""
        found, choices = self.layout, self.choices
        numeric = _numeric(found, choices)
        decimal, ids = self.decimal or numerals.decimal_mark(grid, numeric, choices), self._ids(grid)
        exog = [
            numerals.to_numbers(grid, name, decimal, choices) if name in numeric else _words(grid.cells[name], choices)
            for name in found.exog
        ]
        values = numerals.to_numbers_stacked(grid, found.values, decimal, choices)
        if not found.values and choices.aggregate == "count":
            values = values.fill_null(1)
        if self.status and self.status.column in grid.names:
            values = values.set(self.status.voids(grid, values), None)

        stack = Stack(grid, values, ids, stamps)
        ids, stamps = found.keys_of(stack, self.style)
        others = {f"x{index}": column for index, column in enumerate(exog, 1)} | self._labels(grid)
        others = {name: stack.spread(cells) for name, cells in others.items()}
        long = pl.DataFrame({"unique_id": ids, "ds": stamps, "y": values, **others})
        return long.drop_nulls("ds") if stamps.has_nulls() else long

    def stamped(self, grid: Grid) -> tuple[Grid, pl.Series | None]:
        """The rows of data, and their stamps if they have any."""
        found = self.layout
        grid = margins.without_blank_rows(grid)
        known = dataclasses.replace(self.choices, numbering=self.style.numbering)
        grid = margins.of_one_frequency(pivots.flattened(grid) if self.is_pivot else grid, found, known)
        if found.timing is None:
            return margins.without_footer(grid, found), None
        stamps = found.timing.stamps(grid, self.style)
        if stamps.null_count():
            grid = margins.without_unstamped(grid, stamps, found, found.timing.columns[0])
        return grid, stamps.drop_nulls()

    def _labels(self, grid: Grid) -> dict[str, pl.Series]:
        found = self.layout
        kept = [name for name in found.ids if self.choices.keep_ids and name != "unique_id"]
        named = {label: grid.cells[name] for label, name in labels.named(kept, list(found.hierarchy)).items()}
        named = {
            label: cells.str.strip_chars().replace("", None) if grid.is_text else cells
            for label, cells in named.items()
        }
        return ({"pool": _words(grid.cells[found.pool], self.choices)} if found.pool else {}) | named

    def _ids(self, grid: Grid) -> pl.Series | None:
        names = self.layout.ids
        if not names:
            return None
        if len(names) == 1:
            ids = grid.cells[names[0]]
            if grid.is_text and ids.rle().struct["value"].str.contains(r"^\s|\s$").any():
                ids = ids.str.strip_chars()
        else:
            parts = pl.col(names).cast(pl.String).str.strip_chars().replace("", None)
            joined = pl.concat_str(parts, separator=ID_SEPARATOR, ignore_nulls=True)
            ids = grid.cells.select(joined.replace("", None)).to_series()
        if ids.null_count():
            advice = "leaves the row without a series. Fill it in" + (
                ", or name the id columns with --id." if not self.choices.id else "."
            )
            raise grid.fault(ids.is_null().arg_true()[0], names[0], advice)
        return ids


def _numeric(found: Layout, choices: Choices) -> list[str]:
    return found.values + [
        name for given, name in zip(choices.exog, found.exog, strict=False) if given not in choices.words
    ]


def _words(cells: pl.Series, choices: Choices) -> pl.Series:
    """Here "none" is a word like any other."""
    text = cells.cast(pl.String).str.strip_chars().str.replace(r"^(\d+)\.0$", "${1}")
    return text.set(text.is_in(["", "NA", "NaN", *choices.missing]).fill_null(False), None)


def _is_margin(name: str, grid: Grid) -> bool:
    """Whether a column has no name, and at most a ruled line in it."""
    if not name.startswith("column ") or name not in grid.names:
        return False
    return not grid.cells[name].cast(pl.String).str.contains(r"\w").any()
