"""Analyses that each follow one paper."""
