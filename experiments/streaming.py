"""Time and peak memory of the command as a Parquet file grows to a million series of 100 values.

python -m experiments.streaming [MODEL]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl

from experiments import datasets, reporting

SERIES_A_PART = 10_000


def run(count: int, folder: Path, model: str) -> list[float]:
    source, parts = folder / "series.parquet", []
    for first in range(0, count, SERIES_A_PART):
        parts.append(folder / f"{first}.part")
        values = (50 + 5 * datasets.arma([0.7], [-0.2], SERIES_A_PART, 100, seed=first)).round(1)
        datasets.long_table(values, first).write_parquet(parts[-1])
    pl.scan_parquet(parts).sink_parquet(source)

    options = [
        "--horizon",
        "6",
        "--model",
        model,
        "--season-length",
        "12",
        "--output",
        str(folder / "forecasts.parquet"),
    ]
    start = time.perf_counter()
    command = subprocess.Popen([sys.executable, "-m", "jaxpred", "forecast", str(source), *options])
    _, status, usage = os.wait4(command.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit("The command failed.")
    return [count, seconds, count / seconds, usage.ru_maxrss / 1e6]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [run(count, Path(folder), [*sys.argv, "auto"][1]) for count in (10_000, 100_000, 1_000_000)]
    reporting.table("streaming", ["series", "seconds", "series a second", "peak memory, GB"], rows)


if __name__ == "__main__":
    main()
