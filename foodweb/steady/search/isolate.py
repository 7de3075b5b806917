"""Run the interval search on a block within the budget, and collect what it finds."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from foodweb.steady.part import Search
from foodweb.steady.search.branch import DOUBT, MOST_DOUBTS, ROOT, advance
from foodweb.steady.search.forecast import Forecast
from foodweb.steady.search.kinks import root_on_kink
from foodweb.steady.search.problem import HIGH, LOW, STATUS, Problem
from foodweb.support.arrays import Floats

_MOST_DOUBTS_IN_ALL = 200
#: So many boxes are searched whatever the budget.
_BOXES_WITHOUT_BUDGET = 100
_SECONDS_PER_CALL = 0.05
#: A search that has run for so many seconds, even in Python, is not a short one.
_SHORT = 0.2
#: Told, now and then, how many more seconds a search that is not short may take; 0 if unknown.
Meanwhile = Callable[[float], None]


@dataclass
class Isolation:
    """The outcome of a search. Each root and doubt is a box, listed under its community."""

    ceiling: Floats
    roots: dict[bytes, list[Floats]] = field(default_factory=dict)
    doubts: dict[bytes, list[Floats]] = field(default_factory=dict)
    #: Why the search did not finish, and what might help; None if it did.
    shortfall: tuple[str, str] | None = None

    def add_root(self, box: Floats) -> None:
        """Keep a root once: one on the face between two boxes is proven from both sides."""
        known = self.roots.setdefault(box[STATUS].tobytes(), [])
        if not any(_overlap(box, root) for root in known):
            known.append(box)


def isolate(
    problem: Problem, box: Floats, invasion: float, search: Search, meanwhile: Meanwhile
) -> Isolation:
    """Find every root in a finite box, but for those that are invaded faster than `invasion`."""
    found = Isolation(box[HIGH].copy(), shortfall=("Ctrl-C was pressed", ""))
    stack, shares = np.empty((64, *box.shape)), np.ones(64)
    doubts = np.empty((0, *box.shape))
    stack[0], height, searched, waited = box, 1, 0, 0.0
    steps = _BOXES_WITHOUT_BUDGET if advance.is_compiled else 1

    def children(box: Floats) -> Floats:
        pair = np.array([box, box])
        return pair[: advance(problem, pair, np.ones(2), 1, 1, invasion, found.ceiling, doubts)[1]]

    forecast = Forecast(children, search)
    with search.interruptible():
        while True:
            started, was_compiled = time.monotonic(), advance.is_compiled
            with forecast.timing():
                event, height = advance(
                    problem, stack, shares, height, steps, invasion, found.ceiling, doubts
                )
            seconds = (time.monotonic() - started) * (was_compiled == advance.is_compiled)
            searched, waited = searched + (1 if event in (ROOT, DOUBT) else steps), waited + seconds
            if event == ROOT:
                found.add_root(stack[height].copy())
            elif event == DOUBT:
                doubts = np.concatenate([doubts, stack[height : height + 1]])
            elif height == len(stack):
                stack, shares = np.concatenate([stack, stack]), np.concatenate([shares, shares])
            elif seconds < _SECONDS_PER_CALL:
                steps *= 2
            if not height:
                found.shortfall = None
                break
            if len(doubts) > _MOST_DOUBTS_IN_ALL:
                found.shortfall = "Too many states were degenerate", ""
                break
            if searched >= _BOXES_WITHOUT_BUDGET and search.budget.is_spent:
                found.shortfall = search.budget.ending, search.budget.advice(forecast.needed)
                break
            forecast.update(stack[:height], searched)
            if forecast.is_hopeless:
                cause = (
                    f"Stopped early: the budget of {search.budget.seconds:g} s would run out long"
                )
                found.shortfall = cause, search.budget.advice(forecast.needed)
                break
            if waited > _SHORT:
                meanwhile(forecast.left)
            search.report(forecast.share)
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
