"""Who lasts: the attractors of a web, found by runs that start beside its equilibria."""
