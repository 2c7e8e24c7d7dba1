"""What services and meters hand out: documents, status columns, codes, money and stamps with offsets."""

import io
import json
import re
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxpred as jp

WALK = jp.ARIMA((0, 1, 0))
DAYS = [date(2024, 1, 1) + timedelta(day) for day in range(30)]
STAMPS = [str(day) for day in DAYS]
NORTH, SOUTH = np.random.default_rng(0).integers(20, 99, (2, 30)).tolist()
SAVED_AS = {"plain": lambda text: text.encode(), "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig")}


@pytest.fixture(params=SAVED_AS)
def read(request, tmp_path):
    def from_text(content, **options):
        (tmp_path / "input").write_bytes(SAVED_AS[request.param](content))
        return jp.read(tmp_path / "input", **options)

    return from_text


def text(header, *columns, between=","):
    return header + "\n" + "".join(between.join(map(str, row)) + "\n" for row in zip(*columns, strict=False))


def series_of(table):
    return {name: rows["y"].to_list() for (name,), rows in table.group_by("unique_id")}


def records(values, **more):
    return [{"date": stamp, "sold": value, **more} for stamp, value in zip(STAMPS, values, strict=True)]


@pytest.mark.parametrize(
    "document",
    [
        records(NORTH),
        {"meta": {"page": 1}, "result": {"data": {"rows": records(NORTH)}}},
        {"latitude": 52.5, "units": {"sold": "kg"}, "daily": {"time": STAMPS, "sold": NORTH}},
        {"columns": ["date", "sold"], "data": list(zip(STAMPS, NORTH, strict=True))},
        {"prices": list(zip(STAMPS, NORTH, strict=True))},
        {"by day": {stamp: {"sold": str(value)} for stamp, value in zip(STAMPS, NORTH, strict=True)}},
        {"sold": dict(zip(STAMPS, NORTH, strict=True))},
    ],
)
@pytest.mark.parametrize("indent", [None, 2])
def test_json_holds_records_or_columns_at_any_depth(read, document, indent):
    table = read(json.dumps(document, indent=indent))
    assert (table["ds"].to_list(), table["y"].to_list()) == (DAYS, NORTH)


@pytest.mark.parametrize(
    "document",
    [
        {"north": records(NORTH), "south": records(SOUTH)},
        [{"shop": "north", "days": records(NORTH)}, {"shop": "south", "days": records(SOUTH)}],
        {"time": STAMPS, "north": NORTH, "south": SOUTH},
    ],
)
def test_json_names_several_series_by_keys_or_labels(read, document):
    assert series_of(read(json.dumps(document))) == {"north": NORTH, "south": SOUTH}


def test_a_tsf_file_gives_each_series_its_own_start_and_gaps(read):
    table = read(
        "# Two shops\n@relation shops\n@attribute series_name string\n@attribute start_timestamp date\n"
        "@frequency monthly\n@missing true\n@data\nA:2020-11-01 00-00-00:5,?,7\nB:2021-01-01 00-00-00:1.5,2\n"
    )
    assert table.fill_nan(None).rows() == [
        *[("A", date(2020, 11, 1), 5), ("A", date(2020, 12, 1), None), ("A", date(2021, 1, 1), 7)],
        *[("B", date(2021, 1, 1), 1.5), ("B", date(2021, 2, 1), 2)],
    ]


def test_nem12_is_refused_by_name(read):
    day = "300,20240101," + "0.5," * 48 + "A,,,20240102000000,\n"
    with pytest.raises(ValueError, match="NEM12"):
        read(f"100,NEM12,202401020000,FROM,TO\n200,6001234567,E1,1,E1,N1,01009,kWh,30,\n{day}900\n")


def test_a_zero_that_its_status_calls_invalid_is_missing(read):
    values, statuses = [*NORTH[:9], 0, 0, *NORTH[11:]], ["Valid"] * 9 + ["Invalid"] * 2 + ["Valid"] * 19
    with pytest.warns(UserWarning, match='2 row.* "Invalid" .* count as missing'):
        table = read(text("date,kWh,Status", DAYS, values, statuses))
    np.testing.assert_array_equal(table["y"], [value or np.nan for value in values])


@pytest.mark.parametrize(
    ("above", "below"), [("", ""), ("\n   ", ""), ("\nno.,day,kWh", ""), ("", "Source: the grid\n")]
)
def test_a_meters_number_is_no_series(read, above, below):
    table = read(text("MPAN,date,kWh" + above, [1200023305967] * 30, DAYS, NORTH) + below)
    assert list(series_of(table).values()) == [NORTH]


@pytest.mark.parametrize("spelling", ["${}.50", "{},50 €", "EUR {},50", "{}.50 CHF", "R$ {},50"])
def test_money_is_read_in_any_currency(read, spelling):
    table = read(text("date;paid", DAYS, map(spelling.format, NORTH), between=";"))
    assert table["y"].to_list() == [value + 0.5 for value in NORTH]


def test_a_dot_before_three_digits_parts_thousands_beside_whole_hundreds(read):
    values = [value * 20 for value in NORTH]
    cells = [f"{value:,}".replace(",", ".") for value in values]
    assert read(text("Datum;Menge", [f"{day:%d.%m.%Y}" for day in DAYS], cells, between=";"))["y"].to_list() == values


@pytest.mark.parametrize("weekdays", ["Mon Tue Wed Thu Fri Sat Sun", "Mo., Di., Mi., Do., Fr., Sa., So.,"])
def test_a_weekday_may_stand_before_its_date(read, weekdays):
    cells = [f"{weekdays.split()[day.weekday()]} {day:%d.%m.%Y}" for day in DAYS]
    assert read(text("day;sold", cells, NORTH, between=";"))["ds"].to_list() == DAYS


def test_an_interval_in_two_columns_is_stamped_by_its_start(read):
    hours = [datetime(2024, 1, 1) + timedelta(hours=hour) for hour in range(31)]
    assert read(text("Start,End,kWh", hours, hours[1:], NORTH))["ds"].to_list() == hours[:30]
    assert read(text("kWh,End,Start", NORTH, hours[1:], hours))["ds"].to_list() == hours[:30]


def test_stamps_with_offsets_are_summed_by_their_own_days(read):
    hours = pd.date_range("2024-03-08", "2024-03-12 23:00", freq="h", tz="America/Los_Angeles")
    table = read(text("created,paid", [hour.isoformat() for hour in hours], hours.day), aggregate="sum", freq="D")
    assert table["y"].to_list() == [24 * 8, 24 * 9, 23 * 10, 24 * 11, 24 * 12]


@pytest.mark.parametrize("how", ["max", "min"])
def test_a_step_may_take_its_extreme(read, how):
    hours = pd.Series(
        np.random.default_rng(1).integers(0, 999, 240), pd.date_range("2024-01-01", periods=240, freq="h")
    )
    table = read(text("time,load", hours.index, hours), aggregate=how, freq="D")
    assert table["y"].to_list() == hours.resample("D").agg(how).tolist()


@pytest.mark.parametrize("freq", ["SMS", "SME"])
def test_two_stamps_a_month_are_a_calendar(freq):
    days = pd.date_range("2021-01-01", periods=77, freq=freq)
    ahead = jp.forecast(pd.DataFrame({"ds": days[:72], "y": np.arange(72.0)}), 5, model=WALK)
    assert [day.date() for day in ahead["ds"]] == [day.date() for day in days[72:]]


@pytest.mark.filterwarnings("ignore:The series are named like times")
def test_the_advice_on_two_close_readings_gives_each_of_them(read):
    months = ",".join(f"2023-{month:02}" for month in range(1, 13))
    content = text(f"Date,{months}", DAYS, *np.random.default_rng(2).integers(0, 99, (12, 30)))
    with pytest.warns(UserWarning, match="can be read in two ways") as caught:
        read(content)
    options = re.findall(r'--time "(\w+)"', str(caught[0].message))
    assert [read(content, time=option)["ds"][0] for option in options] == [date(2023, 1, 1), DAYS[0]]


def test_a_date_that_describes_each_named_row_is_not_the_time(read):
    shops, sold = [f"shop {chr(97 + index)}" for index in range(20)], np.random.default_rng(3).integers(0, 99, (30, 20))
    table = read(text("Shop,Opened," + ",".join(map(str, range(1990, 2020))), shops, DAYS, *sold))
    assert series_of(table) == dict(zip(shops, sold.T.tolist(), strict=True))


def with_sheet_changed(change):
    book, plain, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in [("date", "sold"), *zip(DAYS, [*NORTH[:5], 777, *NORTH[6:]], strict=True)]:
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if "worksheets/" in name else old.read(name))
    return changed.getvalue()


def with_prefix(sheet):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", sheet).replace("xmlns=", "xmlns:x=")


@pytest.mark.parametrize("prefix", [str, with_prefix])
@pytest.mark.parametrize("cell", ['t="e"><v>#REF!</v>', "><f>B6*2</f>", "><f>B6*2</f><v></v>"])
def test_a_cell_without_a_result_is_missing_whatever_its_prefix(tmp_path, cell, prefix):
    content = with_sheet_changed(lambda sheet: prefix(sheet.replace('t="n"><v>777</v>', cell)))
    (tmp_path / "book.xlsx").write_bytes(content)
    with pytest.warns(UserWarning, match="missing"):
        table = jp.read(tmp_path / "book.xlsx")
    np.testing.assert_array_equal(table["y"], [*NORTH[:5], np.nan, *NORTH[6:]])


def test_one_column_is_never_two_parts_of_a_date(read):
    table = read(text("Month,sold", range(1990, 2020), NORTH))
    assert (table["ds"].to_list(), table["y"].to_list()) == (list(range(1990, 2020)), NORTH)
