import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxpred as jp
from tests import oracles

FIXTURES = Path(__file__).parents[1] / "saved"
SERIES = 10 + oracles.draw_arma([0.7], [0.3], 2, 60)


@pytest.fixture
def saved(tmp_path):
    jp.fit(jp.ARIMA((1, 0, 1)), [*SERIES[:, :50], []]).save(tmp_path / "fit")
    return tmp_path / "fit"


def rewritten(path, name, content):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()} | {name: content}
    with zipfile.ZipFile(path, "w") as archive:
        for member, data in members.items():
            archive.writestr(member, data)
    return path


def test_an_update_keeps_the_parameters_and_conditions_on_all_the_values(saved):
    fit = jp.load(saved)
    updated = fit.update([SERIES[0, 50:], [], [4.0]])
    ar, ma, mean, sigma2 = (values[0] for values in fit.params.values())
    expected, _ = oracles.conditional(sigma2 * oracles.arma_acvf([ar], [ma], 63), SERIES[0] - mean, 3)
    assert_allclose(updated.forecast(3).mean, [expected + mean, fit.forecast(3).mean[1], [4, 4, 4]])
    assert_array_equal(updated.stderr["ar1"], fit.stderr["ar1"])


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["arima", "auto", "process"])
def test_files_of_each_format_keep_their_forecasts(name, version):
    expected = json.loads((FIXTURES / f"version_{version}.json").read_text())[name]
    fit = jp.load(FIXTURES / f"version_{version}_{name}.jaxpred")
    forecast = fit.forecast(3, exog=expected["exog"])
    assert (fit.status.tolist(), fit.model.tolist()) == (expected["status"], expected["model"])
    assert_allclose([forecast.median, forecast.upper[95]], expected["forecast"], rtol=1e-7)


@pytest.mark.parametrize("name", ["version_1_auto", "version_2_auto", "version_2_days"])
def test_an_old_automatic_fit_can_be_looked_into_updated_and_saved_again(name, tmp_path):
    fit = jp.load(FIXTURES / f"{name}.jaxpred")
    fit.save(tmp_path / "again")
    again = jp.load(tmp_path / "again")
    for old, new in zip(*(jax.tree.leaves(one._fitted.estimates) for one in (fit, again)), strict=True):
        assert_array_equal(old, new)
    assert again._fitted.spec == fit._fitted.spec and again.model.tolist() == fit.model.tolist()
    if name == "version_2_auto":
        exog = json.loads((FIXTURES / "version_2.json").read_text())["auto"]["exog"]
        forecast, paths = fit.forecast(3, exog=exog), fit.simulate(3, 4000, exog=exog)
        assert (np.abs(paths.mean(1) - forecast.mean) <= 0.1 * forecast.std + 1e-9)[fit.status == "ok"].all()
        assert_array_equal(
            fit.update([[]] * len(fit), exog=np.zeros((len(fit), 0, 1))).forecast(3, exog=exog).median, forecast.median
        )
        assert "Ljung-Box" in fit.summary()


def test_a_default_fit_of_version_3_keeps_its_series_and_its_pool():
    expected = json.loads((FIXTURES / "version_3.json").read_text())["default"]
    fit = jp.load(FIXTURES / "version_3_default.jaxpred")
    assert fit._fitted.history.series.values.sum() == pytest.approx(expected["sum"])
    assert_allclose(fit.forecast(3).median, expected["truth"], rtol=0.08)  # the last series has only six months


def test_a_default_fit_with_other_components_estimates_them_again(tmp_path):
    fit = jp.fit(jp.Auto(4), SERIES)
    fit.save(tmp_path / "fit")
    with zipfile.ZipFile(tmp_path / "fit") as archive:
        header = json.loads(archive.read("fit.json"))
    header["default"]["components"] = 0
    rewritten(rewritten(tmp_path / "fit", "fit.json", json.dumps(header)), "estimates/variances.npy", b"")
    assert_array_equal(jp.load(tmp_path / "fit").forecast(3).median, fit.forecast(3).median)


def test_the_frozen_code_is_imported_only_for_an_old_file(tmp_path):
    jp.fit(jp.Auto(4), SERIES).save(tmp_path / "fit")
    script = "import sys, jaxpred as jp; jp.load(sys.argv[1]), jp.forecast\n"
    script += "assert 'jaxpred.saving.frozen' not in sys.modules"
    subprocess.run([sys.executable, "-c", script, tmp_path / "fit"], check=True)


def test_a_newer_file_asks_for_an_upgrade(saved):
    with pytest.raises(ValueError, match="Upgrade"):
        jp.load(rewritten(saved, "fit.json", json.dumps({"format": "jaxpred fit", "version": 99})))


def test_a_pickled_array_is_never_opened(saved):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], object))
    with pytest.raises(ValueError, match="damaged"):
        jp.load(rewritten(saved, "values.npy", pickled.getvalue()))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("name", ["members/params.npy", "members/sigma.npy"])
def test_estimates_that_are_not_finite_are_refused(saved, name, bad):
    with zipfile.ZipFile(saved) as archive:
        values = np.load(io.BytesIO(archive.read(name)))
    np.save(changed := io.BytesIO(), np.full_like(values, bad))
    with pytest.raises(ValueError, match="not finite"):
        jp.load(rewritten(saved, name, changed.getvalue()))


def test_damage_anywhere_is_refused_or_harmless(saved):
    whole, expected, refused = saved.read_bytes(), jp.load(saved).forecast(2).upper[95], 0
    for place in np.random.default_rng(0).integers(len(whole), size=100):
        for content in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]):
            saved.write_bytes(content)
            try:
                assert_array_equal(jp.load(saved).forecast(2).upper[95], expected)
            except ValueError as error:
                assert "damaged" in str(error)
                refused += 1
    assert refused > 150


def test_a_table_of_version_4_keeps_its_hierarchy_its_plans_and_its_cycle():
    """Four shops sold 100, 200, 300 and 400, half as much again every fifth month, and a third more with an offer."""
    fitted = jp.Forecaster.load(FIXTURES / "version_4_table.jaxpred")
    found = fitted.forecast(3, mean=True)
    assert found["depth"][::3].to_list() == [2] * 4 + [0, 1, 1]
    assert_allclose(found.filter(depth=0)["forecast-mean"], [1500, 1333, 1000], rtol=0.08)
    assert fitted.report()["cycle"].to_list() == [5] * 7
