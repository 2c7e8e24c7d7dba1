"""A table's regressors as columns of numbers: its own, with dummies for words; then ready-made terms; then holidays."""

import dataclasses
from collections.abc import Callable

import numpy as np
import polars as pl

from jaxpred.basics import limits
from jaxpred.basics.arrays import Floats, Ints
from jaxpred.models.terms import Term, with_terms
from jaxpred.tables.calendars.calendar import Calendar, as_numbers
from jaxpred.tables.calendars.holidays import HolidayColumns
from jaxpred.tables.cells.grid import listed, quoted


@dataclasses.dataclass(frozen=True)
class Exogenous:
    own: tuple[str, ...] = ()  # the names of the table's x1, x2 and so on
    categories: dict[str, list[str | None]] = dataclasses.field(default_factory=dict)  # of words; the commonest first
    terms: tuple[Term, ...] = ()
    holidays: HolidayColumns | None = None
    clock: bool = False  # whether a last column says by how many steps the local clock is ahead, plus a constant
    zone: str | None = None  # of the local clock, for stamps that came with offsets and are kept in UTC
    past: tuple[str, ...] = ()  # the last of `own`, whose coming values nobody knows

    @property
    def names(self) -> list[str]:
        """Of the table's own columns, once they are `encoded`."""
        return [
            f"{name}={word}" if name in self.categories else name
            for name in self.own
            for word in self.categories.get(name, [None, None])[1:]
        ]

    @property
    def unknown(self) -> tuple[int, ...]:
        """The places of the `past` ones among the `names`."""
        return tuple(range(len(self.names) - len(self.past), len(self.names)))

    def check_count(self) -> None:
        """Words count as their dummies, and terms as their columns."""
        count = with_terms(np.zeros((0, len(self.names))), np.zeros(0, int), self.terms).shape[-1]
        if count > limits.REGRESSORS:
            raise ValueError(f"There are {count:,} regressors, beyond the limit of {limits.REGRESSORS}. Name fewer.")

    def with_categories(self, tallies: pl.DataFrame) -> "Exogenous":
        """A blank cell is a missing value, unless it is the commonest: then it stands for nothing special."""
        tallies = tallies.group_by("column", "word").sum().sort("len", "word", descending=[True, False])
        categories = {}
        for (column,), rows in tallies.partition_by("column", as_dict=True).items():
            name, (usual, *others) = self.own[column], rows["word"]
            categories[name] = [usual, *sorted(word for word in others if word is not None)]
            if name in self.past:
                raise ValueError(f"{quoted(name)} holds words, and a regressor with no coming values must be numbers.")
            if len(others) > limits.REGRESSORS:
                raise ValueError(
                    f"The regressor {quoted(name)} has {len(rows):,} different words, "
                    f"beyond the limit of {limits.REGRESSORS}."
                )
        return dataclasses.replace(self, categories=categories)

    def encoded(self, long: pl.DataFrame) -> pl.DataFrame:
        if not self.categories:
            return long
        columns = []
        for index, name in enumerate(self.own, 1):
            cells, words = pl.col(f"x{index}"), self.categories.get(name)
            if words is None:
                columns.append(cells)
                continue
            dummies = [(cells.cast(pl.String) == word).cast(pl.Float64) for word in words[1:]]
            columns += [dummy.fill_null(0) for dummy in dummies] if words[0] is None else dummies
        return long.select(
            pl.exclude(r"^x\d+$"), *(column.alias(f"x{index}") for index, column in enumerate(columns, 1))
        )

    def unknown_words(self, long: pl.DataFrame | None) -> dict[str, str]:
        """A remark on each column with a category that the fit has not seen."""
        remarks = {}
        for name, words in self.categories.items() if long is not None else ():
            if new := sorted(set(long[f"x{self.own.index(name) + 1}"].cast(pl.String).drop_nulls()) - set(words)):  # type: ignore[index]
                usual = quoted(words[0]) if words[0] else "a blank"
                remarks[name] = (
                    f"The regressor {quoted(name)} has {listed(new)}, which its history lacks. It counts as {usual}."
                )
        return remarks

    def wall_clock(self, stamps: pl.Series) -> Ints:
        """The stamps as numbers on the local clock."""
        is_utc = self.zone and getattr(stamps.dtype, "time_zone", None)
        return as_numbers(stamps.dt.convert_time_zone(self.zone or "") if is_utc else stamps, absolute=False)

    def completed(self, own: Floats, rows: Ints, calendar: Calendar, wall_clock: Callable[[], Ints]) -> Floats:
        """(..., k) from the table's own columns at these rows, which count from each series' first."""
        columns = [with_terms(own, rows, self.terms)]
        if self.holidays:
            columns.append(self.holidays.at(wall_clock(), calendar))
        if self.clock:
            columns.append((wall_clock() // calendar.step - rows)[..., None].astype(float))
        return np.concatenate(columns, axis=-1)


def tally(batch: pl.DataFrame) -> pl.DataFrame:
    """How often each word comes beside a value, in each regressor of words."""
    parts = [pl.DataFrame(schema={"word": pl.String, "len": pl.UInt32, "column": pl.Int32})]
    for name in batch.select(pl.col(r"^x\d+$")).select(pl.col(pl.String)).columns:
        counts = batch.filter(pl.col("y").is_not_null()).group_by(word=name).len()
        parts.append(counts.with_columns(column=int(name[1:]) - 1))
    return pl.concat(parts, how="vertical_relaxed")
