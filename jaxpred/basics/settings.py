"""The JAX settings that jaxpred's code is written for, whatever the program around it has chosen."""

import contextlib
from collections.abc import Iterator

import jax


@contextlib.contextmanager
def numpy_rules() -> Iterator[None]:
    """Types and ranks are promoted as NumPy does it, and matrix products keep every digit. Also a decorator."""
    with (
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.default_matmul_precision("highest"),
    ):
        yield


@contextlib.contextmanager
def on_our_own() -> Iterator[None]:
    """For calls that take and return NumPy arrays, so that their use of JAX is none of the caller's business."""
    with (
        jax.core.eval_context(),
        numpy_rules(),
        jax.enable_x64(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
        jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ())),
    ):
        yield
