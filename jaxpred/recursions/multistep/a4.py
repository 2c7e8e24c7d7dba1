"""Bondon's A4: trade an observation for a step of the horizon (Ranocha 2004, prop. 3.2)."""

from jax import Array

from jaxpred.recursions import durbin_levinson, loops
from jaxpred.recursions.durbin_levinson import Predictor
from jaxpred.recursions.multistep.predictors import Predictors
from jaxpred.recursions.polynomials import shift_up

Table = tuple[Array, Array]  # coefficients and errors of one horizon; row m uses n + m observations


def solve(acvf: Array, n: int, horizon: int) -> Predictors:
    def next_order(predictor: Predictor, _: None) -> tuple[Predictor, Table]:
        predictor, _pacf = durbin_levinson.raise_order(predictor, acvf)
        return predictor, (predictor.coefs, predictor.mse)

    first = durbin_levinson.of_order(acvf, n - 1).resized(n + horizon)
    longest, (one_step, one_step_mse) = loops.scan(next_order, first, length=horizon)

    def next_horizon(table: Table, _: None) -> tuple[Table, Table]:
        coefs, mse = table
        longer = shift_up(coefs)
        newest = longer[:, 0]
        farther = shift_up(longer.swapaxes(0, 1)).swapaxes(0, 1) + newest[:, None] * one_step  # eq. 3.2
        return (farther, shift_up(mse) + newest**2 * one_step_mse), (coefs[0, :n], mse[0])  # eq. 3.3

    _, (coefs, mse) = loops.scan(next_horizon, (one_step, one_step_mse), length=horizon)
    return Predictors(coefs, mse, longest.valid)
