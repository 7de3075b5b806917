"""Fitting a web to measurements, and what the data leave uncertain."""
