"""Webs from the matrices in which papers publish them."""
