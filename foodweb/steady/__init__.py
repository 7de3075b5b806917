"""Equilibria: how they are found, proven, counted and explained."""
