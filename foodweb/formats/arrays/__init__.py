"""Webs from arrays: the models that papers publish as matrices, and the reading of those."""
