"""Histories that are longer than the window."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxpred as jp
from jaxpred.auto import coarse
from tests.draws import assert_mostly_near, column, noisy, table


def test_hours_get_their_year_which_the_report_and_the_components_name():
    t = np.arange(24 * (700 + 40))
    year = 9 * np.sin(2 * np.pi * (t / 8766 + 0.08))
    truth = 4 + year + 3 * np.sin(2 * np.pi * t / 24)  # a temperature, which crosses zero
    y = truth[:-960] + np.random.default_rng(0).normal(size=(4, len(t) - 960))
    found, report = jp.forecast(table(y, t[:-960]), 960, model=jp.Auto((24, 168)), components=True, return_report=True)
    assert np.ptp(year[-960:]) > 5
    assert_mostly_near(column(found), truth[-960:], atol=np.linspace(1.5, 3.5, 960), share=0.75)
    assert_mostly_near(column(found, "component-season-8766"), year[-960:], atol=1.5, share=0.75)
    assert all("a season of 8766" in name for name in report.model)


def test_a_season_too_long_for_the_window_comes_from_a_coarser_fit_and_no_message_denies_it(monkeypatch):
    monkeypatch.setattr("jaxpred.auto.linear.components.SCREENING", coarse.SCREENING._replace(widest_window=2048))
    t = np.arange(4 * 2016 + 288)
    truth = 100 * np.where(t // 288 % 7 < 2, 0.4, 1 + 0.5 * np.sin(2 * np.pi * t / 288))
    fit = jp.fit(jp.Auto((288, 2016)), noisy(truth[:-288], count=4))
    assert not any(fit.message)
    assert_mostly_near(fit.forecast(288).median[:, 24:], truth[-264:], rtol=0.2, share=0.75)


@pytest.mark.parametrize(
    ("seasons", "factors"),
    [((12,), []), ((7, 365.25), []), ((24, 168), [24]), ((288, 2016), [6, 288]), ((1440, 10_080), [30, 1440])],
)
def test_the_coarser_steps_divide_a_day(seasons, factors):
    assert [fit.factor for fit in coarse.coarser(seasons)] == factors


def test_a_coarse_level_is_interpolated_from_the_middles_of_its_blocks_and_repeats_with_its_season():
    fit, means = coarse.Coarser(4, (5.0,), False), coarse.means(np.arange(-39.0, 1), 4, False)
    levels = np.tile(np.append(means, means + 40), (1, 2, 1))
    assert_allclose(coarse.at_steps(levels, fit, np.array([[-20, -3, 0, 7, 27]]))[0, 0], [-20, -3, 0, 7, 7])
