"""A large hierarchy on one core: its time beside that of the series alone, and both beside hierarchicalforecast.

The monthly counts are simulated, with shocks that a state, a store or a department has in common. MinTrace reconciles
jaxpred's own forecasts of every node, in its sparse form with structural weights, and gives no intervals.
"""

import argparse
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import jaxpred as jp
from experiments import reporting, stopwatch

LEVELS, BRANCHES, HISTORY, HORIZON = ["state", "store", "department"], (3, 4, 10), 60, 6


def simulated(series: int) -> pd.DataFrame:
    rng, months = np.random.default_rng(0), pd.date_range("2019-01-01", periods=HISTORY + HORIZON, freq="MS")
    logs = rng.normal(2, 1, (series, 1)) + rng.uniform(0, 0.4, (series, 1)) * np.sin(
        np.pi * months.month.to_numpy() / 6
    )
    rows = {"unique_id": np.char.add("item ", np.arange(series).astype(str))}
    for level, count in zip(LEVELS, np.cumprod(BRANCHES), strict=True):
        node = np.arange(series) * count // series
        logs += (0.02 * rng.normal(size=(count, len(months))).cumsum(1))[node]
        rows[level] = np.char.add(f"{level} ", node.astype(str))
    table = pd.DataFrame(rows).merge(pd.DataFrame({"ds": months}), how="cross")
    return table.assign(y=rng.poisson(np.exp(logs)).ravel().astype(float))


def by_min_trace(past: pd.DataFrame) -> pd.DataFrame:
    """The series' own reconciled means."""
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTraceSparse
    from hierarchicalforecast.utils import aggregate

    columns, rows = ["all", *LEVELS, "item"], past.rename(columns={"unique_id": "item"}).assign(all="all")
    history, summing, tags = aggregate(rows, [columns[:depth] for depth in range(1, len(columns) + 1)], sparse_s=True)
    means = jp.forecast(history, HORIZON, mean=True)[["unique_id", "ds", "forecast-mean"]]
    found = HierarchicalReconciliation([MinTraceSparse("wls_struct")]).reconcile(
        Y_hat_df=means, S_df=summing, tags=tags
    )
    names = found["unique_id"].astype(str).str.split("/").str[-1]
    return pd.DataFrame({"unique_id": names, "ds": found["ds"], "forecast-mean": found.iloc[:, -1]})


def errors(found: pd.DataFrame, held: pd.DataFrame) -> list[float]:
    """The root mean square of the errors of the series' means, summed at each depth."""
    both = held.merge(found[["unique_id", "ds", "forecast-mean"]])
    both["error"] = both["forecast-mean"] - both["y"]
    keys = [["ds", *LEVELS[:depth]] for depth in range(len(LEVELS) + 1)] + [["ds", "unique_id"]]
    return [float(np.sqrt((both.groupby(own)["error"].sum() ** 2).mean())) for own in keys]


def compare(series: int) -> list[list[Any]]:
    table = simulated(series)
    is_past = table["ds"] < table["ds"].unique()[HISTORY]
    past, held, rows = table[is_past], table[~is_past], []
    jp.forecast(past[: 100 * HISTORY], HORIZON, mean=True)
    for name, method in {
        "the series alone": lambda: jp.forecast(past.drop(columns=LEVELS), HORIZON, mean=True),
        "hierarchy": lambda: jp.forecast(past, HORIZON, mean=True, hierarchy=LEVELS),
        "MinTrace": lambda: by_min_trace(past),
    }.items():
        start = time.perf_counter()
        found = method()
        rows.append([name, time.perf_counter() - start, *errors(found, held), int((found["forecast-mean"] < 0).sum())])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=30_000)
    series = parser.parse_args().series
    stopwatch.rerun_on_cores(1)
    warnings.simplefilter("ignore")
    reporting.describe_machine()
    depths = [f"RMSE: {name}" for name in ("whole", *LEVELS, "series")]
    reporting.table("hierarchy", ["method", "seconds", *depths, "negative means"], compare(series))


if __name__ == "__main__":
    main()
