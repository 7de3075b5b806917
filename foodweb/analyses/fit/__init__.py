"""Fitting a web to measurements, and what the data leave uncertain."""

#: In seconds. These stand here so that a command can name them without loading numpy.
DEFAULT_BUDGET = 300.0
DEFAULT_DRAWS = 1000
