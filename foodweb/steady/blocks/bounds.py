"""Bound every equilibrium of a block by its mass balances, or find the loop that makes matter."""

from typing import NamedTuple

import numpy as np

from foodweb.model.kernel import Floats


class Bounds(NamedTuple):
    """An upper bound on each column; where there is none, the columns that can grow together."""

    ceiling: Floats
    loop: list[int]


def linear_bounds(matrix: Floats, supply: Floats) -> Bounds:
    """Bound the z ≥ 0 with `matrix @ z + supply = 0`.

    By Gordan's theorem, either some weighted sum of the rows has only negative coefficients, which
    makes it a conserved mass, or some z ≥ 0 can be added at will. A linear program proposes the
    weights, and they are checked here, so the bound does not rest on its tolerances.
    """
    from scipy.optimize import linprog

    if not matrix.size:
        return Bounds(np.full(matrix.shape[1], np.inf), [])
    rows, columns = _equilibrate(matrix)
    scaled = matrix * rows[:, None] * columns
    m, n = scaled.shape
    # The weights are a difference of two non-negative parts, and the least in sum are taken.
    mass = linprog(np.ones(2 * m), A_ub=np.hstack([scaled.T, -scaled.T]), b_ub=-np.ones(n))
    if mass.status == 0:
        weights = (mass.x[:m] - mass.x[m:]) * rows
        content = -(weights @ matrix)
        if np.all(content > 1e-10 * (abs(weights) @ abs(matrix))):
            return Bounds(1.01 * (abs(weights) @ abs(supply)) / content, [])
    ray = linprog(np.zeros(n), A_eq=np.vstack([scaled, np.ones(n)]), b_eq=np.eye(m + 1)[m])
    loop = np.flatnonzero(ray.x > 1e-9).tolist() if ray.status == 0 else []
    return Bounds(np.full(n, np.inf), loop)


def _equilibrate(matrix: Floats) -> tuple[Floats, Floats]:
    """Scales for rows and columns that bring the entries' geometric means to 1, in any units."""
    used = matrix != 0
    logs = np.log(abs(matrix), out=np.zeros_like(matrix), where=used)
    rows, columns = np.zeros(len(matrix)), np.zeros(matrix.shape[1])
    for _ in range(30):
        rows = -((logs + columns) * used).sum(1) / np.maximum(used.sum(1), 1)
        columns = -((logs + rows[:, None]) * used).sum(0) / np.maximum(used.sum(0), 1)
    return np.exp(rows), np.exp(columns)
