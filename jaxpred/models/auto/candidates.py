"""The models that the automatic search compares."""

import itertools
from typing import NamedTuple

import numpy as np

from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.models.families.arma import ArmaFamily
from jaxpred.models.form import Form
from jaxpred.models.history import Block

LONGEST_SEASONAL_LAG = 24  # longer seasons get Fourier terms: the filter's cost grows with the lag

_ORDERS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (2, 1), (1, 2)]
_SEASONAL_ORDERS = {0: [(0, 0), (1, 0), (1, 1)], 1: [(0, 1), (1, 1)]}  # for each D
_TRENDS = {0: [(0, True), (1, False), (1, True), (2, False)], 1: [(0, False), (0, True), (1, False)]}  # (d, constant)


class Candidates(NamedTuple):
    """One row a candidate, all inside one family by masks."""

    form: Ints  # an index into the forms
    free: Flags  # (k,)
    start: Floats  # (k,)
    seasonal: Flags


class Menu(NamedTuple):
    family: ArmaFamily
    forms: list[Form]
    candidates: Candidates


def menu(season: int, cycles: tuple[tuple[float, int], ...], powers: tuple[float | None, ...]) -> Menu:
    """`season` is 1 for no seasonal lags."""
    family = ArmaFamily((2, 2, 1, 1), season) if season > 1 else ArmaFamily((2, 2, 0, 0))
    forms, rows = [], []
    for power, seasonal_d in itertools.product(powers, range(1 + (season > 1))):
        for d, constant in _TRENDS[seasonal_d]:
            forms.append(Form((1,) * d + (season,) * seasonal_d, constant, power, cycles))
            for order, seasonal in itertools.product(_ORDERS, _SEASONAL_ORDERS[seasonal_d] if season > 1 else [(0, 0)]):
                start = np.zeros(family.size)
                if seasonal == (1, 1) and not seasonal_d:
                    start[-2:] = 0.9, 0.7  # a pattern that changes slowly
                rows.append((len(forms) - 1, family.mask((*order, *seasonal)), start, any(seasonal)))
    return Menu(family, forms, Candidates(*map(np.array, zip(*rows, strict=True))))


def least_for_season(season: int) -> int:
    """Two seasons and a little: with fewer values a pattern cannot be told from chance."""
    return 2 * season + 4


def suits(form: Form, block: Block, season: int) -> Flags:
    """Every model is scored on the values that the most differenced one leaves, so enough must be left."""
    observed = block.length - block.gaps
    needed = least_for_season(season) if season in form.lags and season > 1 else 10 if form.lost > 1 else 0
    positive = True if form.power is None else ~(block.inside & (block.values <= 0)).any(1)
    return (observed >= needed) & positive & form.is_determined(block)
