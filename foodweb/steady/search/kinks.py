"""Prove a root that lies on a kink of `min` or `max`, as under Liebig's law with equal supplies.

Across a kink, min(a, b) changes by θ·Δa + (1 − θ)·Δb for some θ in [0, 1]. Taken whole, that
interval lets both shares be zero at once, and the Jacobian looks singular. So the θ are cut into
cells. If the Newton test passes in every cell, the equations are one-to-one on the box and their
image covers zero: the box holds exactly one root.
"""

import numpy as np

from foodweb.model.tape.tape import WHEN
from foodweb.steady.search.branch import DOUBT_RADIUS
from foodweb.steady.search.contract import contract, load
from foodweb.steady.search.newton import UNIQUE, free_unknowns, step
from foodweb.steady.search.problem import HIGH, LOW, Problem
from foodweb.support.arrays import Floats, Indices

_MOST_CELLS = 5_000
_NARROWEST_CELL = 1 / 64


def root_on_kink(problem: Problem, doubt: Floats, ceiling: Floats) -> Floats | None:
    """A box that encloses the only root around a doubt, or None if that is not proven."""
    lo, hi = problem.fixed.copy()
    # This is all that the search passed over for being next to the doubt.
    box = doubt.copy()
    box[LOW] = np.where(problem.sensed, doubt[LOW] * (1 - DOUBT_RADIUS), 0.0)
    box[HIGH] = np.where(problem.sensed, doubt[HIGH] * (1 + DOUBT_RADIUS), ceiling)
    absent = np.flatnonzero(doubt[HIGH, : problem.n_species] <= 0)
    box[HIGH, absent] = 0.0
    if not contract(problem, box, np.inf, lo, hi):
        return None
    active = free_unknowns(problem, box, lo, hi)
    box[LOW, active] *= 1 - 10 * DOUBT_RADIUS
    box[HIGH, active] *= 1 + 10 * DOUBT_RADIUS
    images = _images_by_cell(problem, box, active)
    if not images:
        return None
    box[LOW], box[HIGH] = np.min(images, axis=0)[LOW], np.max(images, axis=0)[HIGH]
    return box


def _images_by_cell(problem: Problem, box: Floats, active: Indices) -> list[Floats]:
    """The box as Newton's step narrows it in each cell of the θ; none unless all cells pass."""
    lo, hi = problem.fixed.copy()
    load(problem, box, lo, hi, len(problem.code))
    gates = [
        node
        for operation, node, _, value in problem.code[problem.split :]
        if operation == WHEN and lo[value] == hi[value] == 1 and lo[node] < hi[node]
    ]
    cells = [np.array([lo[gates], hi[gates]])] if gates else []
    narrowed = problem._replace(fixed=problem.fixed.copy())
    images: list[Floats] = []
    while cells and len(images) < _MOST_CELLS:
        cell, trial = cells.pop(), box.copy()
        narrowed.fixed[:, gates] = cell
        if step(narrowed, active, trial, np.empty((2, len(active))), lo, hi) == UNIQUE:
            images.append(trial)
            continue
        widest = np.argmax(cell[HIGH] - cell[LOW])
        if cell[HIGH, widest] - cell[LOW, widest] <= _NARROWEST_CELL:
            return []
        lower, upper = cell.copy(), cell.copy()
        lower[HIGH, widest] = upper[LOW, widest] = cell[:, widest].mean()
        cells += [lower, upper]
    return [] if cells else images
