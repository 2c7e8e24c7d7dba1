"""Timing on a noisy machine: entrants take turns, and each keeps its best round."""

import os
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax

import jaxpred as jp


class Timing(NamedTuple):
    seconds: float
    compiling: float  # what the first call took beyond that


def rerun_on_cores(count: int) -> None:
    """Start this command again on fewer cores, as libraries size their thread pools when they load. Linux only."""
    allowed = sorted(os.sched_getaffinity(0))
    if len(allowed) > count:
        os.sched_setaffinity(0, allowed[-count:])
        os.execv(sys.executable, sys.orig_argv)


def once(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def race(entrants: Mapping[str, Callable[[], Any]], rounds: int = 3) -> dict[str, Timing]:
    jp.disable_cache()  # or the first call would not show the compiler's time
    first = {name: once(function) for name, function in entrants.items()}
    later = [{name: once(function) for name, function in entrants.items()} for _ in range(rounds)]
    best = {name: min(times[name] for times in [first, *later]) for name in entrants}
    return {name: Timing(best[name], first[name] - best[name]) for name in entrants}


def measure(function: Callable[[], Any], rounds: int = 3) -> Timing:
    return race({"": function}, rounds)[""]
