"""One chunk of series in all the forms of a menu, as rows of one design."""

from typing import NamedTuple

import jax
import numpy as np

from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.batch.lanes import Optimum
from jaxpred.models import design as designs
from jaxpred.models.auto import candidates, weighting
from jaxpred.models.auto.candidates import Menu
from jaxpred.models.component import Component, aicc
from jaxpred.models.estimation import estimates_at, to_loglik
from jaxpred.models.history import Block

_EXACT_EVIDENCE = 2  # values beyond its coefficients that a form must reproduce to count as exact


class Trials(NamedTuple):
    """One row for each candidate of each series, in order of series."""

    series: Ints  # in the chunk
    candidate: Ints
    row: Ints  # of the design
    skip: Ints  # observations left out of the score, so that all of a series' candidates are scored on the same
    start: Floats  # (k,)
    free: Flags  # (k + joint,)

    def take(self, rows: Ints | Flags) -> "Trials":
        return Trials(*(field[rows] for field in self))  # type: ignore[arg-type]


class Pool:
    def __init__(self, menu: Menu, block: Block) -> None:
        self.menu, self.block = menu, block
        suits = np.array([candidates.suits(form, block, menu.family.season_length) for form in menu.forms])
        self._rows = np.where(suits, np.cumsum(suits).reshape(suits.shape) - 1, -1)  # (forms, series)
        self._lost = np.array([form.lost for form in menu.forms])
        self._common = np.where(suits, self._lost[:, None], 0).max(0)

        self._built, jacobians, kept, columns = {}, [], [], []
        joint = 1 + block.exog.shape[1]
        for index in np.flatnonzero(suits.any(1)):
            form, some = menu.forms[index], block.take(np.flatnonzero(suits[index]))
            self._built[index] = (some, *designs.build(form, some))
            regression = self._built[index][2]
            jacobians.append(form.log_jacobian(some, self._common[suits[index], None]))
            kept.append(np.pad(regression.kept[:, form.cycle_columns :], ((0, 0), (0, not form.constant))))
            columns.append(regression.kept.sum(1))
        self._jacobian, self._kept, self._columns = np.hstack(jacobians), np.vstack(kept), np.hstack(columns)
        self.design = designs.stack([design for _, design, _ in self._built.values()], 1 + joint, int(self._lost.max()))

        # The first form that reproduces a series is its whole model. The menu has the simplest first.
        exact = suits & (self.design.exact & (self.design.counted >= self._columns + _EXACT_EVIDENCE))[self._rows]
        self.has_exact_form, self._exact_form = exact.any(0), exact.argmax(0)

    def trials(self) -> Trials:
        form, free, start, seasonal = self.menu.candidates
        rows, observed = self._rows[form].T, (self.block.length - self.block.gaps)[:, None]
        parameters = free.sum(1) + self._columns[rows] + 1
        wanted = (rows >= 0) & ~self.design.exact[rows] & (observed - self._common[:, None] > parameters + 1)
        wanted &= ~seasonal | (observed >= candidates.least_for_season(self.menu.family.season_length))
        plainest = (form == self._exact_form[:, None]) & (np.diff(form, prepend=-1) > 0)
        series, candidate = np.nonzero(np.where(self.has_exact_form[:, None], plainest, wanted))
        row, movable = rows[series, candidate], ~self.has_exact_form[series, None]
        skip = self._common[series] - self._lost[form[candidate]]
        return Trials(
            series,
            candidate,
            row,
            skip,
            start[candidate] * movable,
            np.hstack([free[candidate], self._kept[row]]) & movable,
        )

    def score(self, trials: Trials, deviance: Floats) -> Floats:
        """The AICc of the scored values in the data's own units, plus the form's handicap. Infinite if it failed."""
        row, count = trials.row, self.design.counted[trials.row] - trials.skip
        loglik = to_loglik(deviance, count, self.design.unit[row]) + self._jacobian[row]
        score = aicc(loglik, trials.free[:, : self.menu.family.size].sum(1) + self._columns[row] + 1, count)
        score += np.array([weighting.handicap(form) for form in self.menu.forms])[
            self.menu.candidates.form[trials.candidate]
        ]
        return np.where(self.has_exact_form[trials.series], 0, np.where(np.isfinite(score), score, np.inf))

    def components(self, trials: Trials, found: Optimum, weight: Floats, series: Ints) -> list[Component]:
        """The trials with any weight. `series` numbers the chunk's series in the whole batch."""
        family, components = self.menu.family, []
        for index, (block, design, regression) in self._built.items():
            picked = np.flatnonzero((self.menu.candidates.form[trials.candidate] == index) & (weight > 0))
            rows = trials.row[picked] - self._rows[index][self._rows[index] >= 0][0]
            some = jax.tree.map(lambda values, picked=picked: values[picked], found)
            estimates = estimates_at(
                some,
                rows,
                self.menu.forms[index],
                family,
                block,
                design,
                regression,
                trials.free[picked, : family.size],
            )
            estimates = estimates._replace(series=series[trials.series[picked]], weight=weight[picked])
            components.append(Component(self.menu.forms[index], family, estimates))
        return components
