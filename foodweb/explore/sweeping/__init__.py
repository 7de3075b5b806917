"""The points of a sweep, the work at each, and where that work is done and kept."""
