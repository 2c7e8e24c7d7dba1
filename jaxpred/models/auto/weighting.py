"""From the candidates' scores to their weights. The tuned constants of the search are all here.

They were chosen on the M3 series, where accuracy changes little over a wide range of each.
"""

import numpy as np

from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.models.form import Form

# Weights are exp(−ΔAICc / (2·TEMPERATURE)). At 1, Akaike's own, they trust one-step fit in the sample
# too much: models that it barely tells apart can differ greatly many steps ahead.
TEMPERATURE = 4.0

# Added to the AICc of a form whose forecasts can run away. At the temperature above, it divides a
# weight by e.
RUNAWAY_HANDICAP = 8.0

# Finalists from each form. More would fill the average with near copies, and what pays is variety
# in differencing, drift and scale.
FINALISTS = 2

# Smaller shares are dropped, for speed alone.
_LEAST_WEIGHT = 1e-3


def handicap(form: Form) -> float:
    """Once for following the latest slope, and once for exponential growth."""
    grows = len(form.lags) + form.constant > 1
    return RUNAWAY_HANDICAP * ((form.lags.count(1) > 1) + (grows and form.power == 0))


def finalists(series: Ints, form: Ints, score: Floats) -> Flags:
    """The best few of each form, unless they trail by twice what could earn any weight."""
    hopeless = -4 * TEMPERATURE * np.log(_LEAST_WEIGHT)
    return (_behind(series, score) < hopeless) & (_rank(series * (form.max(initial=0) + 1) + form, score) < FINALISTS)


def weights(series: Ints, score: Floats, combine: bool) -> Floats:
    """They add up to one for each series that has a finite score."""
    weight = np.exp(-_behind(series, score) / (2 * TEMPERATURE))
    weight = np.where((weight >= _LEAST_WEIGHT) if combine else (_rank(series, score) == 0), weight, 0)
    return weight / np.maximum(np.bincount(series, weight)[series], 1)


def _behind(series: Ints, score: Floats) -> Floats:
    best = np.full(series.max(initial=-1) + 1, np.finfo(float).max)
    np.minimum.at(best, series, score)
    return score - best[series]


def _rank(group: Ints, score: Floats) -> Ints:
    """From 0 within each group, for rows in order of group."""
    order, rank = np.lexsort((score, group)), np.empty_like(group)
    rank[order] = np.arange(len(group)) - np.searchsorted(group, group)
    return rank
