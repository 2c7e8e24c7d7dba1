"""Families of stationary processes, in the form that the batch kernels need."""
