"""The tape: expressions as a flat program, and the inner loops that run it."""
