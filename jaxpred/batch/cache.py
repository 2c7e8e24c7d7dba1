"""Compiled kernels on disk, so that a later process need not trace or compile them.

Whatever goes wrong here costs only the time to compile again.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable

from jaxpred import atomic

MOST_BYTES = 2**29  # beyond them, the kernels that were used longest ago are deleted
_ABANDONED = 3600  # seconds after which a part file is a killed process's

_folder: Path | None = None


def enable_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled kernels in `folder`, as the command does. Returns it, or None if it cannot be used.

    The default is $JAXPRED_CACHE, or else "jaxpred" in the user's cache folder. The files are
    programs, so a folder that other users can write to is not used. It is kept below 512 MiB.
    """
    global _folder
    _folder = None
    with contextlib.suppress(OSError, RuntimeError):
        chosen = Path(folder or os.environ.get("JAXPRED_CACHE") or _user_cache() / "jaxpred").expanduser().resolve()
        chosen.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(chosen):
            _folder = chosen
    return _folder


def load(key: str, devices: list[Any]) -> jax.stages.Compiled | None:
    if _folder is None:
        return None
    try:
        path = _path(_folder, key, devices)
        stored = path.read_bytes()
        with contextlib.suppress(OSError):
            path.touch()
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        program, inputs, outputs = pickle.loads(stored[32:])
        return serialize_executable.deserialize_and_load(program, inputs, outputs, devices[0].client, devices)
    except Exception:
        return None


def store(key: str, devices: list[Any], compiled: jax.stages.Compiled) -> None:
    # An executable that came from JAX's own cache loses its code when it is serialised again.
    if _folder is None or (jax.config.jax_compilation_cache_dir and jax.config.jax_enable_compilation_cache):  # type: ignore[attr-defined]
        return
    with contextlib.suppress(Exception):
        payload = pickle.dumps(serialize_executable.serialize(compiled))
        with atomic.replacing(_path(_folder, key, devices)) as scratch:
            scratch.chmod(0o600)
            scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
        _prune(_folder)


def _prune(folder: Path) -> None:
    for path in folder.glob("*.part"):
        if path.stat().st_mtime < time.time() - _ABANDONED:
            path.unlink(missing_ok=True)
    total = 0
    for path in sorted(folder.glob("*.kernel"), key=lambda path: -path.stat().st_mtime):
        total += path.stat().st_size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)


def _path(folder: Path, key: str, devices: list[Any]) -> Path:
    where = [(device.platform, device.device_kind, device.id, device.client.platform_version) for device in devices]
    return folder / f"{hashlib.sha256(f'{key}{where}{_environment()}'.encode()).hexdigest()[:32]}.kernel"


@functools.cache
def _environment() -> str:
    """All else that the machine code depends on: our source, the compiler and the processor."""
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(
            b"" if path.parts[-2] in ("cli", "plots", "results") or "tables" in path.parts[-3:] else path.read_bytes()
        )
    compiler = (jax.__version__, jax.lib.__version__, os.environ.get("XLA_FLAGS"))
    return f"{source.hexdigest()}{compiler}{sys.version}{platform.machine()}{_processor()}"


def _processor() -> str:
    """Its instruction sets. Where the system does not list them, the machine's own name keeps its kernels apart."""
    with contextlib.suppress(OSError, StopIteration, subprocess.SubprocessError):
        if sys.platform == "darwin":
            keys = "machdep.cpu.brand_string", "hw.optional"
            return subprocess.run(["/usr/sbin/sysctl", *keys], capture_output=True, text=True, check=True).stdout
        with open("/proc/cpuinfo") as lines:
            return next(line for line in lines if line.startswith(("flags", "Features")))
    return f"{platform.processor()} {platform.node()}"


def _user_cache() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def _is_private(folder: Path) -> bool:
    status = folder.stat()
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)
