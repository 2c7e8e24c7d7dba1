"""Predictors of many steps from an autocovariance: one file an algorithm, with what they share in `predictors`."""
