"""Branch and prune: every box ends up proven empty, proven to hold one root, or in doubt."""

import numpy as np

from foodweb.steady.search.contract import contract, keep
from foodweb.steady.search.newton import EMPTY, UNIQUE, is_thin, newton, slope_bounds
from foodweb.steady.search.problem import ABSENT, HIGH, LOW, OPEN, PRESENT, STATUS, Problem
from foodweb.support.arrays import Floats
from foodweb.support.compiler import compiled, inlined

PAUSED, ROOT, DOUBT = range(3)
#: A community with this many separate doubts has a continuum, and is searched no further.
MOST_DOUBTS = 8
_THINNEST = 1e-9
#: Nothing more is searched within this relative distance of a doubt.
DOUBT_RADIUS = 1e-6


@compiled
def advance(
    problem: Problem,
    stack: Floats,
    height: int,
    steps: int,
    invasion: float,
    ceiling: Floats,
    doubts: Floats,
) -> tuple[int, int, int]:
    """Work on the top of a stack of boxes until one is a root or a doubt, or `steps` are used.

    Returns that event, the new height and the steps taken. The box in question lies just above the
    top.
    """
    lo, hi = problem.fixed[0].copy(), problem.fixed[1].copy()
    taken = 0
    while taken < steps and 0 < height < len(stack):
        taken += 1
        box = stack[height - 1]
        if _is_given_up(problem, box, doubts) or not contract(problem, box, invasion, lo, hi):
            height -= 1
            continue
        undecided, room = _undecided_and_room(problem, box)
        if undecided < 0:
            narrowed = box.copy()
            verdict = newton(problem, narrowed, ceiling, lo, hi)
            if verdict == EMPTY:
                height -= 1
                continue
            shrank = keep(box, narrowed[LOW], narrowed[HIGH])
            if verdict == UNIQUE:
                return ROOT, height - 1, taken
            if shrank:
                continue
        # With as many species as there are levels to sense, the levels are pinned down, and
        # halving them rules out the other species all at once.
        unknown = _widest(problem, box, ceiling, lo, hi) if undecided < 0 or room <= 0 else -1
        if unknown < 0 and undecided < 0:
            return DOUBT, height - 1, taken
        _divide(box, stack[height], unknown, undecided)
        height += 1
    return PAUSED, height, taken


@inlined
def _undecided_and_room(problem: Problem, box: Floats) -> tuple[int, int]:
    """The first species that may or may not be present, or -1; and room for how many more."""
    undecided, room = -1, 0
    for k in range(box.shape[1] - 1, -1, -1):
        room += problem.sensed[k] * (box[HIGH, k] > 0) - (box[STATUS, k] == PRESENT)
        if k < problem.n_species and box[STATUS, k] == OPEN:
            undecided = k
    return undecided, room


@compiled
def copy_box(box: Floats, other: Floats) -> None:
    """Write a box over another."""
    for row in range(3):
        for k in range(box.shape[1]):
            other[row, k] = box[row, k]


@compiled
def _divide(box: Floats, other: Floats, unknown: int, species: int) -> None:
    """Share a box with `other`: cut along an unknown, or else by whether a species is present."""
    copy_box(box, other)
    if unknown < 0:
        other[STATUS, species] = PRESENT
        box[STATUS, species], box[LOW, species], box[HIGH, species] = ABSENT, 0.0, 0.0
        return
    least, most = box[LOW, unknown], box[HIGH, unknown]
    if most > 16 * least:
        cut = max(np.sqrt(least) * np.sqrt(most), most / 16)
    else:
        cut = least + 0.49 * (most - least)
    box[LOW, unknown] = other[HIGH, unknown] = cut


@compiled
def _widest(problem: Problem, box: Floats, ceiling: Floats, lo: Floats, hi: Floats) -> int:
    """The sensed unknown whose width accounts for most of the nonlinear equations' ranges."""
    n = box.shape[1]
    slopes = slope_bounds(problem, box, lo, hi)
    scores, smears = np.zeros(n), np.empty(n)
    for i in range(n):
        if i < problem.n_species and box[STATUS, i] != PRESENT:
            continue
        total = 1e-300
        for k in range(n):
            width = box[HIGH, k] - box[LOW, k]
            smears[k] = min(max(-slopes[0, i, k], slopes[1, i, k]) * width, 1e290) if width else 0.0
            total += smears[k]
        for k in range(n):
            varies = not slopes[1, i, k] - slopes[0, i, k] <= 1e-14 * abs(slopes[0, i, k]) < np.inf
            if i < problem.n_species or varies:
                scores[k] += smears[k] / total
    best, choice = 0.0, -1
    for k in range(n):
        if problem.sensed[k] and scores[k] > best and not is_thin(box, ceiling, k, _THINNEST):
            best, choice = scores[k], k
    return choice


@compiled
def _is_given_up(problem: Problem, box: Floats, doubts: Floats) -> bool:
    """Whether a box lies next to a doubt about the same community, or that has too many."""
    count = 0
    for index in range(len(doubts)):
        doubt, same, near = doubts[index], True, True
        for k in range(box.shape[1]):
            same = same and (box[STATUS, k] == PRESENT) == (doubt[STATUS, k] == PRESENT)
            if box[STATUS, k] == OPEN and k < problem.n_species:
                near = False
            if problem.sensed[k] and not (
                box[LOW, k] >= doubt[LOW, k] * (1 - DOUBT_RADIUS)
                and box[HIGH, k] <= doubt[HIGH, k] * (1 + DOUBT_RADIUS)
            ):
                near = False
        count += same
        if same and (near or count >= MOST_DOUBTS):
            return True
    return False
