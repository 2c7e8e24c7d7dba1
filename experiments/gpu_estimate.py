"""Compile `jp.fit_predict` for a described GPU, with no card, and ESTIMATE its time from the program.

It needs jax-cuda12-plugin and jax-cuda12-pjrt of JAX's version, and nvidia-cuda-nvcc-cu12.

The estimate is launches × the time of one + bytes moved / bandwidth + the host's round trips. Every launch is
taken to read its operands, or its slices of them, from memory and never from a cache. It leaves out the arithmetic, and
guesses the turns of a search. `python -m experiments.throughput` measures a real card.
"""

import argparse
import os
import re

os.environ["JAX_PLATFORMS"] = "cpu"

import jax
import numpy as np
from jax.experimental import topologies

import jaxpred as jp
from experiments import reporting

LAUNCH, ROUND_TRIP = 4e-6, 2e-5  # seconds, assumed
SEARCH_TURNS = 25  # assumed for each loop whose length is data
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


def cost(program: str) -> np.ndarray:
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
                total += (sum(map(of, called)) + np.array([0, 0, not known])) * (
                    int(known[1]) if known else SEARCH_TURNS
                )
            elif kind in ("call", "conditional"):
                total += np.max(list(map(of, called)), axis=0) + np.array([0, 0, kind == "conditional"])
        return total

    return of("ENTRY")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--card", choices=CARDS, default="A100")
    card, rows = parser.parse_args().card, []
    jax.config.update("jax_enable_x64", True)
    jax.default_backend = lambda *_: "gpu"  # as beside a card, so that the program has no hints for a CPU's compiler
    place = jax.sharding.NamedSharding(jax.sharding.Mesh([described(card)], "card"), jax.P())
    for name, (model, series, n) in MODELS.items():
        function = jax.jit(lambda y, model=model: jp.fit_predict(model, y, 18).upper[95])
        compiled = function.lower(jax.ShapeDtypeStruct((series, n), "float64", sharding=place)).compile()
        launches, moved, trips = cost(compiled.as_text())
        seconds = launches * LAUNCH + moved / (CARDS[card][2] * 1e9) + trips * ROUND_TRIP
        scratch = compiled.memory_analysis().temp_size_in_bytes
        rows.append([name, series, n, int(launches), moved / 1e9, scratch / 1e9, 1e6 * seconds / series])
    header = ["model", "series", "n", "launches", "GB moved", "GB of scratch", "µs a series, ESTIMATED"]
    reporting.table("gpu_estimate", header, rows)


if __name__ == "__main__":
    main()
