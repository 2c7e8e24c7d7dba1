"""Raw exports: what could be lost in silence, and rows that must be joined."""

import io
import re
import warnings
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import jaxpred as jp

WALK = jp.ARIMA((0, 1, 0))
DAYS = [date(2024, 1, 1) + timedelta(day) for day in range(40)]


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        return jp.read(tmp_path / "input", **options)

    return from_content


def text(header, *columns):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=False))


def workbook(*columns, header=("date", "sold"), prepare=lambda book: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [header, *zip(*columns, strict=False)]:
        book.active.append(row)
    prepare(book)
    book.save(file)
    return file.getvalue()


def test_a_sheet_that_understates_its_size_is_read_whole(read):
    with (
        zipfile.ZipFile(io.BytesIO(workbook(DAYS, range(40)))) as true,
        zipfile.ZipFile(file := io.BytesIO(), "w") as lie,
    ):
        for name in true.namelist():
            lie.writestr(name, true.read(name).replace(b'"A1:B41"', b'"A1:B9"'))
    assert read(file.getvalue())["y"].to_list() == list(range(40))


def test_number_cells_keep_their_values_beside_text_with_decimal_commas(read):
    assert read(workbook(DAYS, [2.125, "3,5", 7.001, "4,75"]))["y"].to_list() == [2.125, 3.5, 7.001, 4.75]


def test_a_hidden_or_merely_styled_sheet_is_not_chosen(read):
    def prepare(book):
        book.create_sheet("styled", 0)["Z900"].number_format = "0.0"
        hidden = book.create_sheet("hidden", 0)
        hidden.sheet_state, book.active = "hidden", 2
        for day in DAYS:
            hidden.append([day, -1])

    assert read(workbook(DAYS, [5, 6, 8], prepare=prepare))["y"].to_list() == [5, 6, 8]


def test_day_numbers_follow_the_workbook_s_epoch_and_filled_down_hours_stay_whole(read):
    numbers = [(day - date(1904, 1, 1)).days for day in DAYS]
    mac = workbook(numbers, np.sqrt(numbers), prepare=lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    assert read(mac)["ds"].to_list() == DAYS
    hours = [datetime(2024, 1, 1) + timedelta(hours=hour) for hour in range(200)]
    drifted = [hour - timedelta(milliseconds=5 * index) for index, hour in enumerate(hours)]
    assert read(workbook(drifted, range(200)))["ds"].to_list() == hours


@pytest.mark.parametrize(
    ("content", "last"),
    [
        (text("YEAR,DOY,rain", [2023, 2023, 2024], [364, 365, 1], [0.5, 2.5, 1.5]), (date(2024, 1, 1), 1.5)),
        (text("time,load", [2024010122, 2024010123, 2024010200], [4.5, 5.5, 3.5]), (datetime(2024, 1, 2), 3.5)),
        (text("date,views", DAYS, ["900K", "1.2M", "35K"]), (DAYS[2], 35_000)),
        (text("date,rate", DAYS, ["1.5 p", "2.5 p", "3.5 e"]), (DAYS[2], 3.5)),
        (text("date,sold", [*DAYS[:3], "Total"], [1, 5, 2, 8]), (DAYS[2], 2)),
        (
            text(
                "period,load", [f"01.01.2024 0{hour}:00 - 01.01.2024 0{hour + 1}:00" for hour in range(4)], [7, 9, 8, 6]
            ),
            (datetime(2024, 1, 1, 3), 6),
        ),
    ],
    ids=["day of year", "packed hours", "suffixes", "flags", "total", "intervals"],
)
def test_an_export_s_last_row_is_read_right(content, last, read):
    assert read(content).row(-1)[1:] == last


def test_series_keep_their_names_under_a_header_of_several_rows(read):
    found = read(
        text("Price,Close,Close,Open,Open\nTicker,AB,CD,AB,CD\nDate,,,,", DAYS, *np.arange(12).reshape(4, 3) + 0.5)
    )
    assert found["unique_id"].unique(maintain_order=True).to_list() == [
        "Close / AB",
        "Close / CD",
        "Open / AB",
        "Open / CD",
    ]


NIGHT = [f"2023-10-29 0{hour}:00" for hour in (0, 1, 2, 2, 3, 4)]
LEVELS = [20.5 + day % 3 for day in range(40)]


@pytest.mark.parametrize(
    ("content", "remark", "values"),
    [
        (text("date,y", [DAYS[0], *DAYS], [4, 4, 6, 5]), "repeat another exactly", [4, 6, 5]),
        (text("time,y", NIGHT, [1, 5, 2, 4, 9, 7]), "clocks went back", [1, 5, 3, 9, 7]),
    ],
)
def test_what_is_mended_is_said(content, remark, values, read):
    with pytest.warns(UserWarning, match=remark):
        assert read(content)["y"].to_list() == values


@pytest.mark.parametrize(
    ("content", "answer", "values"),
    [
        (text("date,y", DAYS, [*LEVELS[:9], -999]), None, [*LEVELS[:9], None]),
        (text("date,y", DAYS, [3, "?5", 4, 8, 9]), None, [3, None, 4, 8, 9]),
        (text("date,y", [DAYS[0], *DAYS], [4, 3, 6, 5]), "sum", [7, 6, 5]),
        ("t\ty\n1\t1,234\n2\t2,345\n", ",", [1.234, 2.345]),
        (text("day,y", ["01/01/2023", "01/02/2023", "01/03/2023"], [1, 5, 2]), "dmy", [1, 5, 2]),
    ],
)
def test_following_the_advice_gives_the_right_table(content, answer, values, read):
    with warnings.catch_warnings(action="error"):
        with pytest.raises((ValueError, UserWarning)) as problem:
            read(content)
        option, value = re.findall(r'--([a-z-]+) ?"?([^\s"]*)', str(problem.value))[0]
        assert read(content, **{option.replace("-", "_"): answer or value})["y"].to_list() == values


def test_a_column_of_letters_is_not_called_missing(read):
    with pytest.raises(ValueError) as problem:
        read(text("date,y", DAYS, "abcdef"))
    assert "--missing" not in str(problem.value)


def test_a_mistyped_year_is_refused_by_line(read):
    with pytest.raises(ValueError, match=r"line 7.*2204"):
        read(text("date,y", DAYS, LEVELS).replace("2024-01-06", "2204-01-06"))


@pytest.mark.parametrize("how", ["sum", "mean", "last", "count"])
@pytest.mark.parametrize(("freq", "rule"), [("D", "D"), ("W", "W-MON"), ("M", "MS")])
def test_orders_are_joined_as_pandas_resamples_them(how, freq, rule, read):
    rng = np.random.default_rng(0)
    minutes = np.r_[0, np.sort(rng.choice(np.arange(1, 182 * 1440 - 1), 300, replace=False)), 182 * 1440 - 1]
    orders = pd.Series(rng.integers(1, 99, 302) / 4, pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "min"))
    found = read(orders.rename_axis("time").rename("amount").to_csv(), aggregate=how, freq=freq)
    expected = orders.resample(rule, label="left", closed="left").agg(how)
    assert pd.to_datetime(found["ds"].to_list()).tolist() == expected.index.tolist()
    np.testing.assert_allclose(found["y"].to_numpy(), expected)


def test_a_month_that_the_export_cuts_short_is_left_out_of_a_sum(read):
    with pytest.warns(UserWarning, match="2024-02-01"):
        assert read(text("date,y", DAYS, [2] * 40), aggregate="sum", freq="M")["y"].drop_nulls().to_list() == [62]


def test_a_step_without_a_row_can_be_zero_up_to_the_table_s_end():
    frame = pl.DataFrame(
        {"unique_id": list("aaabbbb"), "ds": [DAYS[day] for day in (0, 2, 3, 0, 1, 2, 5)], "y": 7.0 + np.arange(7)}
    )
    rows, past = jp.forecast(frame, 1, model=WALK, absent="zero", return_fitted=True)
    assert rows.select("ds", "forecast").rows() == [(DAYS[6], 0), (DAYS[6], 13)]
    assert past["y"].to_list()[:6] == [7, 0, 8, 9, 0, 0]


def test_ids_time_zones_and_an_unnamed_index_come_back_and_other_columns_do_no_harm():
    hours = pd.date_range("2024-03-30 20:00", periods=9, freq="h", tz="Europe/Paris")
    index = pd.MultiIndex.from_product([pd.Categorical([7, 3]), hours[:8]])
    frame = pd.DataFrame({"y": np.arange(16.0) ** 2, "notes": [{"any": object()}] * 16}, index)
    found = jp.forecast(frame, 1, model=WALK)
    assert (found.unique_id.tolist(), found.forecast.tolist()) == ([7, 3], [49, 225])
    assert [(stamp, stamp.hour) for stamp in found.ds] == [(hours[8], 5)] * 2
