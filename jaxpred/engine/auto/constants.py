"""The automatic model's learnt constants. `python -m experiments.constants` finds them by gradient."""

from typing import Any, NamedTuple


class Constants(NamedTuple):
    """Numbers, or while they are being learnt, JAX arrays."""

    # Weights are exp(−ΔAICc / 2T), where T = temperature + cooling · values. At T = 1, Akaike's own, they trust
    # one-step fit too much: models that it barely tells apart can differ greatly many steps ahead.
    temperature: Any = 7.0
    cooling: Any = 0.03
    decisive: Any = 1.0  # times the square of ΔAICc for each value, so that a plainly wrong model still drops out
    # Subtracted from the logarithm of a candidate's weight, if it has:
    stationary: Any = -1.0  # no differences
    drift: Any = -2.0
    short_drift: Any = -3.0  # a drift, in a model without a season
    slope: Any = 0.3  # two differences, and so follows the latest slope
    long_slope: Any = -0.5  # the same, times log(values / 50)
    long_seasonal: Any = -0.6  # a seasonal difference, times log(values / 50)
    logs: Any = -0.8
    growth: Any = 3.0  # a trend on logs
    term: Any = -0.5  # for each ARMA term
    ar: Any = 1.2  # an AR term that is estimated
    # See `calibration`:
    agreement: Any = 0.6
    width: Any = 0.85
    recency: Any = 0.4
    unknown: Any = 3.0
    drifting: Any = 0.7
    overfit: Any = 2.0
    wild_share: Any = 0.25
    wild_width: Any = 1.7
