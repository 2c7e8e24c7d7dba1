"""Compiled kernels on disk, so that a later process need not trace or compile them.

Whatever goes wrong here costs only the time to compile again.
"""

import contextlib
import functools
import hashlib
import hmac
import os
import pickle
import platform
import re
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any, NamedTuple

import jax
from jax.experimental import serialize_executable

from jaxpred.system import atomic

MOST_BYTES = 2**29  # beyond them, the kernels that were used longest ago are deleted
_NAME = "[0-9a-f]{32}"  # of a kernel's file. No other file is ever removed
_SIGNATURE = 32  # bytes


class _Place(NamedTuple):
    """A folder for kernels, and the secret that they are signed with."""

    folder: Path
    secret: bytes


_UNSET = _Place(Path(), b"")
_place: _Place | None = _UNSET
_choosing = threading.RLock()


def enable_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled kernels in `folder`. Returns it, or None if it cannot be used.

    The cache is on without this call, in $JAXPRED_CACHE or else in "jaxpred" under the user's cache folder.
    The files are programs, so none is run that another user could have written. They are kept below 512 MiB.
    """
    global _place
    with _choosing:
        _place = None
        if folder is None and is_turned_off():
            return None
        with contextlib.suppress(OSError, RuntimeError):
            chosen = Path(folder or os.environ.get("JAXPRED_CACHE") or _user_cache()).expanduser().resolve()
            chosen.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_private(chosen.stat()):
                _place = _Place(chosen, _secret())
        return _place.folder if _place else None


def disable_cache() -> None:
    """Neither read compiled kernels from disk nor write them, until `enable_cache`. So does JAXPRED_CACHE=off."""
    global _place
    _place = None


def is_turned_off() -> bool:
    return os.environ.get("JAXPRED_CACHE", "").lower() == "off"


def load(key: str, devices: list[Any]) -> jax.stages.Compiled | None:
    if (place := _chosen()) is None:
        return None
    try:
        path = _path(place.folder, key, devices)
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            signature, payload = file.read(_SIGNATURE), file.read()
        if not hmac.compare_digest(signature, _signed(place, path, payload)):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        program, inputs, outputs = pickle.loads(payload)
        return serialize_executable.deserialize_and_load(program, inputs, outputs, devices[0].client, devices)
    except Exception:
        return None


def store(key: str, devices: list[Any], compiled: jax.stages.Compiled) -> None:
    # An executable that came from JAX's own cache loses its code when it is serialised again.
    jax_keeps_it = jax.config.jax_compilation_cache_dir and jax.config.jax_enable_compilation_cache  # type: ignore[attr-defined]
    if (place := _chosen()) is None or jax_keeps_it:
        return
    with contextlib.suppress(Exception):
        path = _path(place.folder, key, devices)
        path.unlink(missing_ok=True)  # whatever is there failed to load, and must not pass on its permissions
        payload = pickle.dumps(serialize_executable.serialize(compiled))
        with atomic.replacing(path) as scratch:
            scratch.chmod(0o600)
            scratch.write_bytes(_signed(place, path, payload) + payload)
        _prune(place.folder)


def _chosen() -> _Place | None:
    with _choosing:
        if _place is _UNSET:
            enable_cache()
        return _place


def _signed(place: _Place, path: Path, payload: bytes) -> bytes:
    return hmac.digest(place.secret + path.name.encode(), payload, "sha256")


def _prune(folder: Path) -> None:
    atomic.clear_parts(folder, _NAME)
    kernels, total = [path for path in folder.glob("*.kernel") if re.fullmatch(_NAME, path.stem)], 0
    for path in sorted(kernels, key=lambda path: -path.stat().st_mtime):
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
    if _is_windows():
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local") / "jaxpred"
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "jaxpred"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxpred"


def _secret() -> bytes:
    """Windows has no simple owner and mode to check. So its kernels are signed, with a secret in the user's profile."""
    if not _is_windows():
        return b""
    path = _user_cache() / "secret"
    if not path.exists():
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with atomic.replacing(path) as scratch:
            scratch.write_bytes(os.urandom(_SIGNATURE))
    if len(secret := path.read_bytes()) < _SIGNATURE:
        raise OSError("the secret is damaged")
    return secret


def _is_private(status: os.stat_result) -> bool:
    return _is_windows() or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _is_windows() -> bool:
    return sys.platform == "win32"
