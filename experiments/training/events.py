"""Things that happen to a series, real or simulated. Each changes a case's values in place, or gives it regressors."""

import numpy as np
from scipy.signal import lfilter

from experiments.training.cases import REGRESSORS, Case

Rng = np.random.Generator


def altered(case: Case, seasons: tuple[float, ...], rng: Rng) -> Case:
    """The case after one event."""
    chosen = rng.choice(len(_EVENTS), p=np.divide(list(_EVENTS.values()), sum(_EVENTS.values())))
    return list(_EVENTS)[chosen](case, (*seasons, 1)[0], rng) or case


def of_machines_and_markets(case: Case, seasons: tuple[float, ...], rng: Rng) -> Case:
    """The case after one of the events that are common at steps below a day."""
    kinds = [response, response, machine, machine, saturation, regimes, odd_cycles, rhythm]
    case = kinds[rng.integers(len(kinds))](case, seasons[0], rng) or case
    if rng.random() < 0.2:
        saturation(case, seasons[0], rng)
    if rng.random() < 0.25:
        new_pattern(case, seasons[0], rng)
    return case


def is_below_a_day(seasons: tuple[float, ...]) -> bool:
    return len(seasons) == 2 and seasons[0] > 20


def log_uniform(low: float, high: float, rng: Rng) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(max(high, low)))))


def wobble(length: int, correlation: float, rng: Rng, degrees: float = 100) -> np.ndarray:
    """An AR(1) series with about unit variance."""
    shocks = rng.standard_t(degrees, length) * np.sqrt(1 - correlation**2)
    shocks[0] = rng.normal()
    return lfilter([1], [1, -correlation], shocks)


def _lately(case: Case, rng: Rng) -> int:
    """A time in the history, most often near its end."""
    return case.origin - int(log_uniform(1, 0.8 * case.origin, rng))


def _scale(y: np.ndarray, where: object, factors: object) -> None:
    """Multiply some values, and keep counts whole."""
    whole = np.nanmax(y % 1, initial=0) == 0
    y[where] *= factors
    if whole:
        np.round(y, out=y)


def spikes(case: Case, period: float, rng: Rng) -> None:
    times = [
        _lately(case, rng),
        *rng.integers(len(case.y), size=rng.poisson(log_uniform(0.002, 0.02, rng) * len(case.y))),
    ]
    size = log_uniform(1.5, 15, rng) ** rng.choice([1, -1], p=[0.7, 0.3])
    for time in times:
        _scale(case.y, slice(time, time + rng.choice([1, 1, 1, 2, 3])), size ** rng.uniform(0.7, 1.2))


def step(case: Case, period: float, rng: Rng) -> None:
    _scale(case.y, slice(_lately(case, rng) - 1, None), log_uniform(1.3, 4, rng) ** rng.choice([1, -1]))


def odd_cycle(case: Case, period: float, rng: Rng) -> None:
    """A day unlike the others, in data with steps below a day; otherwise a short dip."""
    length = int(period) if period > 20 and period % 1 == 0 else rng.integers(1, 4)
    start = max(case.origin - int(rng.integers(1, 3 * length + 1)), 0)
    _scale(case.y, slice(start, start + length), rng.uniform(0.2, 0.8))


def stock_outs(case: Case, period: float, rng: Rng) -> None:
    for end in [_lately(case, rng), *rng.integers(len(case.y), size=rng.poisson(1))]:
        case.y[max(end - int(log_uniform(1, case.origin / 5, rng)), 0) : end] = 0


def withdrawal(case: Case, period: float, rng: Rng) -> None:
    case.y[case.origin - int(log_uniform(2, case.origin / 3, rng)) :] = 0


def launch(case: Case, period: float, rng: Rng) -> None:
    case.y[: max(_lately(case, rng) - 3, 0)] = 0


def closure(case: Case, period: float, rng: Rng) -> None:
    """A part of the season has no sales: always, or since a change, or until one."""
    times = np.arange(len(case.y))
    share = rng.choice([1, 2]) / period if period < 13 and rng.random() < 0.7 else rng.uniform(0.2, 0.8)
    shut = (times + 0.5 + rng.integers(period + 1)) % period < share * period
    change = case.origin - period * log_uniform(1, 20, rng)
    case.y[shut & [times >= 0, times >= 0, times > change, times < change][rng.integers(4)] & (period > 1)] = 0


def stray_zeros(case: Case, period: float, rng: Rng) -> None:
    case.y[rng.random(len(case.y)) < log_uniform(0.5 / len(case.y), 0.05, rng)] = 0


def gaps(case: Case, period: float, rng: Rng) -> None:
    missing = wobble(case.origin, rng.choice([0, 0.9]), rng) > rng.uniform(0, 2)
    case.y[: case.origin - 1][missing[1:]] = np.nan


def shift(case: Case, period: float, rng: Rng) -> None:
    """The series can be negative."""
    case.y[:] -= rng.uniform(0.5, 1.3) * np.nan_to_num(case.y).mean()


def saturation(case: Case, period: float, rng: Rng) -> None:
    """The series rests on a floor, or presses against a capacity, or switches between the two."""
    low, high = np.quantile(np.nan_to_num(case.y), np.sort(rng.uniform(0.2, 0.8, 2)))
    limited = case.y.clip(*[(low, None), (None, high), (low, high)][rng.integers(3)])
    case.y[:] = limited + (case.y - limited) * log_uniform(0.003, 0.2, rng)


def regimes(case: Case, period: float, rng: Rng) -> None:
    """The series switches, for a while at a time, to another level at which it is calmer."""
    latent = wobble(len(case.y), 1 - 1 / log_uniform(5, 300, rng), rng)
    latent += rng.choice([0, 0.5, 1.5]) * np.cos(2 * np.pi * np.arange(len(case.y)) / period) * (period > 1)
    other, level = latent > np.quantile(latent, rng.uniform(0.2, 0.8)), np.nan_to_num(case.y).mean()
    case.y[other] = level * log_uniform(0.02, 3, rng) + (case.y[other] - level) * log_uniform(0.003, 0.1, rng)


def idle_regressors(case: Case, period: float, rng: Rng) -> Case:
    """Columns that tell nothing: drifting indices, and one that has only just begun."""
    length = len(case.y)
    columns = (rng.normal(size=(length, REGRESSORS)) + 0.3 * rng.normal(size=REGRESSORS)).cumsum(0)
    columns[:, 0] = rng.lognormal(size=length) * (np.arange(length) > _lately(case, rng) - 3)
    return case._replace(exog=np.column_stack([case.exog, columns])[:, :REGRESSORS])


def promotions(case: Case, period: float, rng: Rng) -> Case:
    """A regressor of zeros and ones that raises sales, or closes the shop, or without which little is sold."""
    offer = wobble(len(case.y), rng.choice([0, 0, 0.8]), rng) > rng.uniform(0.3, 1.5)
    kind = rng.random()
    _scale(case.y, offer, 0 if kind < 0.2 else log_uniform(1.1, 5, rng))
    if kind > 0.75:
        case.y[~offer] = rng.poisson(log_uniform(0.01, 0.5, rng), (~offer).sum())
    return case._replace(exog=np.column_stack([offer, case.exog])[:, :REGRESSORS])


def weather(case: Case, period: float, rng: Rng) -> Case:
    """A smooth regressor whose effect may bend."""
    x = wobble(len(case.y), rng.choice([0, 0.8, 0.97]), rng)
    effect = [x, np.abs(x - rng.uniform(-0.5, 0.5)), x.clip(0)][rng.integers(3)] * log_uniform(0.05, 1.5, rng)
    _scale(case.y, slice(None), np.exp(0.5 * effect) if rng.random() < 0.5 else (1 + effect).clip(0.1))
    return case._replace(exog=np.column_stack([x, case.exog])[:, :REGRESSORS])


def response(case: Case, period: float, rng: Rng) -> Case:
    """The series becomes a regressor of another, as demand is of a price. So does a supply, and the rest is hidden."""
    length, known = len(case.y), np.isfinite(case.y)
    demand = np.interp(np.arange(length), np.flatnonzero(known), case.y[known]) if known.any() else np.zeros(length)
    memory = period if period > 20 else 3
    supply = np.exp(0.6 * _smooth(length, memory * log_uniform(0.2, 1, rng), rng))
    hidden = [_smooth(length, memory * times, rng) * log_uniform(0.05, 0.6, rng) for times in (0.1, 0.7, 10)]
    own = np.cos(2 * np.pi * (rng.integers(1, 4) * np.arange(length) / period + rng.random())) * rng.uniform(0, 0.5)
    pressure = _standardised(_standardised(demand) - rng.uniform(0, 1.2) * supply + sum(hidden) + own)
    upward, downward = (
        log_uniform(0.01, 0.6, rng) * np.expm1((side * pressure).clip(0, 3.5) ** 1.5) for side in (1, -1)
    )
    price = 100 + log_uniform(8, 40, rng) * (pressure + upward - downward * (rng.random() < 0.4))
    price += log_uniform(0.3, 3, rng) * wobble(length, 0.3, rng, 3) * (1 + 5 * upward)
    exog = np.column_stack([demand + 0.05 * demand.std() * wobble(length, 0.9, rng), supply])
    return case._replace(y=price, exog=np.pad(exog, ((0, 0), (0, 2)))[:, : REGRESSORS * (rng.random() < 0.7)])


def odd_cycles(case: Case, period: float, rng: Rng) -> None:
    """Now and then a whole cycle, or a few in a row, is flat or far lower."""
    period = max(period, 2)
    cycle = ((np.arange(len(case.y)) + rng.integers(period + 1)) // period).astype(int)
    odd = (wobble(cycle[-1] + 1, rng.choice([0, 0.6, 0.9]), rng) > rng.uniform(0, 1.7))[cycle]
    base = np.quantile(np.nan_to_num(case.y), 0.1) * rng.choice([1, 1, rng.random()])
    case.y[odd] = base + (case.y[odd] - base) * log_uniform(0.01, 0.6, rng)


def machine(case: Case, period: float, rng: Rng) -> None:
    """The series is on or idle: by a timetable that it keeps more or less well, or for random spells."""
    times, level = np.arange(len(case.y)), np.nan_to_num(case.y).mean()
    if rng.random() < 0.6:
        cycle = max(period, 4) * rng.choice([1, 7] if period > 20 else [1])
        late = (
            times
            + rng.choice([0, 0.02, 0.1]) * period * wobble(len(times), 1 - 0.5 / cycle, rng)
            + cycle * rng.random()
        )
        skipped = wobble(int(len(times) / cycle) + 3, 0.7, rng) > rng.choice([0.3, 1.2, 9])
        is_on = (late % cycle < cycle * rng.uniform(0.15, 0.85)) & ~skipped[
            (late // cycle).astype(int).clip(0, len(skipped) - 1)
        ]
    else:
        is_on = _smooth(len(times), period * log_uniform(0.1, 8, rng) + 1, rng) > rng.uniform(-1, 1)
    idle = level * log_uniform(0.01, 0.6, rng) * (1 + log_uniform(0.003, 0.2, rng) * wobble(len(times), 0.5, rng))
    case.y[:] = np.where(is_on, level + (case.y - level) * log_uniform(0.1, 1, rng), idle)


def new_pattern(case: Case, period: float, rng: Rng) -> None:
    """From some time on the series has other phases, another size of swing and perhaps another level."""
    first = max(case.origin - int(log_uniform(2 * period + 4, 25 * period + 20, rng)), 1)
    level, moved = np.nan_to_num(case.y).mean(), np.roll(case.y, rng.integers(len(case.y)))
    base = rng.choice([level, np.quantile(np.nan_to_num(case.y), 0.05)])
    case.y[first:] = (base + (moved - base) * log_uniform(0.05, 2.5, rng))[first:].clip(
        min(np.nan_to_num(case.y).min(), 0)
    )


def rhythm(case: Case, period: float, rng: Rng) -> None:
    """A cycle that no calendar tells of: a wave, a ramp or a switch, whose length may vary."""
    length = len(case.y)
    pace = np.exp(rng.choice([0, 0.05, 0.3]) * wobble(length, 0.98, rng)) / log_uniform(5, case.origin / 4, rng)
    phase = (pace.cumsum() + rng.random()) % 1
    shape = [np.sin(np.pi * phase) ** 2, phase, 1.0 * (phase < rng.uniform(0.2, 0.8))][rng.integers(3)]
    case.y[:] += shape * np.nan_to_num(case.y).std() * log_uniform(1, 30, rng)


def _smooth(length: int, memory: float, rng: Rng) -> np.ndarray:
    """Two AR(1) filters in a row, with about unit variance."""
    correlation = np.exp(-1 / memory)
    return np.sqrt(2) * lfilter([1 - correlation], [1, -correlation], wobble(length, correlation, rng))


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() + 1e-9)


_EVENTS = {  # and how often each is drawn
    spikes: 3,
    step: 3,
    odd_cycle: 1,
    stock_outs: 2,
    withdrawal: 1,
    launch: 1,
    closure: 3,
    stray_zeros: 1,
    gaps: 1,
    shift: 2,
    saturation: 2,
    regimes: 1.5,
    idle_regressors: 3,
    promotions: 3,
    weather: 2,
    response: 2,
    odd_cycles: 1,
    rhythm: 1,
    machine: 0.5,
}
