"""Formulas: their grammar, their trees, and the rate laws that are written in them."""
