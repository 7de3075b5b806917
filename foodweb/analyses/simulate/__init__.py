"""A web over time: runs, protocols and survival thresholds."""
