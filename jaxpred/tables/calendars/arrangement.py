"""How the rows of a table become regular series: what the user asked for, and what only the whole table can tell."""

import dataclasses
from collections.abc import Iterable
from typing import Any, Self

import polars as pl

from jaxpred.basics import checks
from jaxpred.models.holidays import Holidays
from jaxpred.models.terms import Term
from jaxpred.tables.calendars import catalogue as catalogues, exogenous, frequency, oddities
from jaxpred.tables.calendars.aggregation import Aggregation
from jaxpred.tables.calendars.calendar import HOUR, Calendar, last_weekday
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.calendars.exogenous import Exogenous
from jaxpred.tables.calendars.holidays import HolidayColumns
from jaxpred.tables.calendars.oddities import Remarks
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import quoted

_KINDS: tuple[Any, ...] = str, Term, Holidays

BatchSigns = tuple[pl.DataFrame, pl.DataFrame, pl.Series]


@dataclasses.dataclass(frozen=True)
class Arrangement:
    freq: Any = None  # text, as the user gave it
    absent: str = "missing"  # or "zero"; or "closed", which is zero only where the timetable never has a row
    aggregation: Aggregation | None = None
    exog: Exogenous = dataclasses.field(default_factory=Exogenous)
    places: tuple[Holidays, ...] = ()
    # Once it is settled:
    calendar: Calendar = dataclasses.field(default_factory=lambda: Calendar("count", 1))
    until: Any = None  # the table's last stamp with a value, as a series of at most one
    partial: dict[str, Any] = dataclasses.field(default_factory=dict)  # the periods at the ends that are left out
    remarks: Remarks = dataclasses.field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        freq: Any = None,
        absent: str | None = None,
        aggregate: str | None = None,
        exog: Any = (),
        past_exog: Any = None,
    ) -> Self:
        given = [] if exog is None else [exog] if isinstance(exog, str | Term | Holidays) else exog
        if not isinstance(given, list | tuple) or not all(isinstance(one, str | Term | Holidays) for one in given):
            raise ValueError(
                "exog must list column names, jp.Trend(), jp.Fourier(...) or jp.Holidays(...). "
                "Put the regressors in the table."
            )
        listed: Any = dict.fromkeys(given)
        names, terms, places = (tuple(one for one in listed if isinstance(one, kind)) for kind in _KINDS)
        past = tuple(dict.fromkeys(Choices(past_exog=past_exog).past_exog))
        for name in (name for name in past if name in names):
            raise ValueError(f"{quoted(name)} is named in both exog and past_exog. Are its coming values known or not?")
        checks.one_of("absent", absent, [None, "missing", "zero"])
        step = None if freq is None else str(getattr(freq, "freqstr", freq))
        aggregation = None if aggregate is None else Aggregation(aggregate, step)
        absent = absent or ("zero" if aggregation and aggregation.adds_up else "closed")
        return cls(step, absent, aggregation, Exogenous(names + past, terms=terms, past=past), places)

    def evidence(self, batch: pl.DataFrame) -> BatchSigns:
        """The little that `settled` needs from each batch."""
        if self.aggregation is None:
            catalogues.check_lengths(batch)
        return frequency.evidence(batch), exogenous.tally(batch), catalogues.last_valued(batch)

    def settled(self, found: Iterable[BatchSigns], is_default_model: bool = False, horizon: int = 0) -> Self:
        pairs, tallies, ends = zip(*found, strict=True)
        pair, until = (
            pl.concat(pairs, how="vertical_relaxed"),
            pl.concat([end.to_frame("ds") for end in ends], how="vertical_relaxed")["ds"].sort().tail(1),
        )
        remarks, stamps = oddities.far_stamps(pair["ds"]), pair["ds"].unique().sort()
        if self.freq is None:
            oddities.refuse_single_events(pair)
        if self.aggregation:
            stamps = self.aggregation.periods(stamps).unique().sort()
        if self.aggregation or self.absent == "zero":  # any one series may be too sparse to show the steps
            pair = pl.DataFrame({"ds": stamps, "before": stamps.shift(), "len": 1})
        calendar, exog = frequency.infer(pair, self.freq), self.exog.with_categories(pl.concat(tallies))
        if self.places:
            holidays = HolidayColumns.of(self.places, calendar, is_default_model, last_weekday(self.freq))
            holidays = holidays.covering(calendar.numbers(stamps.gather([0, -1])), calendar, horizon)
            exog, remarks = dataclasses.replace(exog, holidays=holidays), remarks | holidays.remarks
        if self.absent == "zero":
            remarks |= oddities.nearly_empty(stamps, calendar)
        has_zone = (exog.zone or getattr(stamps.dtype, "time_zone", None) or "UTC").partition("/")[0] not in (
            "UTC",
            "Etc",
        )
        exog = dataclasses.replace(
            exog, clock=is_default_model and has_zone and calendar.absolute and HOUR % calendar.step == 0
        )
        exog.check_count()
        absent = "missing" if self.absent == "closed" and not is_default_model else self.absent
        known = dataclasses.replace(self, absent=absent, calendar=calendar, exog=exog, remarks=remarks)
        return known.ending(pl.concat([one.select("ds") for one in pairs], how="vertical_relaxed")["ds"], until)

    def ending(self, stamps: pl.Series, until: pl.Series) -> Self:
        """For a table with these stamps, the last of which that has a value is `until`."""
        if self.aggregation is None or until.is_empty():
            return dataclasses.replace(self, until=until, partial={})
        partial, until = (
            self.aggregation.partial_ends(stamps.filter(stamps <= until.max())),
            self.aggregation.periods(until),
        )
        if "last" in partial:
            until = self.calendar.stamps(self.calendar.shift(self.calendar.numbers(until), -1), until.dtype)  # type: ignore[arg-type]
        remarks = {
            side: f"The table covers only a part of its {side} period, from {start}, so that is left out."
            for side, start in partial.items()
        }
        return dataclasses.replace(self, until=until, partial=partial, remarks=self.remarks | remarks)

    def rows(self, ordered: pl.DataFrame) -> tuple[pl.DataFrame, Remarks]:
        """One for each stamp of each series, with regressors that are all numbers."""
        remarks = oddities.missing_marks(ordered) | (
            {} if self.aggregation or self.absent == "zero" else oddities.stray_rows(ordered)
        )
        if self.aggregation:
            ordered = self.aggregation.whole(ordered)
            ordered = (
                ordered.filter(pl.col("ds") != start for start in self.partial.values()) if self.partial else ordered
            )
        ordered, repeats = oddities.without_repeats(ordered)
        ordered, weekends = oddities.without_weekends(ordered, self.calendar)
        return self.exog.encoded(ordered), remarks | repeats | weekends

    def planned(self, long: pl.DataFrame) -> pl.DataFrame | None:
        """The rows that have no value, which can hold the regressors' coming ones."""
        if len(self.exog.own) == len(self.exog.past):
            return None
        rows = self.aggregation.whole(long) if self.aggregation else long
        return rows.filter(pl.col("y").is_null()).select("unique_id", "ds", pl.col(r"^x\d+$"))

    def catalogue(self, ordered: pl.DataFrame) -> tuple[Catalogue, Remarks]:
        rows, remarks = self.rows(ordered)
        catalogue = catalogues.build(rows, self.calendar, self.until, self.exog, self.absent)
        return catalogue, remarks | oddities.thin_series(catalogue, self.until)
