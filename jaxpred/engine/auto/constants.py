"""The automatic model's learnt constants. `python -m experiments.constants` finds them by gradient."""

from typing import Any, NamedTuple


class Constants(NamedTuple):
    """Numbers, or while they are being learnt, JAX arrays."""

    # Weights are exp(−ΔAICc / 2T), where T = temperature + cooling · values. At T = 1, Akaike's own, they trust
    # one-step fit too much: models that it barely tells apart can differ greatly many steps ahead.
    temperature: Any = 4.8
    cooling: Any = 0.00372
    decisive: Any = 0.0609  # times the square of ΔAICc for each value, so that a plainly wrong model still drops out
    # Subtracted from the logarithm of a candidate's weight, if it has:
    stationary: Any = -0.664  # no differences
    drift: Any = -1.9
    short_drift: Any = -2.01  # a drift, in a model without a season
    slope: Any = -0.671  # two differences, and so follows the latest slope
    long_slope: Any = -0.766  # the same, times log(values / 50)
    long_seasonal: Any = -1.23  # a seasonal difference, times log(values / 50)
    logs: Any = -0.916
    growth: Any = 2.88  # a trend on logs
    term: Any = -0.0361  # for each ARMA term
    ar: Any = 1.04  # an AR term that is estimated
    # See `calibration`:
    agreement: Any = 0.112
    width: Any = 0.716
    recency: Any = 0.564
    unknown: Any = 9.8
    drifting: Any = 0.348
    overfit: Any = 6.11
    wild_share: Any = 0.198
    wild_width: Any = 1.97
