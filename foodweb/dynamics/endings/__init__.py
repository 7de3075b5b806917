"""What a run reached: an equilibrium, a cycle, or nothing yet."""
