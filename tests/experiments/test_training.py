"""The shipped weights fit the code, and the command that makes them works."""

import json
from importlib import resources

import numpy as np
import pytest

from experiments.training import __main__ as training, probes, real
from jaxpred.auto.learnt import network


def test_the_features_are_those_that_the_weights_were_trained_on():
    """If this fails after a change to auto/, train the network again."""
    then, now = network.manifest()["features"], probes.fingerprint()
    assert {kind: list(names) for kind, names in now.items()} == {kind: list(names) for kind, names in then.items()}
    for kind in then:
        assert now[kind] == pytest.approx(then[kind], rel=0.002, abs=0.002)


def test_the_manifest_names_every_table_and_the_weights_stay_small():
    data = network.manifest()["data"]
    for use in "training", "validation":
        assert data[use] == [row["table"] for row in real.listed() if row["use"] == use]
    assert len((resources.files("jaxpred.auto.learnt") / "weights.npz").read_bytes()) < 2_000_000


def test_a_tiny_training_beats_the_linear_forecast_and_leaves_the_shipped_weights_alone(tmp_path, capsys):
    shipped = (training.SHIPPED / "weights.npz").read_bytes()
    training.main(["--output", str(tmp_path), "--size", "0.02", "--steps", "200", "--only", "plain (4,)"])
    (line,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("plain"))
    assert float(line.split()[2]) < 0.95
    with np.load(tmp_path / "weights.npz") as found:
        assert [found[name].shape for name in network.Network._fields] == [part.shape for part in network.trained()]
    assert json.loads((tmp_path / "weights.json").read_text())["seed"] == 0
    assert (training.SHIPPED / "weights.npz").read_bytes() == shipped


@pytest.mark.parametrize("arguments", [[], ["--output", str(training.SHIPPED)], ["nowhere", "--ship"]])
def test_the_trainer_refuses_to_guess_where_its_weights_go_or_to_go_without_its_data(arguments):
    with pytest.raises(SystemExit):
        training.main(arguments)
