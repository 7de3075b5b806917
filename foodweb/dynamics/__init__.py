"""Time courses: simulation, protocols, long coexistence and survival thresholds."""
