"""The engine's functions as machine code: compiled once for each shape, and run on every device."""

import functools
import os
import threading
from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxpred.batch import cache, hardware, progress
from jaxpred.engine.specification import Specification
from jaxpred.recursions.native import NEEDS_HELP
from jaxpred.system import collector

is_small_job = ContextVar("is_small_job", default=False)  # whether compiling would take far longer than the work
_compiled: dict[Any, jax.stages.Compiled] = {}
_locks: defaultdict[Any, threading.Lock] = defaultdict(threading.Lock)


def call(function: Callable[..., Any], spec: Any, rows: tuple, shared: tuple, **static: Any) -> Any:
    """`function(spec, *rows, *shared, **static)` as NumPy arrays. Each device gets an equal share of the rows."""
    leaves, tree = jax.tree.flatten((rows, shared, spec))
    leaves, devices = list(map(np.asarray, leaves)), tuple(hardware.devices())
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    key = function, tree, shapes, tuple(static.items()), devices, _optimisation(function, devices[0])
    with _locks[key]:
        if key not in _compiled:
            has_process = isinstance(spec, Specification) and spec.family.memory is None
            _compiled[key] = _find(*key, may_hold_code=has_process or "foci" in static)
    if len(devices) == 1:
        return jax.tree.map(np.asarray, _compiled[key](*leaves))
    # The real rows come first, so they are dealt to the devices in turn.
    dealt, by_row = np.arange(len(leaves[0])).reshape(-1, len(devices)).T.ravel(), len(jax.tree.leaves(rows))
    found = _compiled[key](*(leaf[dealt] for leaf in leaves[:by_row]), *leaves[by_row:])
    return jax.tree.map(lambda part: np.asarray(part)[np.argsort(dealt)], found)


def compilations() -> int:
    """How many kernels this process has compiled or loaded."""
    return len(_compiled)


def _optimisation(function: Callable[..., Any], device: Any) -> int | None:
    """How hard a CPU's machine code is optimised, or None for XLA's own choice, which XLA_FLAGS can set.

    Level 0 compiles four to seven times as fast, and runs about ten times as long. The default model's many small
    operations compile twice as fast at level 1 as at the usual one, and run nearly as fast. The levels differ in their
    last digits, so the choice never follows a clock, or what the cache holds.
    """
    if device.platform != "cpu" or "xla_backend_optimization_level" in os.environ.get("XLA_FLAGS", ""):
        return None
    return 0 if is_small_job.get() else 1 if _is_of_the_default_model(function) else None


def _is_of_the_default_model(function: Callable[..., Any]) -> bool:
    return function.__module__.startswith("jaxpred.auto")


def _find(
    function: Any, tree: Any, shapes: tuple, static: tuple, devices: tuple, level: int | None, may_hold_code: bool
) -> Any:
    lower = functools.cache(lambda: _lower(function, tree, shapes, dict(static), devices))
    # A kernel that can hold a user's code is known by its program, which takes a trace to find.
    program = lower().as_text() if may_hold_code else (tree, shapes, static)
    name = f"{function.__module__}.{function.__name__}{program}{level}"
    if stored := cache.load(name, list(devices)):
        return stored
    progress.listener().compiling(+1)
    try:
        options = _cpu_options(shapes[0][0][-1]) if devices[0].platform == "cpu" else {}
        if options and _is_of_the_default_model(function):
            options |= {"xla_llvm_disable_expensive_passes": True, "xla_cpu_enable_fast_min_max": True}
        compiled = _compile(lower(), options | ({} if level is None else {"xla_backend_optimization_level": level}))
    finally:
        progress.listener().compiling(-1)
    cache.store(name, list(devices), compiled)
    return compiled


def _compile(lowered: jax.stages.Lowered, options: dict[str, Any]) -> jax.stages.Compiled:
    """The options only tune. If XLA refuses them, those that it names are dropped, or else all of them."""
    while True:
        try:
            return lowered.compile(options)
        except Exception as error:
            if not options:
                raise
            others = {name: value for name, value in options.items() if name not in str(error)}
            options = others if len(others) < len(options) else {}


def _lower(function: Any, tree: Any, shapes: tuple, static: dict[str, Any], devices: tuple) -> jax.stages.Lowered:
    def kernel(*leaves: Any) -> Any:
        rows, shared, spec = tree.unflatten(leaves)
        return function(spec, *rows, *shared, **static)

    kernel.__name__ = function.__name__  # for profilers
    mesh, by_row, split = Mesh(np.array(devices), ("series",)), tree.children()[0].num_leaves, PartitionSpec("series")
    places = tuple(split if index < by_row else PartitionSpec() for index in range(len(shapes)))
    shardings: list[Any] = [None] * len(shapes)
    everywhere: Any = kernel
    if len(devices) > 1:
        everywhere = jax.shard_map(kernel, mesh=mesh, in_specs=places, out_specs=split, check_vma=False)
        shardings = [NamedSharding(mesh, place) for place in places]
    arguments = (jax.ShapeDtypeStruct(*shape, sharding=where) for shape, where in zip(shapes, shardings, strict=True))
    with jax.default_device(devices[0]), collector.paused():
        return jax.jit(everywhere).lower(*arguments)


def _cpu_options(width: int) -> dict[str, Any]:
    if not NEEDS_HELP:
        return {"xla_cpu_prefer_vector_width": 512}
    # Every core has its own chunk of short series, so splitting an operation among them only adds waiting.
    # For long ones, folding constants over the frequency grid costs the compiler seconds and gigabytes.
    passes = ["cpu-parallel-task-assigner" if width <= 8192 else "constant_folding"]
    passes += ["tree_reduction_rewriter"] * (width <= 1024)  # short sums are accurate without its extra kernels
    return {
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_use_fusion_emitters": False,  # the older emitters compile twice as fast and run no slower
        "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
        "xla_cpu_parallel_codegen_split_count": min(2 * hardware.cores() - 1, 32),
        "xla_disable_hlo_passes": ",".join(passes),
    }
