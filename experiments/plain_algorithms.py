"""The algorithms of Ranocha (2004) as plain loops over any kind of number, for counting their operations.

Each takes γ, the number of observations p and the horizon s, and the observations x, oldest first.
It returns each horizon's forecast weights and mean squared error. The weights are on the
observations, latest first, or for A5 and the innovations algorithm on the one-step errors, oldest first.
"""

from collections.abc import Iterable
from typing import Any

Numbers = list[Any]
Solution = tuple[list[Numbers], Numbers]


def dot(left: Iterable[Any], right: Iterable[Any]) -> Any:
    """Over the length of the shorter."""
    return sum(a * b for a, b in zip(left, right, strict=False))


def newest_weight(gamma: Numbers, one_step: Numbers, error: Any, lead: int) -> Any:
    """Eq. 3.4, from the one-step predictor with one observation fewer."""
    lag = len(one_step) + lead
    return (gamma[lag] - dot(one_step, gamma[lag - 1 :: -1])) / error


def raise_order(gamma: Numbers, coefs: Numbers, one_step: Numbers, error: Any, lead: int) -> Numbers:
    """Eqs. 3.4 and 3.5."""
    last = newest_weight(gamma, one_step, error, lead)
    return [*(a - last * b for a, b in zip(coefs, one_step[::-1], strict=True)), last]


def durbin_levinson(gamma: Numbers, order: int, errors_to: int | None = None) -> Solution:
    """The one-step predictors and errors of every order from 0."""
    coefs, errors = [[]], [gamma[0]]
    for n in range(1, order + 1):
        coefs.append(raise_order(gamma, coefs[-1], coefs[-1], errors[-1], 1))
        if errors_to is None or n <= errors_to:
            errors.append(errors[-1] - coefs[-1][-1] * coefs[-1][-1] * errors[-1])  # eq. 3.6
    return coefs, errors


def error_of(gamma: Numbers, coefs: Numbers, lead: int) -> Any:
    """Eq. 3.7."""
    return gamma[0] - dot(coefs, gamma[lead:])


def a1(gamma: Numbers, p: int, s: int, x: Numbers) -> Solution:
    coefs, errors = [[]] * s, [gamma[0]] * s
    for _ in range(p):
        one_step, error = coefs[0], errors[0]
        coefs = [raise_order(gamma, row, one_step, error, lead) for lead, row in enumerate(coefs, 1)]
        errors = [old - row[-1] * row[-1] * error for old, row in zip(errors, coefs, strict=True)]
    return coefs, errors


def a2(gamma: Numbers, p: int, s: int, x: Numbers) -> Solution:
    one_step, one_step_errors = durbin_levinson(gamma, p + s - 1, errors_to=max(p + s - 2, p))
    coefs, errors = [one_step[p]], [one_step_errors[p]]
    for lead in range(2, s + 1):
        longer = one_step[p + lead - 1]
        coefs.append([longer[i + lead - 1] + dot(longer, [row[i] for row in coefs[::-1]]) for i in range(p)])  # eq. 3.1
        errors.append(error_of(gamma, coefs[-1], lead))
    return coefs, errors


def a3(gamma: Numbers, p: int, s: int, x: Numbers) -> Solution:
    one_step, one_step_errors = durbin_levinson(gamma, p)
    shorter, error = one_step[p - 1], one_step_errors[p - 1]
    coefs, errors = [one_step[p]], [one_step_errors[p]]
    for lead in range(2, s + 1):
        (first, *rest), last = coefs[-1], newest_weight(gamma, shorter, error, lead)
        terms = zip(rest, shorter, shorter[::-1], strict=True)
        coefs.append([*(a + first * b - last * c for a, b, c in terms), last])  # eq. 3.8
        errors.append(errors[-1] + (first * first - last * last) * error)  # eq. 3.9
    return coefs, errors


def a4(gamma: Numbers, p: int, s: int, x: Numbers) -> Solution:
    one_step, one_step_errors = (part[p:] for part in durbin_levinson(gamma, p + s - 1))
    table, table_errors = one_step, one_step_errors  # of one horizon, from p observations upwards
    coefs, errors = [table[0]], [table_errors[0]]
    for _ in range(1, s):
        longer = table[1:]
        table = [[a + row[0] * b for a, b in zip(row[1:], one_step[m], strict=True)] for m, row in enumerate(longer)]
        table_errors = [table_errors[m + 1] + row[0] * row[0] * one_step_errors[m] for m, row in enumerate(longer)]
        coefs.append(table[0])  # eq. 3.2
        errors.append(table_errors[0])  # eq. 3.3
    return coefs, errors


def a5(gamma: Numbers, p: int, s: int, x: Numbers) -> Solution:
    one_step, variances = durbin_levinson(gamma, p)
    for i in range(p):
        dot(one_step[i], x[:i][::-1])  # the one-step forecasts, whose errors the weights are for
    weights, errors = [one_step[p]], [variances[p]]  # the first horizon stays on the observations
    for lead in range(2, s + 1):
        lags = range(p + lead - 1, lead - 1, -1)
        row = [(gamma[lag] - dot(one_step[i], gamma[lag + 1 :])) / variances[i] for i, lag in enumerate(lags)]  # 3.12
        weights.append(row)
        errors.append(gamma[0] - dot([c * c for c in row], variances))  # eq. 3.11
    return weights, errors


def innovations(gamma: Numbers, p: int, s: int, x: Numbers) -> Solution:
    theta: list[Numbers] = []  # theta[n][k] is θ(n, n − k)
    variances, residuals, errors = [], [], []
    for n in range(p + s):
        row: Numbers = []
        theta.append(row)
        for k in range(min(n, p)):
            products = [a * b for a, b in zip(theta[k], row, strict=True)]
            row.append((gamma[n - k] - dot(products, variances)) / variances[k])  # eq. 2.8
        left = gamma[0] - dot([c * c for c in row], variances)  # eqs. 2.9 and 2.10
        if n < p:
            variances.append(left)
            residuals.append(x[n] - dot(row, residuals))
        else:
            errors.append(left)
    return theta[p:], errors


def levinson(gamma: Numbers, p: int, s: int, x: Numbers) -> Solution:
    def pivot(constants: Numbers) -> Any:
        return gamma[0] - dot(constants, gamma[len(constants) : 0 : -1])

    constants: list[Numbers] = [[]]
    for order in range(p - 1):
        old = constants[-1]
        first = (gamma[order + 1] - dot(old, gamma[1:])) / pivot(old)  # eqs. 2.4 and 2.5
        constants.append([first, *(a - first * b for a, b in zip(old, old[::-1], strict=True))])  # eq. 2.6
    coefs = []
    for lead in range(1, s + 1):
        row: Numbers = []
        for order, old in enumerate(constants):
            last = (gamma[order + lead] - dot(row, gamma[order:0:-1])) / pivot(old)  # eqs. 2.1 and 2.2
            row = [*(a - c * last for a, c in zip(row, old, strict=True)), last]  # eq. 2.3
        coefs.append(row)
    return coefs, [error_of(gamma, row, lead) for lead, row in enumerate(coefs, 1)]


ALGORITHMS = {function.__name__: function for function in (a1, a2, a3, a4, a5, innovations, levinson)}
