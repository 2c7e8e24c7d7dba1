"""The first stages: screen each series, then transform, difference, regress and scale it."""
