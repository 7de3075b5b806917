"""The interval search for stable states at many values of some parameters, in one inner loop.

The web is lowered once. Only plain points are answered: those at which the search ends soon and
without a doubt, and every state is hyperbolic and away from kinks and poles. For all others
`equilibria` has the care, and the words.
"""

from typing import NamedTuple

import numpy as np

from foodweb.model.masses import conserved_mass
from foodweb.model.parametric import Parametric
from foodweb.model.system import System
from foodweb.model.tape.interval import INF, down, scale, up
from foodweb.model.tape.kernel import run
from foodweb.states.polish import solves
from foodweb.states.stability import CLEAR_INVASION, stability_of_each
from foodweb.steady.search.branch import DOUBT, ROOT, advance, copy_box
from foodweb.steady.search.contract import contract
from foodweb.steady.search.problem import (
    HIGH,
    LOW,
    PRESENT,
    STATUS,
    Formulation,
    Problem,
    Recipe,
    fill,
)
from foodweb.steady.search.searcher import VANISHING
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.compiler import compiled
from foodweb.web.processes import FORMULAS

_MOST_ROOTS, _MOST_BOXES, _DEEPEST = 16, 20_000, 256
_UNANSWERED = -1


class StableStates(NamedTuple):
    """Which points were `answered`, and their stable states, one to a row."""

    answered: Flags
    point: Indices
    states: Floats
    #: For a species that is absent, its invasion rate.
    drift: Floats


class BatchedSearch:
    """A whole `Parametric` web as one block, whose parameters are set anew at each point."""

    def __init__(self, parametric: Parametric, system: System, samples: Floats) -> None:
        self._parametric, self._system = parametric, system
        formulation = Formulation(system)
        self._problem, self._recipe = formulation.problem({}), formulation.recipe
        self._program = formulation.program
        self._inputs = np.array(system.tape.parameters, dtype=np.int64)
        self._may_overdraw = any(t.process.kind in FORMULAS for row in system.terms for t in row)
        masses = self._proposed_masses(samples)
        self._masses = np.reshape(masses, (len(masses), len(self._problem.matrix)))

    @classmethod
    def of(cls, parametric: Parametric, samples: Floats) -> "BatchedSearch | None":
        """The search, with mass balances from some `samples` of the parameters.

        There is none for a web with roots, or with a species that is fed or made.
        """
        system = System(parametric.web, settable=parametric.places)
        if system.tape.roots or not system.per_capita[: system.n_species].all():
            return None
        return cls(parametric, system, samples)

    @np.errstate(all="ignore")
    def stable(self, parameters: Floats) -> StableStates:
        """The stable states for each row of parameters. None may be zero or less."""
        paces = self._parametric.pace_at(parameters)
        roots = np.empty((len(parameters), _MOST_ROOTS, len(self._problem.sensed)))
        counts = np.full(len(parameters), _UNANSWERED)
        _search_each(
            self._problem.copied(),
            self._recipe,
            self._program.setup,
            self._program.values.copy(),
            self._masses,
            self._inputs,
            parameters,
            CLEAR_INVASION * paces,
            roots,
            counts,
        )
        point, place = np.nonzero(np.arange(_MOST_ROOTS) < counts[:, None])
        at = self._system.linearize_each(roots[point, place], parameters[point])
        is_plain, is_stable = stability_of_each(at, paces[point])
        answered = counts != _UNANSWERED
        answered[point[~(is_plain & solves(at))]] = False
        if self._may_overdraw:  # Where nothing is stable, `equilibria` says whether that is why.
            answered &= np.bincount(point[is_stable], minlength=len(counts)) > 0
        kept = is_stable & answered[point]
        return StableStates(answered, point[kept], at.state[kept], at.drift[kept])

    def _proposed_masses(self, samples: Floats) -> list[Floats]:
        """Weights for the balances, of which one is a conserved mass at each sample if any is."""
        problem = self._problem
        known: list[Floats] = []
        for parameters in samples:
            values = self._program.with_values(self._system.tape.parameters, parameters).values
            is_finite = fill(problem, self._recipe, values)
            box, (lo, hi) = _first_box(len(problem.sensed)), problem.fixed.copy()
            if is_finite and contract(problem, box, INF, lo, hi):
                matrix = problem.matrix[:, hi[problem.columns] == INF]
                is_known = any((mass @ matrix < 0).all() for mass in known)
                if not is_known and (mass := conserved_mass(matrix)) is not None:
                    known.append(mass)
        return known


@compiled
def _first_box(size: int) -> Floats:
    box = np.zeros((3, size))
    for k in range(size):
        box[HIGH, k] = INF
    return box


@compiled
def _search_each(
    problem: Problem,
    recipe: Recipe,
    setup: Indices,
    values: Floats,
    masses: Floats,
    inputs: Indices,
    parameters: Floats,
    invasion: Floats,
    roots: Floats,
    counts: Indices,
) -> None:
    """Write each point's roots, and their count unless it is left unanswered."""
    size = len(problem.sensed)
    stack = np.empty((_DEEPEST, 3, size))
    found = np.empty((_MOST_ROOTS, 3, size))
    lo, hi = np.empty(len(recipe.nodes)), np.empty(len(recipe.nodes))
    for point in range(len(parameters)):
        for k in range(parameters.shape[1]):
            values[inputs[k]] = parameters[point, k]
        run(setup, values)
        box = _first_box(size)
        if not (fill(problem, recipe, values) and _enclose(problem, masses, box, lo, hi)):
            continue
        copy_box(box, stack[0])
        # As plain numbers, the height and the limit would each have the search compiled anew.
        count, height, limit, event = 0, int(np.int64(1)), int(np.int64(_MOST_BOXES)), ROOT
        while height and event == ROOT and count < _MOST_ROOTS:
            event, height, _ = advance(
                problem, stack, height, limit, invasion[point], box[HIGH], found[:0]
            )
            if event == ROOT and _is_new(stack[height], found[:count]):
                copy_box(stack[height], found[count])
                count += 1
        is_plain = height == 0 and event != DOUBT
        for root in range(count):
            for k in range(size):
                least, most = found[root, LOW, k], found[root, HIGH, k]
                roots[point, root, k] = (least + most) / 2 if least > 0 else 0.0
                is_plain = is_plain and (least > 0 or found[root, STATUS, k] != PRESENT)
        if is_plain:
            counts[point] = count


@compiled
def _enclose(problem: Problem, masses: Floats, box: Floats, lo: Floats, hi: Floats) -> bool:
    """Make the first box finite by whichever of the proposed masses is conserved here."""
    if not contract(problem, box, INF, lo, hi):
        return False
    columns, contents = problem.columns, np.empty(len(problem.columns))
    for mass in masses:
        supply = 0.0
        for k in range(len(columns)):
            least, most = 0.0, 0.0
            for row in range(len(mass)):
                a, b = scale(mass[row], problem.matrix[row, k], problem.matrix[row, k])
                least, most = down(least + a), up(most + b)
            contents[k] = most
            if lo[columns[k]] < 0:
                supply = INF
            elif most > 0:
                supply = up(supply + scale(most, 0.0, hi[columns[k]])[1])
        for k in range(len(columns)):
            if columns[k] < box.shape[1] and contents[k] < 0 and box[HIGH, columns[k]] == INF:
                box[HIGH, columns[k]] = up(supply / -contents[k])
    if not contract(problem, box, INF, lo, hi):
        return False
    is_bounded = True
    for k in range(box.shape[1]):
        is_bounded = is_bounded and (box[HIGH, k] == 0 or VANISHING < box[HIGH, k] < INF)
    return is_bounded


@compiled
def _is_new(box: Floats, known: Floats) -> bool:
    """A root on the face between two boxes is proven from both sides."""
    for other in known:
        is_same = True
        for k in range(box.shape[1]):
            overlaps = box[LOW, k] <= other[HIGH, k] and other[LOW, k] <= box[HIGH, k]
            is_same = is_same and overlaps and box[STATUS, k] == other[STATUS, k]
        if is_same:
            return False
    return True
