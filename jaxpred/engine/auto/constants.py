"""The automatic model's learnt constants. `python -m experiments.constants` finds them by gradient."""

from typing import Any, NamedTuple


class Constants(NamedTuple):
    """Numbers, or while they are being learnt, JAX arrays."""

    # Subtracted from the logarithm of a candidate's weight, times:
    evidence: Any = 0.193  # ΔAICc / √values. Akaike's own weights trust the one-step fit far too much
    risk: Any = 0.772  # the logarithm of its variance six steps ahead, at the size of its latest errors
    smoothing: Any = -1.12  # the weight of the past in its level
    long_stationary: Any = -0.496  # log(values / 50), without differences
    long_seasonal: Any = -0.597  # the same, with a seasonal difference
    # And if it has:
    drift: Any = -1.83
    short_drift: Any = -2.68  # a drift, in a model without a season
    falling: Any = 0.94  # a drift downwards, in a positive series
    logs: Any = -0.903
    growth: Any = 2.52  # a trend on logs
    ar: Any = 0.251  # an AR term that is estimated
    # See `calibration`:
    dissent: Any = 0.88
    width: Any = 0.63
    recency: Any = 0.617
    unknown: Any = 30.1
    drifting: Any = 0.303
    overfit: Any = 7.12
    wild_share: Any = 0.152
    wild_width: Any = 2.26
