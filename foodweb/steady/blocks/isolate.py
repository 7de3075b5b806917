"""Run the interval search on a block within the budget, and collect what it finds."""

import time
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from foodweb.model.kernel import Floats, compile_notice
from foodweb.steady.blocks.bounds import linear_bounds
from foodweb.steady.blocks.branch import DOUBT, MOST_DOUBTS, ROOT, advance
from foodweb.steady.blocks.contract import contract, load
from foodweb.steady.blocks.kinks import root_on_kink
from foodweb.steady.blocks.problem import ABSENT, HIGH, LOW, PRESENT, STATUS, Problem
from foodweb.steady.part import Search

#: Where nothing bounds the equilibria, they are looked for up to this multiple of the supply.
_REACH = 1e12
_MOST_DOUBTS_IN_ALL = 200
_BOXES_WITHOUT_BUDGET = 100
_SECONDS_PER_CALL = 0.05


@dataclass
class Isolation:
    """The outcome of a search. Each root and doubt is a box, listed under its community."""

    ceiling: Floats
    roots: dict[bytes, list[Floats]] = field(default_factory=dict)
    doubts: dict[bytes, list[Floats]] = field(default_factory=dict)
    #: The share of the search tree that was not reached; None if the search finished.
    unsearched: float | None = None
    #: Where no bound is proven: the nodes that can grow together, if any are known.
    unbounded: list[int] | None = None

    def add_root(self, box: Floats) -> None:
        """Keep a root once: one on the face between two boxes is proven from both sides."""
        known = self.roots.setdefault(box[STATUS].tobytes(), [])
        if not any(_overlap(box, root) for root in known):
            known.append(box)


def isolate(
    problem: Problem, status: Floats, invasion: float, scale: float, search: Search
) -> Isolation:
    """Find every root in which the species have this `status`; `scale` is a typical amount."""
    box = np.array([np.zeros(len(status)), np.where(status == ABSENT, 0.0, np.inf), status])
    found = Isolation(box[HIGH])
    stack, shares = np.empty((64, *box.shape)), np.ones(64)
    doubts = np.empty((0, *box.shape))
    _compile(problem, box, stack, shares, doubts, search)
    if not _bound(problem, box, found, scale):
        return found
    stack[0], height, steps = box, 1, _BOXES_WITHOUT_BUDGET
    while height:
        started = time.monotonic()
        event, height = advance(
            problem, stack, shares, height, steps, invasion, found.ceiling, doubts
        )
        if event == ROOT:
            found.add_root(stack[height].copy())
        elif event == DOUBT:
            doubts = np.concatenate([doubts, stack[height : height + 1]])
        elif height == len(stack):
            stack, shares = np.concatenate([stack, stack]), np.concatenate([shares, shares])
        elif time.monotonic() - started < _SECONDS_PER_CALL:
            steps *= 2
        left = float(shares[:height].sum())
        search.report(max(1 - left, 1 - search.remaining() / search.budget if search.budget else 1))
        out_of_time = not search.remaining() and (
            event not in (ROOT, DOUBT) or len(found.roots) > 20
        )
        if height and (out_of_time or len(doubts) > _MOST_DOUBTS_IN_ALL):
            found.unsearched = left
            break
    groups: dict[bytes, list[Floats]] = defaultdict(list)
    for doubt in doubts:
        groups[doubt[STATUS].tobytes()].append(doubt)
    for community, group in groups.items():
        for doubt in group:
            root = root_on_kink(problem, doubt, found.ceiling) if len(group) < MOST_DOUBTS else None
            if root is None:
                found.doubts.setdefault(community, []).append(doubt)
            else:
                found.add_root(root)
    return found


def _bound(problem: Problem, box: Floats, found: Isolation, scale: float) -> bool:
    """Make the first box finite, and return False if it is empty."""
    lo, hi = problem.fixed.copy()
    # The ceiling is the scale of each unknown, so it is taken before anyone is known to be present.
    loose = box.copy()
    loose[STATUS, loose[STATUS] == PRESENT] = 0.0
    if not contract(problem, loose, np.inf, lo, hi):
        return False
    ceiling = loose[HIGH]
    if not np.isfinite(ceiling).all():
        load(problem, loose, lo, hi, problem.split)
        live = (lo[problem.columns] < 0) | (hi[problem.columns] > 0)
        nodes = problem.columns[live]
        found.unbounded = []
        if np.all(lo[nodes] >= 0):
            supply = abs(problem.supply[:, problem.n_species :]).max(axis=0)
            bounds = linear_bounds(problem.matrix[:, live], supply)
            hi[nodes] = np.minimum(hi[nodes], bounds.ceiling)
            ceiling = hi[: len(ceiling)].copy()
            loop = nodes[bounds.loop].tolist()
            found.unbounded = None if np.isfinite(ceiling).all() else loop
        ceiling[~np.isfinite(ceiling)] = _REACH * scale
    box[HIGH] = found.ceiling = ceiling
    return True


def _overlap(first: Floats, second: Floats) -> bool:
    return bool((first[LOW] <= second[HIGH]).all() and (second[LOW] <= first[HIGH]).all())


def _compile(
    problem: Problem, box: Floats, stack: Floats, shares: Floats, doubts: Floats, search: Search
) -> None:
    """Load the compiled search, or compile it on first use, outside the budget."""
    if getattr(advance, "signatures", True):
        return
    started = time.monotonic()
    with compile_notice("the interval search"):
        advance(problem, stack, shares, 0, 0, 0.0, box[HIGH], doubts)
        contract(problem, box.copy(), 0.0, *problem.fixed.copy())
    search.started += time.monotonic() - started
