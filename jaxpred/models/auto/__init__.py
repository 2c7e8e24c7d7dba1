"""The automatic model: many ARIMA candidates, screened by Whittle, finished exactly and averaged."""
