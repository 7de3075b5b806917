"""Run the interval search on a block within the budget, and collect what it finds."""

import time
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from foodweb.model.kernel import Floats
from foodweb.steady.blocks.branch import DOUBT, MOST_DOUBTS, ROOT, advance
from foodweb.steady.blocks.kinks import root_on_kink
from foodweb.steady.blocks.problem import HIGH, LOW, STATUS, Problem
from foodweb.steady.part import Search

_MOST_DOUBTS_IN_ALL = 200
#: So many boxes are searched whatever the budget.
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

    def add_root(self, box: Floats) -> None:
        """Keep a root once: one on the face between two boxes is proven from both sides."""
        known = self.roots.setdefault(box[STATUS].tobytes(), [])
        if not any(_overlap(box, root) for root in known):
            known.append(box)


def isolate(problem: Problem, box: Floats, invasion: float, search: Search) -> Isolation:
    """Find every root in a finite box, but for those that are invaded faster than `invasion`."""
    found = Isolation(box[HIGH].copy())
    stack, shares = np.empty((64, *box.shape)), np.ones(64)
    doubts = np.empty((0, *box.shape))
    stack[0], height, searched = box, 1, 0
    steps = _BOXES_WITHOUT_BUDGET if advance.is_compiled else 1
    while height:
        started = time.monotonic()
        event, height = advance(
            problem, stack, shares, height, steps, invasion, found.ceiling, doubts
        )
        searched += 1 if event in (ROOT, DOUBT) else steps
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
        out_of_time = searched >= _BOXES_WITHOUT_BUDGET and not search.remaining()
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


def _overlap(first: Floats, second: Floats) -> bool:
    return bool((first[LOW] <= second[HIGH]).all() and (second[LOW] <= first[HIGH]).all())
