"""How the community changes with the conditions: continuation and sweeps."""
