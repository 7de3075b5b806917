"""Bound the solutions of linear balances by a conserved mass, or find what can grow together.

By Gordan's theorem, either some weighted sum of the balances has only negative coefficients, or
some z ≥ 0 can be added to any solution at will. Weights are proposed in floating point and then
checked, so no bound rests on a solver's tolerances.
"""

from fractions import Fraction

import numpy as np

from foodweb.support.arrays import Flags, Floats
from foodweb.support.budget import check_time

#: A sum counts as negative only beyond this share of its terms, which is far more than rounding.
_CLEARANCE = 1e-10
_MOST_PROJECTIONS = 12
#: The entries are rounded products, so a reaction and its reverse cancel only to this share.
_ROUNDING = 1e-14


def linear_bounds(matrix: Floats, lo: Floats, hi: Floats) -> tuple[Floats, Floats, Flags]:
    """Narrow the infinite ones among bounds on a z with `matrix @ z = 0`.

    It returns the low and the high bounds, and the columns without one that can grow together.
    """
    rising, falling = np.isfinite(lo) & (hi == np.inf), np.isfinite(hi) & (lo == -np.inf)
    signs = np.where(falling, -1.0, 1.0)
    matrix = matrix * signs
    least, most = np.sort([lo * signs, hi * signs], axis=0)
    # A flux of either sign can be in no sum, so it is cancelled exactly; and so is a loop.
    cancelled = ~(np.isfinite(lo) | np.isfinite(hi))
    one_sided = rising | falling
    loop = np.zeros(len(lo), dtype=bool)
    sums = cancelling_sums(matrix, cancelled)
    if (mass := conserved_mass(sums[:, one_sided])) is None:
        loop[one_sided] = in_loops(sums[:, one_sided])
        cancelled, one_sided = cancelled | loop, one_sided & ~loop
        sums = cancelling_sums(matrix, cancelled)
        mass = conserved_mass(sums[:, one_sided])
    if mass is not None and one_sided.any():
        content = mass @ sums
        error = _CLEARANCE / 2 * (abs(mass) @ abs(sums))
        ends = np.where(cancelled, 0.0, [least, np.where(one_sided, least, most)])
        supply = max((content * ends + error * abs(ends)).max(axis=0).sum(), 0.0)
        reach = least[one_sided] + 1.01 * supply / -(content + error)[one_sided]
        most[one_sided] = np.where(supply > 0, np.nextafter(reach, np.inf), reach)
    return np.where(falling, -most, least), np.where(falling, -least, most), loop


def conserved_mass(matrix: Floats) -> Floats | None:
    """Weights for the rows under which every column adds up to less than zero, if there are any."""
    if not matrix.size:
        return None if matrix.shape[1] else np.zeros(len(matrix))
    rows, columns = _equilibrate(matrix)
    scaled = (matrix * rows[:, None] * columns).T
    for propose in (_by_projection, _by_linear_program):
        weights = propose(scaled) * rows
        if np.all(weights @ matrix < -_CLEARANCE * (abs(weights) @ abs(matrix))):
            return weights
    return None


def _by_projection(scaled: Floats) -> Floats:
    """Han's least squares for inequalities. It mostly succeeds, and spares importing scipy."""
    weights = np.zeros(scaled.shape[1])
    for _ in range(_MOST_PROJECTIONS):
        if (excess := scaled @ weights + 1).max() < 0.5:
            return weights
        check_time()
        short = excess > -1e-9
        weights = weights - np.linalg.lstsq(scaled[short], excess[short], rcond=None)[0]
    return np.zeros_like(weights)


def _by_linear_program(scaled: Floats) -> Floats:
    from scipy.optimize import linprog

    n, m = scaled.shape
    # The weights are a difference of two non-negative parts, and the least in sum are taken.
    found = linprog(np.ones(2 * m), A_ub=np.hstack([scaled, -scaled]), b_ub=-np.ones(n))
    return np.asarray(found.x[:m] - found.x[m:]) if found.status == 0 else np.zeros(m)


def in_loops(matrix: Floats) -> Flags:
    """The columns that have a share in some z ≥ 0 with `matrix @ z = 0`."""
    from scipy.optimize import linprog

    if not matrix.size:
        return np.ones(matrix.shape[1], dtype=bool)
    rows, columns = _equilibrate(matrix)
    scaled, n = matrix * rows[:, None] * columns, matrix.shape[1]
    # Each z is a part up to 1, which is rewarded, and a rest.
    found = linprog(
        np.repeat([-1.0, 0.0], n),
        A_eq=np.hstack([scaled, scaled]),
        b_eq=np.zeros(len(scaled)),
        bounds=[(0, 1)] * n + [(0, None)] * n,
    )
    return np.asarray(found.x[:n] > 0.5) if found.status == 0 else np.ones(n, dtype=bool)


def cancelling_sums(matrix: Floats, columns: Flags, rounding: float = _ROUNDING) -> Floats:
    """The sums of rows in which these columns are zero, by elimination in exact fractions."""
    tolerance = Fraction(rounding)
    touched = matrix[:, columns].any(axis=1)
    rows = [{k: Fraction(row[k]) for k in np.flatnonzero(row).tolist()} for row in matrix[touched]]
    for k in np.flatnonzero(columns).tolist():
        check_time()
        if holding := sorted((row for row in rows if row.get(k)), key=len):
            pivot, *others = holding
            rows = [row for row in rows if row is not pivot]
            for row in others:
                share = row[k] / pivot[k]
                for j, entry in pivot.items():
                    left = row.get(j, 0) - share * entry
                    row[j] = left if abs(left) > tolerance * abs(share * entry) else Fraction(0)
    sums = np.zeros((len(rows), matrix.shape[1]))
    for i, row in enumerate(rows):
        sums[i, list(row)] = list(map(float, row.values()))
    return np.vstack([matrix[~touched], sums])


def _equilibrate(matrix: Floats) -> tuple[Floats, Floats]:
    """Scales for rows and columns that bring the entries' geometric means to 1, in any units."""
    used = (matrix != 0).astype(float)
    logs = np.log(abs(matrix), out=np.zeros_like(matrix), where=matrix != 0)
    across = used / np.maximum(used.sum(axis=0), 1)
    # Least squares on the logarithms, with the columns' scales eliminated.
    normal = np.diag(used.sum(axis=1)) - across @ used.T
    right = across @ logs.sum(axis=0) - logs.sum(axis=1)
    rows = np.linalg.lstsq(normal, right, rcond=1e-10)[0]
    return np.exp(rows), np.exp(-((logs + rows[:, None]) * across).sum(axis=0))
