import re
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.linalg import toeplitz
from typer.testing import CliRunner

from jaxpred.cli.main import app

ROOT = Path(__file__).parents[1]


def run(page):
    names = {"__name__": "page"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)), names)
    return names


def posterior_of_log_scale(y):
    """The mean and spread under the page's priors, by dense linear algebra on a grid."""
    scales, variances, density = np.linspace(0, 3, 31), np.linspace(-0.5, 2, 51), []
    for scale in scales:
        matrix = toeplitz((1 + np.arange(len(y)) / np.exp(scale)) ** -2)
        deviance = (
            np.linalg.slogdet(matrix)[1] + len(y) * variances + y @ np.linalg.solve(matrix, y) / np.exp(variances)
        )
        density.append(np.exp(-(deviance + (scale - 1) ** 2 + variances**2) / 2).sum())
    mean = np.average(scales, weights=density)
    return mean, np.sqrt(np.average((scales - mean) ** 2, weights=density))


def test_the_processes_page_s_gradient_spectrum_and_posterior_are_right():
    try:
        page = run("docs/processes.md")
        step = 1e-2 * np.eye(len(page["y"]))[-1]
        change = (page["total"](page["y"] + step) - page["total"](page["y"] - step)) / 2e-2
        assert float(page["influence"][-1]) == pytest.approx(float(change), rel=1e-3)
        omega = np.linspace(0.2, 3, 9)
        np.testing.assert_allclose(page["learnt"].spectrum(omega), page["ARMA"]([0.6]).spectrum(omega), rtol=0.35)
        drawn = np.log(page["draws"]["scale"])
        np.testing.assert_allclose(
            [drawn.mean(), drawn.std()], posterior_of_log_scale(np.asarray(page["y"])), atol=0.05
        )
    finally:
        jax.config.update("jax_enable_x64", False)


def test_the_fic_page_shows_what_its_code_prints(capsys):
    run("docs/fic.md")
    assert capsys.readouterr().out.strip() in (ROOT / "docs/fic.md").read_text(encoding="utf-8")


def test_the_forecasting_page_runs():
    assert run("docs/forecasting.md")["forecast"].median.shape == (1000, 12)


def test_the_reconciled_hierarchy_adds_up_and_stays_near_the_truth():
    found = run("docs/planning.md")["reconciled"]
    table = found.pivot(index="ds", columns="unique_id", values=found.columns[-1])
    np.testing.assert_allclose(table["north"], table["north/a"] + table["north/b"])
    np.testing.assert_allclose(table["north"], [160, 200, 180, 280], rtol=0.1)


def test_the_response_curve_s_gradient_points_to_the_truth():
    try:
        assert run("docs/gradients.md")["slope"] < 0
    finally:
        jax.config.update("jax_enable_x64", False)


def test_the_tutorial_runs_and_its_claims_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *first, last = re.findall(r"^jaxpred (.*)", (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), re.MULTILINE)
    done = [CliRunner().invoke(app, command) for command in first]
    page = run("docs/tutorial.md")
    done.append(CliRunner().invoke(app, last))
    assert not [one.output for one in done if one.exit_code]
    assert page["lift"] == pytest.approx(0.5 * page["plan"]["offer"].mean(), rel=0.3)
    bounds = page["chain"].forecast(28, level=90, mean=True).filter(item="lemonade")
    assert (
        bounds["forecast-mean"].sum() < page["order"].filter(item="lemonade")["y"][0] < bounds["forecast-hi-90"].sum()
    )
