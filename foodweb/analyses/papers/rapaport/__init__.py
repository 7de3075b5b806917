"""Slow exclusion among near-equal competitors (Rapaport, Dochain & Harmand 2009)."""
