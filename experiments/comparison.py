"""jaxpred beside statsforecast's automatic models, on one core and on the held-out ends of any table.

    python -m experiments.comparison [FILE:HORIZON[:SEASON,SEASON] ...] [--every N]

It needs the "peers" extra. By default the tables are those of M3. The peers get the shorter season, and straight lines
across any gaps. A peer that fails on a series gets the naive forecast there, and the failures are counted.
"""

import argparse
import functools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxpred as jp
from experiments import datasets, reporting, stopwatch
from experiments.datasets import Competition
from jaxpred.arrays import Floats

PEERS = ("AutoETS", "AutoTheta", "AutoARIMA")


def ours(data: Competition) -> tuple[Floats, int]:
    fit = jp.fit(jp.Auto(data.season), data.past)
    forecast = fit.forecast(data.held_out.shape[1], level=95)
    return np.array([forecast.median, forecast.lower[95], forecast.upper[95]]), int((fit.model == "naive").sum())


def peer(name: str, data: Competition) -> tuple[Floats, int]:
    from statsforecast import models

    model, horizon = getattr(models, name)(season_length=round(np.min(data.season))), data.held_out.shape[1]
    found, failures = [], 0
    for values in map(datasets.filled, data.past):
        try:
            result = model.forecast(values, horizon, level=[95])
        except Exception:
            result, failures = models.Naive().forecast(values, horizon, level=[95]), failures + 1
        found.append([result[key] for key in ("mean", "lo-95", "hi-95")])
    return np.swapaxes(found, 0, 1), failures


def scored(data: Competition, method: Callable[[Competition], tuple[Floats, int]], warm_up: Competition) -> list[Any]:
    method(warm_up)
    start = time.perf_counter()
    forecasts, failures = method(data)
    milliseconds = 1e3 * (time.perf_counter() - start) / len(data.past)
    return [*(f"{one:.4g}" for one in datasets.scores(data, *forecasts).mean(0)), milliseconds, failures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*")
    parser.add_argument(
        "--every", type=int, default=1, help="take every Nth series, as AutoARIMA needs seconds for one"
    )
    given = parser.parse_args()
    stopwatch.rerun_on_cores(1)
    warnings.simplefilter("ignore")  # the peers' own
    jp.enable_cache()
    tables = {name: datasets.from_file(name) for name in given.tables}
    rows = []
    for name, whole in (tables or {f"M3 {group}": datasets.m3(group) for group in datasets.M3_SEASONS}).items():
        data = whole.take(np.flatnonzero(whole.scale > 0)[:: given.every])
        rows.append([name, len(data.past), "jaxpred", *scored(data, ours, data)])
        rows += [
            [name, len(data.past), one, *scored(data, functools.partial(peer, one), data.take([0]))] for one in PEERS
        ]
    reporting.table("comparison", ["table", "series", "method", *datasets.MEASURES, "ms a series", "failures"], rows)


if __name__ == "__main__":
    main()
