"""Accuracy on the 3,003 M3 series. With --peer, statsforecast's AutoARIMA too, which takes about an hour."""

import argparse
import functools

import numpy as np

import jaxpred as jp
from experiments import datasets, reporting
from experiments.datasets import Competition
from jaxpred.arrays import Floats

MEASURES = ["sMAPE", "MASE", "95% coverage", "MSIS"]


def ours(data: Competition, combine: bool) -> Floats:
    forecast = jp.fit(jp.AutoARIMA(data.season, combine=combine), data.past).forecast(data.held_out.shape[1], level=95)
    return datasets.scores(data, forecast.median, forecast.lower[95], forecast.upper[95])


def statsforecast(data: Competition) -> Floats:
    from statsforecast.models import AutoARIMA

    model = AutoARIMA(season_length=data.season)
    results = [model.forecast(past, data.held_out.shape[1], level=[95]) for past in data.past]
    return datasets.scores(data, *(np.array([one[key] for one in results]) for key in ("mean", "lo-95", "hi-95")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", action="store_true")
    methods = {
        "jaxpred": functools.partial(ours, combine=True),
        "jaxpred, combine=False": functools.partial(ours, combine=False),
        **({"statsforecast": statsforecast} if parser.parse_args().peer else {}),
    }
    groups, rows = {name: datasets.m3(name) for name in datasets.M3_SEASONS}, []
    for method, score in methods.items():
        found = {name: score(data) for name, data in groups.items()}
        found["all"] = np.concatenate(list(found.values()))
        rows += [[method, name, len(part), *(f"{mean:.4g}" for mean in part.mean(0))] for name, part in found.items()]
    reporting.table("accuracy", ["method", "group", "series", *MEASURES], rows)


if __name__ == "__main__":
    main()
