"""The far range: where nothing bounds a variable, it is searched as far as numbers go.

No mass balance holds a predator that multiplies with itself, or a signal that speeds up its own
source. But far out one term of some equation outgrows all others, and so boxes there are ruled out
in great strides. The range ends at the largest number that a web can state.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foodweb.steady.part import Search
from foodweb.steady.search.isolate import Isolation
from foodweb.steady.search.problem import HIGH, LOW, Problem
from foodweb.support.arrays import Flags, Floats
from foodweb.web.schema.base import MAX_NUMBER

#: What the methods of a list then include.
FAR_METHOD = f"search up to {MAX_NUMBER:g}"
#: The work that the far range may take, as `Search.work` counts it.
_MOST_WORK = 3e9
#: Beside a huge level, a tiny one may matter. So none is as good as zero until it underflows.
_YARDSTICK = 1e-250


def is_empty_beyond(
    problem: Problem, box: Floats, unbounded: Flags, invasion: float, search: Search
) -> bool:
    """Whether it is proven that no root has one of the `unbounded` unknowns above a box."""
    most_work = min(search.most_work, search.work + _MOST_WORK)
    trial = replace(search, most_work=most_work, undecided={})
    try:
        for shell in _shells(box, unbounded):
            boxes = Isolation(problem, shell, invasion, np.full(len(unbounded), _YARDSTICK))
            boxes.run(trial, lambda done, left: None)
            if boxes.shortfall or boxes.roots or boxes.doubts:
                return False
        return True
    finally:
        search.work = trial.work


def _shells(box: Floats, unbounded: Flags) -> Iterator[Floats]:
    """Boxes that fill the far range: one for each unknown that is the first to lie in it."""
    rest = box.copy()
    rest[HIGH, unbounded] = np.maximum(MAX_NUMBER, box[HIGH, unbounded])
    for k in np.flatnonzero(unbounded):
        shell = rest.copy()
        shell[LOW, k] = rest[HIGH, k] = box[HIGH, k]
        yield shell
