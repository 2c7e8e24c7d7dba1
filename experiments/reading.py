"""Read ten million clean rows, beside polars alone."""

import functools
import tempfile
from pathlib import Path

import polars as pl

import jaxpred as jp
from experiments import datasets, reporting, stopwatch


def main() -> None:
    numbered = datasets.long_table((100 + datasets.arma([0.6], [], 10_000, 1000)).round(2))
    dated = numbered.with_columns(
        unique_id=pl.format("store {}", "unique_id"), ds=(pl.col("ds") + 19_000).cast(pl.Int32).cast(pl.Date)
    )
    cases = [
        ("CSV, whole-number ids and times", numbered.write_csv, pl.read_csv),
        ("CSV, text ids and ISO dates", dated.write_csv, functools.partial(pl.read_csv, try_parse_dates=True)),
        ("Parquet, text ids and dates", dated.write_parquet, pl.read_parquet),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        for name, write, read in cases:
            write(path)
            entrants = {"jaxpred": functools.partial(jp.read, path), "polars": functools.partial(read, path)}
            ours, theirs = (timing.seconds for timing in stopwatch.race(entrants).values())
            rows.append([name, ours, theirs, ours / theirs])
    reporting.table("reading", ["file", "jp.read, s", "polars, s", "ratio"], rows)


if __name__ == "__main__":
    main()
