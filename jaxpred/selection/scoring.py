"""Fit the candidates to one chunk of series, and estimate each one's mean squared error (section 3.2)."""

from typing import NamedTuple

import numpy as np

from jaxpred.arrays import Flags, Floats, Ints, Texts
from jaxpred.batch import compilation
from jaxpred.batch.hardware import Room
from jaxpred.batch.history import Block
from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.models import design as designs, search
from jaxpred.models.design import Design
from jaxpred.models.estimation import to_loglik
from jaxpred.models.form import Form
from jaxpred.models.uncertainty import inverse
from jaxpred.models.workspace import Workspace
from jaxpred.selection.candidates import Candidate
from jaxpred.selection.focus import Focus
from jaxpred.selection.kernels import Case, FocusKernel, Parts

# Scores of models that agree on a focus differ only in the last digits of their fits.
_TOLERANCE = 1e-6


class Scores(NamedTuple):
    estimate: Floats  # (series, models, foci)
    variance: Floats  # (series, models, foci)
    squared_bias: Floats  # (series, models, foci)
    flags: Texts  # (series, models)
    loglik: Floats  # (series, models)
    exact: Flags  # (series,), the trend leaves nothing
    long_memory: Flags  # (series,)


def score_chunk(
    form: Form,
    block: Block,
    future: Floats,
    room: Room,
    candidates: list[Candidate],
    foci: tuple[Focus, ...],
    method: str,
) -> Scores:
    """`future` is (series, k, steps), the regressors at the steps that the foci look ahead."""
    standard, regression = designs.build(form, block)
    count, rows = standard.counted, np.arange(len(standard.counted))
    ages = np.arange(max(focus._recent for focus in foci))
    recent = np.take_along_axis(standard.filled, count[:, None] - 1 - ages, 1) * standard.unit[:, None]
    trend = (regression.coefs[:, None] @ form.columns(count[:, None] + np.arange(future.shape[2]), future))[:, 0]
    workspaces = {scale_free: Workspace(_detrended(standard, scale_free), room, 0) for scale_free in (True, False)}

    columns: list[tuple[np.ndarray, ...]] = []
    long_memory = _looks_long_memory(workspaces[True].periodogram, count)
    for candidate in candidates:
        family = candidate.family
        workspace = workspaces[family.scale_free]
        if method == "exact" and family.size:
            found = search.by_exact(workspace, family, rows, np.zeros((len(rows), 0), bool), candidate.within)
        else:
            found = search.by_whittle(workspace, family, rows, _TOLERANCE, candidate.within)
        params = np.column_stack([found.params, np.log(np.where(standard.exact, 1, found.scale))])
        cases = Case(rows, 1.0 * count, workspace.design.unit, recent, trend, params)
        parts = compilation.run(FocusKernel(family, room, foci), workspace.spectral_data, cases)

        free = np.tile(np.append(candidate.within.free, family.scale_free), (len(rows), 1))
        bread = inverse(parts.J, free)
        # J is singular only at the exact optimum of a model that is not identified. K is everywhere.
        singular = np.isnan(bread + inverse(parts.K, free)).any((1, 2))
        faults = [count < candidate.least, ~np.isfinite(found.value), ~found.converged, singular]
        flags = np.select(faults, ["too_short", "failed", "not_converged", "singular"], "ok").astype(object)
        if not columns:
            own = (parts.nonparametric, parts.v_np / count[:, None], 0 * parts.v_np)
            columns.append((*own, np.full(len(rows), "ok", object), np.full(len(rows), np.nan)))
        columns.append(
            (parts.parametric, *_risk(parts, bread, count), flags, to_loglik(found.value, count, workspace.design.unit))
        )
        if not isinstance(family, ArmaFamily):  # two standard errors of an estimate of d
            long_memory |= (flags == "ok") & (parts.memory > 1.6 / np.sqrt(count))
    estimate, variance, bias, flags, loglik = (np.stack(values, axis=1) for values in zip(*columns, strict=True))
    return Scores(estimate, variance, bias, flags, loglik, standard.exact, long_memory)


def _detrended(design: Design, scale_free: bool) -> Design:
    """Without the regressors, which stay at least squares; in the data's units unless the scale is free."""
    unit = design.unit if scale_free else np.ones_like(design.unit)
    values = design.filled * (design.unit / unit)[:, None]
    return design._replace(data=values[:, None], filled=values, unit=unit)


def _risk(parts: Parts, bread: Floats, count: Ints) -> tuple[Floats, Floats]:
    """A parametric estimate's variance, and its squared bias less what noise adds to that."""
    lever = parts.c @ bread
    v_pm, v_c = ((lever @ parts.K) * lever).sum(2), (lever * parts.d).sum(2)
    kappa = v_pm + parts.v_np - 2 * v_c
    return v_pm / count[:, None], np.maximum((parts.parametric - parts.nonparametric) ** 2 - kappa / count[:, None], 0)


def _looks_long_memory(periodogram: Floats, count: Ints) -> Flags:
    """A score test, at three standard errors, for a spectrum that rises like a power of the lowest √n frequencies."""
    number, order = np.sqrt(count).astype(int)[:, None], np.arange(1, int(np.sqrt(count.max())) + 1)
    places = np.minimum(2 * order * periodogram.shape[1] // count[:, None], periodogram.shape[1] - 1)
    power = np.where(order <= number, np.take_along_axis(periodogram, places, 1), 0)
    centred = np.log(order) - np.where(order <= number, np.log(order), 0).sum(1, keepdims=True) / number
    return np.asarray(-np.sqrt(number[:, 0]) * (centred * power).sum(1) > 3 * power.sum(1))
