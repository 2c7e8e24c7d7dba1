"""The device and the compile cache of one run of the command."""

import jax

from jaxpred import checks
from jaxpred.batch import cache
from jaxpred.cli import terminal


def set_up(device: str | None) -> None:
    if device is not None:
        checks.one_of("device", device, ["cpu", "gpu", "cuda", "tpu"])
        if device == "cpu":
            jax.config.update("jax_platforms", "cpu")
        elif not _has(device):
            advice = ' For an NVIDIA card, install the "cuda" extra of jaxpred.' if device != "tpu" else ""
            raise ValueError(f"JAX finds no {device} on this machine.{advice}")
    if cache.enable_cache() is None:
        terminal.say("The cache folder cannot be used, or others can write to it, so every run will compile afresh.")


def _has(device: str) -> bool:
    """JAX uses an accelerator by default if it has one, so there is nothing to switch."""
    try:
        return bool(jax.devices(device))
    except RuntimeError:
        return False
