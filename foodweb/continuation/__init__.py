"""Following equilibria, their bifurcations and cycles as parameters change."""
