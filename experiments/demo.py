"""Forecast the 1,428 monthly M3 series through the command line, and score the held-out months."""

import subprocess
import sys

import polars as pl

from experiments import datasets, stopwatch
from experiments.reporting import RESULTS


def main() -> None:
    data = datasets.m3("monthly")
    source, output = RESULTS / "m3_monthly.csv", RESULTS / "m3_forecasts.csv"
    RESULTS.mkdir(exist_ok=True)
    datasets.long_table(data.past).write_csv(source)

    command = ["jaxpred", "forecast", str(source), "--horizon", "18", "--season-length", "12", "--output", str(output)]
    print("$", *command, flush=True)
    seconds = stopwatch.once(lambda: subprocess.run([sys.executable, "-m", *command], check=True))

    forecasts = pl.read_csv(output)
    columns = (forecasts[name].to_numpy().reshape(-1, 18) for name in ("forecast", "forecast-lo-95", "forecast-hi-95"))
    smape, mase, coverage, _ = datasets.scores(data, *columns).mean(0)
    print(f"{len(data.past):,} series in {seconds:.1f} s, any compiling included.")
    print(f"On the 18 held-out months: sMAPE {smape:.2f}, MASE {mase:.3f}; 95% intervals cover {coverage:.1%}.")


if __name__ == "__main__":
    main()
