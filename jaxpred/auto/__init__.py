"""The default model, as pure functions of arrays. docs/automatic.md has the same steps in words.

    values that count → their scale  → the exact linear forecast → a learnt correction → quantiles and paths
    series.py           transform.py   linear/                     learnt/               distribution.py

`fitting.py` takes a series through the first three steps, once for its amounts and once for its zeros. `coarse.py`
lets a history count that is longer than the window, and `pooling.py` lets other series count. `forecasting.py` goes on
from a fit to each step's distribution. The model's set numbers are in `settings.py`.
"""
