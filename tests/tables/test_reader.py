import gzip
import io
from datetime import UTC, date, datetime

import openpyxl
import polars as pl
import pytest

import jaxpred as jp
from jaxpred.tables.files import sources

JAN, FEB, MAR = (date(2023, month, 1) for month in (1, 2, 3))
TWO_SHOPS = [("a", JAN, 1), ("a", FEB, 2), ("a", MAR, 3), ("b", JAN, 4), ("b", FEB, 5), ("b", MAR, 6)]
TABLE = pl.DataFrame(TWO_SHOPS, ["shop", "day", "sold"], orient="row")
CSV = TABLE.write_csv()


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        return jp.read(tmp_path / "input", **options).rows()

    return from_content


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in [["Sales by shop"], [], TABLE.columns, *TWO_SHOPS]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


def parquet():
    TABLE.write_parquet(file := io.BytesIO())
    return file.getvalue()


SAME_TABLE = {
    "gzip": gzip.compress(CSV.encode()),
    "excel": workbook(),
    "parquet": parquet(),
    "json lines": TABLE.write_ndjson(),
    "utf-16 without a mark": CSV.encode("utf-16-le"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "spaces": CSV.replace(",", "   "),
    "declared separator": "sep=|\n" + CSV.replace(",", "|"),
    "no header": CSV.partition("\n")[2],
    "preamble and footer": f"Sales, by shop\nUpdated,2023-04-02\n\n{CSV}\nTotal,,21\nSource: the tills, both shops\n",
    "blank rows and a repeated header": CSV.replace("b,2023-01", ",,\n\nshop,day,sold\nb,2023-01"),
    "a row of units": CSV.replace("sold\n", "sold\n,,kg\n"),
    "row names from R": "shop,day,sold\n" + TABLE.with_row_index(offset=1).write_csv(include_header=False),
    "a spreadsheet's day numbers": "shop,date,sold\n"
    + "".join(f"{s},{d.toordinal() - 693_594},{y}\n" for s, d, y in TWO_SHOPS),
    "a record number and a year": TABLE.with_row_index("id", 100).with_columns(year=2023).write_csv(),
    "a code that some lack": TABLE.with_columns(code=pl.Series(["A"] * 3 + [None] * 3)).write_csv(),
    "index column": TABLE.with_row_index("").write_csv(),
    "any column order": TABLE.select("sold", "day", "shop").write_csv(),
    "any row order": TABLE[[2, 4, 0, 5, 3, 1]].write_csv(),
    "a column a series": "Month,a,b\n2023-01,1,4\n2023-02,2,5\n2023-03,3,6\n",
    "a row a series": "shop,lat,Jan 2023,Feb 2023,Mar 2023\na,52.5,1,2,3\nb,48.1,4,5,6\n",
    "a date in parts": "Shop,Year,Month,Sold\n" + "".join(f"{s},2023,{d.month},{y}\n" for s, d, y in TWO_SHOPS),
}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_every_form_of_a_table_reads_the_same(name, read):
    assert read(SAME_TABLE[name]) == TWO_SHOPS


def test_a_lone_column_counts_its_rows_and_keeps_its_gaps(read):
    assert [row[1:] for row in read("1.5\n\nNA\n4\n")] == [(1, 1.5), (2, None), (3, None), (4, 4)]


def test_the_hours_settle_which_number_is_the_day(read):
    text = "time,kWh\n" + "".join(f"01/0{day}/2023 {hour}:00,5\n" for day in (1, 2, 3) for hour in range(24))
    assert read(text)[-1][1] == datetime(2023, 1, 3, 23)


def test_a_first_row_that_happens_to_count_up_is_data(read):
    assert [row[2] for row in read("a,b,*,^d$\n1,2,3,4\n5.5,7,9,3\n")] == [1, 5.5, 2, 7, 3, 9, 4, 3]


def test_a_calendar_grid_is_one_series(read):
    rows = read("Year,Q1,Q2,Q3,Q4,Total\n2022,1,2,3,4,10\n2023,5,6,7,8,26\n")
    assert [row[1:] for row in rows] == [(date(2022 + n // 4, 1 + 3 * (n % 4), 1), n + 1) for n in range(8)]


def test_several_id_columns_are_joined_and_stay_text(read):
    text = "store,item,date,units\n" + "".join(
        f"{s},{i},{d},5\n" for s in ("007", "07") for i in "xy" for d in (JAN, FEB)
    )
    assert [row[0] for row in read(text)[::2]] == ["007 / x", "007 / y", "07 / x", "07 / y"]


@pytest.mark.parametrize(("name", "encoding"), [("Zürich", "cp1252"), ("Москва и область", "cp1251")])
def test_code_pages_are_found(name, encoding, read):
    assert read(CSV.replace("a,2", f"{name},2").encode(encoding))[0][0] == name


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "2,25", "-"], [1234.5, 2.25, None]),
        (["$1,234.50", "($2.25)", "#N/A"], [1234.5, -2.25, None]),
        (["1 234,5 €", "−7 €", ".."], [1234.5, -7, None]),
        (["1.5 p", "2.5 e", ":"], [1.5, 2.5, None]),
        (["12.5%", "1'000", "1e3"], [12.5, 1000, 1000]),
    ],
)
def test_numbers_are_read_as_people_write_them(cells, expected, read):
    text = "date;amount\n" + "".join(f"{day};{cell}\n" for day, cell in zip((JAN, FEB, MAR), cells, strict=True))
    assert [row[2] for row in read(text)] == expected


@pytest.mark.parametrize(
    ("cells", "last"),
    [
        ("01/01/2023 01/02/2023 01/03/2023", None),
        ("01/11/2022 01/12/2022 01/01/2023", JAN),
        ("12/30/22 12/31/22 1/1/23", JAN),
        ("Nov-22 Dec-22 Jan-23", JAN),
        ("2022M11 2022M12 2023M01", JAN),
        ("202211 202212 202301", JAN),
        ("2022-Q3 2022-Q4 2023-Q1", JAN),
        ("Q3/2022 Q4/2022 Q1/2023", JAN),
        ("2022-W51 2022-W52 2023-W01", date(2023, 1, 2)),
        ("30-Dec-2022 31-Dec-2022 1-Jan-2023", JAN),
        ("2022.833 2022.917 2023.000", JAN),
        ("2021 2022 2023", 2023),
        ("2009-10 2010-11 2011-12", 2011),
        ("2021/22 2022/23 2023/24", 2023),
        ("2023-03-26T00:00+01:00 2023-03-26T01:00+01:00 2023-03-26T03:00+02:00", datetime(2023, 3, 26, 1, tzinfo=UTC)),
    ],
)
def test_dates_are_read_as_people_write_them(cells, last, read):
    text = "time,level\n" + "".join(f"{cell},{value}.5\n" for value, cell in enumerate(cells.split()))
    if last is None:
        with pytest.raises(ValueError, match=r"line 3.*01/02/2023.*--date-order"):
            read(text)
    assert read(text, date_order=None if last else "dmy")[-1][1:] == (last or MAR, 2.5)


@pytest.mark.parametrize(
    ("text", "message", "cure"),
    [
        (CSV.replace(",5", ",?5"), r'line 6: "\?5" in column "sold".*--missing', {"missing": "?5"}),
        ("t\ty\n1\t1,234\n2\t2,345\n", r'line 2: "1,234".*--decimal', {"decimal": ","}),
        (
            "Month,y\n" + "".join(f"{y}-{m:02},3\n" for y in (1, 2) for m in range(1, 13)),
            "--time none",
            {"time": "none"},
        ),
        (CSV.replace("b,2023-02-01", "b,2023-02-30"), 'line 6: "2023-02-30"', None),
        (CSV + "b,2023-03-01,7\n", '"b" has two rows at 2023-03-01', None),
        (CSV.replace(",2\n", ",2,5\n"), "line 3", None),
        (CSV.replace("a,", "ä,").replace("b,", "ö,").encode().replace(b",5", b",5\xa0"), "line 6.*utf-8", None),
        ("", "empty", None),
        ("ds,y\n", "no rows", None),
        (bytes(range(256)), "not a text", None),
        (parquet()[:-9], "Parquet", None),
        (workbook()[:-99], "Excel", None),
        (gzip.compress(CSV.encode())[:-9], "gzip", None),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_what_cannot_be_read_for_certain_is_refused_by_name(text, message, cure, read):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert cure is None or read(text, **cure)


def test_a_file_in_pieces_reads_as_a_whole_and_keeps_its_line_numbers(read, monkeypatch):
    text = "unique_id,ds,y\n" + "".join(f'"shop\n{n // 70}",{n % 70},{n}\n' for n in range(2000))
    whole = read(text)
    monkeypatch.setattr(sources, "PIECE_CELLS", 300)
    assert read(text) == whole and len(whole) == 2000
    with pytest.raises(ValueError, match="line 3002"):
        read(text.replace(",1500\n", ",x\n"))
