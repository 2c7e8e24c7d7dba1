"""Learn the automatic model's constants by gradient, from M3, simulated series, and any further tables.

Every finalist of every series is fitted once. The constants then weigh and widen their forecasts, by the engine's
own functions, and Adam lowers the scaled pinball loss on the held-out ends.

    python -m experiments.constants [FILE:HORIZON[:SEASON,SEASON] ...]
"""

import sys
from typing import Any, NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.scipy.special import ndtri

import jaxpred as jp
from experiments import datasets
from experiments.datasets import Competition
from jaxpred.batch import chunks, stages
from jaxpred.batch.inputs import as_history
from jaxpred.engine.auto import calibration, weighting
from jaxpred.engine.auto.constants import Constants
from jaxpred.engine.forecasting import mixture
from jaxpred.engine.forecasting.prediction import Future
from jaxpred.engine.prospects import prospects
from jaxpred.engine.series import screening
from jaxpred.engine.specification import Specification, specify
from jaxpred.models.options import Options

CHANCES = np.array([0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975])
EMPHASIS = np.array([2.5, 1, 1, 10, 1, 1, 2.5])  # on the median and on the 95% interval
FAINT = 1e-3  # evidence at which every finalist keeps a weight, from which its AICc can be read back
POSITIVE = ("evidence", "risk", "dissent", "width", "gaussian", "unknown", "drifting", "overfit", "wild_width")
SHARES = ("recency", "wild_share")


class Finalists(NamedTuple):
    """One row a series."""

    members: Any
    plain: mixture.Mixture  # their forecasts before any calibration
    scores: weighting.Scores
    recent: Any
    bulk: Any
    spent: Any
    count: Any
    spikes: Any
    chance: Any
    actual: Any
    scale: Any


def finalists(data: Competition) -> tuple[Specification, Finalists]:
    neutral = Constants(*[0.0] * len(Constants._fields))._replace(evidence=FAINT, wild_width=1.0)
    spec = specify(jp.Auto(data.season), Options()).replace(constants=neutral, any_counts=False)
    history, horizon = as_history(data.past)[0], data.held_out.shape[1]
    with mock.patch.multiple(weighting, MEMBERS=64):
        estimates, _ = stages.fit(spec, history)
    steps, delay = max(horizon, 18), history.spans.trailing.astype(np.int32)
    future = Future(np.zeros((len(history), 0, steps)), delay)
    reaches = np.full(len(history), steps + 8)
    ahead, level, positive = chunks.run(_prospects, spec, history, (estimates, future), reaches=reaches)
    members, assumed = estimates.members, estimates.profile
    assert assumed is not None
    plain = jax.tree.map(lambda part: part[:, : members.weight.shape[1], :horizon], ahead.mixture)
    spent = np.take_along_axis(assumed.freedom[..., 0], spec.scale(spec.adjustment(members.adjustment)), 1)
    count, chance = 1.0 * history.spans.observed, ahead.chance[:, :horizon]
    with np.errstate(divide="ignore", invalid="ignore"):
        aicc = -np.log(members.weight) / FAINT * np.sqrt(scored(spec, count))
        far = ahead.mixture.std[:, : aicc.shape[1], weighting.STEPS - 1]
        risk = np.log((far**2 * ahead.recent).clip(1e-300)) + 2 * plain.transformed[..., 0] * level[:, None]
    scores = weighting.Scores(aicc, risk, positive[:, None] & (members.coefs[..., 0] < 0))
    found = Finalists(
        members, plain, scores, ahead.recent, ahead.bulk, spent, count, ahead.spikes, chance, data.held_out, data.scale
    )
    return spec, jax.tree.map(lambda part: part[(members.weight[:, 0] > 0) & (data.scale > 0)], found)


def _prospects(spec: Specification, batch: Any, estimates: Any, future: Future, *, reach: int) -> Any:
    series = screening.screen(batch)
    with mock.patch.multiple(calibration, drawn_together=_unchanged, widened=_unchanged):
        ahead = prospects(spec, series, estimates, future, reach)._replace(errors=None)
    return ahead, weighting.latest_level(spec, series.values, series.seen), series.values.min(1) >= 0


def _unchanged(_: Constants, given: Any, *__: Any) -> Any:
    return given


def scored(spec: Specification, count: Any) -> Any:
    return (count.clip(max=512 if spec.season < 24 else 1024) - spec.past)[:, None].clip(4)


def quantiles(spec: Specification, constants: Constants, some: Finalists, steps: Any, chances: Any) -> Any:
    """(series, chances, steps)."""
    merits = weighting.merits(spec.replace(constants=constants), some.members, some.scores, scored(spec, some.count))
    weight = jax.nn.softmax(merits, axis=1)

    def one(own: Finalists, weight: Any, steps: Any) -> Any:
        every = jnp.arange(own.plain.std.shape[1])
        std = calibration.widened(constants, own.plain.std, own.recent, own.bulk, own.count, own.spent, every)
        members = own.plain._replace(weight=weight[:, None], mean=own.plain.mean[:, steps], std=std[:, steps])
        members = calibration.with_tails(
            constants, calibration.drawn_together(constants, members, spec.power), spec.power
        )
        members = calibration.with_spikes(members, spec.power, own.spikes)
        return mixture.with_zeros(members, spec.power, ndtri(chances), jnp.array(True), own.chance[steps]).quantiles

    return jax.vmap(one)(some, weight, steps)


def constrained(free: dict[str, Any]) -> Constants:
    forms = dict.fromkeys(POSITIVE, jnp.exp) | dict.fromkeys(SHARES, jax.nn.sigmoid)
    return Constants(**{name: forms.get(name, lambda x: x)(value) for name, value in free.items()})


def learn(catalogues: list[tuple[Specification, Finalists, float]], turns: int = 500) -> Constants:
    """Each turn takes three steps of some series from each catalogue. Its share of the loss is the third entry."""
    forms = dict.fromkeys(POSITIVE, np.log) | dict.fromkeys(SHARES, lambda share: np.log(share / (1 - share)))
    free = {name: jnp.array(forms.get(name, float)(value)) for name, value in Constants()._asdict().items()}

    @jax.jit
    @jax.value_and_grad
    def loss(free: dict[str, Any], spec: Specification, some: Finalists, steps: Any) -> Any:
        actual = jnp.take_along_axis(some.actual, steps, 1)[:, None]
        miss = jnp.nan_to_num(actual) - quantiles(spec, constrained(free), some, steps, CHANCES)
        pinball = EMPHASIS[:, None] * jnp.maximum(CHANCES[:, None] * miss, (CHANCES[:, None] - 1) * miss)
        return (jnp.where(jnp.isnan(actual), 0, pinball) / some.scale[:, None, None]).mean()

    optimizer, rng = optax.adam(optax.cosine_decay_schedule(0.05, turns)), np.random.default_rng(0)
    state, sizes = optimizer.init(free), np.zeros(len(catalogues))
    for turn in range(turns):
        # A weak pull towards no handicap, so that one is kept only if it pays.
        slope = {name: 6e-4 * value * (name not in POSITIVE + SHARES) for name, value in free.items()}
        for index, (spec, found, share) in enumerate(catalogues):
            rows = rng.integers(len(found.count), size=64)
            steps = rng.integers(found.actual.shape[1], size=(64, 3))
            value, own = loss(free, spec, jax.tree.map(lambda part, rows=rows: part[rows], found), steps)
            sizes[index] += (float(value) - sizes[index]) / (turn + 1)
            slope = {name: slope[name] + share * float(own[name]) / sizes[index] for name in slope}
        updates, state = optimizer.update(slope, state)
        free = optax.apply_updates(free, updates)
    return Constants(*(float(f"{value:.3g}") for value in constrained(free)))


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    tables = [
        *map(datasets.m3, datasets.M3_SEASONS),
        datasets.textbook(1),
        datasets.textbook(12),
        *map(datasets.from_file, sys.argv[1:]),
    ]
    print(learn([(*finalists(data), min(len(data.past), 1500) ** 0.5 / 25) for data in tables]))


if __name__ == "__main__":
    main()
