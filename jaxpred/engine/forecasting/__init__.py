"""The last stages: filter a series, run on from its end, and mix the models."""
