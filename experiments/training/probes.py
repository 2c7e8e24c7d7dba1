"""A few fixed series, whose features show whether the code still computes what some weights were trained on."""

import numpy as np

from experiments.training import examples
from jaxpred.auto.series import Setting
from jaxpred.batch.default import Blocks, Setup
from jaxpred.batch.history import Dates, History
from jaxpred.batch.panel import Panel

_LENGTH, _HORIZON = 120, 16


def fingerprint() -> dict[str, dict[str, float]]:
    """For each kind of input, the mean size of each feature over the series and their steps, in the network's order."""
    t = np.arange(_LENGTH + _HORIZON)
    noise, x = (np.sin(t**2 * rate) for rate in (0.7, 1.3))  # they look random, whatever NumPy's generators do
    week = np.array([1, 0.9, 1.1, 1, 1.3, 1.6, 0.6])[t % 7]
    series = [
        100 * week * np.exp(0.05 * noise + 0.2 * x + 0.003 * t) * np.where(t % 31 == 13, 2, 1),
        np.round(3 * week + 2 * noise) * (t % 7 != 3) * (t > 5) * (t % 31 != 20),
        np.where(t == 117, 40, np.sinh(2.5 * np.sin(t / 1.7)) + 0.3 * noise) / np.where(t % 29 == 4, np.nan, 1),
    ]
    values = Panel.from_table(np.array(series)[:, :_LENGTH])
    history = History.of(
        values, np.tile(x[:_LENGTH], len(series))[:, None], Dates("1111111", np.full(len(series), 19_000))
    )
    coming, steps = np.tile(x[_LENGTH:], (len(series), 1, 1)), np.tile(np.arange(_HORIZON), (len(series), 1))
    inputs = examples.inputs_of(Blocks.fitted(Setup((7, 365.25), Setting()), history), coming, steps)[1]
    sizes = {kind: np.log1p(np.abs(getattr(inputs, kind).rows)).swapaxes(0, 1) for kind in inputs.names}
    return {
        kind: {name: round(float(rows.mean()), 4) for name, rows in zip(names, sizes[kind], strict=True)}
        for kind, names in inputs.names.items()
    }
