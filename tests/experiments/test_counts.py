import numpy as np
import pytest
from numpy.testing import assert_allclose

from experiments.operation_counts import FORMULAS, counted
from experiments.plain_algorithms import ALGORITHMS
from tests import oracles


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_plain_versions_solve_the_problem(name):
    acvf = oracles.random_acvf(np.random.default_rng(0), 12)
    (weights, errors), (coefs, mse) = ALGORITHMS[name](list(acvf), 8, 4, [1.0] * 8), oracles.predictors(acvf, 8, 4)
    assert_allclose(errors, mse)
    if name not in ("a5", "innovations"):
        assert_allclose(weights, coefs)


@pytest.mark.parametrize("name", ["a1", "a2", "a3", "a4", "a5", "innovations"])
@pytest.mark.parametrize(("p", "s"), [(50, 2), (50, 10), (13, 5)])
def test_the_formulas_count_the_plain_versions(name, p, s):
    assert counted(name, p, s) == FORMULAS[name](p, s)


def test_the_published_counts_and_their_corrections():
    assert [formula(50, 10) for formula in FORMULAS.values()] == [26_000, 6297, 3959, 6059, 16_200, 70_100, 42_985]
    assert FORMULAS["a4"](50, 5) == 3554
    assert (FORMULAS["levinson"](50, 1), counted("levinson", 50, 1)) == (7651, 7352)
