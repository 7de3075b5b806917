"""The interval Newton method of Hansen and Sengupta, which proves that a box holds one root.

If the image of a box lies in its interior, the box holds exactly one root; if it misses the box,
none (Neumaier 1990, Interval Methods for Systems of Equations, chapter 5). At a kink of `min` or
`max` the slopes cover both sides, and the theorem still holds.
"""

import numpy as np

from foodweb.model.tape.interval import INF, down, narrow, scale, up
from foodweb.steady.search.contract import load, row_bounds
from foodweb.steady.search.gauss_seidel import gauss_seidel
from foodweb.steady.search.problem import HIGH, LOW, PRESENT, STATUS, Problem
from foodweb.support.arrays import Floats, Indices
from foodweb.support.compiler import compiled

EMPTY, UNKNOWN, UNIQUE = range(3)
_MOST_REFINEMENTS = 60


@compiled
def slope_bounds(problem: Problem, box: Floats, lo: Floats, hi: Floats) -> Floats:
    """Lower and upper bounds on the Jacobian over a box."""
    n = box.shape[1]
    load(problem, box, lo, hi, len(problem.code))
    bounds = np.zeros((2, n, n))
    for term in range(len(problem.slope_weights)):
        i, k, node = problem.slopes[0, term], problem.slopes[1, term], problem.slopes[2, term]
        a, b = scale(problem.slope_weights[term], lo[node], hi[node])
        bounds[0, i, k], bounds[1, i, k] = down(bounds[0, i, k] + a), up(bounds[1, i, k] + b)
    return bounds


@compiled
def step(
    problem: Problem, active: Indices, box: Floats, image: Floats, lo: Floats, hi: Floats
) -> int:
    """One Newton step on the `active` unknowns, which narrows `box` and writes `image`."""
    size, n = len(active), box.shape[1]
    slopes = slope_bounds(problem, box, lo, hi)
    matrix, spread = np.empty((size, size)), np.empty((size, size))
    before, bounds, centre = np.empty((2, size)), np.empty((2, size)), np.empty(size)
    point, residual = np.zeros((3, n)), np.empty((2, size))
    # A resource that is held at zero drops out only if its equation holds throughout the box.
    proves = True
    for k in range(problem.n_species, n):
        if box[LOW, k] == box[HIGH, k] and row_bounds(problem, k, lo, hi) != (0.0, 0.0):
            proves = False
    for i in range(size):
        image[0, i], image[1, i] = -INF, INF
    for i in range(size):
        k = active[i]
        before[0, i] = bounds[0, i] = box[LOW, k]
        before[1, i] = bounds[1, i] = box[HIGH, k]
        centre[i] = point[LOW, k] = point[HIGH, k] = (box[LOW, k] + box[HIGH, k]) / 2
        for j in range(size):
            least, most = slopes[0, k, active[j]], slopes[1, k, active[j]]
            if not most - least < INF:
                return UNKNOWN
            matrix[i, j], spread[i, j] = (least + most) / 2, (most - least) / 2
    load(problem, point, lo, hi, problem.split)
    for i in range(size):
        residual[0, i], residual[1, i] = row_bounds(problem, active[i], lo, hi)
    if not gauss_seidel(matrix, spread, residual, centre, bounds, image):
        return EMPTY
    for i in range(size):
        box[LOW, active[i]], box[HIGH, active[i]] = bounds[0, i], bounds[1, i]
        proves = proves and before[0, i] < image[0, i] and image[1, i] < before[1, i]
    return UNIQUE if proves else UNKNOWN


@compiled
def is_thin(box: Floats, ceiling: Floats, k: int, tolerance: float) -> bool:
    """Whether an unknown is known to a relative `tolerance`, or is as good as zero."""
    size = max(abs(box[LOW, k]), abs(box[HIGH, k]))
    # Only a proven root reaches below zero. It is known no better than its terms cancel.
    nothing = tolerance ** (2 if box[LOW, k] < 0 else 3) * ceiling[k]
    return bool(box[HIGH, k] - box[LOW, k] <= tolerance * size or size <= nothing)


@compiled
def _all_thin(problem: Problem, box: Floats, ceiling: Floats, tolerance: float) -> bool:
    for k in range(box.shape[1]):
        if problem.sensed[k] and not is_thin(box, ceiling, k, tolerance):
            return False
    return True


@compiled
def free_unknowns(problem: Problem, box: Floats, lo: Floats, hi: Floats) -> Indices:
    """The species that are present, and the resources that are not proven to be zero."""
    n = box.shape[1]
    load(problem, box, lo, hi, problem.split)
    active, size = np.empty(n, dtype=np.int64), 0
    for k in range(n):
        if k < problem.n_species:
            is_free = box[STATUS, k] == PRESENT
        else:
            is_free = box[HIGH, k] > 0 or row_bounds(problem, k, lo, hi) != (0.0, 0.0)
        if is_free:
            active[size] = k
            size += 1
    return active[:size]


@compiled
def newton(problem: Problem, box: Floats, ceiling: Floats, lo: Floats, hi: Floats) -> int:
    """Narrow a box in which every species is present or absent.

    If the verdict is `UNIQUE`, the box held at most one root and now tightly encloses a root,
    which may lie just outside what it was.
    """
    active = free_unknowns(problem, box, lo, hi)
    n, size = box.shape[1], len(active)
    image, trial = np.empty((2, size)), box.copy()
    for attempt in range(4):
        # A root on a face of the box is never in its interior, so a slightly larger one is tried.
        for i in range(size):
            k = active[i]
            least, most = box[LOW, k], box[HIGH, k]
            if attempt:
                least, most = min(least, image[0, i]), max(most, image[1, i])
            share = 0.5 if attempt else 0.02
            margin = (most - least) * share + 1e-14 * abs(most) + 1e-40 * ceiling[k]
            if not margin < INF:
                return UNKNOWN
            trial[LOW, k] = least - (margin if attempt else min(margin, least / 2))
            trial[HIGH, k] = most + margin
        verdict = step(problem, active, trial, image, lo, hi)
        if verdict == EMPTY:
            return EMPTY
        if verdict == UNIQUE:
            _refine(problem, active, trial, image, lo, hi)
        for k in range(n):
            if not narrow(box[LOW], box[HIGH], k, (trial[LOW, k], trial[HIGH, k])):
                return EMPTY
        if verdict == UNIQUE and _all_thin(problem, trial, ceiling, 1e-6):
            for k in range(n):
                box[LOW, k], box[HIGH, k] = trial[LOW, k], trial[HIGH, k]
            return UNIQUE
        if verdict == UNIQUE or not _all_thin(problem, box, ceiling, 1e-4):
            break
    return UNKNOWN


@compiled
def _refine(
    problem: Problem, active: Indices, box: Floats, image: Floats, lo: Floats, hi: Floats
) -> None:
    """Close in on the one root of a box, as far as rounding allows."""
    for _ in range(_MOST_REFINEMENTS):
        before, shrank = box.copy(), False
        step(problem, active, box, image, lo, hi)
        for k in active:
            width = before[HIGH, k] - before[LOW, k]
            if box[HIGH, k] - box[LOW, k] < 0.9 * width and width > 1e-14 * abs(box[HIGH, k]):
                shrank = True
        if not shrank:
            return
