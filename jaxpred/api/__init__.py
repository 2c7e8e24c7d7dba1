"""The interface for arrays: `jp.fit`, the `Fit` that it returns, and `jp.fit_predict`."""
