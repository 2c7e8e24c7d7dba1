"""Simulated cases: a trend, seasons, a calendar and noise, seen as amounts or as counts, and then some events."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import jaxpred as jp
from experiments.training import events, shapes
from experiments.training.cases import (
    DAILY,
    Case,
    Rng,
    Source,
    history_length,
    in_a_common_width,
    is_below_a_day,
    log_uniform,
    pick,
    usual_horizon,
)
from experiments.training.shapes import wobble
from jaxpred.auto.linear import calendar
from jaxpred.tables.calendars.calendar import DAY, named
from jaxpred.tables.calendars.holidays import HolidayColumns


class Steps(NamedTuple):
    """One kind of step that is simulated."""

    seasons: tuple[float, ...]
    longest: int  # history
    cases: int
    weight: float  # beside real tables, of which a large one has about 1


_STEPS = (
    Steps((), 300, 36_000, 6.0),
    Steps((4,), 120, 10_000, 2.5),
    Steps((12,), 140, 80_000, 22.0),
    Steps((7,), 500, 4000, 1.0),
    Steps((52.18,), 512, 11_000, 4.0),
    Steps(DAILY, 1500, 20_000, 17.0),
    Steps((24, 168), 12_288, 7000, 11.0),
    Steps((48, 336), 2048, 800, 1.0),
    Steps((288, 2016), 8192, 400, 1.0),
)
_COUNTS, _LUMPY = 0.68, 0.89
_UNHEARD_OF = 5  # ranges of the history, in one step
_DAYS = 22_000  # since 1970, among which a daily case lies


def sources(size: float, seed: int) -> dict[str, Callable[[], list[Source]]]:
    """A way to make each source, by its name. `size` scales the number of cases."""

    def made(name: str, steps: Steps, make: Callable[[Steps, Rng], Case], share: float) -> list[Source]:
        rng = np.random.default_rng([seed, *name.encode()])
        cases = [make(steps, rng) for _ in range(round(size * share * steps.cases))]
        cases = [case for case in cases if not _is_unforeseeable(case)]
        return [Source(name, steps.seasons, cases, "simulated", share * steps.weight)]

    return {
        (name := f"{make.__name__} {steps.seasons}"): functools.partial(made, name, steps, make, share)
        for steps in _STEPS
        for make, share in ((eventful, 0.4), (plain, 0.5), (abstract, 0.1))
    }


@functools.cache
def holiday_codes(country: str) -> np.ndarray:
    """For each day since 1970."""
    daily = named("D")
    return HolidayColumns.of([jp.Holidays(country)], daily, True).at(np.arange(_DAYS) * DAY, daily)[:, 0].astype(int)


def eventful(steps: Steps, rng: Rng) -> Case:
    """Anything may happen."""
    case, seasons, noise = _blank(steps, rng), steps.seasons, _noise(rng)
    origin, length = case.origin, len(case.y)
    level, season = _trend(origin, length, noise, rng), _seasons(seasons, length, noise, rng)
    if (kind := rng.random()) > _COUNTS and rng.random() < 0.7:  # a slow item seldom grows, and over years it fades
        level = np.exp(-np.arange(length) * rng.uniform(0, 0.06) * (seasons == (12,) and kind < _LUMPY and origin < 60))
        season **= pick([1, 1, 4], rng)
    expected = level * season if rng.random() < 0.8 else (level + level[:origin].mean() * (season - 1)).clip(0.01)
    if seasons == DAILY:
        expected = _with_special_days(expected, case, rng)
    errors = wobble(length, pick([0, 0, 0, 0.3, 0.6, 0.9], rng), rng, pick([4, 10, 100], rng))
    if rng.random() < 0.2:
        errors *= np.exp(0.5 * wobble(length, 0.97, rng))
    case = case._replace(y=_observed(expected / expected[:origin].mean().clip(1e-3), noise * errors, kind, rng))
    if is_below_a_day(seasons) and rng.random() < 0.6:
        case = events.of_machines_and_markets(case, seasons, rng)
    for _ in range(pick([0, 0, 0, 0, 0, 1, 1, 1, 1, 2], rng)):
        case = events.altered(case, seasons, rng)
    return case


def plain(steps: Steps, rng: Rng) -> Case:
    """A steady level with fixed seasons and white noise, to which at most one thing happens.

    A person sees at once how such a series goes on. Without these, the network would doubt even a long, steady history.
    """
    case, noise, kind = _blank(steps, rng), _noise(rng), pick([rng.random()] * 6 + [rng.uniform(_COUNTS, 1)], rng)
    expected, length = np.ones(len(case.y)), len(case.y)
    for period in steps.seasons:
        size = log_uniform(0.05, 0.5, rng) * (rng.random() < (0.25 if period > 100 else 0.5))
        expected *= np.exp(size * shapes.pattern(period, length, rng))
    if steps.seasons and rng.random() < 0.17:
        expected *= np.where(shapes.timetable(steps.seasons[0], length, rng), 1, log_uniform(0.003, 0.3, rng))
    if steps.seasons == DAILY and rng.random() < 0.5:
        expected = _with_special_days(expected, case, rng)
    elif rng.random() < 0.15:
        expected *= _levelling_off(case.origin, length, rng)
    if is_below_a_day(steps.seasons):
        expected *= np.exp(
            rng.uniform(0, 0.5) * np.sin(2 * np.pi * (np.arange(length) / steps.seasons[0] / 365.25 + rng.random()))
        )
    elif steps.seasons == DAILY and rng.random() < 0.3:
        expected = _with_two_seasons(expected, case, rng)
    has_days_off = is_below_a_day(steps.seasons) and rng.random() < 0.25
    if has_days_off:
        expected *= _seasons(steps.seasons, length, 0, rng)
    case = case._replace(y=_observed(expected / expected.mean().clip(1e-3), noise * rng.normal(size=length), kind, rng))
    if has_days_off:
        case = events.days_off(case, steps.seasons[0], rng)
    elif is_below_a_day(steps.seasons) and rng.random() < 0.4:
        events.machine(case, steps.seasons[0], rng)
    elif rng.random() < 0.62:
        case = events.altered(case, steps.seasons, rng)
    return case


def abstract(steps: Steps, rng: Rng) -> Case:
    """A Gaussian process, or states, or yes and no, or a few exact levels."""
    case, kind, period = _blank(steps, rng), rng.random(), (*steps.seasons, 1)[0]
    length, noise = len(case.y), _noise(rng)
    latent = shapes.gaussian(length, period, rng)
    if kind < 0.55:
        y = latent + noise * rng.normal(size=length)
        y = pick([y, 100 + y * log_uniform(1, 20, rng), 100 * np.exp(y * log_uniform(0.1, 1, rng))], rng)
    elif kind < 0.8:
        levels = rng.lognormal(0, 1, pick([2, 2, 2, 3, 4], rng))
        chain = shapes.states(length, log_uniform(1, case.origin / 5, rng), rng.dirichlet(np.full(len(levels), 3)), rng)
        y = 100 * (levels[chain] + noise * rng.normal(size=length) * pick([levels[chain], levels.min()], rng) / 3)
    elif kind < 0.92:
        y = 1.0 * (latent * pick([0, 1, 5], rng) + rng.normal(size=length) > rng.normal()) * pick([1, 1, 10, 100], rng)
    else:
        y = np.round(latent * rng.uniform(0.5, 2) + rng.uniform(1, 5)).clip(0, pick([5, 10], rng))
    return case._replace(y=y)


def _is_unforeseeable(case: Case) -> bool:
    """Whether it leaps far beyond all that its history showed. How often that happens is for real tables to teach."""
    past, coming = (part[np.isfinite(part)] for part in np.split(case.y, [case.origin]))
    if case.exog.size or not past.size or not coming.size:
        return False
    return bool(np.abs(np.diff(coming, prepend=past[-1])).max() > _UNHEARD_OF * np.ptp(past))


def _blank(steps: Steps, rng: Rng) -> Case:
    """A case of a random length and date, with no values yet."""
    origin, horizon = history_length(steps.seasons, rng), min(usual_horizon(steps.seasons) * 2, 256)
    origin = origin if origin <= steps.longest else int(steps.longest * rng.uniform(0.05, 1))
    horizon = 36 if steps.seasons == () else min(horizon, 64) if steps.seasons in (DAILY, (7,), (52.18,)) else horizon
    horizon *= 4 if origin > 400 * (*steps.seasons, 1)[0] and is_below_a_day(steps.seasons) else 1  # to see its year
    length = in_a_common_width(origin, steps.seasons) + horizon
    case = Case(np.empty(length), np.zeros((length, 0)), horizon)
    if steps.seasons != DAILY:
        return case
    first, codes = int(rng.integers(11_000, _DAYS - length)), holiday_codes(pick(["US", "DE", "CN", "TR"], rng))
    return case._replace(first_day=first, holidays=codes[first : first + length] * (rng.random() < 0.5))


def _noise(rng: Rng) -> float:
    """Its relative size, down to none."""
    return log_uniform(0.004, 0.35, rng) * pick([1] * 22 + [log_uniform(1e-4, 1, rng), 0], rng)


def _levelling_off(origin: int, length: int, rng: Rng) -> np.ndarray:
    """An S-curve, most often upwards, whose middle lies anywhere from the start to just after the origin."""
    middle = origin * (1.15 * rng.random() ** 1.5 - 0.1)
    curve = 1 / (1 + np.exp(((middle - np.arange(length)) / (origin * log_uniform(0.03, 0.2, rng))).clip(-30, 30)))
    return log_uniform(0.003, 0.3, rng) + (curve if rng.random() < 0.85 else 1 - curve)


def _trend(origin: int, length: int, noise: float, rng: Rng) -> np.ndarray:
    times, kind = np.arange(length), rng.random()
    if kind < 0.22:
        return np.ones(length)
    if kind < 0.47:
        return _levelling_off(origin, length, rng)
    if kind < 0.62:  # a straight line, or steady growth
        rise = rng.uniform(-1, 2.5) * times / max(origin, length / 2)
        return (1 + rise).clip(0.001) if rng.random() < 0.6 else np.exp(rise)
    walk = log_uniform(0.02, 1, rng) * rng.normal(size=length)
    slope = log_uniform(0.003, 0.2, rng) * wobble(length, pick([0.8, 0.97, 0.999], rng), rng) * (kind > 0.8)
    logs = noise * (walk + slope).cumsum()
    return np.exp(logs / max(np.ptp(logs) / 3, 1))


def _seasons(seasons: tuple[float, ...], length: int, noise: float, rng: Rng) -> np.ndarray:
    logs, times = np.zeros(length), np.arange(length)
    for index, period in enumerate(seasons):
        size = log_uniform(0.05, 0.6, rng) * (rng.random() < 0.7)
        shape = shapes.pattern(period, length, rng)
        if index and period % seasons[0] == 0:  # a weekend has another shape and level
            weekend = (times // seasons[0] + rng.integers(7)) % 7 < 2
            shape = weekend * (shapes.pattern(seasons[0], length, rng) * rng.random() - rng.uniform(0, 2))
        elif index and rng.random() < 0.25:  # the week differs between summer and winter
            shape = (shape > 0) * shapes.pattern(seasons[0], length, rng) * 2
        if rng.random() < 0.3:  # the pattern changes
            shape += rng.uniform(0.1, 0.7) * shapes.pattern(period, length, rng) * wobble(length, 1 - 0.1 / period, rng)
        logs += size * shape
    if is_below_a_day(seasons):  # each day has its own level, and there is a year
        days = wobble(int(length // seasons[0]) + 2, pick([0, 0.7], rng), rng, 4)
        logs += noise * rng.random() * days[((times + rng.integers(seasons[0])) // seasons[0]).astype(int)]
        logs += rng.uniform(0, 0.3) * np.sin(2 * np.pi * (times / seasons[0] / 365.25 + rng.random()))
    return np.exp(logs)


def _with_two_seasons(expected: np.ndarray, case: Case, rng: Rng) -> np.ndarray:
    """For a part of each year the week is another one, or all its days are like its quietest."""
    length, days = len(expected), log_uniform(10, 200, rng)
    start = case.origin + rng.integers(case.horizon) - pick([0, days], rng)
    week = np.exp(log_uniform(0.2, 1, rng) * shapes.pattern(7, length, rng))
    other = pick([week[:7].min(), np.exp(log_uniform(0.2, 1, rng) * shapes.pattern(7, length, rng))], rng)
    return expected * np.where((np.arange(length) - start) % DAILY[1] < days, other, week)


def _with_special_days(expected: np.ndarray, case: Case, rng: Rng) -> np.ndarray:
    """Holidays, days of the month, dates and a yearly shutdown, each in some cases."""
    codes = calendar.date_codes("1111111", np.array([case.first_day]), np.arange(len(expected)))[0]
    expected, lowest = expected.copy(), np.minimum.reduce([np.roll(expected, days) for days in range(-3, 4)])
    assert case.holidays is not None
    table, kind, effects = calendar.holiday_codes(), rng.random(), np.zeros(calendar.GROUPS)
    named_days, days_after = np.isin(case.holidays, table[0]), np.array(calendar.NEAR + calendar.FAR)
    if kind < 0.2:  # like the quietest day of the week
        expected[named_days] = lowest[named_days]
    elif kind < 0.35:
        expected[named_days] = 0
    elif kind < 0.9:  # each holiday may have an effect, which may last up to a week
        for column in table.T[:15][rng.random(15) < 0.4]:
            first = -pick([0, 0, 1, rng.integers(7)], rng)
            effects[column[(first <= days_after) & (days_after <= pick([0, 1, first + 7], rng))]] = rng.normal(0, 0.8)
        varying = pick([0, 0.3], rng) * rng.normal(size=len(expected))
        expected *= np.exp(effects[case.holidays] * (1 + varying) + named_days * rng.normal(0, 0.4) * (kind > 0.6))
    for name, row in zip(list(calendar.ROWS)[1:], codes, strict=True):
        if rng.random() < (0.35 if name == "date" else 0.15):
            start = row[rng.integers(case.origin, len(row))]
            days = pick([1, 2, rng.integers(3, 25), rng.integers(3, 25)], rng) if name == "date" else 1
            expected[(row >= start) & (row < start + days)] *= np.exp(rng.normal(0, 1)) * (rng.random() < 0.85)
    return expected


def _observed(expected: np.ndarray, errors: np.ndarray, kind: float, rng: Rng) -> np.ndarray:
    """Amounts, or from the kind `_COUNTS` on, counts and lumpy demand."""
    if kind < 0.07:  # small whole numbers that are steadier than counts
        return np.round(log_uniform(3, 40, rng) * expected * np.exp(errors * pick([0, 0.1, 1], rng)))
    if kind < 0.53:
        return 100 * expected * np.exp(errors)
    if kind < _COUNTS:
        return 100 * (expected + errors * (expected > 0)).clip(0)
    if kind < _LUMPY:
        spread = log_uniform(0.5, 100, rng)
        rates = log_uniform(0.03, 60, rng) * expected * rng.gamma(spread, 1 / spread, len(expected)) ** (kind < 0.77)
        return rng.poisson(rates.clip(max=1e9)).astype(float)
    orders = rng.random(len(expected)) < log_uniform(0.02, 0.7, rng) * expected
    return orders * pick([1.0, 12.0, 500.0], rng) * rng.integers(1, rng.integers(2, 12), len(expected))
