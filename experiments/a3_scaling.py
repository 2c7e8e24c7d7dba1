"""A3's time and memory up to 20,000 observations. Memory is the compiled program's own account of its buffers."""

import functools

import jax
import numpy as np

import jaxpred as jp
from experiments import reporting, stopwatch
from jaxpred.processes import FGN

SIZES, HORIZONS = (1250, 2500, 5000, 10_000, 20_000), (20, 80)


def cost(n: int, horizon: int) -> list[float]:
    acvf = FGN(0.8).acvf(n + horizon)
    program = jax.jit(functools.partial(jp.predictors, n=n, horizon=horizon)).lower(acvf).compile()
    memory = program.memory_analysis()
    size = memory.temp_size_in_bytes + memory.output_size_in_bytes + memory.argument_size_in_bytes
    seconds = stopwatch.measure(lambda: program(acvf)).seconds
    return [n, horizon, seconds, 1e9 * seconds / n**2, size / 1e6, size / (n * horizon)]


def main() -> None:
    figure, (time_axes, memory_axes) = reporting.panels(1, 2)
    rows = [cost(n, horizon) for horizon in HORIZONS for n in SIZES]
    reporting.table("a3_scaling", ["n", "horizon", "seconds", "ns / n²", "MB", "bytes / (n·horizon)"], rows)
    for horizon, part in zip(HORIZONS, np.array(rows).reshape(len(HORIZONS), len(SIZES), -1), strict=True):
        for axes, column, name in ((time_axes, 2, "seconds"), (memory_axes, 4, "MB")):
            slope = np.polyfit(np.log(SIZES), np.log(part[:, column]), 1)[0]
            axes.loglog(SIZES, part[:, column], ".-", label=f"horizon {horizon}: slope {slope:.2f}")
            axes.set(xlabel="n", ylabel=name)
            axes.legend(frameon=False)
            print(f"horizon {horizon}: {name} grow as n^{slope:.2f}")
    reporting.save("a3_scaling", figure)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
