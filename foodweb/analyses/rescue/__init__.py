"""`rescue`: the nearest change of one parameter that brings a missing species in."""
