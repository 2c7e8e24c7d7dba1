"""Meters, pivot tables and statistics offices' files, and the signs of a table that was misread."""

import io
import re
import warnings
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import jaxpred as jp
from jaxpred.basics import limits

WALK = jp.ARIMA((0, 1, 0))
DAYS = [date(2024, 2, 5) + timedelta(day) for day in range(20)]
MONTHS = [date(2021 + index // 12, index % 12 + 1, 1) for index in range(30)]
VALUES = np.random.default_rng(0).integers(100, 999, 2000).tolist()


@pytest.fixture
def read(tmp_path):
    def from_rows(rows, kind="csv", **options):
        if kind == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(tmp_path / "input")
        else:
            text = "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)
            (tmp_path / "input").write_bytes(text.encode("utf-8" if kind == "csv" else kind))
        return jp.read(tmp_path / "input", **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield from_rows


def steps(count, minutes, first=DAYS[0]):
    return [datetime.combine(first, datetime.min.time()) + timedelta(minutes=minutes * step) for step in range(count)]


def assert_series(long, stamps, values=VALUES):
    assert long.select("ds", "y").rows() == list(zip(stamps, values, strict=False))


@pytest.mark.parametrize(
    ("names", "minutes", "late"),
    [
        ([f"{hour}:00" for hour in range(24)], 60, 0),
        ([f"{(half + 1) // 2 % 24:02}:{30 * ((half + 1) % 2):02}" for half in range(48)], 30, 1),
        ([f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)], 60, 0),
        ([f"{hour % 12 or 12} {'AP'[hour // 12]}M" for hour in range(24)], 60, 0),
        ([f"HE{hour:02}" for hour in range(1, 25)], 60, 0),
        (list(range(1, 97)), 15, 0),
        ([f"{half // 2:02}{30 * (half % 2):02}" for half in range(48)], 30, 0),
    ],
)
@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_row_for_each_day_gives_one_series_for_each_meter(read, names, minutes, late, kind):
    days = np.reshape(VALUES[: 5 * len(names)], (5, -1)).tolist()
    rows = [[meter, day, *own, sum(own)] for meter in (71, 85) for day, own in zip(DAYS, days, strict=False)]
    long = read([["meter", "date", *names, "total"], *rows], kind)
    assert long["unique_id"].unique().sort().to_list() == ["71", "85"]
    assert_series(long.filter(unique_id="85"), steps(5 * len(names) + late, minutes)[late:])


@pytest.mark.parametrize(("first", "count"), [("2023-10-28", 50), ("2024-03-30", 46)])
def test_settlement_periods_follow_the_british_clock(read, first, count):
    times = pd.date_range(first, periods=96 + count, freq="30min", tz="Europe/London").to_series()
    rows = zip(
        times.dt.date, times.groupby(times.dt.date).cumcount() + 1, times.dt.hour * 60 + times.dt.minute, strict=True
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        long = read([["date", "Settlement Period", "minutes"], *rows])
    assert long["ds"].to_list() == sorted(set(times.dt.tz_localize(None)))
    assert (long["y"] == long["ds"].dt.hour().cast(int) * 60 + long["ds"].dt.minute()).all()


def test_a_spare_column_for_the_long_day_is_used_on_that_day_alone(read):
    rows = [[date(2023, 11, day), *([0, 1, 1, *range(2, 24)] if day == 5 else range(24))] for day in range(2, 9)]
    with pytest.warns(UserWarning, match="exactly|clocks"):
        long = read([["date", *(f"Hour {hour}" for hour in range(1, 26))], *rows])
    assert_series(long, steps(7 * 24, 60, date(2023, 11, 2)), [*range(24)] * 7)


@pytest.mark.parametrize("mark", ["02:00 DST", "02:00*", "2B:00", "02:00 (CET)"])
def test_a_marked_hour_is_the_one_that_comes_twice(read, mark):
    rows = [[f"2023-10-29 {clock}", value] for clock, value in [("01:00", 1), ("02:00", 2), (mark, 4), ("03:00", 5)]]
    with pytest.warns(UserWarning, match="clocks went back"):
        assert read([["time", "load"], *rows])["y"].to_list() == [1, 3, 5]


@pytest.mark.parametrize("name", ["Average view duration", "Time on site", "Sleep"])
def test_a_duration_is_no_time_of_day(read, name):
    rows = [[day, value, f"{value % 9}:{value % 60:02}:00"] for day, value in zip(DAYS, VALUES, strict=False)]
    assert_series(read([["date", "views", name], *rows]), DAYS)


def pivot_rows(form):
    """Two regions' three products, by month."""
    values, rows = np.reshape(VALUES[:36], (2, 3, 6)), []
    for region, own in zip(["North", "South"], values, strict=True):
        leaves = [[product, *row.tolist()] for product, row in zip(["Tea", "Jam", "Oil"], own, strict=True)]
        total, below = own.sum(0).tolist(), [[None, *leaf] for leaf in leaves]
        rows += {
            "tabular": [[region, *leaves[0]], *below[1:], [f"{region} Total", None, *total]],
            "bare totals": [[region, *leaves[0]], *below[1:], [None, "Total", *total]],
            "no subtotals": [[region, *leaves[0]], *below[1:]],
            "outline": [[region, None, *total], *below],
            "compact": [[region, *total], *leaves],
        }[form]
    labels = ["Row Labels"] if form == "compact" else ["Region", "Product"]
    last = ["Grand Total", *[None] * (len(labels) - 1), *values.sum((0, 1)).tolist()]
    return [
        [*labels, *(f"{month:%b %Y}" for month in MONTHS[:6]), "Grand Total"],
        *([*row, sum(row[-6:])] for row in [*rows, last]),
    ]


@pytest.mark.parametrize("form", ["tabular", "bare totals", "no subtotals", "outline", "compact"])
def test_a_pivot_table_gives_its_leaves_with_all_their_labels(read, form):
    long = read(pivot_rows(form), "xlsx")
    assert long["unique_id"].unique(maintain_order=True)[[0, 4]].to_list() == ["North / Tea", "South / Jam"]
    assert_series(long, MONTHS[:6] * 6)


@pytest.mark.parametrize("form", ["compact", "quarters", "tabular", "across"])
def test_a_pivot_table_by_years_and_months(read, form):
    rows = [["Year", "Month", "Sales"] if form == "tabular" else ["Row Labels", "Average of Sales"]]
    for month, value in zip(MONTHS, VALUES, strict=False):
        if form == "tabular":
            rows += [[month.year if month.month == 1 else None, f"{month:%b}", value]]
            rows += [[f"{month.year} Total", None, 1]] * (month.month == 12)
        else:
            rows += [[month.year, 500]] * (month.month == 1)
            rows += [[f"Qtr{month.month // 3 + 1}", 500]] * (form == "quarters" and month.month % 3 == 1)
            rows += [[f"{month:%b}", value]]
    rows += [["Grand Total", *[None] * (form == "tabular"), 9]]
    if form == "across":
        cells = [
            [month.year if month.month == 1 else None, f"{month:%b}", value]
            for month, value in zip(MONTHS, VALUES, strict=False)
        ]
        cells.insert(12, ["2021 Total", None, 7])
        years, months, values = zip(*cells, strict=True)
        rows = [
            ["Sum of Sales", "Column Labels"],
            [None, *years],
            ["Row Labels", *months],
            ["Tea", *values],
            ["Grand Total", *values],
        ]
    assert_series(read(rows, "xlsx"), MONTHS)


@pytest.mark.parametrize("pattern", ["%m.%Y", "0%m.%Y", "%Y.%m", "%Y年%m月", "%Y년 %m월"])
def test_months_in_digits_down_the_rows_or_across(read, pattern):
    names = [f"{month:{pattern}}" for month in MONTHS]
    assert_series(read([["period", "sales"], *zip(names, VALUES, strict=False)]), MONTHS)
    assert_series(
        read([["item", *names], ["tea", *VALUES[:30]], ["jam", *VALUES[:30]]]).filter(unique_id="tea"), MONTHS
    )


@pytest.mark.parametrize("pattern", ["%G%V", "%V.%G", "%G-%V"])
def test_weeks_in_digits(read, pattern):
    weeks = [date(2020, 10, 5) + timedelta(7 * week) for week in range(70)]
    names = [f"{week:{pattern}}" for week in weeks]
    assert_series(read([["when", "sales"], *zip(names, VALUES, strict=False)]), weeks)
    assert_series(read([["sku", *names], ["a", *VALUES[:70]], ["b", *VALUES[:70]]]).filter(unique_id="a"), weeks)


def test_weeks_in_digits_come_back_as_such_and_an_epidemiological_year_has_its_week_53(read):
    found = jp.forecast(pd.DataFrame({"ds": range(202020, 202053), "y": VALUES[:33]}), 2, model=WALK)
    assert found["ds"].tolist() == [202053, 202101]
    rows = [[2014, week, VALUES[week - 45]] for week in range(45, 54)] + [[2015, 1, VALUES[9]]]
    assert_series(read([["year", "week", "cases"], *rows]), [date(2014, 11, 3) + timedelta(7 * k) for k in range(10)])


@pytest.mark.parametrize("cells", ["{}{:02}", "{}M{:02}", "{},M{:02}"])
def test_a_month_13_is_the_year(read, cells):
    rows = [[cells.format(2021 + index // 13, index % 13 + 1), VALUES[index]] for index in range(32)]
    rows = [["year,period" if "," in cells else "period", "value"], *rows]
    assert_series(read(rows, freq="M"), MONTHS, np.delete(VALUES, [12, 25]))
    assert_series(read(rows, freq="Y"), MONTHS[:13:12], VALUES[12::13])
    with pytest.raises(ValueError, match=r"line 14.*--freq M or --freq Y"):
        read(rows)


def test_a_fiscal_year_goes_with_its_periods_but_not_with_the_calendar_s_months(read):
    rows = [[f"FY{month:%y}", f"P{month:%m}", value] for month, value in zip(MONTHS, VALUES, strict=False)]
    assert_series(read([["Fiscal Year", "Period", "Sales"], *rows]), MONTHS)
    rows = [[month.year + (month.month > 3), f"{month:%b}", 1] for month in MONTHS]
    with pytest.raises(ValueError, match=r"line 14.*fiscal.*--time none"):
        read([["Year", "Month", "Sales"], *rows])


def test_four_periods_a_year_are_quarters():
    frame = pl.DataFrame({"ds": [100 * year + part for year in (2022, 2023) for part in (1, 2, 3, 4)], "y": VALUES[:8]})
    assert jp.forecast(frame, 2, model=WALK)["ds"].to_list() == [202401, 202402]


def test_years_with_a_suffix(read):
    long = read([["地区", "2023年", "2022年", "2021年"], ["甲", 3, 2, 1], ["乙", 6, 5, 4], ["注：虚构。"]], "gbk")
    assert_series(long.filter(unique_id="乙"), MONTHS[::12], [4, 5, 6])
    assert read([["area", 2020, 2021, 2022, "2023p"], ["a", 1, 2, 3, 4.5], ["b", 1, 2, 3, 4.5]])["ds"].max() == 2023


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("销量", "gbk"), ("北京市", "gbk"), ("Продажи", "cp1251"), ("날짜별 판매", "cp949"), ("日付別売上", "cp932")],
)
def test_a_short_text_in_a_code_page(read, name, encoding):
    assert read([["day", name], *zip(DAYS, VALUES, strict=False)], encoding)["unique_id"][0] == name


BELOW = {
    "footnotes": [["Footnotes:"], [1, "These are made up."], [2, "So are those."]],
    "another table": [["By shop"], ["shop", "sold", "staff", "area"], ["a", 1, 2, 3], ["b", 4, 5, 6]],
    "other values": [["day", "budget"], *([day, 5] for day in DAYS[:9])],
    "the same heading": [["Weighted"], ["day", "sold"], *([day, 5] for day in DAYS[:9])],
}


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("below", BELOW)
def test_what_stands_below_the_table_is_left_out(read, below, kind):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert_series(read([["day", "sold"], *zip(DAYS, VALUES, strict=False), [], *BELOW[below]], kind), DAYS)
    assert [bool(re.search(r"(line|row) 23: another table", str(one.message))) for one in said] == [True] * (
        below != "footnotes"
    )


def test_a_short_table_beside_a_long_one_is_no_pivot_table(read):
    left = [[2020 + row, VALUES[row]] if row < 4 else [None, None] for row in range(20)]
    rows = [[*own, None, day, 5] for own, day in zip(left, DAYS, strict=True)]
    with pytest.raises(ValueError, match="side by side"):
        read([["year", "yearly", None, "day", "daily"], *rows])


def test_a_table_goes_on_after_a_blank_row_or_a_repeated_heading(read):
    rows = [*zip(DAYS, VALUES, strict=False)]
    assert_series(read([["day", "sold"], *rows[:5], [], *rows[5:12], [], ["day", "sold"], *rows[12:]]), DAYS)


@pytest.mark.parametrize(
    ("rows", "said", "settled"),
    [
        (
            [["vuosi", "jakso", "myynti"], *([m.year, m.month, v] for m, v in zip(MONTHS, VALUES, strict=False))],
            "--time|--id",
            {"time": ["vuosi", "jakso"]},
        ),
        (
            [["t", "sales"], *([f"{2015 + k // 4}{k % 4 + 1}", VALUES[k]] for k in range(20))],
            "look like dates",
            {"time": "none", "value": "sales"},
        ),
        (
            [
                ["week", "Mon", "Tue", "Wed", "Thu", "Fri"],
                *([DAYS[0] + timedelta(7 * k), *VALUES[k : k + 5]] for k in range(9)),
            ],
            "named like times",
            {"value": ["Mon", "Tue", "Wed", "Thu", "Fri"]},
        ),
        (
            [["date", "slice", "load"], *([day, hour, VALUES[hour]] for day in DAYS for hour in range(24))],
            "named like times",
            {"time": ["date", "slice"]},
        ),
    ],
)
def test_a_result_that_nobody_would_mean_is_doubted_until_the_advice_is_taken(read, rows, said, settled):
    with pytest.warns(UserWarning, match=said):
        read(rows)
    assert len(read(rows, **settled))


def test_one_row_months_beyond_its_series_is_pointed_out(read):
    days = [DAYS[0] + timedelta(day) for day in range(700)]
    rows = [["a", day, 1] for day in days] + [["b", day, 1] for day in [*days[:400], days[600]]]
    with pytest.warns(UserWarning, match=f'"b" has one row at {days[600]}'):
        read([["id", "day", "sold"], *rows])


def test_a_till_roll_is_told_both_options_and_an_empty_calendar_is_doubted():
    till = pl.DataFrame({"ds": [steps(1, 0)[0] + timedelta(seconds=int(at)) for at in np.cumsum(VALUES[:300])], "y": 2})
    for options in {}, {"aggregate": "sum"}:
        with pytest.raises(ValueError, match=r"--aggregate sum.*--freq D"):
            jp.forecast(till, 1, model=WALK, **options)
    with pytest.warns(UserWarning, match="Only 300 of the table's"):
        jp.forecast(till[:300], 1, model=WALK, aggregate="sum", freq="20s")


def test_the_limits_of_length_and_of_regressors(monkeypatch):
    wide = pl.read_csv(io.StringIO(pd.DataFrame(np.ones((3, 202))).add_prefix("x").to_csv(index=False)))
    with pytest.raises(ValueError, match="201 regressors, beyond the limit of 200"):
        jp.forecast(wide.rename({"x0": "y"}), 1, exog=wide.columns[1:], time="none")
    monkeypatch.setattr(limits, "SERIES_LENGTH", 50)
    with pytest.raises(ValueError, match="has 60 rows, beyond the limit of 50"):
        jp.forecast(pl.DataFrame({"ds": range(60), "y": VALUES[:60]}), 1, model=WALK)
