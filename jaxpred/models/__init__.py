"""Models of many series at once: ARIMA, any process and the automatic search, with their results."""
