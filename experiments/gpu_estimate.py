"""Compile `jp.fit_predict` for a described GPU, with no card, and ESTIMATE its time from the program.

It needs jax-cuda12-plugin and jax-cuda12-pjrt of JAX's version, and nvidia-cuda-nvcc-cu12.

The estimate is launches × the time of one + bytes moved / bandwidth + the host's round trips. Every launch is
taken to read its operands, or its slices of them, from memory and never from a cache. It leaves out the arithmetic.
The turns of each search are counted, by running the GPU's form of the program on the CPU. The airline model runs on the
monthly series of M3. ARMA(2,1) runs on stretches of the series in --table, or else on simulated ones.
`python -m experiments.throughput` measures a real card.
"""

import argparse
import os
import re
from collections import Counter
from typing import Any, NamedTuple
from unittest import mock

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["XLA_FLAGS"] = "--xla_gpu_enable_triton_gemm=false"  # its tiles are chosen by trials on a card

import jax
import numpy as np
from jax.experimental import topologies

import jaxpred as jp
from experiments import datasets, reporting
from jaxpred.api import differentiable
from jaxpred.basics.arrays import Floats
from jaxpred.contract.device import Device
from jaxpred.engine.differentiable import NamedPipeline
from jaxpred.engine.fitting import search
from jaxpred.engine.specification import specify
from jaxpred.models.options import Options
from jaxpred.recursions import sweep

LAUNCH, ROUND_TRIP = 4e-6, 2e-5  # seconds, assumed
SAMPLE = 2048  # series, on which the turns are counted
CARDS = {"A100": (108, 1.41, 1555, 40, 8, 0), "L4": (58, 2.04, 300, 24, 8, 9)}  # SMs, GHz, GB/s, GB, capability
MODELS = {
    "ARMA(2,1)": (jp.ARIMA((2, 0, 1), constant=False), 16_384, 512),
    "airline": (jp.ARIMA((0, 1, 1), (0, 1, 1), 12), 65_536, 128),
    "automatic": (jp.Auto(12), 2048, 128),
}
_KERNELS = {"fusion", "custom-call", "copy", "sort", "fft"}
_SLICES = {"slice", "dynamic-slice", "gather"}
_INSTRUCTION = re.compile(r"\s*(?:ROOT )?(%\S+) = (.*?) ([a-z][\w-]*)\((.*?)\)(.*)")


def described(card: str) -> jax.Device:
    units, clock, bandwidth, memory, major, minor = CARDS[card]
    facts = {
        "core_count": units,
        "clock_rate_ghz": clock,
        "memory_bandwidth": bandwidth * 10**9,
        "device_memory_size": memory * 2**30,
        "l2_cache_size": 40 * 2**20,
        "fpus_per_core": 64,
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": 1536,
        "block_dim_limit_x": 2**31 - 1,
        **{f"block_dim_limit_{axis}": 2**16 - 1 for axis in "yz"},
        **{f"registers_per_{unit}_limit": 2**16 for unit in ("core", "block")},
        "shared_memory_per_block": 48 * 1024,
        **{f"shared_memory_per_{unit}": 99 * 1024 for unit in ("core", "block_optin")},
        "cuda_compute_capability": f"{{ major: {major} minor: {minor} }}",
    }
    device = " ".join(f"{name}: {value}" for name, value in facts.items())
    versions = "runtime_version { major: 12 minor: 9 } dnn_version_info { major: 9 }"
    config = f'platform_name: "CUDA" device_description_str: "{card}" gpu_device_info {{ {device} }} {versions}'
    return topologies.get_topology_desc(platform="cuda", target_config=config, topology="1x1x1").devices[0]


def size(shape: str) -> float:
    arrays = re.findall(r"[a-z]+(\d*)\[([\d,]*)\]", shape)
    return sum(int(bits or 8) / 8 * np.prod([int(n) for n in dims.split(",") if n]) for bits, dims in arrays)


def series_for(name: str, count: int, n: int, table: str | None) -> Floats:
    """(count, n), with NaN before a shorter series. Where there are too few, they come again."""
    if name != "ARMA(2,1)":
        past = datasets.m3("monthly").past
        return np.resize([np.pad(y, (n - len(y), 0), constant_values=np.nan) for y in past], (count, n))
    if table is None:
        return datasets.arma([0.5, -0.3], [0.4], count, n)
    rng, past = np.random.default_rng(0), [y for y in datasets.from_file(f"{table}:1").past if len(y) >= n]
    whole = [datasets.filled(y) for y in past]
    found = np.array([(y := whole[row % len(whole)])[rng.integers(len(y) - n + 1) :][:n] for row in range(count)])
    return found - found.mean(1, keepdims=True)


class Count(NamedTuple):
    """What the searches did on a sample, in tiles that were cut down in proportion."""

    turns: dict[str, int]  # of each loop, by its name in the program for the whole batch
    work: float  # the lanes that the exact search ran, over those that it needed


def counted(model: Any, y: Floats, share: int) -> tuple[Count, Count]:
    """As the program runs; and as it would if one tile carried every series along until the slowest had ended."""
    turns, longest, busy_lanes, all_lanes = Counter[str](), Counter[str](), Counter[str](), Counter[str]()
    plain, narrowing = search.turns, Device.narrowing

    def counting(name: str, busy: Any, fewer: int, step: Any, first: Any, like: Any) -> Any:
        kind, lanes = name.partition("_")[0], len(first[1])

        def note(needed: int, steps: int) -> None:
            turns[f"{kind}_in_{lanes * share}_lanes"] += 1
            longest[kind] = max(longest[kind], int(steps) + 1)
            busy_lanes[kind] += int(needed)
            all_lanes[kind] += lanes

        def noted(carry: Any) -> Any:
            jax.debug.callback(note, busy(carry), (carry[0].steps * (carry[1] < like)).max())
            return step(carry)

        return plain(name, busy, fewer, noted, first, like)

    def smaller(device: Device, lanes: int, tasks: int) -> list[int]:
        return [size // share for size in narrowing(device, lanes * share, tasks * share)]

    pipeline = NamedPipeline(specify(model, Options()))
    # The filter's form for a GPU gives the same numbers, and takes a CPU long to compile.
    plainer = mock.patch.object(sweep, "_IN_REGISTERS", 0)
    with mock.patch.object(search, "turns", counting), mock.patch.object(Device, "narrowing", smaller), plainer:
        jax.block_until_ready(
            jax.jit(lambda y: differentiable._in_chunks(pipeline, Device(False), y, None, 1, (), len(y)))(y)
        )
        jax.effects_barrier()
    needed = busy_lanes["exact"]
    return Count(turns, all_lanes["exact"] / needed), Count(longest, longest["exact"] * len(y) / needed)


def cost(program: str, turns: dict[str, int]) -> np.ndarray:
    """Launches, bytes moved and round trips of an HLO program. A branch counts as its dearest side."""
    blocks = re.split(r"^(?=\S.*\{$)", program, flags=re.MULTILINE)
    bodies = {block.split()[0]: list(filter(None, map(_INSTRUCTION.match, block.splitlines()[1:]))) for block in blocks}

    def traffic(fusion: str) -> float:
        lines = [(line[1], size(line[2]), line[3], re.findall(r"%[\w.-]+", line[4])) for line in bodies[fusion]]
        sizes, total = {line[0]: line[1] for line in lines}, lines[-1][1]
        for name, whole, kind, operands in lines:
            if kind == "dynamic-update-slice":  # in place, it writes only the update
                total += sizes[operands[1]] - min(whole, total)
            elif kind == "parameter":
                uses = [(use, part, given[0] == name) for _, part, use, given in lines if name in given]
                read = (part if use in _SLICES and first else whole for use, part, first in uses)
                in_place = all(use == "dynamic-update-slice" and first for use, _, first in uses)
                total += 0 if in_place else min(sum(read), whole)
        return total

    def of(name: str) -> np.ndarray:
        total, sizes = np.zeros(3), {line[1]: size(line[2]) for line in bodies[name]}
        for own, _, kind, operands, rest in (line.groups() for line in bodies[name]):
            called = [one for one in re.findall(r"%[\w.-]+", rest) if one in bodies]
            if kind in _KERNELS:
                moved = [sizes[own], *(sizes.get(one, 0) for one in re.findall(r"%[\w.-]+", operands))]
                total += [1, traffic(called[0]) if kind == "fusion" else sum(moved), 0]
            elif kind == "while":
                known = re.search(r'known_trip_count":\{"n":"(\d+)', rest)
                loop = "" if known else re.findall(r"\w+_lanes", rest)[-1]
                times = int(known[1]) if known else turns.get(loop, turns.get(loop.partition("_")[0], 0))
                total += (sum(map(of, called)) + np.array([0, 0, not known])) * times
            elif kind in ("call", "conditional"):
                total += np.max(list(map(of, called)), axis=0) + np.array([0, 0, kind == "conditional"])
        return total

    return of("ENTRY")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--card", choices=CARDS, default="A100")
    parser.add_argument("--table", help="a file of series with at least 512 values")
    parser.add_argument("--models", nargs="*", choices=MODELS, default=MODELS)
    parser.add_argument("--one-tile", action="store_true", help="also estimate a search that never narrows its tile")
    given, rows = parser.parse_args(), []
    jax.config.update("jax_enable_x64", True)
    place = jax.sharding.NamedSharding(jax.sharding.Mesh([described(given.card)], "card"), jax.P())

    def estimate(label: str, model: Any, series: int, n: int, count: Count) -> None:
        print(f"{label}: {', '.join(f'{turns} turns of {loop}' for loop, turns in count.turns.items())}", flush=True)
        jax.clear_caches()
        function = jax.jit(lambda y: jp.fit_predict(model, y, 18).upper[95])
        with mock.patch.object(jax, "default_backend", lambda: "gpu"):  # so that it has no hints for a CPU's compiler
            compiled = function.lower(jax.ShapeDtypeStruct((series, n), "float64", sharding=place)).compile()
        launches, moved, trips = cost(compiled.as_text(), count.turns)
        seconds = launches * LAUNCH + moved / (CARDS[given.card][2] * 1e9) + trips * ROUND_TRIP
        scratch = compiled.memory_analysis().temp_size_in_bytes
        rows.append([label, series, n, count.work, int(launches), moved / 1e9, scratch / 1e9, 1e6 * seconds / series])

    for name in given.models:
        model, series, n = MODELS[name]
        if isinstance(model, jp.Auto):
            estimate(name, model, series, n, Count({}, 1))
            continue
        narrowing, one_tile = counted(model, series_for(name, SAMPLE, n, given.table), series // SAMPLE)
        estimate(name, model, series, n, narrowing)
        if given.one_tile:
            with mock.patch.object(Device, "narrowing", lambda _, lanes, tasks: [lanes]):
                estimate(f"{name}, one tile", model, series, n, one_tile)
    header = [
        "model",
        "series",
        "n",
        "work over need",
        "launches",
        "GB moved",
        "GB of scratch",
        "µs a series, ESTIMATED",
    ]
    reporting.table("gpu_estimate", header, rows)


if __name__ == "__main__":
    main()
