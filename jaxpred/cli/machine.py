"""The device and the compile cache of one run of the command."""

import jax

from jaxpred.batch import cache, hardware
from jaxpred.cli import terminal


def set_up(device: str | None) -> None:
    if device == "cpu":  # JAX uses an accelerator by default if it has one, so there is nothing else to switch
        jax.config.update("jax_platforms", "cpu")
    hardware.checked(device)
    if cache.enable_cache() is None and not cache.is_turned_off():
        terminal.say("The cache folder cannot be used, or others can write to it, so every run will compile afresh.")
