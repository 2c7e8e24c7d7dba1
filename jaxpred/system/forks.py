"""A forked child lacks its parent's threads, so JAX and polars would wait for them for ever. It gets an error."""

import contextlib
import os
import re
from pathlib import Path

_THREAD_POOLS = re.compile(r"XLA|polars")
_has_threads = _lost_threads = False


def refuse_if_forked() -> None:
    """Call before any use of JAX or polars."""
    global _has_threads
    if _lost_threads:
        raise RuntimeError(
            "This process was forked after JAX or polars had started their threads, so jaxpred would hang in it. "
            'Use spawn, as in multiprocessing.get_context("spawn"). One process already uses every core.'
        )
    _has_threads = True


def _before_fork() -> None:
    """The program may have started them itself, which Linux shows."""
    global _has_threads
    for name in Path("/proc/self/task").glob("*/comm"):
        with contextlib.suppress(OSError):
            _has_threads |= bool(_THREAD_POOLS.search(name.read_text(errors="replace")))


def _in_child() -> None:
    global _lost_threads
    _lost_threads = _has_threads


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
