"""Slow, plain answers from dense linear algebra, which share nothing with the code under test."""

import numpy as np
from scipy import linalg, signal


def arma_acvf(ar, ma, n, terms=6000):
    psi = signal.lfilter(np.r_[1, ma], np.r_[1, np.negative(ar)], np.eye(1, terms)[0])
    return np.array([psi[: terms - lag] @ psi[lag:] for lag in range(n)])


def fgn_acvf(hurst, n):
    lags = np.arange(n)
    return ((lags + 1) ** (2 * hurst) + np.abs(lags - 1) ** (2 * hurst)) / 2 - lags ** (2 * hurst)


def random_acvf(rng, n):
    weights = rng.normal(size=n + 5) * 0.9 ** np.arange(n + 5)
    return np.correlate(weights, weights, "full")[n + 4 :][:n] + 0.05 * (np.arange(n) == 0)


def draw_arma(ar, ma, count, n, seed=0):
    noise = np.random.default_rng(seed).normal(size=(count, n + 300))
    return signal.lfilter(np.r_[1, ma], np.r_[1, np.negative(ar)], noise)[:, 300:]


def draw(acvf, count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, len(acvf))) @ linalg.cholesky(linalg.toeplitz(acvf))


def predictors(acvf, n, horizon):
    covariance = linalg.toeplitz(acvf[: n + horizon])
    coefs = np.linalg.solve(covariance[:n, :n], covariance[:n, n:]).T
    return coefs[:, ::-1], acvf[0] - (coefs * covariance[n:, :n]).sum(1)


def loglik(acvf, y):
    seen = np.flatnonzero(~np.isnan(y))
    covariance = linalg.toeplitz(acvf[: len(y)])[np.ix_(seen, seen)]
    return -(np.linalg.slogdet(2 * np.pi * covariance)[1] + y[seen] @ np.linalg.solve(covariance, y[seen])) / 2


def conditional(acvf, y, horizon):
    """The mean and covariance of the next values."""
    covariance, seen = linalg.toeplitz(acvf[: len(y) + horizon]), np.flatnonzero(~np.isnan(y))
    cross = covariance[len(y) :, seen]
    coefs = np.linalg.solve(covariance[np.ix_(seen, seen)], cross.T).T
    return coefs @ y[seen], covariance[len(y) :, len(y) :] - coefs @ cross.T


def with_gaps(y, *places):
    gappy = np.array(y, float)
    gappy[..., list(places)] = np.nan
    return gappy
