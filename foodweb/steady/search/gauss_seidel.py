"""Narrow a box by linear equations with interval coefficients: preconditioned Gauss-Seidel."""

import numpy as np

from foodweb.model.tape.interval import INF, divide, down, narrow, up
from foodweb.support.arrays import Floats, Indices
from foodweb.support.compiler import compiled

_EPSILON = 2.3e-16
_NEGLIGIBLE_PIVOT = 1e-15


@compiled
def _nonzero(values: Floats, row: int, places: Indices) -> int:
    """List the columns in which a row is not zero, and count them. Most of a web's are zero."""
    count = 0
    for k in range(values.shape[1]):
        if values[row, k] != 0:
            places[count] = k
            count += 1
    return count


@compiled
def _peak(values: Floats, row: int) -> tuple[float, int]:
    """The size of a row's largest entry, and its column."""
    peak, place = 0.0, 0
    for k in range(values.shape[1]):
        if abs(values[row, k]) > peak:
            peak, place = abs(values[row, k]), k
    return peak, place


@compiled
def _eliminate(matrix: Floats, widths: Floats) -> tuple[Floats, Indices]:
    """Gauss-Jordan elimination that solves each row for the widest unknown left in it.

    Returns the multipliers that combine the rows, and each row's pivot column or -1. Any
    multipliers give valid equations, so nothing here needs directed rounding.
    """
    m, n = matrix.shape
    work, multipliers = np.zeros((m, n)), np.zeros((m, m))
    pivots, columns, rows = np.empty(m, np.int64), np.empty(n, np.int64), np.empty(m, np.int64)
    # The largest entry of each row, and its column, as long as the row is not changed.
    peaks, places = np.empty(m), np.full(m, -1)
    for i in range(m):
        largest, count = 1e-300, _nonzero(matrix, i, columns)
        for j in range(count):
            largest = max(largest, abs(matrix[i, columns[j]]) * widths[columns[j]])
        for j in range(count):
            k = columns[j]
            work[i, k] = matrix[i, k] * widths[k] / largest
        multipliers[i, i], pivots[i] = 1 / largest, -1
    for _ in range(min(m, n)):
        best, row = 0.0, -1
        for i in range(m):
            if pivots[i] < 0:
                if places[i] < 0:
                    peaks[i], places[i] = _peak(work, i)
                if peaks[i] > best:
                    best, row = peaks[i], i
        if row < 0:
            break
        column = pivots[row] = places[row]
        n_columns = _nonzero(work, row, columns)
        n_rows = _nonzero(multipliers, row, rows)
        for i in range(m):
            if i != row and work[i, column] != 0:
                factor = work[i, column] / work[row, column]
                for j in range(n_columns):
                    k = columns[j]
                    before = work[i, k]
                    after = before - factor * work[row, k]
                    work[i, k] = 0.0 if abs(after) < _NEGLIGIBLE_PIVOT * abs(before) else after
                for j in range(n_rows):
                    multipliers[i, rows[j]] -= factor * multipliers[row, rows[j]]
                work[i, column], places[i] = 0.0, -1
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
    # Each row's columns that are not zero, and by how much their entries may be off.
    leeway, columns, counts = np.empty((m, n)), np.empty((m, n), np.int64), np.zeros(m, np.int64)
    for r in range(m):
        for k in range(n):
            if matrix[r, k] != 0 or spread[r, k] != 0:
                leeway[r, k] = spread[r, k] + error * abs(matrix[r, k])
                columns[r, counts[r]] = k
                counts[r] += 1
    for i in range(m):
        pivot = pivots[i]
        if pivot < 0:
            continue
        # Combine the rows into (combined ± slack)·(z − centre) + (value ± radius) = 0.
        value, radius = 0.0, 0.0
        for k in range(n):
            combined[k], slack[k] = 0.0, 0.0
        for r in range(m):
            weight = multipliers[i, r]
            if weight != 0:
                middle = (residual[0, r] + residual[1, r]) / 2
                value += weight * middle
                radius += abs(weight) * (residual[1, r] - middle + error * abs(middle))
                for j in range(counts[r]):
                    k = columns[r, j]
                    combined[k] += weight * matrix[r, k]
                    slack[k] += abs(weight) * leeway[r, k]
        # Move the ranges of all unknowns but the pivot into the constant term, and solve.
        size = abs(value)
        for k in range(n):
            if k != pivot and (slack[k] != 0 or combined[k] != 0):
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
