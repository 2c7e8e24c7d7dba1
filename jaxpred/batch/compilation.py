"""Run a kernel over any number of tasks, on every device, compiling it once.

A kernel sees arrays of a fixed size and the number of tasks that are real. It loops over only
those, so neither a new batch size nor a new length compiles anything.
"""

import contextlib
import contextvars
import functools
import math
import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any, Protocol

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxpred.arrays import Floats
from jaxpred.batch import cache, hardware, progress
from jaxpred.batch.hardware import Room
from jaxpred.recursions.native import TUNED_COMPILER
from jaxpred.recursions.polynomials import pad

# Measured on the filters: the older emitters compile twice as fast and run no slower. The
# library gets only matrix products, as its sums cannot live inside `as_one_function`.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_parallel_codegen_split_count": 1,
}

_compiled: dict[Any, jax.stages.Compiled] = {}
_locks: defaultdict[Any, threading.Lock] = defaultdict(threading.Lock)


class Kernel(Protocol):
    """A hashable function of (data, tasks, count). Tasks and results are records with one row a task."""

    @property
    def room(self) -> Room: ...

    @property
    def capacity(self) -> int:
        """The tasks that one call takes, on each device."""

    @property
    def storable(self) -> bool:
        """Whether its repr says all about it, so that it can be found on disk without tracing it."""

    @property
    def resident(self) -> bool:
        """Whether its results are data for other kernels, so that every device needs them all."""

    def __call__(self, data: Array, tasks: Any, count: Array, /) -> Any: ...


def put(rows: Floats, room: Room) -> Array:
    """Pad a chunk's data to the room and send it to the devices, where it stays for every stage."""
    # A CPU device adopts an aligned buffer without a copy. No task points at the rows left unwritten.
    size = room.rows * math.prod(rows.shape[1:]) * np.dtype(room.dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    padded = memory[-memory.ctypes.data % 64 :][:size].view(room.dtype).reshape(room.rows, *rows.shape[1:])
    padded[: len(rows)] = rows
    with _precision(room):
        return jax.device_put(padded, _shardings(tuple(hardware.devices()))[0])


def run(kernel: Kernel, data: Array, tasks: Any) -> Any:
    """The kernel's results on the host. Tasks are dealt to the devices in turn."""
    total, shares = len(jax.tree.leaves(tasks)[0]), len(hardware.devices())
    function, results = _compile(kernel, data.shape[1:], tasks), []
    calls = max(-(-total // (kernel.capacity * shares)), 1)
    for indices in np.array_split(np.arange(total), calls):
        turn = np.arange(len(indices))
        places = turn % shares * kernel.capacity + turn // shares

        def spread(values: Any, indices: Any = indices, places: Any = places) -> Any:
            padded = np.zeros((shares * kernel.capacity, *values.shape[1:]), _dtype(values, kernel.room))
            padded[places] = values[indices]
            return padded

        counts = np.bincount(turn % shares, minlength=shares).astype(np.int32)
        with _precision(kernel.room):
            result = function(data, jax.tree.map(spread, tasks), counts)
        results.append(jax.tree.map(lambda values, places=places: np.asarray(values)[places], result))
    return jax.tree.map(lambda *parts: _joined(parts), *results)


def derive(kernel: Kernel, data: Array, tasks: Floats) -> Any:
    """A resident kernel's results, left on the devices. It has one task for each row of the data."""
    padded = pad(tasks, kernel.capacity).astype(kernel.room.dtype)
    with _precision(kernel.room):
        return _compile(kernel, data.shape[1:], tasks)(data, padded, np.array([len(tasks)], np.int32))


def prepare(kernel: Kernel, row_shape: tuple[int, ...], tasks: Any) -> None:
    """Begin compiling a kernel that will be needed soon, if there is a core to spare."""
    key = _key(kernel, row_shape, tasks)
    if hardware.cores() > 1 and key not in _locks:

        def compile_quietly() -> None:
            with contextlib.suppress(Exception), jax.default_device(device):  # `run` will meet the same error
                _compile(kernel, row_shape, tasks)

        device = jax.config.jax_default_device  # type: ignore[attr-defined]
        threading.Thread(target=contextvars.copy_context().run, args=(compile_quietly,)).start()


def trace(kernel: Kernel, row_shape: tuple[int, ...], tasks: Any) -> jax.stages.Traced:
    """The kernel as it runs on the present devices, ready to be lowered."""
    devices = tuple(hardware.devices())
    everywhere, shared = _shardings(devices)
    shares, shared = (1, everywhere) if kernel.resident else (len(devices), shared)
    task_rows = shares * kernel.capacity

    def on_one_device(data: Array, tasks: Any, counts: Array) -> Any:
        return kernel(data, tasks, counts[0])

    function: Any = on_one_device
    if len(devices) > 1:
        specs = (everywhere.spec, shared.spec, shared.spec)
        function = jax.shard_map(function, mesh=shared.mesh, in_specs=specs, out_specs=shared.spec, check_vma=False)
    with _precision(kernel.room), jax.default_matmul_precision("highest"):
        return jax.jit(function).trace(
            jax.ShapeDtypeStruct((kernel.room.rows, *row_shape), kernel.room.dtype, sharding=everywhere),
            jax.tree.map(
                lambda v: jax.ShapeDtypeStruct((task_rows, *v.shape[1:]), _dtype(v, kernel.room), sharding=shared),
                tasks,
            ),
            jax.ShapeDtypeStruct((shares,), np.int32, sharding=shared),
        )


def compilations() -> int:
    """How many kernels this process has compiled or loaded."""
    return len(_compiled)


def _key(kernel: Kernel, row_shape: tuple[int, ...], tasks: Any) -> tuple[Any, ...]:
    return kernel, row_shape, tuple(values.shape[1:] for values in jax.tree.leaves(tasks)), tuple(hardware.devices())


def _compile(kernel: Kernel, row_shape: tuple[int, ...], tasks: Any) -> jax.stages.Compiled:
    key, devices = _key(kernel, row_shape, tasks), hardware.devices()
    with _locks[key], _precision(kernel.room):
        if key not in _compiled:
            lower = functools.cache(lambda: trace(kernel, row_shape, tasks).lower())
            # A kernel that can hold a user's code is known by its program, which takes a trace to find.
            name = repr(key) if kernel.storable else f"{type(kernel).__name__}{lower().as_text()}"
            stored = cache.load(name, devices)
            _compiled[key] = stored or _build(lower, kernel.room)
            if not stored:
                cache.store(name, devices, _compiled[key])
        return _compiled[key]


def _build(lower: Callable[[], jax.stages.Lowered], room: Room) -> jax.stages.Compiled:
    options = {}
    if TUNED_COMPILER and hardware.on_cpu():
        # Every core has its own chunk of short series, so splitting an operation among them only adds waiting.
        # For long ones, folding constants over the frequency grid costs the compiler seconds and gigabytes.
        unwanted = "cpu-parallel-task-assigner" if room.width <= 8192 else "constant_folding"
        options = _CPU_OPTIONS | {"xla_disable_hlo_passes": unwanted}
    progress.listener().compiling(+1)
    try:
        return lower().compile(options)
    finally:
        progress.listener().compiling(-1)


@functools.cache
def _shardings(devices: tuple[Any, ...]) -> tuple[NamedSharding, NamedSharding]:
    """For what every device holds, and for what they share out."""
    mesh = Mesh(np.array(devices), ("tasks",))
    return NamedSharding(mesh, PartitionSpec()), NamedSharding(mesh, PartitionSpec("tasks"))


def _precision(room: Room) -> Any:
    return jax.enable_x64(room.dtype == "float64")


def _dtype(values: Any, room: Room) -> Any:
    return {"f": room.dtype, "i": np.int32, "b": np.bool_}[values.dtype.kind]


def _joined(parts: tuple[Any, ...]) -> Any:
    whole = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return whole.astype(np.float64, copy=False) if whole.dtype.kind == "f" else whole
