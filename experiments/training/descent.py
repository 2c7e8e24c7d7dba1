"""Fit the network by the pinball loss of the amounts and the log loss of the zeros."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from experiments.training.cases import Rng
from experiments.training.examples import Examples, joined
from jaxpred.auto import distribution
from jaxpred.auto.learnt import network
from jaxpred.auto.learnt.naming import Features
from jaxpred.auto.learnt.network import Inputs, Network
from jaxpred.recursions import native

_TURNS = 200  # steps of descent in one call


class Recipe(NamedTuple):
    """The numbers of the training."""

    steps: int = 40_000
    batch: int = 64
    """Examples in a step."""
    hidden: int = 128
    """Units in each layer of a step. Twice as many gain nothing."""
    series_hidden: int = 64
    """Units in the layer of the series."""
    rate: float = 2e-3
    """The highest learning rate, after a fiftieth of the steps. It then falls as a cosine."""
    decay: float = 0.2
    """Of the weights, as in AdamW."""
    series_noise: float = 0.2
    """Standard deviations that are added to the features of a series, by which a table could be learnt by heart."""
    step_noise: float = 0.05
    """The same for those of a step."""
    zeros: float = 0.5
    """The weight of their log loss."""
    means: float = 0.25
    """The weight of the mean's squared error, which is what counts for a series with zeros."""
    tails: tuple[float, float] = (2.0, 3.0)
    """The weights of the two outermost quantiles on each side, whose losses are small and whose bounds matter."""
    unusual: float = 1e-4
    """The share of the examples that lies beyond a feature's known range, on each side."""
    spreads: tuple[float, float] = (0.2, 1.0)
    """A feature is divided by its standard deviation, within these."""
    sample: int = 200_000
    """Examples from which the ranges and the deviations are taken."""


class Losses(NamedTuple):
    """Means over the examples. The coverages are of the amounts."""

    pinball: jax.Array
    surprise: jax.Array  # the log loss of the zeros
    squares: jax.Array  # of the mean amount's errors, in series with zeros
    covered_80: jax.Array
    covered_95: jax.Array


def losses(weights: Network, some: Examples, recipe: Recipe, allowed: bool = True) -> Losses:
    """Without `allowed`, those of the linear forecast."""
    inputs = _single(some.inputs)
    flat, trust = jax.vmap(network.layers, (None, 0, 0))(weights, inputs.of_series.rows, inputs.of_steps.rows)
    # All the examples' steps then lie side by side on the last axis, which is several times as fast.
    inputs = inputs._replace(of_series=None, of_steps=None)
    flat, trust, some = native.once(jax.tree.map(_side_by_side, (flat, trust, some._replace(inputs=inputs))))
    knots, log_odds = native.once(network.interpreted(flat, allowed * trust, some.inputs))
    levels, held_up = network.PROBABILITIES.astype(np.float32)[:, None], 0.95 * (some.floor - knots).clip(0)
    errors = some.target - knots - held_up  # a quantile below the floor keeps a little slope
    emphasis = np.array([*recipe.tails, *[1] * 9, *recipe.tails[::-1]], np.float32)[:, None] / 9
    pinball = (jnp.maximum(levels * errors, (levels - 1) * errors) * emphasis).sum(0)

    line = (distribution.MASSES @ distribution.lines(distribution.SCORES)).astype(np.float32)[:, None]
    error = some.target - (line * (knots + held_up)).sum(0)
    width = jax.lax.stop_gradient(knots[-2] - knots[1] + 1)
    squares = 2 * width * optax.huber_loss(error / width, delta=5)
    surprise = optax.sigmoid_binary_cross_entropy(log_odds, some.is_zero)
    is_amount = some.weight > 0
    covered = [((errors[at] >= 0) & (errors[-1 - at] <= 0) & is_amount).sum() / is_amount.sum() for at in (2, 1)]
    terms = some.weight * pinball, some.zero_weight * surprise, some.weight * some.zero_weight * squares
    return Losses(*(term.mean() for term in terms), *covered)


def scored(weights: Network, table: Examples, recipe: Recipe, allowed: bool = True, rows: int = 2048) -> Losses:
    """The losses on so many rows, spread evenly over a table."""
    picks = np.arange(rows) * len(table.target) // rows
    return Losses(*map(float, _losses(weights, jax.tree.map(lambda part: part[picks], table), recipe, allowed)))


def train(tables: list[Examples], shares: np.ndarray, recipe: Recipe, rng: Rng) -> Network:
    """Each step draws its examples from the tables in these shares, and more often from those with few amounts."""
    sizes, rows = np.array([len(table.target) for table in tables]), joined(tables)
    shares = shares * [1 + 2 * table.is_zero.mean() for table in tables]

    def drawn(*shape: int) -> Examples:
        which = rng.choice(len(sizes), shape, p=shares / shares.sum())
        picks = (sizes.cumsum() - sizes)[which] + rng.integers(sizes[which])
        return jax.tree.map(lambda part: part.take(picks, 0), rows)

    sample = drawn(recipe.sample).inputs
    scalings = [_Scaling.of(rows, recipe) for rows in (sample.of_series.rows, sample.of_steps.rows[..., 0])]
    rate = optax.warmup_cosine_decay_schedule(0, recipe.rate, recipe.steps // 50, recipe.steps)
    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.adamw(rate, b2=0.99, weight_decay=recipe.decay))

    def total(weights: Network, some: Examples, noise: list[jax.Array]) -> jax.Array:
        inputs = _single(some.inputs)
        of_series = scalings[0].noisy(inputs.of_series.rows, recipe.series_noise * noise[0])
        of_steps = scalings[1].noisy(inputs.of_steps.rows, recipe.step_noise * noise[1])
        inputs = inputs._replace(
            of_series=Features(of_series, inputs.of_series.names), of_steps=Features(of_steps, inputs.of_steps.names)
        )
        found = losses(_for_plain_features(weights, *scalings), some._replace(inputs=inputs), recipe)
        return found.pinball + recipe.zeros * found.surprise + recipe.means * found.squares

    @jax.jit
    def run(state: tuple, batches: Examples, noise: list[jax.Array]) -> tuple:
        def step(state: tuple, some: Examples) -> tuple[tuple, None]:
            updates, memory = optimiser.update(jax.grad(total)(state[0], some, noise), state[1], state[0])
            return (optax.apply_updates(state[0], updates), memory), None

        return jax.lax.scan(step, state, batches)[0]

    weights = _untrained(sample, recipe, rng)
    state = weights, optimiser.init(weights)
    for _ in range(-(-recipe.steps // _TURNS)):
        batches = drawn(_TURNS, recipe.batch)
        noise = [rng.standard_normal(part.rows.shape[1:], np.float32) for part in batches.inputs[:2]]
        state = run(jax.block_until_ready(state), batches, noise)
    return Network(*map(np.asarray, _for_plain_features(state[0], *scalings)))


class _Scaling(NamedTuple):
    """(features,): how the features are standardised for the training."""

    centre: np.ndarray
    covered: network.Range

    @classmethod
    def of(cls, rows: np.ndarray, recipe: Recipe) -> "_Scaling":
        rows = rows.astype(np.float32)
        low, high = np.quantile(rows, [recipe.unusual, 1 - recipe.unusual], axis=0).astype(np.float32)
        return cls(rows.mean(0), network.Range(low, high, 1 / rows.std(0).clip(*recipe.spreads)))

    def noisy(self, rows: jax.Array, noise: jax.Array) -> jax.Array:
        """The noise takes no feature out of its range."""
        low, high, unit = (part.reshape(-1, *[1] * (rows.ndim - 2)) for part in self.covered)
        return (rows + noise / unit).clip(jnp.minimum(low, rows), jnp.maximum(high, rows))


def _untrained(inputs: Inputs, recipe: Recipe, rng: Rng) -> Network:
    """For standardised features, so with no ranges yet. It leaves the linear forecast nearly as it is."""
    of_series, of_steps, sizes = len(inputs.of_series.names), len(inputs.of_steps.names), network.output_sizes(inputs)
    straight = sum(list(sizes.values())[: list(sizes).index("zero") + 1])

    def random(rows: int, columns: int, gain: float = 1.0) -> np.ndarray:
        return (gain * rng.normal(size=(rows, columns)) / rows**0.5).astype(np.float32)

    return Network(
        series_range=None,
        step_range=None,
        series=random(of_series + 1, recipe.series_hidden),
        context=random(of_series + recipe.series_hidden + 1, recipe.hidden, 0.5),
        first=random(of_steps, recipe.hidden, 0.7),
        second=random(recipe.hidden + 1, recipe.hidden),
        last=random(recipe.hidden + 1, sum(sizes.values()), 0),
        straight=random(of_steps, straight, 0),
    )


def _for_plain_features(weights: Network, of_series: _Scaling, of_steps: _Scaling) -> Network:
    """Weights that were learnt for standardised features, as weights for the plain ones."""
    count = len(of_series.centre)
    series, context = (matrix[:count] * of_series.covered.unit[:, None] for matrix in (weights.series, weights.context))
    first, straight = (matrix * of_steps.covered.unit[:, None] for matrix in (weights.first, weights.straight))
    context_bias = weights.context[-1:] - of_series.centre @ context - of_steps.centre @ first
    return Network(
        series_range=jnp.stack(of_series.covered),
        step_range=jnp.stack(of_steps.covered),
        series=jnp.concatenate([series, weights.series[-1:] - of_series.centre @ series]),
        context=jnp.concatenate([context, weights.context[count:-1], context_bias]),
        first=first,
        second=weights.second,
        last=weights.last.at[-1, : straight.shape[1]].add(-of_steps.centre @ straight),
        straight=straight,
    )


def _side_by_side(part: jax.Array) -> jax.Array:
    """(examples, ..., steps) as (..., examples × steps)."""
    return jnp.moveaxis(part, 0, -2).reshape(*part.shape[1:-1], -1)


def _single(inputs: Inputs) -> Inputs:
    return jax.tree.map(lambda part: part.astype(jnp.float32) if part.dtype == np.float16 else part, inputs)


_losses = functools.partial(jax.jit, static_argnums=(2, 3))(losses)
