"""The same fits on one core and on all of them, taking turns. Linux only.

Cores share caches and memory, so the machine itself gives less than their number. What it does give
is measured too, by running the one-core job in a process of its own on every core at once.
"""

import argparse
import contextlib
import functools
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import jaxpred as jp
from experiments import datasets, reporting, stopwatch

WORKLOADS = ("arma", "airline", "auto")


@functools.cache
def job(workload: str) -> Callable[[], jp.Forecast]:
    monthly = datasets.m3("monthly").past
    model, series = {
        "arma": (jp.ARIMA((2, 0, 1), constant=False), datasets.arma([0.5, -0.3], [0.4], 10_000, 512)),
        "airline": (jp.ARIMA((0, 1, 1), (0, 1, 1), 12), 8 * monthly),
        "auto": (jp.AutoARIMA(12), monthly[::4]),
    }[workload]
    return lambda: jp.fit(model, series).forecast(18)


def seconds(workload: str) -> float:
    return stopwatch.once(job(workload))


def worker(cores: list[int]) -> ProcessPoolExecutor:
    """A process that has only these cores from its very start."""
    everywhere = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    pool.submit(int).result()
    os.sched_setaffinity(0, everywhere)
    return pool


def at_once(workers: list[ProcessPoolExecutor], workload: str) -> list[float]:
    return [future.result() for future in [pool.submit(seconds, workload) for pool in workers]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=WORKLOADS)
    parser.add_argument("--turns", type=int, default=16)
    chosen, cores, rows = parser.parse_args(), sorted(os.sched_getaffinity(0)), []
    with contextlib.ExitStack() as stack:
        shared, *singles = (stack.enter_context(worker(some)) for some in [cores, *([core] for core in cores)])
        for workload in chosen.workloads:
            at_once([shared, *singles], workload)  # compiles
            turns = []
            for turn in range(chosen.turns):
                (alone,) = at_once([singles[turn % len(cores)]], workload)
                (together,) = at_once([shared], workload)
                apart = sum(alone / taken for taken in at_once(singles, workload))
                turns.append([alone, together, alone / together, apart])
            rows.append([workload, *np.median(turns, axis=0)])
    columns = ["workload", "1 core, s", f"{len(cores)} cores, s", "speed-up", "a process a core"]
    reporting.table("cores", columns, rows)


if __name__ == "__main__":
    main()
