import contextvars
import threading

import numpy as np
import pytest

import jaxpred as jp
from jaxpred.batch import hardware, panel, threads
from jaxpred.batch.inputs import as_history


@pytest.fixture(autouse=True)
def several_cores(monkeypatch):
    monkeypatch.setattr(hardware, "cores", lambda: 4)


def test_results_keep_their_order_when_calls_nest():
    table = threads.each(lambda row: threads.each(lambda column: 10 * row + column, range(10)), range(20))
    assert np.ravel(table).tolist() == list(range(200))


def test_a_helper_works_beside_the_caller_in_its_context():
    setting, both = contextvars.ContextVar("setting"), threading.Barrier(2, timeout=60)
    setting.set("the caller's")
    found = threads.each(lambda _: (both.wait(), setting.get()), range(2))
    assert sorted(found) == [(0, "the caller's"), (1, "the caller's")]


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_in_any_thread_is_raised_once_the_others_have_stopped(in_caller):
    caller, both, ended = threading.current_thread(), threading.Barrier(2, timeout=60), []

    def work(item):
        both.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise KeyError(item)
        ended.append(item)

    with pytest.raises(KeyError):
        threads.each(work, range(2))
    assert len(ended) == 1


def test_spans_do_not_depend_on_where_slabs_end(monkeypatch):
    monkeypatch.setattr(panel, "_SLAB", 16)
    rng = np.random.default_rng(0)
    series = [np.where(rng.random(n) < rng.choice([0, 0.5, 1]), np.nan, rng.random(n)) for n in rng.integers(0, 30, 80)]
    history = as_history(series)[0]
    for one, found in zip(series, np.transpose([*history.spans, *history.extremes]), strict=True):
        seen = np.flatnonzero(~np.isnan(one))
        expected = [0, 0, 0, len(one), np.nan, np.nan]
        if len(seen):
            span = seen[-1] + 1 - seen[0]
            expected = [seen[0], span, span - len(seen), len(one) - 1 - seen[-1], np.nanmin(one), np.nanmax(one)]
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_table_is_copied_whole(monkeypatch, order):
    monkeypatch.setattr(panel, "_SLAB", 16)
    table = np.arange(70.0).reshape(10, 7).copy(order)
    history, _ = as_history(table)
    table[:] = 0
    np.testing.assert_array_equal(history.series.values, np.arange(70))


@pytest.mark.parametrize("bad", [np.array(["1"]), np.ones(2, complex), np.ones((2, 2)), np.ones(2, "m8[s]")], ids=str)
def test_one_wrong_array_among_plain_ones_is_named(bad):
    with pytest.raises(ValueError, match="Series 1 must"):
        jp.fit(jp.ARIMA((1, 0, 0)), [np.ones(3), bad])
