"""The default model, as pure functions of one series. docs/automatic.md has the same steps in words.

    values that count → variance components, by Whittle → the exact linear predictor → quantiles
    series.py           components.py, whittle.py         predictor.py                 features.py, backtests.py,
    transform.py                                                                       network.py

`fitting.py` alternates Whittle's fit with `effects.py`, which takes out gaps, outliers, special days and regressors.
`forecasting.py` goes on from there, and `distribution.py` turns its result into quantiles, means and paths.
The model's set numbers are in `settings.py`.
"""
