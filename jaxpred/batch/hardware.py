"""The cores and devices at hand."""

import contextlib
import functools
import math
import os
from pathlib import Path
from typing import Any

import jax

from jaxpred.basics import checks
from jaxpred.contract.device import Device

CHUNKS_AT_ONCE = 2  # on an accelerator: one is worked on while the host prepares the next


def devices() -> list[Any]:
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return list(jax.local_devices(backend=chosen))
    return [chosen]


def checked(platform: str | None) -> str | None:
    checks.one_of("device", platform, [None, "cpu", "gpu", "cuda", "tpu"])
    try:
        return platform and jax.devices(platform)[0].platform
    except RuntimeError:
        advice = ' For an NVIDIA card, install the "cuda" extra of jaxpred.' * (platform in ("gpu", "cuda"))
        raise ValueError(f"JAX finds no {platform} on this machine.{advice}") from None


def described() -> Device:
    """An accelerator's memory is shared by the chunks in hand, and by the program around us."""
    first = devices()[0]
    if first.platform == "cpu":
        return Device(is_cpu=True)
    return Device(False, int((first.memory_stats() or {}).get("bytes_limit", 2**34)) // 8)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(allowed, quota() or allowed)


@functools.cache
def quota(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int | None:
    """The cores' worth of time that a container allows: the least of its own group and those above it."""
    groups, limits = [Path()], []
    with contextlib.suppress(OSError):
        for line in membership.read_text().splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            groups += [own, *own.parents]
    for group in set(groups):
        for folder, names in ((root, ["cpu.max"]), (root / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"])):
            with contextlib.suppress(OSError, ValueError, ZeroDivisionError):
                time, period = map(int, " ".join((folder / group / name).read_text() for name in names).split())
                limits += [math.ceil(time / period)] * (time > 0)
    return min(limits, default=None)
