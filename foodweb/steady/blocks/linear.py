"""Narrow a box by linear equations with interval coefficients: preconditioned Gauss-Seidel."""

import numpy as np

from foodweb.model.compiler import compiled
from foodweb.model.interval import INF, divide, down, narrow, up
from foodweb.model.kernel import Floats, Indices

_EPSILON = 2.3e-16
_NEGLIGIBLE_PIVOT = 1e-15


@compiled
def _eliminate(matrix: Floats, widths: Floats) -> tuple[Floats, Indices]:
    """Gauss-Jordan elimination that solves each row for the widest unknown left in it.

    Returns the multipliers that combine the rows, and each row's pivot column or -1. Any
    multipliers give valid equations, so nothing here needs directed rounding.
    """
    m, n = matrix.shape
    work, multipliers = np.empty((m, n)), np.zeros((m, m))
    pivots = np.empty(m, dtype=np.int64)
    for i in range(m):
        largest = 1e-300
        for k in range(n):
            largest = max(largest, abs(matrix[i, k]) * widths[k])
        for k in range(n):
            work[i, k] = matrix[i, k] * widths[k] / largest
        multipliers[i, i], pivots[i] = 1 / largest, -1
    for _ in range(min(m, n)):
        best, row, column = 0.0, -1, -1
        for i in range(m):
            if pivots[i] < 0:
                for k in range(n):
                    if abs(work[i, k]) > best:
                        best, row, column = abs(work[i, k]), i, k
        if row < 0:
            break
        pivots[row] = column
        for i in range(m):
            factor = work[i, column] / work[row, column]
            if i != row and factor != 0:
                for k in range(n):
                    before = work[i, k]
                    work[i, k] -= factor * work[row, k]
                    if abs(work[i, k]) < _NEGLIGIBLE_PIVOT * abs(before):
                        work[i, k] = 0.0
                for k in range(m):
                    multipliers[i, k] -= factor * multipliers[row, k]
                work[i, column] = 0.0
    return multipliers, pivots


@compiled
def gauss_seidel(
    matrix: Floats, spread: Floats, residual: Floats, centre: Floats, box: Floats, image: Floats
) -> bool:
    """Narrow `box` to the z with (matrix ± spread)·(z − centre) + residual = 0 for some choice.

    `residual`, `box` and `image` hold lower and upper bounds. `image` receives each unknown's new
    bounds before they are cut to the box. Returns whether anything is left.
    """
    m, n = matrix.shape
    widths, combined, slack = np.empty(n), np.empty(n), np.empty(n)
    for k in range(n):
        widths[k] = box[1, k] - box[0, k]
        image[0, k], image[1, k] = -INF, INF
    multipliers, pivots = _eliminate(matrix, widths)
    # The standard bound on the rounding error of a sum of this many products, with room to spare.
    error = (max(m, n) + 6) * _EPSILON
    for i in range(m):
        pivot = pivots[i]
        if pivot < 0:
            continue
        value, radius = 0.0, 0.0
        for k in range(n):
            combined[k], slack[k] = 0.0, 0.0
        for r in range(m):
            weight = multipliers[i, r]
            if weight != 0:
                middle = (residual[0, r] + residual[1, r]) / 2
                value += weight * middle
                radius += abs(weight) * (residual[1, r] - middle + error * abs(middle))
                for k in range(n):
                    combined[k] += weight * matrix[r, k]
                    slack[k] += abs(weight) * (spread[r, k] + error * abs(matrix[r, k]))
        size = abs(value)
        for k in range(n):
            if k != pivot:
                below, above = box[0, k] - centre[k], box[1, k] - centre[k]
                reach = max(abs(below), abs(above))
                value += combined[k] * (below + above) / 2
                radius += abs(combined[k]) * (above - below) / 2 + slack[k] * reach
                size += abs(combined[k]) * reach
        radius = (radius + error * size) * (1 + 3 * error)
        slope, give = combined[pivot], slack[pivot] * (1 + error)
        if abs(slope) > give and radius < INF:
            lo, hi = down(-value - radius), up(-value + radius)
            step = divide(lo, hi, down(slope - give), up(slope + give))
            bounds = down(centre[pivot] + step[0]), up(centre[pivot] + step[1])
            image[0, pivot], image[1, pivot] = bounds
            if not narrow(box[0], box[1], pivot, bounds):
                return False
    return True
