"""The web as numbers: matrices, right-hand side, Jacobian and equations."""
