"""Fit the network by the pinball loss of the amounts and the log loss of the zeros."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy.stats import norm

from experiments.training.examples import Examples
from jaxpred.auto import distribution, network
from jaxpred.auto.network import Network

HIDDEN = 128
_PROBABILITIES = np.array([0.005, 0.025, *np.arange(1, 10) / 10, 0.975, 0.995], np.float32)
# On tables that are left out of the training, intervals trained at their own levels cover 79% and 94%. So the outer
# quantiles are trained at these.
_TRAINED_AT = np.array([0.004, 0.016, 0.09, *np.arange(2, 9) / 10, 0.91, 0.984, 0.996], np.float32)
_EMPHASIS = np.array([2, 3, *[1] * 9, 3, 2], np.float32) / 9  # the tails' losses are small, and their bounds matter
_ZEROS = 0.5  # the weight of their log loss
_MEANS = 0.1  # the weight of the squared error of the mean, which is what counts for a series with zeros
_SPREADS = 0.2, 1.0  # a feature is divided by its own, within these
_BATCH, _RATE, _DECAY, _JITTER = 512, 2.5e-3, 0.14, 0.15


def blank(features: int, rng: np.random.Generator) -> Network:
    """A network with no output."""
    first, second = (rng.normal(size=(size + 1, HIDDEN)) / size**0.5 for size in (features, HIDDEN))
    last = np.zeros((HIDDEN + features + 1, network.OUTPUTS))
    return Network(*(part.astype(np.float32) for part in (first, second, last)))


def losses(weights: Network, some: Examples) -> jax.Array:
    """The pinball loss, the log loss of the zeros, and the squared error of the mean amount in series with zeros."""
    outputs = weights(some.features.astype(jnp.float32))
    knots = network.ladder(outputs)
    quantiles = knots @ distribution.lines(norm.ppf(_PROBABILITIES)).T.astype(np.float32)
    errors = some.target[:, None] - quantiles - 0.95 * (some.floor[:, None] - quantiles).clip(0)
    levels = jnp.where(some.may_be_zero[:, None] > 0, _PROBABILITIES, _TRAINED_AT)  # zeros make a bound safe enough
    pinball = jnp.maximum(levels * errors, (levels - 1) * errors) @ _EMPHASIS
    values = knots @ distribution.lines(distribution.SCORES).T.astype(np.float32)
    mean = jnp.maximum(values, some.floor[:, None]) @ distribution.MASSES.astype(np.float32)
    squares = (some.target - mean) ** 2 / jax.lax.stop_gradient(quantiles[:, -3] - quantiles[:, 2] + 1)
    surprise = optax.sigmoid_binary_cross_entropy(network.log_odds(outputs), some.is_zero)
    return jnp.stack(
        [
            (some.weight * pinball).mean(),
            (some.may_be_zero * surprise).mean(),
            (some.weight * some.may_be_zero * squares).mean(),
        ]
    )


def train(tables: list[Examples], shares: np.ndarray, steps: int, rng: np.random.Generator) -> Network:
    """Each step draws its rows from the tables in these shares, and more often from those with few amounts."""
    sizes = np.array([len(table.target) for table in tables])
    shares = shares * [1 + 3 * table.is_zero.mean() for table in tables]
    rows = Examples(*map(np.concatenate, zip(*tables, strict=True)))
    sample = np.concatenate([rng.choice(table.features, 500) for table in tables]).astype(np.float32)
    centres, units = sample.mean(0), 1 / sample.std(0).clip(*_SPREADS)

    def folded(weights: Network) -> Network:
        """Weights that were learnt for standardised features, as weights for the plain ones."""

        def of_layer(matrix: jax.Array) -> jax.Array:
            own = matrix[-1 - len(units) : -1] * units[:, None]
            return jnp.concatenate([matrix[: -1 - len(units)], own, matrix[-1:] - centres @ own])

        return Network(of_layer(weights.first), weights.second, of_layer(weights.last))

    rate = optax.warmup_cosine_decay_schedule(0, _RATE, steps // 50, steps)
    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.adamw(rate, weight_decay=_DECAY))

    @jax.jit
    def run(state: tuple, batches: Examples, jitter: jax.Array) -> tuple:
        def step(state: tuple, some: Examples) -> tuple[tuple, None]:
            some = some._replace(features=(some.features - centres) * units + jitter)
            gradient = jax.grad(lambda weights: losses(weights, some) @ np.array([1, _ZEROS, _MEANS], "f4"))(state[0])
            updates, memory = optimiser.update(gradient, state[1], state[0])
            return (optax.apply_updates(state[0], updates), memory), None

        return jax.lax.scan(step, state, batches)[0]

    weights = blank(rows.features.shape[1], rng)
    state = weights, optimiser.init(weights)
    for _ in range(steps // 100):
        which = rng.choice(len(sizes), (100, _BATCH), p=shares / shares.sum())
        picks = (sizes.cumsum() - sizes)[which] + rng.integers(sizes[which])
        jitter = _JITTER * rng.standard_normal((_BATCH, rows.features.shape[1]), np.float32)
        state = run(state, Examples(*(part.take(picks, 0) for part in rows)), jitter)
    return folded(state[0])
