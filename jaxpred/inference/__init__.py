"""Pure functions of a process and one zero-mean series, and the optimisers' steps."""
