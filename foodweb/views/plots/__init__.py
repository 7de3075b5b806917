"""Results as matplotlib plots."""
