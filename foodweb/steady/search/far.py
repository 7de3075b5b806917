"""The far ranges: levels that are huge, and those that are all but zero.

No mass balance holds a predator that multiplies with itself, or a signal that speeds up its own
source. But far out one term of some equation outgrows all others, and so boxes there are ruled out
in great strides. The range ends at the largest number that a web can state.

It is the same beside a state at which some levels are zero, and whose slopes vanish or are 0/0.
No box that touches it can be ruled out, but all those that keep a little away from it can.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from foodweb.model.tape.tape import LOG
from foodweb.steady.part import Search
from foodweb.steady.search.contract import load
from foodweb.steady.search.isolate import Isolation
from foodweb.steady.search.problem import HIGH, LOW, Problem
from foodweb.support.arrays import Flags, Floats
from foodweb.web.schema.base import MAX_NUMBER

#: A level below this is taken for zero. Three such levels still have a product.
_FAINTEST = 1e-100
#: What the methods of a list then include.
FAR_METHOD = f"search up to {MAX_NUMBER:g}"
NEAR_METHOD = f"search down to {_FAINTEST:g}"
#: The work that the far range may take, as `Search.work` counts it.
_MOST_WORK = 3e9
#: Beside a huge level, a tiny one may matter. So none is as good as zero until it underflows.
_YARDSTICK = 1e-250


def is_empty_beyond(
    problem: Problem, box: Floats, unbounded: Flags, invasion: float, search: Search
) -> bool:
    """Whether it is proven that no root has one of the `unbounded` unknowns above a box."""
    whole = box.copy()
    whole[HIGH, unbounded] = np.maximum(MAX_NUMBER, box[HIGH, unbounded])
    return _are_empty(problem, _shells(whole, unbounded, box[HIGH]), invasion, search)


def is_empty_beside_zero(
    problem: Problem, box: Floats, faint: Flags, invasion: float, search: Search
) -> bool:
    """Whether it is proven that no root in a box has one of the `faint` unknowns above zero."""
    box = box.copy()
    box[LOW, faint], box[HIGH, faint] = 0.0, np.maximum(box[HIGH, faint], _FAINTEST**0.5)
    shells = _shells(box, faint, np.full(len(faint), _FAINTEST))
    return _are_empty(_with_loose_logarithms(problem, box), shells, invasion, search)


def _with_loose_logarithms(problem: Problem, box: Floats) -> Problem:
    """The equations with each logarithm free to take any value that it has in a box.

    Gompertz's growth may be balanced only at a level that no number can hold. In these equations
    such a root shows at higher levels too.
    """
    lo, hi = problem.fixed.copy()
    load(problem, box, lo, hi, problem.split)
    lines = np.flatnonzero(problem.code[: problem.split, 0] == LOG)
    nodes, fixed = problem.code[lines, 1], problem.fixed.copy()
    fixed[:, nodes] = lo[nodes], hi[nodes]
    code = np.delete(problem.code, lines, axis=0)
    return problem._replace(code=code, split=problem.split - len(lines), fixed=fixed)


def _are_empty(problem: Problem, shells: Iterable[Floats], invasion: float, search: Search) -> bool:
    most_work = min(search.most_work, search.work + _MOST_WORK)
    trial = replace(search, most_work=most_work, undecided={})
    try:
        for shell in shells:
            boxes = Isolation(problem, shell, invasion, np.full(shell.shape[1], _YARDSTICK))
            boxes.run(trial, lambda done, left: None)
            if boxes.shortfall or boxes.roots or boxes.doubts:
                return False
        return True
    finally:
        search.work = trial.work


def _shells(box: Floats, chosen: Flags, levels: Floats) -> Iterator[Floats]:
    """The parts of a box in which each `chosen` unknown is the first to lie above its level."""
    rest = box.copy()
    for k in np.flatnonzero(chosen):
        shell = rest.copy()
        shell[LOW, k] = rest[HIGH, k] = levels[k]
        yield shell
