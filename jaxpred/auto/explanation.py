"""The linear forecast of one series in parts: its trend, its seasons and cycle, the calendar and each regressor.

On the series' scale the parts add up. In the data's units, each is what it adds to those before it.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto import fitting, pooling
from jaxpred.auto.fitting import Linear, State
from jaxpred.auto.linear import components, predictor
from jaxpred.auto.linear.components import Tables
from jaxpred.auto.series import Known, ages, mean
from jaxpred.auto.settings import EXPLANATION
from jaxpred.recursions.rounding import root

PARTS = "trend", "season1", "season2", "cycle", "year", "calendar"  # and then each regressor


def of_future(state: State, known: Known, steps: Array, tables: Tables, *, reach: int, has_year: bool) -> Array:
    """(parts + k, steps). With `has_year`, the last of the coarser fits is a year's."""
    return _parts(state, tables, known, steps, reach, has_year, state.amounts.latest)


def of_past(state: State, known: Known, tables: Tables, *, has_year: bool) -> Array:
    """(width, parts + k): the same for the history."""
    known = known._replace(exog=jnp.where(state.series.seen, known.exog, state.amounts.basis.centres[:, None]))
    reach = tables.acvfs.shape[1] - len(state.series.values)  # so that it is centred as the forecast is
    return _parts(state, tables, known, -1 - ages(state.series.values), reach, has_year, None).T


def curves(state: State, values: Array, period: Array) -> tuple[Array, Array]:
    """(k, points): what the mean gains if one regressor stays at each of its `values`, and the standard error of that.

    The others stay at their usual values, and the series at the level of its last cycle.
    """
    series, amounts, basis = state.series, state.amounts, state.amounts.basis
    latest = ages(series.values) < jnp.minimum(period.clip(EXPLANATION.least_smoothing), series.span)

    def standing(linear: Linear) -> tuple[Array, Array, Array]:
        """The usual level on the scale, and each move from it with its variance. A delay adds nothing in the end."""
        cleaned, usual = linear.solved.cleaned, linear.basis.shapes(basis.usual[:, None])
        moves = (linear.basis.shapes(values) - usual).reshape(-1, *values.shape)
        coefs, covariance = cleaned.effects.coefs[: len(usual)], cleaned.covariance[: len(usual), : len(usual)]
        variance = jnp.einsum("skp,sktk,tkp->kp", moves, covariance.reshape(moves.shape[:2] * 2), moves)
        return (
            mean(cleaned.rest, latest) + coefs @ usual[:, 0],
            (coefs.reshape(-1, len(values), 1) * moves).sum(0),
            variance,
        )

    def of_pool(exog: Array) -> Array:
        return pooling.of_regressors(state.pool.slopes, exog, basis.centres)

    (level, moves, variance), (share, zero_moves, _) = standing(amounts), standing(state.zeros)
    usual_pool = of_pool(basis.usual[:, None])
    by_pool = of_pool(values) - usual_pool

    def gain(level: Array, moves: Array) -> tuple[Array, Array]:
        """The effect, and the mean with it."""
        factor = jnp.exp(state.pool.adherence * usual_pool.sum())
        before, after = (1 - series.zeros.any() * (share + move).clip(0, 1) for move in (0, zero_moves))
        moved = after * factor * _in_units(state, level + moves) * jnp.exp(state.pool.adherence * by_pool)
        return moved - before * factor * _in_units(state, level), moved

    effect, moved = gain(level, moves)
    level_error = root(amounts.solved.scale * amounts.solved.inverse.mse / latest.sum(dtype=level.dtype))
    errors = gain(level, moves + root(variance))[0] - effect, gain(level + level_error, moves)[0] - effect
    return effect, root(errors[0] ** 2 + errors[1] ** 2 + (moved * by_pool * state.pool.error) ** 2)


def _in_units(state: State, scaled: Array) -> Array:
    transform = state.amounts.transform
    (low, high), more = fitting.limits(state.series, transform), EXPLANATION.headrooms * transform.headroom
    return state.series.size * transform.from_power(transform.released(scaled).clip(low - more, high + more))


def _parts(
    state: State, tables: Tables, known: Known, steps: Array, reach: int, has_year: bool, before: Array | None
) -> Array:
    series, linear = state.series, state.amounts
    solved, transform, basis, rest = linear.solved, linear.transform, linear.basis, linear.solved.cleaned.rest
    width, first, (short, long) = len(rest), len(rest) - series.span, tables.lengths
    periods, places = jnp.stack([short, long, solved.spectrum.period.clip(1)]), width + steps

    def centred(season: Array, period: Array) -> Array:
        return season - pooling.moving_mean(season, first, period)

    # What each season and the cycle expect of every value, past or coming, what soon passes, and what all do.
    chosen = [
        *(components.members(group) for group in ("season1", "season2", "cycle")),
        components.BRIEF,
        components.MEMBERS.sum(0),
    ]
    of_short, of_long, of_cycle, brief, whole = predictor.smoothed(
        solved, tables.acvfs[:, : width + reach], np.stack(chosen)
    )
    second, cycle = centred(of_long, long), centred(of_cycle, periods[2])
    # The long season's patterns may hold some of the short one's.
    first_season = (centred(of_short + second, short) - centred(second, short)) * (short > 1)
    trend = rest[-1] + whole - whole[width - 1] - first_season - second - cycle
    trend -= brief - mean(brief[:width], series.inside)
    # The past trend is smoothed, but less and less over its last cycle, so that it meets the coming one.
    smoothing = short.clip(EXPLANATION.least_smoothing)
    past_share = ((width - 1 - np.arange(width + reach)) / smoothing).clip(0, 1)
    trend += past_share * (pooling.moving_mean(trend, first, smoothing) - trend)

    # A regressor counts from its usual value, whose effect belongs to the trend.
    coefs, count, columns = solved.cleaned.effects.coefs, len(known.exog), basis.columns(known.exog, before)
    usual = coefs * basis.columns(basis.usual[:, None])[:, 0]
    each = coefs[:, None] * columns - usual[:, None]
    each = each.reshape(-1, count, len(steps)).sum(0) if count else each
    levels = jnp.stack([trend + usual.sum(), first_season, second, cycle]).cumsum(0)
    in_turn = _in_units(state, levels)
    seasons = jnp.stack([centred(*pair) for pair in zip(jnp.diff(in_turn, axis=0), periods, strict=True)])
    totals = jnp.concatenate([(in_turn[-1] - seasons.sum(0))[None], seasons]).cumsum(0)[:, places]

    coarse = fitting.coarse_seasons(series, transform, known)
    stated, year = (part.sum(0) for part in jnp.split(coarse, [max(len(coarse) - has_year, 0)]))
    by_calendar = predictor.of_known(solved, columns, known.codes)[0][0]
    later = _in_units(
        state, levels[-1, places] + jnp.concatenate([jnp.stack([stated, year, by_calendar]), each]).cumsum(0)
    )
    # What a coarser fit adds to the stated seasons belongs to the longer one.
    has_it = np.arange(len(totals))[:, None] >= jnp.where(long > 1, PARTS.index("season2"), PARTS.index("season1"))
    totals = jnp.concatenate([totals + has_it * (later[0] - totals[-1]), later[1:]])

    if known.shapes is not None:
        by_short, by_long, by_holidays, *by_regressors = pooling.logs(
            known.shapes, state.pool.slopes, known.exog, basis.usual
        )
        lift, none = state.pool.slopes @ (basis.usual - basis.centres) + 0 * by_short, 0 * by_short
        shared = jnp.stack([lift, by_short, by_long, none, none, by_holidays, *by_regressors])
        totals *= jnp.exp(state.pool.adherence * shared.cumsum(0))
    return jnp.diff(totals, axis=0, prepend=0)
