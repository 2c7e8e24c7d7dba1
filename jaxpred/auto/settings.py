"""Every set number of the default model. The network was trained with these, so train it again after a change."""

from typing import NamedTuple

import numpy as np


class Settings(NamedTuple):
    """The numbers, each with its reason."""

    # The history.
    window: int = 2048
    """The latest values that are used. Durbin-Levinson costs their square, so only a long season gets more."""
    least_values: int = 4
    """Fewer cannot tell a trend from noise, and get the naive forecast."""
    negligible: float = 0.02
    """A share that does not count. So few lone negative values are returned goods, and not a sign of a signed series.
    This share of the mean amount is added before logarithms, so that a tiny amount is no huge outlier."""
    small_count: float = 50.0
    """Whole numbers with a mean below this get whole quantiles. Above it, rounding would only hide gradients."""

    # The components.
    growth: float = 4.5
    """Components come in lengths that grow by this factor from 1.5 steps or cycles. Sums fill the spaces between."""
    minor: float = 0.05
    """Noise, a random walk and a lasting season start a fit with a variance of one, and the others with this."""
    trend_span: float = 25.0
    """The trends' starts are scaled by this over the length: a long series must show that it wanders."""
    detail: int = 100
    """The most parts that a pattern tells apart. Finer detail of a long season is mostly noise."""
    least_cycles: float = 1.2
    """A season is fitted once the history holds this many cycles."""

    # The fit.
    rounds: int = 2
    """Turns of Whittle's fit and the effects. The first finds the effects, and the second fits without them."""
    whittle_steps: int = 16
    """More steps change the forecasts by less than their noise."""
    momentum: float = 0.6
    """The share of its last move that a variance makes again. It does the work of twice as many steps."""
    solver_steps: int = 2
    """Conjugate gradient steps in a round. The effects are nearly orthogonal, so few are needed."""
    outlier: float = 4.5
    """Standard deviations at which a value starts to lose its weight. At 1.5 times as many it has none."""
    special_day: float = 14.0
    """The χ² from which one of the calendar's many groups has an effect on its own evidence."""
    regressor: float = 3.0
    """The χ² from which a regressor has an effect. Its bends need twice that."""
    pool_spread: float = 0.1
    """How far, on logarithms, the series of a pool are presumed to differ. It caps the weight of any one."""

    # The forecast.
    log_evidence: float = 4.0
    """The Box-Cox power's log-odds fall by this for each unit by which logarithms lower the deviance of a value."""
    squeeze: float = 3.0
    """The firmest squeeze of the tails. It makes errors 2.6 times as large at one mean deviation from the median."""
    squeeze_margin: float = 0.17
    """The deviance of a value that the squeeze must save. Frequent promotions can fake this much."""
    squeeze_evidence: float = 32.0
    """The squeeze's log-odds rise by this for each unit of deviance that it saves beyond that margin."""
    headroom: float = 1.5
    """A forecast on logarithms stays within this of the history's highest, and its spread below this."""
    cycles: int = 8
    """Past cycles of each season that the network sees."""
    forgetting: float = 3.0
    """The network's running means forget over 2 steps, and then over this many times as many, up to never."""
    knot_spacing: float = 0.66
    """The network gives nine quantiles, so far apart in normal scores. Some then fall at the 80% and 95% bounds."""


SETTINGS = Settings()
KNOTS = SETTINGS.knot_spacing * np.arange(-4, 5)
