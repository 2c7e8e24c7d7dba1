"""The linear stage: a Gaussian model of one series on its scale, with effects, and its exact predictor.

`alternation.py` is the whole fit. It begins with `start.py` and `cycles.py`, and then finds in turn the variances of
`components.py` by `whittle.py`, and the `effects.py` of gaps, outliers, `calendar.py` and `regressors.py`.
"""
