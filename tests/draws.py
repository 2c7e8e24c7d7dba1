"""The network is judged by shares of many draws. A single draw would pass or fail by the luck of a training."""

import numpy as np
import pandas as pd

DRAWS = 32


def noisy(truth, size=0.04, seed=0, count=DRAWS):
    """(draws, time): the truth with multiplicative noise."""
    return truth * np.exp(size * np.random.default_rng(seed).normal(size=(count, np.shape(truth)[-1])))


def assert_mostly(holds, share=0.85):
    """`holds` is (draws, ...), and a draw passes if all of its entries do."""
    passing = np.reshape(holds, (len(holds), -1)).all(1).mean()
    assert passing >= share, f"only {passing:.0%} of the draws pass"


def assert_mostly_near(found, truth, rtol=0.0, atol=0.0, share=0.85):
    assert_mostly(np.abs(found - truth) <= atol + rtol * np.abs(truth), share)


def table(series, stamps):
    """A long table of (draws, time)."""
    ids = np.arange(len(series)).repeat(len(stamps))
    return pd.DataFrame(
        {"unique_id": ids, "ds": stamps[np.tile(np.arange(len(stamps)), len(series))], "y": np.ravel(series)}
    )


def column(found, name="forecast"):
    """(draws, horizon) from a table of forecasts."""
    return found[name].to_numpy().reshape(found["unique_id"].nunique(), -1)
