"""The automatic model's learnt constants. `python -m experiments.constants` finds them by gradient."""

from typing import Any, NamedTuple


class Constants(NamedTuple):
    """Numbers, or while they are being learnt, JAX arrays."""

    # Subtracted from the logarithm of a candidate's weight, times:
    evidence: Any = 0.25  # ΔAICc / √values. Akaike's own weights trust the one-step fit far too much
    risk: Any = 1.8  # the logarithm of its variance six steps ahead, at the size of its latest errors
    smoothing: Any = -1.2  # the weight of the past in its level
    long_stationary: Any = -1.2  # log(values / 50), without differences
    long_seasonal: Any = -1.0  # the same, with a seasonal difference
    # And if it has:
    drift: Any = -1.8
    short_drift: Any = -2.7  # a drift, in a model without a season
    falling: Any = 1.5  # a drift downwards, in a positive series
    growth: Any = 2.0  # a trend on logs
    ar: Any = 0.9  # an AR term that is estimated
    # See `calibration`:
    dissent: Any = 0.7
    width: Any = 0.75
    recency: Any = 0.55
    unknown: Any = 9.0
    drifting: Any = 0.4
    overfit: Any = 6.0
    wild_share: Any = 0.2
    wild_width: Any = 2.0
