"""jaxpred beside augurs, FLAIR, statsforecast and Chronos-2, on one core and on the held-out ends of any long table.

    python -m experiments.comparison [FILE:HORIZON[:SEASON,SEASON] ...] [--every N] [--peers NAME ...]

It needs the "peers" extra, and Chronos-2 takes part if `chronos-forecasting` is installed. By default the tables are
those of M3. Every method sees the same values and no dates or regressors. The peers get straight lines across any gaps,
and augurs and statsforecast get the shorter season. A method that fails on a series gets the naive forecast there.
"""

import argparse
import functools
import importlib.util
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxpred as jp
from experiments import datasets, reporting, stopwatch
from experiments.datasets import Competition
from jaxpred.basics.arrays import Floats

LEVELS = (20, 40, 60, 80, 95)
PROBABILITIES = np.array([0.025, *np.arange(1, 10) / 10, 0.975])
_FREQUENCIES = {1: "Y", 4: "Q", 12: "M", 52: "W", 7: "D", 24: "H", 48: "30T", 96: "15T", 288: "5T"}  # for FLAIR

Method = Callable[[Competition], Floats]  # gives (series, probabilities, horizon), with NaN where it fails


def ours(data: Competition) -> Floats:
    found = jp.fit(jp.Auto(data.season), data.past).forecast(data.held_out.shape[1], level=LEVELS)
    return np.stack([*map(found.lower.get, LEVELS[::-1]), found.median, *map(found.upper.get, LEVELS)], axis=1)


def flair(values: Floats, horizon: int, season: int) -> Floats:
    import flaircast

    return np.quantile(flaircast.forecast(values, horizon, _FREQUENCIES.get(season, "D")), PROBABILITIES, axis=0)


def augurs(values: Floats, horizon: int, season: int) -> Floats:
    import augurs

    model = augurs.MSTL.ets([season]) if season > 1 else augurs.AutoETS(1, "ZZN")
    model.fit(np.asarray(values, float))
    found = [model.predict(horizon, level=level / 100) for level in LEVELS]
    return np.array([*(one.lower() for one in found[::-1]), found[0].point(), *(one.upper() for one in found)])


def statsforecast(name: str, values: Floats, horizon: int, season: int) -> Floats:
    from statsforecast import models

    found = getattr(models, name)(season_length=season).forecast(values, horizon, level=list(LEVELS))
    keys = [*(f"lo-{level}" for level in LEVELS[::-1]), "mean", *(f"hi-{level}" for level in LEVELS)]
    return np.array([found[key] for key in keys])


def one_by_one(peer: Callable[[Floats, int, int], Floats], data: Competition) -> Floats:
    found = np.full((len(data.past), len(PROBABILITIES), data.held_out.shape[1]), np.nan)
    for row, values in enumerate(data.past):
        try:
            found[row] = peer(datasets.filled(values), found.shape[2], round(np.min(data.season)))
        except Exception:
            continue
    return found


def chronos(data: Competition) -> Floats:
    histories = [np.asarray(values, np.float32) for values in data.past]
    found, _ = _chronos().predict_quantiles(histories, data.held_out.shape[1], quantile_levels=PROBABILITIES.tolist())
    return np.stack([one[0].numpy().T for one in found])


@functools.cache
def _chronos() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")


def scored(data: Competition, method: Method, warm_up: Competition) -> list[Any]:
    method(warm_up)
    start = time.perf_counter()
    found = method(data)
    milliseconds = 1e3 * (time.perf_counter() - start) / len(data.past)
    failed = ~np.isfinite(found).all((1, 2))
    found[failed] = np.array([datasets.filled(values)[-1] for values in data.past])[failed, None, None]
    errors, deciles = (data.held_out[:, None] - found)[:, 1:-1], PROBABILITIES[1:-1, None]
    loss = np.nanmean(2 * np.maximum(deciles * errors, (deciles - 1) * errors), (1, 2)) / data.scale
    scores = [np.nanmean(loss), *np.nanmean(datasets.scores(data, *found[:, [5, 0, -1]].swapaxes(0, 1)), 0)]
    return [*(f"{score:.4g}" for score in scores), milliseconds, int(failed.sum())]


def main() -> None:
    peers: dict[str, Method] = {
        "augurs": functools.partial(one_by_one, augurs),
        "FLAIR": functools.partial(one_by_one, flair),
    }
    for name in "AutoETS", "AutoTheta", "AutoARIMA":
        peers[name] = functools.partial(one_by_one, functools.partial(statsforecast, name))
    peers |= {"Chronos-2": chronos} if importlib.util.find_spec("chronos") else {}

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*")
    parser.add_argument(
        "--every", type=int, default=1, help="take every Nth series, as some peers need seconds for one"
    )
    parser.add_argument("--peers", nargs="*", choices=list(peers), default=list(peers))
    given = parser.parse_args()
    stopwatch.rerun_on_cores(1)
    warnings.simplefilter("ignore")  # the peers' own
    tables, rows = {name: datasets.from_file(name) for name in given.tables}, []
    for name, whole in (tables or {f"M3 {group}": datasets.m3(group) for group in datasets.M3_SEASONS}).items():
        data = whole.take(np.flatnonzero(whole.scale > 0)[:: given.every])
        rows.append([name, len(data.past), "jaxpred", *scored(data, ours, data)])
        rows += [[name, len(data.past), one, *scored(data, peers[one], data.take([0]))] for one in given.peers]
    header = ["table", "series", "method", "quantile loss", *datasets.MEASURES, "ms a series", "failures"]
    reporting.table("comparison", header, rows)


if __name__ == "__main__":
    main()
