"""Which series a named model or the ARIMA search can take."""

from jax import Array

from jaxpred.contract.screening import Outcome, Series, gaps, with_faults
from jaxpred.engine.specification import Specification

_LEAST_TO_COMPARE = 4  # the fewest values on which a random walk has an AICc


def admit(spec: Specification, series: Series) -> Array:
    """The outcomes so far, with what rules out this model."""
    faults = {
        Outcome.TOO_SHORT: series.observed < least_values(spec, series.exog.shape[1]),
        Outcome.NOT_POSITIVE: ~series.positive & all(spec.scales),
        Outcome.TOO_MANY_GAPS: gaps(series) > spec.gaps,
    }
    return with_faults(series.outcome, faults)


def least_values(spec: Specification, regressors: int) -> int:
    """The fewest values that the model takes: one for each parameter, one to spare, and more than its longest lag."""
    if spec.is_automatic:
        return _LEAST_TO_COMPARE + max(regressors - spec.holidays[1], 0)
    size, longest = spec.family.size, (spec.family.memory or 0) if spec.family.size else 0
    return spec.past + max(size + spec.columns(regressors) + 1 + (size > 0), longest + 1)
