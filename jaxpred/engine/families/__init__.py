"""Families of stationary processes, in the form that the engine needs."""
