"""Whole commands on one core, from start to exit, beside a script of each peer. It needs the "peers" extra."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from experiments import datasets, reporting, stopwatch

READ = "import sys, pandas; table = pandas.read_csv(sys.argv[1])\n"
RUSTIMA = """
import rustima
series = [rows.to_numpy(float) for _, rows in table.groupby("unique_id")["y"]]
rustima.sarimax_batch_fit(series, (0, 1, 1), (0, 1, 1, 12), simple_differencing=True, concentrate_scale=True)
"""
STATSFORECAST = """
import statsforecast.models
statsforecast.StatsForecast([statsforecast.models.{}], freq=1).forecast(18, table, level=[80, 95])
"""
AIRLINE = ("arima(0,1,1)(0,1,1)", "statsforecast", STATSFORECAST.format("ARIMA((0, 1, 1), 12, (0, 1, 1))"))
AUGURS = """
import augurs
for _, rows in table.groupby("unique_id")["y"]:
    model = augurs.MSTL.ets([12])
    model.fit(rows.to_numpy(float))
    model.predict(18, level=0.95)
"""
AUTO = ("auto", "augurs", AUGURS)


def compare(count: int, model: str, peer: str, script: str) -> list[str | int | float]:
    with tempfile.TemporaryDirectory() as folder:
        source, cache = Path(folder, "series.csv"), Path(folder, "cache")
        monthly = datasets.m3("monthly").past * -(-count // 1428)
        datasets.long_table(monthly[:: len(monthly) // count][:count]).write_csv(source)

        def seconds(*arguments: str) -> float:
            settings = os.environ | {"JAXPRED_CACHE": str(cache)}
            command = [sys.executable, *arguments]
            return stopwatch.once(lambda: subprocess.run(command, env=settings, check=True, capture_output=True))

        ours = ["-m", "jaxpred", "forecast", str(source), "--horizon", "18", "--season-length", "12", "--model", model]
        first, second = seconds(*ours), seconds(*ours)
        return [
            model,
            count,
            first,
            len(list(cache.iterdir())),
            second,
            peer,
            seconds("-c", READ + script, str(source)),
        ]


def main() -> None:
    stopwatch.rerun_on_cores(1)
    reporting.describe_machine()
    rows = [compare(1428, AIRLINE[0], "rustima", RUSTIMA), compare(1, *AIRLINE)]
    rows += [compare(count, *AUTO) for count in (10, 1428, 5712, 14_280)]
    header = ["model", "series", "empty cache, s", "kernels compiled", "second run, s", "peer", "peer, s"]
    reporting.table("start_up", header, rows)


if __name__ == "__main__":
    main()
