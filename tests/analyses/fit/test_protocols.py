"""Fits of runs with shifts, pulses and transfers: against `simulate`, and against differences."""
