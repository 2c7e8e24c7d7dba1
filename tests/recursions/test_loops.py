"""The loops keep their values, however they are traced."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxpred.recursions import loops


def horner(coefs):
    by_scan = loops.scan(lambda total, coef: (2 * total + coef, None), jnp.zeros(()), coefs)[0]
    return by_scan, loops.fori_loop(0, len(coefs), lambda turn, total: 2 * total + coefs[turn], jnp.zeros(()))


def test_an_inlined_function_keeps_its_loops():
    coefs = np.arange(30.0) % 3
    assert_allclose(jax.jit(loops.inlined(horner))(coefs), np.polyval(coefs, 2))
    assert str(jax.make_jaxpr(loops.inlined(horner))(coefs)).count("scan[") == 2


@pytest.mark.parametrize(("turns", "kept"), [(3, 0), (8, 2)])
def test_an_accelerator_takes_a_few_turns_without_a_loop(turns, kept, monkeypatch):
    monkeypatch.setattr(loops, "is_on_cpu", lambda: False)
    coefs, traced_afresh = np.arange(1.0, turns + 1), jax.jit(lambda coefs: horner(coefs))
    assert_allclose(traced_afresh(coefs), np.polyval(coefs, 2))
    assert traced_afresh.lower(coefs).as_text().count("stablehlo.while") == kept
