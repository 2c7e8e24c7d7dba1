"""The automatic model's learnt constants. `python -m experiments.constants` finds them by gradient."""

from typing import Any, NamedTuple


class Constants(NamedTuple):
    """Numbers, or while they are being learnt, JAX arrays."""

    # Weights are exp(−ΔAICc / 2T), where T = temperature + cooling · values. At T = 1, Akaike's own, they trust
    # one-step fit too much: models that it barely tells apart can differ greatly many steps ahead.
    temperature: Any = 3.0
    cooling: Any = 0.015
    # Subtracted from the logarithm of a candidate's weight, if it has:
    stationary: Any = 0.0  # no differences
    drift: Any = 0.0
    short_drift: Any = 0.0  # a drift, in a model without a season
    damped: Any = 0.0  # a damped trend
    slope: Any = 1.0  # two differences, and so follows the latest slope
    seasonal: Any = 0.0  # a seasonal difference
    logs: Any = 0.0
    growth: Any = 1.0  # a trend on logs
    term: Any = 0.0  # for each ARMA term
    # See `calibration`:
    width: Any = 0.85
    recency: Any = 0.4
    unknown: Any = 3.0
    drifting: Any = 0.7
    wild_share: Any = 0.25
    wild_width: Any = 1.7
