"""Simulated cases: a trend, seasons, a calendar and noise, seen as amounts or as counts, and then some events."""

from collections.abc import Iterator

import numpy as np

import jaxpred as jp
from experiments.training import events
from experiments.training.cases import Case, Source, history_length, usual_horizon
from experiments.training.events import Rng, log_uniform, wobble
from jaxpred.auto import calendar
from jaxpred.tables.calendars.calendar import DAY, named
from jaxpred.tables.calendars.holidays import HolidayColumns

_KINDS = {  # the seasons, the longest history, the cases and the weight
    (): (250, 16_000, 3.0),
    (4,): (120, 5000, 0.7),
    (12,): (128, 60_000, 9.0),
    (7,): (500, 2000, 0.5),
    (52.18,): (520, 8000, 2.5),
    (7, 365.25): (2048, 6000, 3.0),
    (24, 168): (2048, 5000, 5.0),
    (48, 336): (2048, 600, 0.5),
    (288, 2016): (4096, 700, 1.2),
}
_COUNTS, _LUMPY = 0.68, 0.89
_SHARE = 1.3  # by which all those weights are multiplied, against those of real tables
_DAYS = 20_000  # since 1970, among which a daily case lies


def sources(size: float, rng: Rng) -> Iterator[Source]:
    """`size` scales the number of cases."""
    daily = named("D")
    holidays = [
        HolidayColumns.of([jp.Holidays(country)], daily, True).at(np.arange(_DAYS) * DAY, daily)[:, 0].astype(int)
        for country in ("US", "DE")
    ]
    for seasons, (longest, count, weight) in _KINDS.items():
        cases = [_case(seasons, longest, holidays[index % 2], rng) for index in range(int(size * count))]
        yield Source(f"simulated {seasons}", seasons, cases, _SHARE * weight)
    yield from steady_sources(size, rng)


def steady_sources(size: float, rng: Rng) -> Iterator[Source]:
    """Series in which nothing ever changes. Without them, the network would doubt even a long and steady history."""
    for seasons, weight in {(): 2.5, (7,): 0.6, (12,): 0.8}.items():
        cases = [_steady_case(rng) for _ in range(int(size * 2500 * weight))]
        yield Source(f"simulated steady {seasons}", seasons, cases, weight)


def _steady_case(rng: Rng) -> Case:
    """Counts or lumpy demand at one rate, or amounts with a promotion of one size."""
    length, has_promotions = int(log_uniform(50, 500, rng)) + 28, rng.random() < 0.3
    kind, errors = rng.uniform(*(0.05, _COUNTS) if has_promotions else (_COUNTS, 0.93)), rng.normal(size=length)
    case = Case(_observed(np.ones(length), log_uniform(0.005, 0.2, rng) * errors, kind, rng), np.zeros((length, 0)), 28)
    return events.promotions(case, 1, rng) if has_promotions else case


def _case(seasons: tuple[float, ...], longest: int, holidays: np.ndarray, rng: Rng) -> Case:
    origin, horizon = history_length(seasons, rng), min(int(usual_horizon(seasons) * 1.6), 256)
    origin = origin if origin <= longest else int(longest * rng.uniform(0.25, 1))
    length, noise = origin + horizon, log_uniform(0.01, 0.3, rng)
    first = int(rng.integers(8000, _DAYS - length))
    case = Case(
        np.empty(0), np.zeros((length, 0)), horizon, first, holidays[first : first + length] * (rng.random() < 0.5)
    )

    noise *= log_uniform(1e-4, 1, rng) if rng.random() < 0.05 else 1  # next to none
    level, season = _trend(origin, length, noise, rng), _seasons(seasons, length, noise, rng)
    if (kind := rng.random()) > _COUNTS and rng.random() < 0.7:  # a slow item seldom grows, and over years it fades
        level = np.exp(-np.arange(length) * rng.uniform(0, 0.06) * (seasons == (12,) and kind < _LUMPY and origin < 60))
    expected = level * season if rng.random() < 0.8 else (level + level[:origin].mean() * (season - 1)).clip(0.01)
    if seasons == (7, 365.25):
        expected = _with_special_days(expected, case, rng)
    errors = wobble(length, rng.choice([0, 0, 0, 0.3, 0.6, 0.9]), rng, rng.choice([4, 10, 100]))
    if rng.random() < 0.2:
        errors *= np.exp(0.5 * wobble(length, 0.97, rng))
    case = case._replace(y=_observed(expected / expected[:origin].mean().clip(1e-3), noise * errors, kind, rng))
    if events.is_below_a_day(seasons) and rng.random() < 0.6:
        case = events.of_machines_and_markets(case, seasons, rng)
    for _ in range(rng.choice(3, p=[0.5, 0.4, 0.1])):
        case = events.altered(case, seasons, rng)
    return case


def _trend(origin: int, length: int, noise: float, rng: Rng) -> np.ndarray:
    times, kind = np.arange(length), rng.random()
    if kind < 0.25:
        return np.ones(length)
    if kind < 0.5:  # a launch that levels off, before the origin or after it
        middle = origin * (0.2 + 0.85 * rng.random() ** 2)
        return 0.01 + 1 / (1 + np.exp(((middle - times) / (middle * rng.uniform(0.12, 0.4))).clip(max=30)))
    if kind < 0.64:  # a straight line, or steady growth
        rise = rng.uniform(-1, 2.5) * times / max(origin, length / 2)
        return (1 + rise).clip(0.001) if rng.random() < 0.6 else np.exp(rise)
    walk = log_uniform(0.02, 1, rng) * rng.normal(size=length)
    slope = log_uniform(0.003, 0.2, rng) * wobble(length, rng.choice([0.8, 0.97, 0.999]), rng) * (kind > 0.8)
    logs = noise * (walk + slope).cumsum()
    return np.exp(logs / max(np.ptp(logs) / 3, 1))


def _pattern(period: float, length: int, rng: Rng) -> np.ndarray:
    """A smooth shape, or a rough one, or one with a peak or two levels, with about unit variance."""
    phase, orders, kind = (
        np.arange(length) / period + rng.random(),
        np.arange(1, min(period // 2, 12) + 1),
        rng.random(),
    )
    sizes = rng.normal(size=len(orders)) * orders ** -rng.uniform(0.3, 3)
    shape = sizes @ np.cos(2 * np.pi * (orders[:, None] * phase + rng.random((len(orders), 1)))) / np.linalg.norm(sizes)
    if kind < 0.25 and period < 100:
        shape = 0.5 * shape + rng.uniform(1.5, 5) * (phase % 1 < max(1 / period, rng.uniform(0.02, 0.1)))
    elif kind < 0.4 and period < 100:
        shape = 0.3 * shape + 2 * (phase % 1 < rng.uniform(0.3, 0.7))
    return 1.3 * shape


def _seasons(seasons: tuple[float, ...], length: int, noise: float, rng: Rng) -> np.ndarray:
    logs, times = np.zeros(length), np.arange(length)
    for index, period in enumerate(seasons):
        size = log_uniform(0.05, 0.6, rng) * (rng.random() < 0.7)
        shape = _pattern(period, length, rng)
        if index and period % seasons[0] == 0:  # a weekend has another shape and level
            weekend = (times // seasons[0] + rng.integers(7)) % 7 < 2
            shape = weekend * (_pattern(seasons[0], length, rng) * rng.random() - rng.uniform(0, 2))
        elif index and rng.random() < 0.25:  # the week differs between summer and winter
            shape = (shape > 0) * _pattern(seasons[0], length, rng) * 2
        if rng.random() < 0.3:  # the pattern changes
            shape += rng.uniform(0.1, 0.7) * _pattern(period, length, rng) * wobble(length, 1 - 0.1 / period, rng)
        logs += size * shape
    if events.is_below_a_day(seasons):  # each day has its own level
        days = wobble(int(length // seasons[0]) + 2, rng.choice([0, 0.7]), rng, 4)
        logs += noise * rng.uniform(0, 1) * days[((times + rng.integers(seasons[0])) // seasons[0]).astype(int)]
    return np.exp(logs)


def _with_special_days(expected: np.ndarray, case: Case, rng: Rng) -> np.ndarray:
    """Holidays, days of the month, dates and a yearly shutdown, each in some cases."""
    codes = calendar.date_codes("1111111", np.array([case.first_day]), np.arange(len(expected)))[0]
    expected, lowest = expected.copy(), np.minimum.reduce([np.roll(expected, days) for days in range(-3, 4)])
    assert case.holidays is not None
    named_days, kind = (case.holidays - 1) % calendar.AROUND == 0, rng.random()
    if kind < 0.3:  # like the quietest day of the week
        expected[named_days] = lowest[named_days]
    elif kind < 0.5:
        expected[named_days] = 0
    elif kind < 0.9:
        sizes = (
            rng.normal(size=calendar.GROUPS) * (rng.random(calendar.GROUPS) < 0.15) * (np.arange(calendar.GROUPS) > 0)
        )
        expected *= np.exp(0.6 * sizes[case.holidays] + named_days * rng.normal(0, 0.4))
    for name, row in zip(list(calendar.ROWS)[1:], codes, strict=True):
        if rng.random() < 0.2:
            start = row[rng.integers(case.origin, len(row))]
            days = rng.choice([1, 1, 2, 7, 21]) if name == "date" else 1
            expected[(row >= start) & (row < start + days)] *= np.exp(rng.normal(0, 1)) * (rng.random() < 0.85)
    return expected


def _observed(expected: np.ndarray, errors: np.ndarray, kind: float, rng: Rng) -> np.ndarray:
    """Amounts, or from the kind `_COUNTS` on, counts and lumpy demand."""
    if kind < 0.05:  # small whole numbers that are steadier than counts
        return np.round(log_uniform(3, 40, rng) * expected * np.exp(errors * rng.choice([0, 0.1, 1])))
    if kind < 0.53:
        return 100 * expected * np.exp(errors)
    if kind < _COUNTS:
        return 100 * (expected + errors * (expected > 0)).clip(0)
    if kind < _LUMPY:
        spread = log_uniform(0.5, 100, rng)
        rates = log_uniform(0.05, 60, rng) * expected * rng.gamma(spread, 1 / spread, len(expected)) ** (kind < 0.79)
        return rng.poisson(rates.clip(max=1e9)).astype(float)
    orders = rng.random(len(expected)) < log_uniform(0.05, 0.7, rng) * expected
    return orders * rng.choice([1.0, 12, 500]) * rng.integers(1, rng.integers(2, 12), len(expected))
