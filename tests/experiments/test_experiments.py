"""Every experiment loads, and the quick ones run at a small size."""

import importlib
import pkgutil

import numpy as np
import pytest

import experiments
from experiments import comparison, datasets, hierarchy


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(experiments.__path__)])
def test_an_experiment_says_what_it_does(name):
    assert importlib.import_module(f"experiments.{name}").__doc__


def test_the_comparison_scores_real_months_far_better_than_a_peer_that_always_fails():
    data = datasets.m3("monthly").take(np.arange(0, 1428, 24))
    ours, naive = (
        comparison.scored(data, method, data)
        for method in (comparison.ours, lambda some: comparison.one_by_one(None, some))
    )
    assert (ours[-1], naive[-1]) == (0, len(data.past)) and float(ours[0]) < 0.65 * float(naive[0])


@pytest.mark.filterwarnings("ignore")
def test_a_small_hierarchy_is_about_as_accurate_as_min_trace():
    _, (_, _, *ours, negative), (_, _, *theirs, _) = hierarchy.compare(240)
    assert not negative and np.mean(np.log(np.divide(ours, theirs))) < 0.1
