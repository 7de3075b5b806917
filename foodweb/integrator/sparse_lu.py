"""LU factors of I − cJ on a fixed sparse pattern, for the compiled integrator.

Library factorisations cannot be called from a compiled loop. Pivots stay on the diagonal: a poor
one only slows Newton's iteration, and the shorter step that follows makes the diagonal dominant.
"""

import heapq
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from foodweb.support.arrays import Floats, Indices
from foodweb.support.compiler import inlined

#: Up to so many variables are ordered one by one, however full their rows are.
_SMALL_CORE = 16


class Pattern(NamedTuple):
    """Row k eliminates the variable `order[k]`, and has the entries `starts[k]:starts[k + 1]`.

    Entries stand in the order of elimination, with the pivot at `pivots[k]`. `variables` is each
    entry's column, `rank` inverts `order`, and `places` is where each entry of J goes.
    """

    order: Indices
    rank: Indices
    starts: Indices
    pivots: Indices
    variables: Indices
    places: Indices


def analyse(size: int, rows: list[int], columns: list[int]) -> Pattern:
    """Order the variables by Markowitz's rule, under which an acyclic web has no fill-in."""
    across: list[set[int]] = [set() for _ in range(size)]
    down: list[set[int]] = [set() for _ in range(size)]
    for row, column in zip(rows, columns, strict=True):
        if row != column:
            across[row].add(column)
            down[column].add(row)
    order, lower = _eliminate(across, down)
    rank = np.argsort(order)
    position = rank.tolist().__getitem__
    entries = [[*lower[i], i, *sorted(across[i], key=position)] for i in order]
    starts = np.array([0, *accumulate(map(len, entries))])
    variables = np.fromiter(chain.from_iterable(entries), np.int64)
    keys = np.repeat(np.arange(size), np.diff(starts)) * size + rank[variables]
    places = np.searchsorted(keys, rank[rows] * size + rank[columns])
    pivots = starts[:-1] + [len(lower[i]) for i in order]
    parts = (order, rank, starts, pivots, variables, places)
    return Pattern._make(np.array(part, dtype=np.uint32) for part in parts)


def _eliminate(across: list[set[int]], down: list[set[int]]) -> tuple[list[int], list[list[int]]]:
    """The order of pivots and each row of L. `across` is left holding the rows of U."""
    waiting = set(range(len(across)))
    queue = sorted((len(across[i]) * len(down[i]), i) for i in waiting)
    order: list[int] = []
    lower: list[list[int]] = [[] for _ in across]
    while waiting:
        cost, pivot = heapq.heappop(queue)
        if pivot not in waiting or cost != len(across[pivot]) * len(down[pivot]):
            continue
        if len(waiting) > _SMALL_CORE and 2 * cost > len(waiting) ** 2:
            break
        waiting.remove(pivot)
        order.append(pivot)
        for row in down[pivot]:
            lower[row].append(pivot)
            across[row] |= across[pivot]
            across[row] -= {row, pivot}
        for column in across[pivot]:
            down[column] |= down[pivot]
            down[column] -= {column, pivot}
        for other in across[pivot] | down[pivot]:
            heapq.heappush(queue, (len(across[other]) * len(down[other]), other))
    core = sorted(waiting)  # What is left is nearly full, and is taken as full.
    for k, row in enumerate(core):
        lower[row] += core[:k]
        across[row] = set(core[k + 1 :])
    return order + core, lower


@inlined
def factor(pattern: Pattern, jacobian: Floats, c: float, factors: Floats, row: Floats) -> None:
    """Write the factors of I − cJ, with each pivot inverted. `row` is scratch space."""
    order, rank, starts, pivots, variables, places = pattern
    for entry in range(len(factors)):
        factors[entry] = 0.0
    for entry in range(len(places)):
        factors[places[entry]] = -c * jacobian[entry]
    for k in range(len(order)):
        for entry in range(starts[k], starts[k + 1]):
            row[variables[entry]] = factors[entry]
        for entry in range(starts[k], pivots[k]):
            above = rank[variables[entry]]
            multiple = row[variables[entry]] * factors[pivots[above]]
            row[variables[entry]] = multiple
            if multiple != 0.0:
                for other in range(pivots[above] + np.uint32(1), starts[above + 1]):
                    row[variables[other]] -= multiple * factors[other]
        for entry in range(starts[k], starts[k + 1]):
            factors[entry] = row[variables[entry]]
        factors[pivots[k]] = 1.0 / (1.0 + factors[pivots[k]])


@inlined
def solve(pattern: Pattern, factors: Floats, vector: Floats) -> None:
    """Replace `vector` by (I − cJ)⁻¹ times it."""
    order, _, starts, pivots, variables, _ = pattern
    for k in range(len(order)):
        total = vector[order[k]]
        for entry in range(starts[k], pivots[k]):
            total -= factors[entry] * vector[variables[entry]]
        vector[order[k]] = total
    for k in range(len(order) - 1, -1, -1):
        total = vector[order[k]]
        for entry in range(pivots[k] + np.uint32(1), starts[k + 1]):
            total -= factors[entry] * vector[variables[entry]]
        vector[order[k]] = total * factors[pivots[k]]


@inlined
def solve_each(pattern: Pattern, factors: Floats, matrix: Floats, width: int) -> None:
    """Solve as `solve` does, side by side for each column of a flat matrix of this `width`."""
    order, _, starts, pivots, variables, _ = pattern
    for k in range(len(order)):
        for entry in range(starts[k], pivots[k]):
            _subtract(matrix, width, order[k], factors[entry], variables[entry])
    for k in range(len(order) - 1, -1, -1):
        for entry in range(pivots[k] + np.uint32(1), starts[k + 1]):
            _subtract(matrix, width, order[k], factors[entry], variables[entry])
        row, inverse = matrix[order[k] * width :], factors[pivots[k]]
        for column in range(width):
            row[column] *= inverse


@inlined
def _subtract(matrix: Floats, width: int, i: int, multiple: float, j: int) -> None:
    """Take a multiple of row j from row i. That of an absent species is 0, and is spared."""
    if multiple != 0.0:
        row, other = matrix[i * width :], matrix[j * width :]
        for column in range(width):
            row[column] -= multiple * other[column]
