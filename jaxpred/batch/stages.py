"""The engine's stages for series on the host: NumPy arrays in and out."""

import functools
from typing import Any

import jax
import numpy as np

from jaxpred.arrays import Floats, Ints
from jaxpred.batch import chunks
from jaxpred.batch.history import History
from jaxpred.engine import diagnostics, paths, pipeline, uncertainty
from jaxpred.engine.auto import marks
from jaxpred.engine.diagnostics import Past
from jaxpred.engine.fitting.estimates import Estimates
from jaxpred.engine.forecasting.mixture import Distribution
from jaxpred.engine.forecasting.prediction import Future
from jaxpred.engine.pure import normal_scores
from jaxpred.engine.specification import Specification


def fit(spec: Specification, history: History) -> tuple[Estimates, Ints]:
    origins = None
    if spec.week and history.dates:
        origins = (marks.places(*history.dates) + history.spans.first).astype(np.int32)
    return chunks.run(pipeline.fit, spec, history, (origins,), counted=True)


def forecast(
    spec: Specification, history: History, estimates: Estimates, exog: Floats, levels: tuple[float, ...], totals: bool
) -> Distribution:
    """`exog` is (series, k, horizon). The horizon and the levels are padded, so that few compile a new kernel."""
    scores = normal_scores(levels)
    padded = np.resize(scores, 1 + 2 * chunks.bucket(len(levels), 2, 3))
    function = paths.totals if totals else pipeline.forecast
    return _ahead(function, spec, history, estimates, exog, (), (padded,), len(padded), len(scores))


def simulate(
    spec: Specification, history: History, estimates: Estimates, exog: Floats, count: int, seed: int
) -> Floats:
    numbers, words = np.arange(len(history), dtype=np.uint32), np.random.SeedSequence(seed).generate_state(2)
    return _ahead(paths.simulate, spec, history, estimates, exog, (numbers,), (words,), count, count, count=count)


def past(spec: Specification, history: History, estimates: Estimates) -> Past:
    """Lined up with the history's values."""
    return chunks.run(diagnostics.past, _lean(spec, estimates), history, (estimates,), in_time=True)


def remainder(spec: Specification, history: History, estimates: Estimates) -> Floats:
    return chunks.run(diagnostics.remainder, spec, history, (estimates.heaviest(),), in_time=True)


def standard_errors(spec: Specification, history: History, estimates: Estimates, sandwich: bool) -> dict[str, Floats]:
    return chunks.run(uncertainty.standard_errors, spec, history, (estimates.heaviest(),), sandwich=sandwich)


def _ahead(
    function: Any,
    spec: Specification,
    history: History,
    estimates: Estimates,
    exog: Floats,
    rows: tuple,
    shared: tuple,
    each_step: int,
    wanted: int,
    **static: Any,
) -> Any:
    """The kernel gives `each_step` quantiles or paths, of which the first `wanted` are kept."""

    def cut(part: Floats) -> Floats:
        return part[:, :horizon] if part.ndim == 2 else part[:, :wanted, :horizon]

    horizon, delay = exog.shape[2], history.spans.trailing * (history.spans.length > 0)
    steps = int(chunks.bucket(horizon, 24, 2))
    future = Future(np.pad(exog, ((0, 0), (0, 0), (0, steps - horizon))), delay.astype(np.int32))
    static |= {"reaches": chunks.bucket(horizon + delay, steps + 8, 4), "numbers": each_step * steps}
    static |= {"trim": functools.partial(jax.tree.map, cut)}
    return chunks.run(function, _lean(spec, estimates), history, (estimates, future, *rows), shared, **static)


def _lean(spec: Specification, estimates: Estimates) -> Specification:
    return spec.replace(any_counts=bool(estimates.counts.any()))
