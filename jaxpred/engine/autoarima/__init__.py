"""The ARIMA search.

`profile` takes out seasons and regressors, `selection` fits the `candidates`, and `weighting` averages them.
"""
