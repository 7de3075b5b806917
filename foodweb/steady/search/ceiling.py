"""The first box of a search: bounds within which every equilibrium is proven to lie."""

from typing import NamedTuple

import numpy as np

from foodweb.model.masses import linear_bounds
from foodweb.model.tape.interval import backward
from foodweb.steady.part import Search
from foodweb.steady.search.contract import contract
from foodweb.steady.search.problem import ABSENT, HIGH, LOW, OPEN, PRESENT, STATUS, Problem
from foodweb.support.arrays import Floats, Indices

#: So many communities are bounded one by one whatever the budget.
_COMMUNITIES_WITHOUT_BUDGET = 32
#: Bounding communities one by one may take this share of the time that is left.
_SHARE_OF_BUDGET = 0.25
_WORTH_TIGHTENING = 0.9
#: The levels above which an unknown is tried, from the least in any unit to the greatest.
_LADDER = np.logspace(-15, 30, 16).tolist()


class Enclosure(NamedTuple):
    """Bounds on the unknowns. Where one is infinite, the nodes in `loop` can grow together."""

    lo: Floats
    hi: Floats
    loop: list[int]


def enclose(problem: Problem, box: Floats, search: Search, by_rates: bool) -> Enclosure | None:
    """Bound the roots in a box, or return None if it has none.

    Mass balances bound a chemostat, unless it makes matter from nothing. Logistic growth, a
    quota or a resource that only leaves by being eaten is bounded `by_rates` instead: those of the
    species that are present. So each community is then tried.
    """
    whole = box.copy()
    if (loop := _narrow(problem, whole, by_rates)) is None:
        return None
    if by_rates and np.isfinite(whole[HIGH]).all():
        _tighten(problem, whole)
    unbounded = Enclosure(whole[LOW], whole[HIGH], loop)
    budget = search.budget.share(_SHARE_OF_BUDGET)
    pending, bounded, tried = [whole.copy()], [], 0
    while pending:
        box = pending.pop()
        if np.isfinite(box[HIGH]).all():
            bounded.append(box)
            continue
        undecided = np.flatnonzero(box[STATUS, : problem.n_species] == OPEN)
        if not (by_rates and len(undecided)):
            return unbounded
        tried += 1
        if tried > _COMMUNITIES_WITHOUT_BUDGET and budget.is_spent:
            search.doubt(f"{budget.ending} while the communities were bounded one by one.")
            return unbounded
        species = undecided[box[HIGH, undecided].argmax()]
        for status in (ABSENT, PRESENT):
            part = _decided(box, species, status)
            if _narrow(problem, part, by_rates) is not None:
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


def _narrow(problem: Problem, box: Floats, by_rates: bool) -> list[int] | None:
    """Make a box as finite as it can be made whole. Returns the loop, or None if it is empty."""
    lo, hi = problem.fixed.copy()
    loop: list[int] = []
    infinite = np.inf
    while contract(problem, box, np.inf, lo, hi):
        before, infinite = infinite, np.isinf([lo, hi]).sum()
        if np.isfinite(box[HIGH]).all() or infinite >= before:
            return loop
        matrix = _balances(problem, box[STATUS], lo)
        # Each inequality has a column for its slack.
        slack = np.zeros(matrix.shape[1] - len(lo))
        least, most = np.append(lo, slack), np.append(hi, slack + np.inf)
        used = np.flatnonzero(matrix.any(axis=0) & ((least < 0) | (most > 0)))
        least[used], most[used], looping = linear_bounds(matrix[:, used], least[used], most[used])
        lo, hi = least[: len(lo)], most[: len(lo)]
        loop = [node for node in used[looping].tolist() if node < len(lo)]
        if not backward(problem.code[: problem.split], lo, hi):
            return None
        box[LOW], box[HIGH] = lo[: box.shape[1]], hi[: box.shape[1]]
        if by_rates:
            for k in np.flatnonzero(box[HIGH] == np.inf).tolist():
                box[HIGH, k] = _highest(problem, box, k)
    return None


def _tighten(problem: Problem, box: Floats) -> None:
    """A sum bounds each species loosely. One that crowds itself out does better on its own."""
    rows = _rows_of_terms(problem)
    crowded = rows[(rows == problem.nodes) & (rows < problem.n_species)].tolist()
    before = np.full(box.shape[1], np.inf)
    while (box[HIGH] < _WORTH_TIGHTENING * before)[crowded].any():
        before = box[HIGH].copy()
        for k in crowded:
            if box[HIGH, k]:
                box[HIGH, k] = _highest(problem, box, k)


def _rows_of_terms(problem: Problem) -> Indices:
    return np.repeat(np.arange(len(problem.starts) - 1), np.diff(problem.starts))


def _balances(problem: Problem, status: Floats, lo: Floats) -> Floats:
    """The rows that hold throughout a box, with a column for each node and then for each slack."""
    n = problem.n_species
    matrix = np.zeros((len(problem.starts) - 1, len(lo)))
    matrix[_rows_of_terms(problem), problem.nodes] = problem.weights
    # Present or not, a species that crowds itself out takes no more room than its gains allow.
    own = matrix[:n, :n].diagonal()
    is_signed = ~((matrix[:n] != 0) & (lo < 0)).any(axis=1)
    crowded = np.flatnonzero((status[:n] == OPEN) & (own < 0) & is_signed)
    gains = np.maximum(matrix[crowded], 0.0)
    gains[np.arange(len(crowded)), crowded] = own[crowded]
    equations = np.vstack([matrix[:n][status[:n] == PRESENT], matrix[n:]])
    slack = -np.eye(len(crowded))
    return np.block([[gains, slack], [equations, np.zeros((len(equations), len(slack)))]])


def _highest(problem: Problem, box: Floats, k: int) -> float:
    """A bound on one unknown, from the equations where it is above zero or very large."""

    def above(level: float) -> float:
        trial = box.copy()
        trial[LOW, k] = max(level, box[LOW, k])
        if k < problem.n_species:
            trial[STATUS, k] = PRESENT
        is_possible = contract(problem, trial, np.inf, *problem.fixed.copy())
        return float(trial[HIGH, k]) if is_possible else level

    bound = above(0.0)
    if bound == np.inf and above(_LADDER[-1]) < np.inf:
        for level in _LADDER:
            if (bound := above(level)) < np.inf:
                break
    return bound
