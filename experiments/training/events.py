"""Things that happen to a series, real or simulated. Each changes a case's values in place, or gives it regressors."""

import numpy as np
from scipy.signal import lfilter

from experiments.training import shapes
from experiments.training.cases import REGRESSORS, Case, Rng, log_uniform, pick
from experiments.training.shapes import smooth, standardised, wobble


def altered(case: Case, seasons: tuple[float, ...], rng: Rng) -> Case:
    """The case after one event."""
    return pick(_LOTS, rng)(case, (*seasons, 1)[0], rng) or case


def of_machines_and_markets(case: Case, seasons: tuple[float, ...], rng: Rng) -> Case:
    """The case after one of the events that are common at steps below a day."""
    kinds = [response, response, machine, machine, machine, saturation, regimes, odd_cycles, rhythm, jumps]
    case = pick(kinds, rng)(case, seasons[0], rng) or case
    if rng.random() < 0.2:
        saturation(case, seasons[0], rng)
    if rng.random() < 0.2:
        new_pattern(case, seasons[0], rng)
    return case


def _lately(case: Case, rng: Rng) -> int:
    """A time in the history, most often near its end."""
    return case.origin - int(log_uniform(1, 0.8 * case.origin, rng))


def _scale(y: np.ndarray, where: object, factors: object) -> None:
    """Multiply some values, and keep counts whole."""
    whole = np.nanmax(y % 1, initial=0) == 0
    y[where] *= factors
    if whole:
        np.round(y, out=y)


def _level(case: Case) -> float:
    return float(np.nan_to_num(case.y).mean())


def _with_regressor(case: Case, x: np.ndarray) -> Case:
    return case._replace(exog=np.column_stack([x, case.exog])[:, :REGRESSORS])


def _factor(low: float, high: float, rng: Rng) -> float:
    """A rise or a fall by a factor in this range, and now and then a far larger one."""
    return log_uniform(low, high if rng.random() < 0.85 else 100 * high, rng) ** pick([1, 1, 1, -1, -1], rng)


def spikes(case: Case, period: float, rng: Rng) -> None:
    """One of them is recent, or is the very last or first value."""
    others = rng.integers(len(case.y), size=rng.poisson(log_uniform(0.002, 0.02, rng) * len(case.y)))
    size = _factor(1.5, 15, rng)
    for time in [pick([_lately(case, rng)] * 3 + [case.origin - 1, 0], rng), *others]:
        _scale(case.y, slice(time, time + pick([1, 1, 1, 1, 2], rng)), size ** rng.uniform(0.7, 1.2))


def error_codes(case: Case, period: float, rng: Rng) -> None:
    """A few values of the history are one number, far from all the others."""
    code = np.round(pick([1, 1, -1], rng) * (abs(_level(case)) + 1) * log_uniform(20, 1000, rng))
    case.y[rng.integers(case.origin, size=rng.integers(1, 2 + min(case.origin // 20, 4)))] = code


def step(case: Case, period: float, rng: Rng) -> None:
    _scale(case.y, slice(max(_lately(case, rng) - 1, 1), None), _factor(1.3, 4, rng))


def jumps(case: Case, period: float, rng: Rng) -> None:
    """The level wanders, now and then by a leap, and does not come back. Its leaps may all go one way."""
    length, swing = len(case.y), np.nan_to_num(case.y).std()
    leaps = (rng.random(length) < log_uniform(1, 30, rng) / length) * rng.normal(pick([0, 0, 1], rng), 1, length)
    moves = leaps * log_uniform(1, 20, rng) + rng.normal(size=length) * log_uniform(0.3, 10, rng) / np.sqrt(length)
    inertia = pick([0, 0, 0.6, 0.9], rng)
    level = lfilter([1 - inertia], [1, -inertia], moves.cumsum()) * swing
    case.y[:] += level - level.min()


def odd_start(case: Case, period: float, rng: Rng) -> None:
    """A young series, whose first value is of part of a period or holds a first stocking."""
    first = max(case.origin - int(log_uniform(4, 2 * period + 12, rng)), 0)
    case.y[:first] = np.nan
    _scale(case.y, slice(first, first + 1), _factor(1.5, 8, rng))


def episodes(case: Case, period: float, rng: Rng) -> None:
    """Bursts or slumps with a like course. The latest may still be going on."""
    course, size = shapes.episode(log_uniform(1, max(case.origin / 25, 5), rng), rng), _factor(1.5, 12, rng)
    starts, lift = (
        rng.integers(len(case.y), size=pick([0, 0, 2, 4, 8], rng) * (case.origin > 30)),
        np.zeros(len(case.y)),
    )
    for start in [
        *starts,
        _lately(case, rng) if rng.random() < 0.6 else case.origin - rng.integers(1, len(course) // 2 + 2),
    ]:
        lift[max(start, 0) :][: len(course)] += rng.uniform(0.6, 1) * course[: len(lift) - max(start, 0)]
    _scale(case.y, slice(None), 1 + (size - 1) * lift if size > 1 else size ** lift.clip(max=1))


def odd_cycle(case: Case, period: float, rng: Rng) -> None:
    """A day unlike the others, in data with steps below a day; otherwise a short dip."""
    length = int(period) if period > 20 and period % 1 == 0 else rng.integers(1, 4)
    start = max(case.origin - int(rng.integers(1, 3 * length + 1)), 0)
    _scale(case.y, slice(start, start + length), rng.uniform(0.2, 0.8))


def stock_outs(case: Case, period: float, rng: Rng) -> None:
    """The latest may still be going on."""
    for end in [*[_lately(case, rng)] * (rng.random() < 0.65), *rng.integers(len(case.y), size=rng.poisson(0.7))]:
        case.y[max(end - int(log_uniform(1, case.origin / 2, rng)), 1) : end] = 0
    if rng.random() < 0.35:
        so_far = int(log_uniform(1, max(case.origin / 10, 3), rng))
        case.y[max(case.origin - so_far, 1) : case.origin + int(so_far * log_uniform(0.1, 8, rng))] = 0


def withdrawal(case: Case, period: float, rng: Rng) -> None:
    since = pick([log_uniform(2, case.origin / 2, rng), *case.origin * rng.uniform(0.1, 0.7, 2)], rng)
    case.y[case.origin - int(since) :] = 0


def launch(case: Case, period: float, rng: Rng) -> None:
    case.y[: max(_lately(case, rng) - pick([0, 3], rng), 0)] = 0


def closure(case: Case, period: float, rng: Rng) -> None:
    """A part of a cycle has no sales, or hardly any: always, or since a change, or until one."""
    cycle = period if period > 1 and rng.random() < 0.85 else round(log_uniform(2, max(case.origin / 5, 3), rng))
    times, change = np.arange(len(case.y)), case.origin - cycle * log_uniform(1, 20, rng)
    in_force = pick([True, True, True, times > change, times < change], rng)
    exceptions = rng.random(len(times)) < pick([0, 0, log_uniform(0.01, 0.2, rng)], rng)
    case.y[shapes.timetable(cycle, len(times), rng) & in_force & ~exceptions] = 0


def stray_zeros(case: Case, period: float, rng: Rng) -> None:
    case.y[rng.random(len(case.y)) < log_uniform(0.5 / len(case.y), 0.05, rng)] = 0


def gaps(case: Case, period: float, rng: Rng) -> None:
    """At random, or at the same phases of each cycle."""
    missing = wobble(case.origin, pick([0, 0.9], rng), rng) > rng.uniform(0, 2)
    if period > 2 and rng.random() < 0.3:
        missing = shapes.timetable(period, len(case.y), rng)
        case.y[missing ^ (missing.mean() > 0.6)] = np.nan
    else:
        case.y[: case.origin - 1][missing[1:]] = np.nan


def shift(case: Case, period: float, rng: Rng) -> None:
    """The series can be negative."""
    case.y[:] -= rng.uniform(0.5, 1.3) * _level(case)


def saturation(case: Case, period: float, rng: Rng) -> None:
    """The series rests on a floor, or presses against a capacity, or switches between the two."""
    low, high = np.quantile(np.nan_to_num(case.y), np.sort(rng.uniform(0.2, 0.8, 2)))
    limited = case.y.clip(*pick([(low, None), (None, high), (low, high)], rng))
    case.y[:] = limited + (case.y - limited) * pick(
        [0, log_uniform(0.003, 0.2, rng), log_uniform(0.003, 0.2, rng)], rng
    )


def regimes(case: Case, period: float, rng: Rng) -> None:
    """The series switches, for a while at a time, to another level at which it is calmer."""
    latent = wobble(len(case.y), 1 - 1 / log_uniform(1, max(case.origin / 7, 5), rng), rng)
    latent += pick([0, 0.5, 1.5], rng) * np.cos(2 * np.pi * np.arange(len(case.y)) / period) * (period > 1)
    other, level = latent > np.quantile(latent, rng.uniform(0.2, 0.8)), _level(case)
    case.y[other] = level * log_uniform(0.02, 3, rng) + (case.y[other] - level) * log_uniform(0.003, 0.1, rng)


def idle_regressors(case: Case, period: float, rng: Rng) -> Case:
    """Columns that tell nothing: drifting indices, and one that has only just begun."""
    length = len(case.y)
    columns = (rng.normal(size=(length, REGRESSORS)) + 0.3 * rng.normal(size=REGRESSORS)).cumsum(0)
    if rng.random() < 0.5:
        columns[:, 0] = rng.lognormal(size=length) * (np.arange(length) > _lately(case, rng) - 3)
    return case._replace(exog=np.column_stack([case.exog, columns])[:, :REGRESSORS])


def promotions(case: Case, period: float, rng: Rng) -> Case:
    """A regressor of zeros and ones that raises sales, or closes the shop, or without which little is sold."""
    offer, kind = wobble(len(case.y), pick([0, 0, 0.8, 0.95], rng), rng) > rng.uniform(0.3, 1.5), rng.random()
    if rng.random() < 0.2:
        offer = shapes.timetable(round(log_uniform(3, max(case.origin / 5, 4), rng)), len(case.y), rng)
    lift = np.log(log_uniform(1.1, 6, rng)) * (1 + pick([0, 0, 0, 0.3], rng) * rng.normal(size=len(offer)))
    after = _late(1.0 * offer, rng) * rng.uniform(-0.7, 0.7) * (rng.random() < 0.4) * pick([1, ~offer], rng)
    if (
        np.nanmax(case.y % 1, initial=0) == 0
        and np.nanmin(case.y, initial=0) >= 0
        and _level(case) < 3
        and kind >= 0.15
    ):
        case.y[offer] += rng.poisson(_level(case) * np.expm1(lift[offer].clip(0)))
    else:
        _scale(case.y, slice(None), ~offer if kind < 0.15 else np.exp(lift * offer + after))
    if kind > 0.85:
        case.y[~offer] = rng.poisson(log_uniform(0.01, 0.5, rng), (~offer).sum())
    return _with_regressor(case, offer)


def weather(case: Case, period: float, rng: Rng) -> Case:
    """A smooth regressor whose effect may bend or come late, and which may be measured with an error."""
    x = wobble(len(case.y), pick([0, 0.8, 0.97], rng), rng) if rng.random() < 0.85 else np.linspace(-2, 2, len(case.y))
    effect = pick([x, x, np.abs(x - rng.uniform(-1, 1)), x.clip(0)], rng) * log_uniform(0.05, 1.5, rng)
    effect = pick([0, 0.5], rng) * effect + _late(effect, rng) if rng.random() < 0.3 else effect
    _scale(case.y, slice(None), np.exp(0.5 * effect) if rng.random() < 0.5 else (1 + effect).clip(0.1))
    return _with_regressor(case, x + pick([0, 0, 0.3], rng) * rng.normal(size=len(x)))


def first_price_change(case: Case, period: float, rng: Rng) -> Case:
    """A price that has hardly ever moved, and then does."""
    price = np.ones(len(case.y))
    price[rng.integers(case.origin)] += log_uniform(1e-3, 0.02, rng)
    price[case.origin + rng.integers(case.horizon // 2 + 1) :] *= rng.uniform(0.6, 1.3)
    _scale(case.y, slice(None), price ** -rng.exponential())
    return _with_regressor(case, price)


def response(case: Case, period: float, rng: Rng) -> Case:
    """The series becomes a regressor of another, as demand is of a price. So does a supply, and the rest is hidden."""
    length, known = len(case.y), np.isfinite(case.y)
    demand = np.interp(np.arange(length), np.flatnonzero(known), case.y[known]) if known.any() else np.zeros(length)
    memory = period if period > 20 else 3
    supply = np.exp(0.6 * smooth(length, memory * log_uniform(0.2, 1, rng), rng))
    hidden = [smooth(length, memory * times, rng) * log_uniform(0.05, 0.6, rng) for times in (0.1, 0.7, 10)]
    own = np.cos(2 * np.pi * (rng.integers(1, 4) * np.arange(length) / period + rng.random())) * rng.uniform(0, 0.5)
    pressure = standardised(standardised(demand) - log_uniform(0.1, 5, rng) * supply + sum(hidden) + own)
    upward, downward = (
        log_uniform(0.01, 0.6, rng) * np.expm1((side * pressure).clip(0, 3.5) ** 1.5) for side in (1, -1)
    )
    price = 100 + log_uniform(8, 40, rng) * (pressure + upward - downward * (rng.random() < 0.4))
    price += log_uniform(0.3, 3, rng) * wobble(length, 0.3, rng, 3) * (1 + 5 * upward)
    measured = [
        x + log_uniform(0.01, 0.4, rng) * x.std() * wobble(length, pick([0, 0.9], rng), rng) for x in (demand, supply)
    ]
    return case._replace(y=price, exog=np.column_stack(measured)[:, : REGRESSORS * (rng.random() < 0.75)])


def odd_cycles(case: Case, period: float, rng: Rng) -> None:
    """Now and then a whole cycle, or a few in a row, is flat or far lower."""
    period = max(period, 2)
    cycle = ((np.arange(len(case.y)) + rng.integers(period + 1)) // period).astype(int)
    odd = (wobble(cycle[-1] + 1, pick([0, 0.6, 0.9], rng), rng) > rng.uniform(0, 1.7))[cycle]
    base = np.quantile(np.nan_to_num(case.y), 0.1) * pick([1, 1, rng.random()], rng)
    case.y[odd] = base + (case.y[odd] - base) * log_uniform(0.01, 0.6, rng)


def days_off(case: Case, period: float, rng: Rng) -> Case:
    """Some days are like the quietest of the week. Two regressors mark them: one their busy hours, and one the rest."""
    times, steps = np.arange(len(case.y)), round(period)
    day, y = (times + rng.integers(steps)) // steps, np.nan_to_num(case.y)
    quietest = np.argmin(np.bincount(day % 7, y) / np.bincount(day % 7).clip(1))
    is_off = rng.random(day[-1] + 1) < log_uniform(0.01, 0.06, rng)
    is_off[day[rng.integers(case.origin, len(times))]] = True
    off, like = is_off[day] & (day % 7 != quietest), (times + (quietest - day % 7) * steps).clip(0, len(times) - 1)
    falls = np.bincount(times % steps, y - y[like])
    is_busy = (falls > np.quantile(falls, rng.uniform(0.4, 0.8)))[times % steps]
    case.y[off] = case.y[like[off]]
    return case._replace(exog=np.column_stack([off & is_busy, off & ~is_busy]).astype(float))


def machine(case: Case, period: float, rng: Rng) -> None:
    """The series is on or idle: by a timetable that it keeps more or less well, or for random spells."""
    times, level, cycle = np.arange(len(case.y)), _level(case), max(period, 4)
    if rng.random() < 0.7:
        jitter = pick([0, 0, 0.02, 0.1], rng) * cycle * wobble(len(times), 1 - 0.5 / cycle, rng)
        turns = (times + jitter) / cycle + 7 * rng.random()
        day = turns.astype(int).clip(0)
        skipped = wobble(day.max() + 1, pick([0, 0, 0.7], rng), rng) > rng.uniform(0.3, 2.5)
        works = day % 7 < pick([5, 5, 6, 7, 7], rng) if period > 20 else True
        is_on = (turns % 1 < pick([rng.uniform(0.15, 0.85)] * 4 + [1], rng)) & works & ~skipped[day]
    else:
        is_on = smooth(len(times), period * log_uniform(0.1, 8, rng) + 1, rng) > rng.uniform(-1, 1)
    noise = log_uniform(0.003, 0.2, rng) * wobble(len(times), pick([0, 0.5], rng), rng)
    idle = level * log_uniform(0.01, 0.6, rng) * (1 + noise) * (rng.random() < 0.85)
    case.y[:] = np.where(is_on, level * (1 + noise) + (case.y - level) * log_uniform(0.01, 1, rng), idle)


def new_pattern(case: Case, period: float, rng: Rng) -> None:
    """From some time on the series has other phases, another size of swing and perhaps another level."""
    first = max(case.origin - int(log_uniform(2 * period + 4, 25 * period + 20, rng)), 1)
    moved, values = np.roll(case.y, rng.integers(len(case.y))), np.nan_to_num(case.y)
    base = pick([values.mean(), np.quantile(values, 0.05)], rng)
    case.y[first:] = (base + (moved - base) * log_uniform(0.05, 2.5, rng))[first:].clip(min(values.min(), 0))


def rhythm(case: Case, period: float, rng: Rng) -> None:
    """A cycle that no calendar tells of: a wave, a ramp or a switch, whose length may vary."""
    length = len(case.y)
    pace = np.exp(pick([0, 0.05, 0.3], rng) * wobble(length, 0.98, rng)) / log_uniform(5, case.origin / 4, rng)
    phase = (pace.cumsum() + rng.random()) % 1
    shape = pick([np.sin(np.pi * phase) ** 2, phase, 1.0 * (phase < rng.uniform(0.2, 0.8))], rng)
    case.y[:] += shape * np.nan_to_num(case.y).std() * log_uniform(1, 30, rng)


def unstated_season(case: Case, period: float, rng: Rng) -> None:
    cycle = round(log_uniform(2, max(case.origin / 4, 3), rng))
    _scale(case.y, slice(None), np.exp(log_uniform(0.05, 0.5, rng) * shapes.pattern(cycle, len(case.y), rng)))


def _late(values: np.ndarray, rng: Rng) -> np.ndarray:
    """After a delay, or spread over the steps that follow."""
    kept = pick([0, 0, rng.uniform(0.3, 0.9)], rng)
    return lfilter(np.eye(pick([2, 2, 3, 4, 8], rng))[-1] * (1 - kept), [1, -kept], values)


_EVENTS = {  # and how often each is drawn
    spikes: 8,
    error_codes: 3,
    step: 8,
    jumps: 3,
    odd_start: 4,
    episodes: 6,
    odd_cycle: 1,
    stock_outs: 6,
    withdrawal: 4,
    launch: 2,
    closure: 7,
    stray_zeros: 2,
    gaps: 2,
    shift: 3,
    saturation: 3,
    regimes: 3,
    idle_regressors: 4,
    promotions: 7,
    weather: 4,
    first_price_change: 1,
    response: 2,
    odd_cycles: 2,
    rhythm: 2,
    unstated_season: 4,
    machine: 1,
}
_LOTS = [event for event, times in _EVENTS.items() for _ in range(times)]
