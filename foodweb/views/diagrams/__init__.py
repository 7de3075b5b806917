"""Webs and their equilibria as Graphviz graphs."""
