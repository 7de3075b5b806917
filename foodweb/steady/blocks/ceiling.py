"""The first box of a search: bounds within which every equilibrium is proven to lie."""

from typing import NamedTuple

import numpy as np

from foodweb.model.interval import backward
from foodweb.model.kernel import Floats
from foodweb.steady.blocks.contract import contract
from foodweb.steady.blocks.masses import linear_bounds
from foodweb.steady.blocks.problem import ABSENT, HIGH, LOW, OPEN, PRESENT, STATUS, Problem
from foodweb.steady.part import Search

#: So many communities are bounded one by one whatever the budget.
_COMMUNITIES_WITHOUT_BUDGET = 32


class Enclosure(NamedTuple):
    """Bounds on the unknowns. Where one is infinite, the nodes in `loop` can grow together."""

    lo: Floats
    hi: Floats
    loop: list[int]


def enclose(problem: Problem, box: Floats, search: Search, has_formulas: bool) -> Enclosure | None:
    """Bound the roots in a box, or return None if it has none.

    Mass balances bound a chemostat, unless it makes matter from nothing. If it `has_formulas`, as
    for logistic or Lotka-Volterra growth, the growth rates of those present may bound it too, so
    each community is then tried.
    """
    whole = box.copy()
    if (loop := _narrow(problem, whole)) is None:
        return None
    unbounded = Enclosure(whole[LOW], whole[HIGH], loop)
    pending, bounded, tried = [whole.copy()], [], 0
    while pending:
        box = pending.pop()
        if np.isfinite(box[HIGH]).all():
            bounded.append(box)
            continue
        undecided = np.flatnonzero(box[STATUS, : problem.n_species] == OPEN)
        tried += 1
        is_late = tried > _COMMUNITIES_WITHOUT_BUDGET and not search.remaining()
        if is_late or not (has_formulas and len(undecided)):
            return unbounded
        species = undecided[box[HIGH, undecided].argmax()]
        for status in (ABSENT, PRESENT):
            if _narrow(problem, part := _decided(box, species, status)) is not None:
                pending.append(part)
    if not bounded:
        return None
    return Enclosure(np.min(bounded, axis=0)[LOW], np.max(bounded, axis=0)[HIGH], [])


def _decided(box: Floats, species: int, status: float) -> Floats:
    part = box.copy()
    part[STATUS, species] = status
    if status == ABSENT:
        part[HIGH, species] = 0.0
    return part


def _narrow(problem: Problem, box: Floats) -> list[int] | None:
    """Make a box as finite as it can be made whole. Returns the loop, or None if it is empty."""
    lo, hi = problem.fixed.copy()
    loop: list[int] = []
    infinite = np.inf
    while contract(problem, box, np.inf, lo, hi):
        before, infinite = infinite, np.isinf([lo, hi]).sum()
        if np.isfinite(box[HIGH]).all() or infinite >= before:
            return loop
        present = np.flatnonzero(box[STATUS, : problem.n_species] == PRESENT).tolist()
        matrix = np.zeros((len(problem.starts) - 1, len(lo)))
        rows = np.repeat(np.arange(len(matrix)), np.diff(problem.starts))
        matrix[rows, problem.nodes] = problem.weights
        matrix = matrix[[*present, *range(problem.n_species, len(matrix))]]
        nodes = np.flatnonzero(matrix.any(axis=0) & ((lo < 0) | (hi > 0)))
        lo[nodes], hi[nodes], looping = linear_bounds(matrix[:, nodes], lo[nodes], hi[nodes])
        loop = nodes[looping].tolist()
        if not backward(problem.code[: problem.split], lo, hi):
            return None
        box[LOW], box[HIGH] = lo[: box.shape[1]], hi[: box.shape[1]]
        for species in np.flatnonzero((box[STATUS] == OPEN) & (box[HIGH] == np.inf)).tolist():
            if (
                species < problem.n_species
            ):  # Its own growth rate may bound it, where it is present.
                trial = _decided(box, species, PRESENT)
                is_possible = contract(problem, trial, np.inf, *problem.fixed.copy())
                box[HIGH, species] = trial[HIGH, species] if is_possible else 0.0
    return None
