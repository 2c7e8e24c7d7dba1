"""`AutoARIMA`'s constants. They are fixed, and docs/autoarima.md names the data that chose them."""

from typing import Any, NamedTuple


class Constants(NamedTuple):
    """A fit carries its own copy, so that a saved one keeps its forecasts."""

    # Subtracted from the logarithm of a candidate's weight, times:
    evidence: Any = 0.2  # ΔAICc / √values. Akaike's own weights trust the one-step fit far too much
    risk: Any = 0.979  # the logarithm of its variance six steps ahead, at the size of its latest errors
    smoothing: Any = -0.986  # the weight of the past in its level
    long_stationary: Any = -0.3  # log(values / 50), without differences
    long_seasonal: Any = -0.694  # the same, with a seasonal difference
    # And if it has:
    drift: Any = -1.75
    short_drift: Any = -2.82  # a drift, in a model without a season
    falling: Any = 1.1  # a drift downwards, in a positive series
    logs: Any = -0.718
    growth: Any = 3.06  # a trend on logs
    ar: Any = 0.56  # an AR term that is estimated
    # See `calibration`:
    disagreement: Any = 1.05
    width: Any = 0.631
    gaussian: Any = 0.87
    recency: Any = 0.63
    unknown: Any = 35.9
    drifting: Any = 0.188
    overfit: Any = 7.07
    wild_share: Any = 0.136
    wild_width: Any = 2.48
