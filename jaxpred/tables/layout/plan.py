"""How to read one table: from its cells, in any layout, to the long table."""

import dataclasses

import polars as pl

from jaxpred.tables import labels
from jaxpred.tables.cells import dates, numerals, periods
from jaxpred.tables.cells.choices import NO_TIME, Choices
from jaxpred.tables.cells.dates import Style
from jaxpred.tables.cells.grid import ROW, Grid, Types, quoted
from jaxpred.tables.layout import hours, margins, pivots, roles, timing
from jaxpred.tables.layout.roles import Layout

_ID_SEPARATOR = " / "


@dataclasses.dataclass(frozen=True)
class Plan:
    """It is made from the first piece of a table, and holds for all."""

    layout: Layout
    choices: Choices
    style: Style
    decimal: str | None
    types: Types  # of the columns that began as plain numbers
    is_pivot: bool = False
    doubts: dict[str, str] = dataclasses.field(default_factory=dict)  # by kind, signs that the table was misread

    @classmethod
    def make(cls, grid: Grid, label: str, choices: Choices) -> "Plan":
        grid = margins.without_blank_rows(grid)
        if grid.cells.is_empty():
            raise ValueError(f"{label} has no rows of data.")
        flat = pivots.flattened(grid)
        lost = set(grid.names).difference(flat.names).intersection([*choices.id, *choices.time, *choices.value])
        is_pivot = flat is not grid and not lost and not flat.cells.equals(grid.cells)
        grid = flat if is_pivot else grid
        found = roles.find(grid, label, choices)
        grid = margins.of_one_frequency(grid, found, choices)
        style = _date_style(grid, label, found, choices)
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
        steps = dict.fromkeys(
            found.timing.columns if found.timing and not style.serial and not style.numbering else [], pl.Int64
        )
        first = grid.cells.head(1000)
        types = {
            name: dtype
            for name, dtype in (numbers | steps if grid.is_text and not is_pivot else {}).items()
            if (cells := first.get_column(name)).cast(dtype, strict=False).null_count() == cells.null_count()
        }
        return cls(found, choices, style, decimal, types, is_pivot)

    @property
    def remarks(self) -> list[str]:
        """What the content decided, in words."""
        order = self.style.order if self.style.decides else None
        decided = {
            "decimal commas": self.decimal == ",",
            "day first": order == "dmy",
            "month first": order == "mdy",
            "dates as a spreadsheet's day numbers": bool(self.style.serial),
            "fiscal years by their first year": self.style.fiscal,
            f"the times are {self.style.numbering}": self.style.numbering not in (None, periods.MONTHS),
            f"local time as in {self.style.zone}": bool(self.style.zone),
            f"{self.layout.timing and self.layout.timing.periods_a_day} periods a day": bool(
                self.layout.timing and self.layout.timing.periods_a_day
            ),
            "a pivot table, whose totals are left out": self.is_pivot,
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
        time = tuple(found.timing.columns) if found.timing else (NO_TIME,)
        return (
            known if found.across else dataclasses.replace(known, time=time, value=() if found.hours else found.values)
        )

    def to_long(self, grid: Grid) -> pl.DataFrame:
        """unique_id, ds, y, and the regressors as x1, x2 and so on. Then come any `pool` and any `labels`."""
        found = self.layout
        grid, stamps = self.stamped(grid)
        decimal, count = (
            self.decimal or numerals.decimal_mark(grid, _numeric(found, self.choices), self.choices),
            len(grid.cells),
        )
        ids, numeric = self._ids(grid), set(_numeric(found, self.choices))
        exog = [
            numerals.to_numbers(grid, name, decimal, self.choices)
            if name in numeric
            else _words(grid.cells[name], self.choices)
            for name in found.exog
        ]
        others = {f"x{index}": column for index, column in enumerate(exog, 1)} | self._labels(grid)
        values = numerals.to_numbers_stacked(grid, found.values, decimal, self.choices)
        if not found.values and self.choices.aggregate == "count":
            values = values.fill_null(1)

        if len(found.values) > 1:
            place = pl.int_range(len(values), eager=True)
            row, column = place % max(count, 1), place // max(count, 1)
            others = {name: cells.gather(row) for name, cells in others.items()}
            if found.across:
                stamps = found.across.stamps(grid, row, column, self.style)
                if ids is None and not found.across.down and count > 1:
                    ids = (grid.cells[ROW] + 1).cast(pl.String)
                ids = None if ids is None else ids.gather(row)
            elif found.hours and stamps is not None:
                stamps, ids = hours.of_columns(stamps, found.hours, values), None if ids is None else ids.gather(row)
                for index in row.filter(stamps.is_null() & values.is_not_null()).head(1):
                    raise grid.fault(
                        index, found.values[-1], "is beyond the end of its day, on which no clocks go back."
                    )
            else:
                names = pl.Series(found.values).gather(column)
                ids = names if ids is None else ids.cast(pl.String).gather(row) + _ID_SEPARATOR + names
                stamps = None if stamps is None else stamps.gather(row)
        if ids is None:
            is_named = len(found.values) == 1 and not found.values[0].startswith("column ")
            ids = pl.repeat(found.values[0] if is_named else "series", len(values), eager=True)
        if stamps is None:
            stamps = ids.to_frame("id").select(pl.int_range(1, pl.len() + 1, dtype=pl.Int64).over("id")).to_series()
        long = pl.DataFrame({"unique_id": ids, "ds": stamps, "y": values, **others})
        return long.drop_nulls("ds") if found.hours else long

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
            joined = pl.concat_str(parts, separator=_ID_SEPARATOR, ignore_nulls=True)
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


def _date_style(grid: Grid, label: str, found: Layout, choices: Choices) -> Style:
    if found.timing:
        return found.timing.style(grid, choices)
    try:
        names = pl.Series(list(found.across.times.values()) if found.across else [], dtype=pl.String)
        return (
            dates.choose_style(names, choices.date_order, "", timing.known_numbering(choices))
            if len(names)
            else Style()
        )
    except dates.AmbiguousError as error:
        raise ValueError(f"{label}: the column name {quoted(error.text)} {error}") from None
