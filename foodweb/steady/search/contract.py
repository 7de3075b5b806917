"""Shrink a box without losing a root, by propagating each equation to its unknowns."""

import numpy as np

from foodweb.model.tape.interval import (
    INF,
    Interval,
    backward,
    divide,
    down,
    forward,
    narrow,
    scale,
    up,
)
from foodweb.steady.search.gauss_seidel import gauss_seidel
from foodweb.steady.search.problem import (
    ABSENT,
    HIGH,
    LARGEST_GAP,
    LOW,
    OPEN,
    PRESENT,
    STATUS,
    Problem,
)
from foodweb.support.arrays import Floats
from foodweb.support.compiler import compiled, substep

_MOST_PASSES = 20
#: Another pass is worth it after one that left less than this share of some unknown's width.
_WORTHWHILE = 0.7


@compiled
def load(problem: Problem, box: Floats, lo: Floats, hi: Floats, lines: int) -> bool:
    """Bound the nodes of the first `lines` of the tape over a box."""
    _place(problem, box, lo, hi)
    return forward(problem.code[:lines], lo, hi)


@substep
def _place(problem: Problem, box: Floats, lo: Floats, hi: Floats) -> None:
    """Bound the unknowns by a box, and all other nodes by what is known whatever the box."""
    for k in range(len(lo)):
        lo[k], hi[k] = problem.fixed[LOW, k], problem.fixed[HIGH, k]
    for k in range(box.shape[1]):
        lo[k], hi[k] = box[LOW, k], box[HIGH, k]


@compiled
def row_bounds(problem: Problem, row: int, lo: Floats, hi: Floats) -> Interval:
    """The range of a row, given the ranges of the nodes."""
    least, most = 0.0, 0.0
    for term in range(problem.starts[row], problem.starts[row + 1]):
        node = problem.nodes[term]
        a, b = scale(problem.weights[term], lo[node], hi[node])
        least, most = down(least + a), up(most + b)
    return least, most


@compiled
def _project(
    problem: Problem, row: int, target: Interval, lo: Floats, hi: Floats, later: Floats
) -> bool:
    """Narrow each term of a row so that the sum can lie in `target`.

    `later` is scratch space, which gets for each term the sum of those after it, less the target.
    """
    first, last = problem.starts[row], problem.starts[row + 1]
    least, most = -target[1], -target[0]
    for term in range(last - 1, first - 1, -1):
        later[0, term], later[1, term] = least, most
        node = problem.nodes[term]
        a, b = scale(problem.weights[term], lo[node], hi[node])
        least, most = down(least + a), up(most + b)
    if least > 0 or most < 0:
        return False
    least, most = 0.0, 0.0
    for term in range(first, last):
        node, weight = problem.nodes[term], problem.weights[term]
        rest = down(least + later[0, term]), up(most + later[1, term])
        if weight and not narrow(lo, hi, node, divide(-rest[1], -rest[0], weight, weight)):
            return False
        a, b = scale(weight, lo[node], hi[node])
        least, most = down(least + a), up(most + b)
    return True


@compiled
def _is_defined(problem: Problem, species: int, lo: Floats, hi: Floats) -> bool:
    """Whether a growth rate is nowhere 0/0, so that its value at zero is the invasion rate."""
    for k in range(len(problem.poles)):
        node = problem.poles[k, 1]
        if problem.poles[k, 0] == species and lo[node] <= 0 <= hi[node]:
            return False
    return True


@compiled
def _propagate(
    problem: Problem, status: Floats, invasion: float, lo: Floats, hi: Floats, later: Floats
) -> bool:
    """One pass over the equations, which also settles who must be present or absent."""
    for row in range(len(problem.starts) - 1):
        target = (0.0, 0.0)
        if row < problem.n_species:
            if status[row] == OPEN and lo[row] > 0:
                status[row] = PRESENT
            elif status[row] == OPEN:
                least, most = row_bounds(problem, row, lo, hi)
                if hi[row] <= 0 or least > 0 or most < 0:
                    status[row], hi[row] = ABSENT, 0.0
            if status[row] == PRESENT and hi[row] <= 0:
                return False
            if status[row] != PRESENT:
                target = (-INF, invasion if _is_defined(problem, row, lo, hi) else INF)
        if target[1] < INF and not _project(problem, row, target, lo, hi, later):
            return False
    code = problem.code[: problem.split]
    return backward(code, lo, hi) and forward(code, lo, hi)


@compiled
def _balance(problem: Problem, lo: Floats, hi: Floats) -> bool:
    """Solve the mass balances together, which one row at a time cannot do on a cycle."""
    m, n = problem.matrix.shape
    box, centre, residual = np.empty((2, n)), np.empty(n), np.empty((2, m))
    point = np.zeros(len(lo))
    for k in range(n):
        node = problem.columns[k]
        box[0, k], box[1, k] = lo[node], hi[node]
        if not hi[node] - lo[node] < INF:
            return True
        # Measured from the lower corner, small values keep their digits.
        centre[k] = point[node] = lo[node]
    for i in range(m):
        residual[0, i], residual[1, i] = row_bounds(problem, problem.n_species + i, point, point)
    if not gauss_seidel(problem.matrix, np.zeros((m, n)), residual, centre, box, np.empty((2, n))):
        return False
    for k in range(n):
        lo[problem.columns[k]], hi[problem.columns[k]] = box[0, k], box[1, k]
    return True


@compiled
def keep(box: Floats, lo: Floats, hi: Floats) -> bool:
    """Store the unknowns' bounds in the box, and say whether any of them shrank by much."""
    shrank = False
    for k in range(box.shape[1]):
        before = box[HIGH, k] - box[LOW, k]
        if hi[k] - lo[k] < _WORTHWHILE * before and before > 1e-12 * abs(box[LOW, k]):
            shrank = True
        box[LOW, k], box[HIGH, k] = lo[k], hi[k]
    return shrank


@compiled
def contract(problem: Problem, box: Floats, invasion: float, lo: Floats, hi: Floats) -> bool:
    """Shrink a box, and return False if it holds no root.

    States that an absent species invades faster than `invasion` are not wanted and may be cut.
    """
    _place(problem, box, lo, hi)
    for node in problem.gaps:
        lo[node], hi[node] = -LARGEST_GAP, LARGEST_GAP
    if not forward(problem.code[: problem.split], lo, hi):
        return False
    later = np.empty((2, len(problem.nodes)))
    for turn in range(_MOST_PASSES):
        if not _propagate(problem, box[STATUS], invasion, lo, hi, later):
            return False
        # The balances cost more, so they wait for each fourth pass or for one that gains little.
        if turn % 4 < 3 and keep(box, lo, hi):
            continue
        if not _balance(problem, lo, hi):
            return False
        if not keep(box, lo, hi):
            break
    return True
