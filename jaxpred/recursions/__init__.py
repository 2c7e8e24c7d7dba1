"""Arrays in, arrays out; one file an algorithm.

- Predictors from an autocovariance: durbin_levinson for one step, and the folder multistep for many.
- Filters over a series: schur, kalman, gaps and missing, which sweep runs over time.
- Long series: toeplitz, conjugate_gradients and fourier.
- Algebra: arma_acvf, wold, polynomials, elimination and rounding.
- How loops are compiled: loops and native.

Unless a function says otherwise, the lag or time axis comes first and any further axes are a batch.
With the batch last, each step of a recursion is a few vector instructions over many series.
"""
