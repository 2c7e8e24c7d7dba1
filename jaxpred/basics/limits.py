"""The largest problems accepted. Beyond them a call is refused at once, before it can fill memory."""

SERIES_LENGTH = 2**23  # values in one series, and steps between its first and last time stamp
SPARSE_SPAN = 100_000  # steps that any series may span; beyond them, a hundred for each of its rows
HORIZON = 100_000
TOTAL_HORIZON = 5_000  # of cumulative forecasts, which need the correlation of every two steps
ORDER = 50  # each of p, q, P and Q
DIFFERENCES = 4  # each of d and D
SEASON_LENGTH = 100_000
SEASONAL_LAGS = 2_000  # the longest lag of an ARIMA model, seasonal parts included
REGRESSORS = 200
EXACT_LENGTH = 2**16  # for a process other than ARMA, whose exact filter costs O(n²)
CELLS = 2**30  # numbers in one result, or in a table once its absent rows are filled in
