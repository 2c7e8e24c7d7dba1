"""The learnt stage: a small network that corrects the linear forecast, and mixes in the series' own past values.

`summary.py` describes a whole history, with the help of `backtests.py` and `analogues.py`. `features.py` describes each
coming step, and `network.py` turns both into quantiles. `weights.json` says how `weights.npz` was made.
"""
