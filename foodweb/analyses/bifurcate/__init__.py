"""Bifurcation diagrams, in one parameter or two."""
