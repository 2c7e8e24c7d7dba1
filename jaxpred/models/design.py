"""A block of series, standardised on the host in float64 so that units cannot matter to a kernel.

The least-squares regression is taken out, the rest is scaled to a mean square of one, and the
regressors are made orthonormal. A search then moves the coefficients away from zero.
"""

from typing import NamedTuple

import numpy as np

from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.models.form import Form
from jaxpred.models.history import Block
from jaxpred.recursions.kalman import integration_weights
from jaxpred.recursions.polynomials import pad

# Relative sizes below which a remainder is rounding: of a regressor after the ones before it, and
# of the series after its differences and regression.
_COLLINEAR = 1e-10
_EXACT = 1e-13


class Design(NamedTuple):
    data: Floats  # (rows, 1 + joint, width): differenced, or with gaps as it came
    filled: Floats  # (rows, width), differenced with the gaps bridged: only ever for starting values
    length: Ints  # of `data`
    counted: Ints  # observations in the likelihood
    integration: Floats  # (rows, past), the differencing left for the filter to undo
    unit: Floats  # of `data`, in the transformed series' units
    exact: Flags  # nothing is left for a process to describe


class Regression(NamedTuple):
    coefs: Floats  # (rows, c), by least squares
    directions: Floats  # (rows, joint, c), how they move with each of the search's coefficients
    kept: Flags  # (rows, c), false for a column that those before it determine

    def moved(self, rows: Ints, amounts: Floats) -> Floats:
        return self.coefs[rows] + (amounts[:, :, None] * self.directions[rows]).sum(1)


def build(form: Form, block: Block, scale_free: bool = True) -> tuple[Design, Regression]:
    """The Fourier terms stay at least squares, which is efficient for them. The other columns join the search."""
    values, length, gappy = form.transform(block), block.length, bool(block.gaps.any())
    columns = form.columns(np.arange(values.shape[1]), block.exog)
    fixed, count = form.cycle_columns, length - block.gaps - form.lost
    peak = _size(values)
    bridged, bridged_columns = _bridge(values, columns) if gappy else (values, columns)

    rest = form.difference(bridged / peak[:, None], length)
    basis, recipe, kept = _orthonormalise(form.difference(bridged_columns, length), _size(columns), form.cycle_columns)
    amounts = np.zeros(kept.shape)
    for _ in range(2 if kept.size else 0):  # twice, to take a high level out to rounding
        more = (basis @ rest[:, :, None])[:, :, 0]
        rest, amounts = rest - (more[:, None] @ basis)[:, 0], amounts + more
    coefs = peak[:, None] * (amounts[:, None] @ recipe)[:, 0]

    norm = np.sqrt(np.einsum("ij,ij->i", rest, rest))
    spread = norm / np.sqrt(length - form.lost)
    exact = spread <= _EXACT
    spread, norm = np.where(exact, 1, spread), np.where(exact, 1, norm)
    unit = peak * spread if scale_free else np.ones_like(peak)
    directions = recipe[:, fixed:] * (peak * norm)[:, None, None]

    rest *= (peak / unit)[:, None]
    if gappy:
        levels = _from_zero(form, remainder(form, block, coefs))
        data = np.concatenate([levels[:, None], directions @ columns], axis=1) / unit[:, None, None]
    elif not directions.size:
        data = rest[:, None]
    else:
        data = np.concatenate([rest[:, None], basis[:, fixed:] * (peak * norm / unit)[:, None, None]], axis=1)
    design = Design(data, rest, length if gappy else count, count, _integration(form, block), unit, exact)
    return design, Regression(coefs, directions, kept)


def for_filter(form: Form, block: Block, rest: Floats, unit: Floats) -> Design:
    """The design for known coefficients, from the `remainder` that they leave."""
    count, gappy = block.length - block.gaps - form.lost, bool(block.gaps.any())
    data = _from_zero(form, rest) if gappy or not form.lags else form.difference(rest, block.length)
    data = data / unit[:, None]
    length = block.length if gappy else count
    return Design(data[:, None], data, length, count, _integration(form, block), unit, np.zeros(len(unit), bool))


def stack(designs: list[Design], columns: int, past: int) -> Design:
    """Several forms of the same series as one design, padded with zeros to one shape."""

    def widen(values: Floats, size: int) -> Floats:
        return np.asarray(pad(values.swapaxes(0, 1), size).swapaxes(0, 1))

    padded = [one._replace(data=widen(one.data, columns), integration=widen(one.integration, past)) for one in designs]
    return Design(*map(np.concatenate, zip(*padded, strict=True)))


def remainder(form: Form, block: Block, coefs: Floats) -> Floats:
    """The transformed series less its regression."""
    values = form.transform(block)
    if coefs.shape[1]:
        values = values - (coefs[:, None] @ form.columns(np.arange(values.shape[1]), block.exog))[:, 0]
    return values


def _from_zero(form: Form, rest: Floats) -> Floats:
    """A level means nothing to a differenced model, and a high one would cost its filter precision."""
    return rest - rest[:, :1] if form.lags else rest


def _integration(form: Form, block: Block) -> Floats:
    return np.tile(integration_weights(form.lags if block.gaps.any() else ()), (len(block.length), 1))


def _size(values: Floats) -> Floats:
    size = np.maximum(np.fmax.reduce(values, axis=-1), -np.fmin.reduce(values, axis=-1))
    return np.where(size > 0, size, 1)


def _orthonormalise(columns: Floats, sizes: Floats, waves: int) -> tuple[Floats, Floats, Flags]:
    """Gram-Schmidt for every series at once: basis = recipe @ columns, with zero rows for those dropped."""
    rows, count, _ = columns.shape
    basis, recipe = columns / sizes[:, :, None], np.eye(count) / sizes[:, :, None]
    kept = np.zeros((rows, count), bool)
    if waves:
        mixing, kept[:, :waves] = _whiten(basis[:, :waves])
        basis[:, :waves], recipe[:, :waves] = mixing @ basis[:, :waves], mixing @ recipe[:, :waves]
    for index in range(waves, count):
        column, steps = basis[:, index : index + 1], recipe[:, index : index + 1]
        for _ in range(2 if index else 0):
            overlap = column @ basis[:, :index].swapaxes(1, 2)
            column -= overlap @ basis[:, :index]
            steps -= overlap @ recipe[:, :index]
        norm = np.sqrt(column @ column.swapaxes(1, 2))
        kept[:, index] = norm[:, 0, 0] > _COLLINEAR
        for part in (column, steps):
            part /= np.where(norm > _COLLINEAR, norm, np.inf)
    return basis, recipe, kept


def _whiten(waves: Floats) -> tuple[Floats, Flags]:
    """Fourier columns are many and nearly orthogonal, so their Gram matrix is a quick and safe way to a basis."""
    gram = waves @ waves.swapaxes(1, 2)
    norms = np.sqrt(np.diagonal(gram, axis1=1, axis2=2))
    kept = norms > 1e-7  # a seasonal difference leaves only rounding of the waves that it shares
    inverse = 1 / np.where(kept, norms, np.inf)
    values, vectors = np.linalg.eigh(gram * inverse[:, :, None] * inverse[:, None])
    return (vectors / np.sqrt(np.where(values > 1e-6, values, np.inf))[:, None]).swapaxes(1, 2) * inverse[:, None], kept


def _bridge(values: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """Straight lines across the gaps, in the regressors too, so that only observed rows decide their rank."""
    times, seen = np.arange(values.shape[1]), ~np.isnan(values)
    before = np.maximum.accumulate(np.where(seen, times, 0), axis=1)
    after = np.minimum.accumulate(np.where(seen, times, times[-1])[:, ::-1], axis=1)[:, ::-1]
    share = ((times - before) / np.maximum(after - before, 1))[:, None]
    both = np.concatenate([values[:, None], columns], axis=1)
    left, right = (np.take_along_axis(both, ends[:, None], axis=2) for ends in (before, after))
    bridged = left + share * (right - left)
    return bridged[:, 0], bridged[:, 1:]
