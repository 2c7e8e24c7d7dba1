"""From a fitted series to the distribution of each coming step, in three stages that compile apart.

The `outlook` depends on the regressors and the horizon, and is small. The `summary` of the history and the `ladder` of
some steps are large, and depend on the history's width alone. So another question seldom compiles them again.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.auto.distribution import Ladder
from jaxpred.auto.fitting import Outline, State
from jaxpred.auto.learnt import backtests, features, network
from jaxpred.auto.learnt.network import Network
from jaxpred.auto.learnt.summary import Summary, Zeros
from jaxpred.auto.linear.predictor import Errors
from jaxpred.auto.outlook import Outlook
from jaxpred.auto.series import Screened
from jaxpred.recursions import native


def for_summary(state: State, errors: Errors) -> tuple[Screened, Outline, Zeros, Errors]:
    """What `summary.summary` takes, of one series or of many. It only selects, so NumPy's arrays stay NumPy's."""
    solved, lead = state.zeros.solved, backtests.leads(state.series.values.shape[-1])
    near = errors._replace(stds=errors.stds[..., :lead], response=errors.response[..., :lead])
    return state.series, state.amounts.outline, Zeros(solved.spectrum, solved.scale * solved.inverse.mse), near


def ladder(summary: Summary, outlook: Outlook, weights: Network, ceiling: Array) -> Ladder:
    """Only the data's hard limits come after the network: a floor, a ceiling, whole numbers, and whether 0 occurs."""
    series, (baseline, inputs) = summary.series, features.describe(summary, outlook)
    spreads, log_odds = native.once(network.correct(weights, inputs, ~series.naive))
    knots = (baseline.centre + baseline.spread * spreads) * outlook.pooled * series.size
    chance = jnp.where(series.may_be_zero, jax.nn.sigmoid(log_odds), 0).astype(knots.dtype)
    least = jnp.where(series.counts & series.may_be_zero, 1, jnp.where(series.floored, 0, -jnp.inf))
    return Ladder(knots, chance, least.astype(knots.dtype), ceiling, series.counts)
