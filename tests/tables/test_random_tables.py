"""A known table is written in random ways and must be read back, and damaged files must be refused.

JAXPRED_TEST_SEEDS=5000 runs both at length.
"""

import contextlib
import csv
import gzip
import io
import json
import os
import re
import warnings
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import polars as pl
import pytest

import jaxpred as jp

SEEDS = range(int(os.environ.get("JAXPRED_TEST_SEEDS", 150)))
NAMES = [["007", "008"], ["Köln", "São Paulo", "Malmö"], ["a, b", 'say "c"'], ["north", "south"], ["Sales"]]
DAYS = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d %b %Y", "%B %d, %Y", "%Y%m%d", "%Y/%m/%d", "{day} %d.%m.%Y"]
WEEKDAYS = [
    ["Montag", "Dienstag", "Mittwoch", "Donnerstag", "Freitag", "Samstag", "Sonntag"],
    ["lun.", "mar.", "mer.", "jeu.", "ven.", "sam.", "dim."],
    ["ma", "ti", "ke", "to", "pe", "la", "su"],
    ["Mon,", "Tue,", "Wed,", "Thu,", "Fri,", "Sat,", "Sun,"],
]
AMOUNTS = ["{:.2f}", "{:,.2f}", "{:,.2f} €", "CA${:,.2f}", "{:.2f} PLN", "RM{:,.2f}"]


class Export:
    """The `truth` by series and stamp, and the `content` of a file that holds it."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.names, self.step = self.pick(*NAMES), self.pick("month", "week", "day", "hour")
        first, count = date(1995, 1, 1) + timedelta(int(rng.integers(9000))), int(rng.integers(26, 60))
        self.stamps = {
            "month": [date(first.year + n // 12, n % 12 + 1, 1) for n in range(count)],
            "week": [first + timedelta(7 * n) for n in range(count)],
            "day": [first + timedelta(n) for n in range(count)],
            "hour": [datetime(*first.timetuple()[:3]) + timedelta(hours=n) for n in range(24 * (count // 10))],
        }[self.step]
        self.truth = {
            (name, stamp): round(rng.uniform(1, 9000), 2)
            for name in self.names
            for index, stamp in enumerate(self.stamps)
            if rng.random() > 0.08 or index < 4
        }
        self.container = self.pick("csv", "csv", "csv", "bars", "xlsx", "json")
        is_typed = self.container == "json" or (self.container == "xlsx" and self.pick(True, False))
        self.day = "%Y-%m-%d" if is_typed else self.pick(*DAYS)
        self.clock, self.weekdays = self.pick("%H:%M", "%H:%M:%S", "%I:%M %p"), self.pick(*WEEKDAYS)
        self.amount, self.marks = self.pick(*AMOUNTS), self.pick(",.", ".,")
        self.blank, self.is_typed = None if is_typed else self.pick("", "NA", "-"), is_typed
        layouts = [self.long, self.long, self.in_parts, self.column_each]
        if self.container != "json":
            layouts += {"hour": [self.row_each_day], "month": [self.row_each, self.grid]}.get(
                self.step, [self.row_each]
            )
        self.layout = self.pick(*layouts)
        header, *rows = self.layout()
        self.content = getattr(self, self.container)(header, self.pick(rows, rows[::-1]))

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def cell(self, value):
        if value is None or self.is_typed:
            return self.blank if value is None else value
        return self.amount.format(value).translate(str.maketrans(",.", self.marks))

    def value(self, name, stamp):
        return self.cell(self.truth.get((name, stamp)))

    def date(self, stamp):
        return stamp.strftime(self.day).format(day=self.weekdays[stamp.weekday()])

    def time(self, stamp):
        return self.date(stamp) + stamp.strftime(f" {self.clock}") * (self.step == "hour")

    def long(self):
        columns = {"Store": lambda name, _: name, "When": lambda _, stamp: self.time(stamp), "Amount": self.value}
        if self.step in ("hour", "day") and self.pick(True, False):
            columns["Until"] = lambda _, stamp: self.time(stamp + (self.stamps[1] - self.stamps[0]))
        if self.pick(True, False):
            good, bad = self.pick(("Valid", "Invalid"), ("OK", "Missing"), ("Gültig", "Ungültig"), ("VAL", ""))
            columns["Status"] = lambda *key: good if key in self.truth else bad
            columns["Amount"] = lambda *key: self.cell(self.truth.get(key, 0 if bad else None))
        if self.pick(True, False):
            columns["Contract"] = lambda *_: "4711003982"
        return [list(columns), *([make(*key) for make in columns.values()] for key in self.keys())]

    def in_parts(self):
        if self.step == "hour":
            header, parts = ["Date", "Time"], lambda stamp: [self.date(stamp), stamp.strftime(self.clock)]
        else:
            header = ["Year", "Month", "Day"][: 2 if self.step == "month" else 3]
            parts = lambda stamp: stamp.timetuple()[: len(header)]  # noqa: E731
        return [["Store", *header, "Amount"], *([n, *parts(stamp), self.value(n, stamp)] for n, stamp in self.keys())]

    def column_each(self):
        rows = ([self.time(stamp), *(self.value(name, stamp) for name in self.names)] for stamp in self.stamps)
        return [["Date", *self.names], *rows]

    def row_each(self):
        rows = ([name, *(self.value(name, stamp) for stamp in self.stamps), self.cell(9e6)] for name in self.names)
        return [["Store", *map(self.time, self.stamps), "Total"], *rows]

    def grid(self):
        months, years = range(1, 13), sorted({stamp.year for stamp in self.stamps})
        rows = ([n, year, *(self.value(n, date(year, m, 1)) for m in months)] for n in self.names for year in years)
        return [["Store", "Year", *(f"{date(2000, month, 1):%b}" for month in months)], *rows]

    def row_each_day(self):
        days = np.reshape(self.stamps, (-1, 24))
        rows = ([n, self.date(day[0]), *(self.value(n, stamp) for stamp in day)] for n in self.names for day in days)
        return [["Store", "Date", *(stamp.strftime(self.clock) for stamp in days[0])], *rows]

    def keys(self):
        keys = [(name, stamp) for name in self.names for stamp in self.stamps]
        return self.pick(keys, sorted(keys, key=lambda key: key[1]))

    def trimmed(self, header, rows):
        """With titles, totals and notes."""
        if self.layout in (self.long, self.column_each):
            total = [self.cell(9e6) if name in ("Amount", *self.names) else "" for name in header]
            total[0] = self.pick("Total", "Summe", "All stores total")
            rows = self.pick(rows, [total, *rows], [*rows, total])
        titles = [["Report of sales"], []], [["# Exported on 2024-05-01"], ["# By: head office"]]
        notes = [[], ["Source: head office"]], [["Note: some figures are provisional"]]
        return [*self.pick([], *titles), header, *rows, *self.pick([], *notes)]

    def csv(self, header, rows):
        text, rows = io.StringIO(), self.trimmed(header, rows)
        if self.pick(True, False):  # as a spreadsheet saves it
            rows = [[*row, *[""] * (len(header) - len(row))] for row in rows]
        quoting, ending = self.pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), self.pick("\n", "\r\n")
        csv.writer(text, delimiter=self.pick(*",;\t|"), lineterminator=ending, quoting=quoting).writerows(rows)
        return text.getvalue().encode(self.pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))

    def bars(self, header, rows):
        rule, (first, *lines) = (
            "-" * 60,
            ("|" + "|".join(f"{cell:>12} " for cell in row) + "|" for row in [header, *rows]),
        )
        return "\r\n".join(["List of sales", rule, first, rule, *lines, rule, ""]).encode()

    def xlsx(self, header, rows):
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in self.trimmed(header, rows):
            book.active.append(row)
        book.save(file)
        return file.getvalue()

    def json(self, header, rows):
        records = [dict(zip(header, row, strict=True)) for row in rows]
        columns = dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))
        numbered = {name: dict(enumerate(cells)) for name, cells in columns.items()}
        table = self.pick(records, columns, numbered, {"columns": header, "data": rows})
        wrapped = {"status": "ok", "took": 0.4, "result": {"rows": table, "units": ["kg", "m"]}}
        return json.dumps(self.pick(table, wrapped), indent=self.pick(None, 2)).encode()


def read(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return jp.read(path, **options)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_is_read_back_exactly_if_need_be_with_the_option_that_its_refusal_names(seed, tmp_path):
    export, path = Export(seed), tmp_path / "input"
    path.write_bytes(export.content)
    try:
        found = read(path)
    except ValueError as error:
        assert "--date-order" in str(error), error
        found = read(path, date_order="".join(re.findall("%([dmy])", export.day.lower().replace("%b", "%m"))))
    rows = found.drop_nulls("y").rows()
    assert {(name if len(export.names) > 1 else export.names[0], stamp): y for name, stamp, y in rows} == export.truth
    assert len(rows) == len(export.truth)


def intact(seed):
    if seed % 10 > 2:
        return Export(seed).content
    table = pl.DataFrame({"unique_id": ["a"] * 9, "ds": range(9), "y": np.sqrt(range(9))})
    table.write_parquet(parquet := io.BytesIO())
    archive = (
        b"@attribute name string\n@attribute start date\n@frequency daily\n@data\nT1:2020-01-01 00-00-00:1,2,?,4\n"
    )
    return [parquet.getvalue(), gzip.compress(table.write_csv().encode()), archive][seed % 10]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_file_raises_nothing_but_a_value_error(seed, tmp_path):
    rng, whole = np.random.default_rng(seed), intact(seed)
    scraps = [
        b'"',
        b",",
        b"\n",
        b"\n\n",
        b"\0",
        b"\xff",
        b"[",
        b"}",
        b"9" * 25,
        b"1e999",
        b"-",
        b":",
        b"null",
        b"Total",
    ]
    for _ in range(4):
        content = whole
        for _ in range(rng.integers(1, 4)):
            start = int(rng.integers(len(content) + 1) * rng.choice([1, 0.05]))
            stop = start + int(rng.choice([0, 1, 5, 40, len(content)]))
            patch = [b"", rng.bytes(2), content[start:stop] * 2, scraps[rng.integers(len(scraps))]][rng.integers(4)]
            content = content[:start] + patch + content[stop:]
        (tmp_path / "input").write_bytes(content)
        with contextlib.suppress(ValueError):
            assert read(tmp_path / "input").columns == ["unique_id", "ds", "y"]
