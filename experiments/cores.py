"""The same fits on one core and on all of them, taking turns. Linux only."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import jaxpred as jp
from experiments import datasets, reporting, stopwatch


def seconds(workload: str) -> float:
    monthly = datasets.m3("monthly").past
    model, series = {
        "arma": (jp.ARIMA((2, 0, 1), constant=False), datasets.arma([0.5, -0.3], [0.4], 10_000, 512)),
        "airline": (jp.ARIMA((0, 1, 1), (0, 1, 1), 12), 8 * monthly),
        "auto": (jp.AutoARIMA(12), monthly[::10]),
    }[workload]
    return stopwatch.measure(lambda: jp.fit(model, series).forecast(18), rounds=1).seconds


def worker(cores: list[int]) -> ProcessPoolExecutor:
    """A process that has only these cores from its very start."""
    everywhere = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    pool.submit(int).result()
    os.sched_setaffinity(0, everywhere)
    return pool


def main() -> None:
    cores, rows = sorted(os.sched_getaffinity(0)), []
    with worker(cores[:1]) as one, worker(cores) as every:
        for workload in ("arma", "airline", "auto"):
            turns = [[pool.submit(seconds, workload).result() for pool in (one, every)] for _ in range(5)]
            alone, together = map(min, zip(*turns, strict=True))
            rows.append([workload, alone, together, alone / together])
    reporting.table("cores", ["workload", "1 core, s", f"{len(cores)} cores, s", "speed-up"], rows)


if __name__ == "__main__":
    main()
