"""`assembly_graph`: which communities can stand, and where each single invasion leads."""
