"""The interval search of a system, from its equations to verified states and caveats in words."""

from collections import ChainMap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, compress, takewhile
from typing import NamedTuple

import numpy as np

from foodweb.model.formulas import Formulas
from foodweb.model.linearization import Linearization
from foodweb.model.normal_form import normal_form
from foodweb.model.scales import scales
from foodweb.model.system import System
from foodweb.model.tape.tape import Parameters
from foodweb.states.polish import holds, polish
from foodweb.states.stability import CLEAR_INVASION, signs, spectrum, stability
from foodweb.steady.closed_form.guild import TIE
from foodweb.steady.part import Search, State
from foodweb.steady.results import NOT_ISOLATED
from foodweb.steady.search.branch import MOST_DOUBTS
from foodweb.steady.search.ceiling import Enclosure, enclose
from foodweb.steady.search.contract import load, row_bounds
from foodweb.steady.search.far import (
    FAR_METHOD,
    NEAR_METHOD,
    is_empty_beside_zero,
    is_empty_beyond,
)
from foodweb.steady.search.isolate import Isolation, Meanwhile
from foodweb.steady.search.problem import (
    ABSENT,
    HIGH,
    LARGEST_GAP,
    LOW,
    OPEN,
    PRESENT,
    STATUS,
    Formulation,
    Problem,
)
from foodweb.support.arrays import Flags, Floats
from foodweb.support.text import community, listing, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import is_unsigned
from foodweb.web.processes import FORMULAS, Process

#: Where nothing bounds a variable, equilibria are looked for up to this multiple of its scale.
_REACH = 1e12
#: A bound this small is no amount in any unit.
VANISHING = 1e-40
#: A doubt that is wider than this share of a variable is a stretch of equilibria, not a point.
_STRETCH = 1e-3
#: A variable moves along a continuum if it does so by this share of the one that moves most.
_MOVING = 1e-6
#: Degenerate states are known only roughly; those that agree to this relative difference are one.
_ALIKE = 1e-5
#: The work of finding a first box, and that of verifying and judging a state.
_WORK_TO_BEGIN, _WORK_PER_STATE = 4e5, 4e5


class Found(NamedTuple):
    """A verified equilibrium. A degenerate one has an eigenvalue at zero."""

    at: Linearization
    is_degenerate: bool


class BlockEquations:
    """A block under some `processes`, lowered once for any levels above it and any `settable`."""

    def __init__(
        self,
        web: FoodWeb,
        species: Sequence[str],
        resources: Sequence[str],
        processes: Sequence[Process],
        settable: Parameters,
        *,
        normal: bool = True,
    ) -> None:
        self._web, self.processes, self._settable = web, processes, settable
        self.is_normal = normal
        self._lower = partial(
            System, web, processes=processes, settable=settable, normal=normal, at_totals=True
        )
        self.system = self._lower(species, resources)
        self.system.couplings = [list(range(len(self.system.names)))]  # That is what a block is.
        #: The search takes a species with a source for a resource, so those come after the others.
        self.order = np.argsort(~self.system.per_capita, kind="stable")
        self.names = [self.system.names[i] for i in self.order]

    @cached_property
    def formulation(self) -> Formulation:
        """The equations as the search takes them."""
        system, n = self.system, self.system.n_species
        if system.tape.roots or self.names != system.names:
            system = self._lower(self.names[:n], self.names[n:], roots=list(system.tape.roots))
        return Formulation(system)

    @cached_property
    def as_written(self) -> "BlockEquations":
        """The same block with its formulas as they are written, and not in their normal form."""
        names, n = self.system.names, self.system.n_species
        return BlockEquations(
            self._web, names[:n], names[n:], self.processes, self._settable, normal=False
        )

    @property
    def has_formulas(self) -> bool:
        """Whether any rate is one that the user wrote."""
        return any(process.kind in FORMULAS for process in self.processes)

    @cached_property
    def roots(self) -> Formulas | None:
        """The roots that the rates need, to be checked for being the only ones."""
        roots = normal_form(self._web).roots_behind(self.processes)
        return Formulas(self._web, roots, self._settable) if roots else None


class Searcher:
    """Searches some `equations` under one `state` above them, and at the `parameters` of a web."""

    def __init__(
        self,
        web: FoodWeb,
        equations: BlockEquations,
        state: State,
        parameters: Sequence[float],
        pace: float,
    ) -> None:
        self.web, self.equations, self.parameters = web, equations, parameters
        self.names, self.pace = equations.names, pace
        self.above = state
        system = equations.system
        self.system = (system.with_parameters(parameters) if parameters else system).holding(state)

    def run(self, search: Search, meanwhile: Meanwhile) -> tuple[list[Found], bool]:
        """The equilibria, and whether the search came to its end. It records all its doubts."""
        system = self.system
        problem = self.equations.formulation.problem(self.above, self.parameters)
        search.work += _WORK_TO_BEGIN
        box = self._first_box(problem, search)
        if box is None:
            return [], True
        boxes = Isolation(problem, box, self._invasion(search))
        boxes.run(search, meanwhile)
        is_blurred = boxes.doubts and not boxes.shortfall
        if is_blurred and (written := self._proven_as_written(search, meanwhile)) is not None:
            return written, True
        found = list(self._proven(boxes, search))
        for group in boxes.doubts.values():
            for one in self._doubted(group, boxes, search):
                is_known = any(np.allclose(one.at.state, k.at.state, _ALIKE, 0) for k in found)
                if not is_known and self._has_its_roots(one.at.state, search):
                    found.append(one)
        search.work += _WORK_PER_STATE * len(found)
        if boxes.shortfall:
            cause, advice = boxes.shortfall
            members = listing(system.names[: system.n_species] or system.names, 3)
            search.doubt(
                f"{cause} before all communities of {members} were searched. {advice}".strip()
            )
        abandoned = any(len(group) >= MOST_DOUBTS for group in boxes.doubts.values())
        return found, not boxes.shortfall and not (abandoned and system.poles)

    def _proven_as_written(self, search: Search, meanwhile: Meanwhile) -> list[Found] | None:
        """The equilibria, if the user's brackets leave no doubt on them.

        A bracket that is nearly zero, as that of logistic growth at a slow flow, rounds alike in
        all the balances that share it. Its opened terms do not.
        """
        if not (self.equations.is_normal and self.equations.has_formulas):
            return None
        other = Searcher(
            self.web, self.equations.as_written, self.above, self.parameters, self.pace
        )
        trial = replace(search, undecided={}, methods={}, continua={})
        found, is_finished = other.run(trial, meanwhile)
        search.work = trial.work
        if not is_finished or trial.undecided:
            return None
        search.methods.update(trial.methods)
        return found

    def _first_box(self, problem: Problem, search: Search) -> Floats | None:
        n, size = problem.n_species, len(self.names)
        box = self._domain(problem, search)
        bounds = self._enclosure(problem, box, search)
        if bounds and self.equations.has_formulas and self._is_loose(bounds):
            bounds = self._bounded_as_written(bounds, search)
        if bounds is None:
            return None
        unbounded = np.isinf(bounds.hi)
        if unbounded.any():
            reach = [_REACH * scales(self.web)[name] for name in self.names]
            bounds.hi[:size] = np.where(np.isinf(bounds.hi[:size]), reach, bounds.hi[:size])
        self._note_missing_roots(problem, np.array([bounds.lo, bounds.hi]), search)
        # The ceiling is also a yardstick, which a level that tends to zero would make useless.
        for k in np.flatnonzero((bounds.hi[:size] > 0) & (bounds.hi[:size] < VANISHING)):
            bounds.hi[k] = max(bounds.hi[k], TIE * scales(self.web)[self.names[k]])
        box[HIGH] = bounds.hi
        if search.exactly is not None:
            box[STATUS, :n][box[STATUS, :n] == OPEN] = PRESENT
        if unbounded.any():
            self._search_far(problem, box, unbounded, bounds.loop, search)
        return box

    def _invasion(self, search: Search) -> float:
        """The fastest invasion of a state that is still wanted."""
        return CLEAR_INVASION * self.pace if search.stable_only else np.inf

    def _search_far(
        self, problem: Problem, box: Floats, unbounded: Flags, loop: list[int], search: Search
    ) -> None:
        """Rule out all beyond a box, or else doubt. A likely mistake in the web is always named."""
        cause = self._why_unbounded(loop, unbounded)
        if not cause and is_empty_beyond(problem, box, unbounded, self._invasion(search), search):
            search.methods[FAR_METHOD] = None
            return
        free = self._named(unbounded, len(self.names))
        cause = cause or f"No mass balance was found that limits {listing(free)}"
        search.doubt(f"{cause}, so there is no bound within which to search for equilibria.")

    def _domain(self, problem: Problem, search: Search) -> Floats:
        """The box of all levels, without the species that the search leaves out."""
        box = np.vstack([self.equations.formulation.domain, np.full(len(problem.sensed), OPEN)])
        for k, name in enumerate(self.names[: problem.n_species]):
            if search.exactly is not None and name not in search.exactly:
                box[HIGH, k], box[STATUS, k] = 0.0, ABSENT
        return box

    def _enclosure(self, problem: Problem, box: Floats, search: Search) -> Enclosure | None:
        # The ceiling is the scale of each unknown, so it is taken before anyone is known to be
        # present. And it must hold where a root is missing, so the roots' equations are left out.
        n, size = problem.n_species, len(self.names)
        weights, matrix = problem.weights.copy(), problem.matrix.copy()
        weights[problem.starts[size] : problem.starts[box.shape[1]]] = 0.0
        matrix[size - n : box.shape[1] - n] = 0.0
        by_rates = self.equations.has_formulas or not all(
            self.web.resources[name].removal(self.web.dilution)
            for name in self.system.names[self.system.n_species :]
        )
        return enclose(problem._replace(weights=weights, matrix=matrix), box, search, by_rates)

    def _is_loose(self, bounds: Enclosure) -> bool:
        """Whether some bound is missing, or so far out that it is no yardstick."""
        highest = zip(self.names, bounds.hi.tolist(), strict=False)
        far = ((name, hi) for name, hi in highest if hi > _REACH)  # Scales take time to find.
        is_missing = bool(np.isinf(bounds.hi).any())
        return is_missing or any(hi > _REACH * scales(self.web)[name] for name, hi in far)

    def _bounded_as_written(self, bounds: Enclosure, search: Search) -> Enclosure | None:
        """Narrow bounds by the brackets that the user wrote, which two balances may share."""
        written = self.equations.as_written
        other = Searcher(self.web, written, self.above, self.parameters, self.pace)
        problem = written.formulation.problem(self.above, self.parameters)
        found = other._enclosure(problem, other._domain(problem, search), search)
        if found is None:
            return None
        highest = dict(zip(written.names, found.hi.tolist(), strict=False))
        for k, name in enumerate(self.names):
            bounds.hi[k] = min(bounds.hi[k], highest[name])
        return bounds

    def _why_unbounded(self, loop: list[int], unbounded: Flags) -> str:
        """The cause of a missing bound, where the terms of the equations show one."""
        formulation = self.equations.formulation
        system, values = formulation.system, formulation.program.values
        free = self._named(unbounded, len(self.names))
        members = self._members_of(loop)
        never_lost = [
            name
            for name, terms in zip(self.names, system.terms, strict=False)
            if name in free
            and all(values[term.weight] > 0 and is_unsigned(term.process.rate) for term in terms)
        ]
        declared = self.web.species | self.web.resources
        kept = [name for name in free if not declared[name].removal(self.web.dilution)]
        if never_lost:
            return f"Nothing removes {listing(never_lost)}"
        if members and not self.equations.has_formulas and not kept:
            return f"The loop through {listing(members)} makes matter from nothing"
        return ""

    def _members_of(self, loop: list[int]) -> list[str]:
        """The species that own the nodes of a loop, or its resources if it has no species."""
        formulation = self.equations.formulation
        fluxes = formulation.system.fluxes
        owners = dict(enumerate(self.names))
        owners |= {flux: name for (name, _), terms in fluxes.items() for _, flux in terms}
        nodes = formulation.recipe.nodes[loop].tolist()
        looping = list(dict.fromkeys(owners[node] for node in nodes if node in owners))
        return [name for name in looping if name in self.web.species] or looping

    def _note_missing_roots(self, problem: Problem, box: Floats, search: Search) -> None:
        """A root is there if its formula changes sign over its range, and not by way of a pole."""
        for name, root in self.equations.formulation.system.tape.roots.items():
            values = []
            for stretch in (root.low, root.high, (root.low, root.high)):
                part, (lo, hi) = box.copy(), problem.fixed.copy()
                part[:, root.node] = stretch
                load(problem, part, lo, hi, problem.split)
                values.append(row_bounds(problem, root.node, lo, hi))
            first, last, between = values
            has_pole = np.isinf(between).all() and np.isfinite([first, last]).all()
            if has_pole or not (first[1] <= 0 <= last[0] or last[1] <= 0 <= first[0]):
                low, high = self.system.tape.roots[name][2:]
                search.doubt(
                    f"The quantity {quote(name)} may have no root from {low:g} to {high:g}, or "
                    "more than one, at levels that the web can reach. Check its range."
                )

    def _proven(self, boxes: Isolation, search: Search) -> Iterator[Found]:
        for box in chain.from_iterable(boxes.roots.values()):
            state = self._state(np.where(box[LOW] > 0, (box[LOW] + box[HIGH]) / 2, 0.0))
            if faint := self._named((box[STATUS] == PRESENT) & (box[LOW] <= 0)):
                if not self._has_only_zeros(box, boxes, search):
                    search.doubt(
                        f"{listing(faint)} can only just invade: to rounding, the equilibrium with "
                        f"{self._community(box)} has no biomass of it."
                    )
            elif self._has_its_totals(state) and self._has_its_roots(state, search):
                if at := self._verified(state):
                    yield Found(at, is_degenerate=False)
                else:
                    name = self._community(box)
                    search.doubt(f"An equilibrium with {name} could not be pinned down.")

    def _verified(self, state: Floats) -> Linearization | None:
        """The equilibrium at a state, which is polished only if it has to be."""
        at = self.system.linearize(state)
        if holds(at):
            return at
        at = polish(self.system, state)
        return at if holds(at) else None

    def _doubted(self, group: list[Floats], boxes: Isolation, search: Search) -> Iterator[Found]:
        """Boxes too thin to split that are neither empty nor proven: folds and continua."""
        ceiling = boxes.ceiling
        if len(group) < MOST_DOUBTS:
            corners = list(takewhile(bool, (self._corner(box, boxes, search) for box in group)))
            if len(corners) == len(group):
                yield from filter(None, corners)
                return
        box, name = group[0], self._community(group[0])
        size = np.maximum(box[HIGH], _STRETCH * ceiling)
        if len(group) >= MOST_DOUBTS or (box[HIGH] - box[LOW] > _STRETCH * size).any():
            moving = listing(self._moving(box))
            search.doubt(
                f"The equilibria with {name} {NOT_ISOLATED}, along which {moving} can vary."
            )
            group = group[:1]
        else:
            search.doubt(
                f"An equilibrium with {name} is degenerate, as at a fold or where a formula is "
                "0/0: to rounding, it is none, one or several."
            )
        for box in group:
            faint = (box[STATUS] != PRESENT) & (box[HIGH] <= TIE * ceiling)
            state = self._state(np.where(faint, box[LOW], (box[LOW] + box[HIGH]) / 2))
            at = self._verified(state)
            least = self._state(np.where(box[STATUS] == PRESENT, TIE * ceiling, -1.0))
            if at and (at.state > least).all():
                yield Found(at, is_degenerate=True)

    def _moving(self, box: Floats) -> list[str]:
        """The variables of the direction in which the equations change least, in a thin box."""
        at = self.system.linearize(self._state((box[LOW] + box[HIGH]) / 2))
        sizes = np.array([scales(self.web)[name] for name in self.system.names])
        jacobian = np.nan_to_num(at.dense(at.entries) * sizes / sizes[:, None], posinf=0, neginf=0)
        direction = abs(np.linalg.svd(jacobian).Vh[-1])
        return sorted(compress(self.system.names, direction >= _MOVING * direction.max()))

    def _corner(self, box: Floats, boxes: Isolation, search: Search) -> Found | None:
        """The state with a 0/0, a corner or no slope at zero, if a doubt is only its approach.

        No box next to such a state can be ruled out. But its rays may show that none holds another,
        or else a search of the faintest levels, if the other levels are fixed by their own slopes.
        """
        faint = _faint(box, boxes.ceiling)
        is_point = (faint | (box[HIGH] - box[LOW] <= _ALIKE * box[LOW])).all()
        if not (is_point and box[HIGH, faint].any()):
            return None
        at = polish(self.system, self._state(np.where(faint, 0.0, box[HIGH])))
        if not holds(at):
            return None
        is_singular = self.system.is_singular(at.values) or not np.isfinite(at.values).all()
        if is_singular and stability(at, self.pace).hyperbolic:
            return Found(at, is_degenerate=False)
        others = np.flatnonzero(self._state(np.where(faint, 0.0, 1.0))).tolist()
        (jacobian,) = at.blocks([others])
        is_fixed = signs(spectrum(jacobian, at.state[others]), self.pace).all()
        if is_fixed and self._has_only_zeros(box, boxes, search):
            return Found(at, is_degenerate=False)
        return None

    def _has_only_zeros(self, box: Floats, boxes: Isolation, search: Search) -> bool:
        """Whether the faint levels of a thin box are zero at any root in or beside it."""
        size = len(self.names)
        around = box.copy()
        around[:STATUS] += _ALIKE * abs(box[:STATUS]) * [[-1], [1]]
        around[LOW, :size] = np.maximum(around[LOW, :size], 0.0)
        faint = _faint(box, boxes.ceiling) & ((box[HIGH] != 0) | (box[STATUS] == PRESENT))
        faint[size:] = False
        is_proven = faint.any() and is_empty_beside_zero(
            boxes.problem, around, faint, boxes.invasion, search
        )
        if is_proven:
            search.methods[NEAR_METHOD] = None
        return bool(is_proven)

    def _has_its_totals(self, state: Floats) -> bool:
        """Among too few members, the pulls of several totals may cancel although none is met."""
        gaps = self.system.gaps
        return not gaps or bool(abs(self.system.evaluate(state)[gaps]).max() <= LARGEST_GAP)

    def _has_its_roots(self, state: Floats, search: Search) -> bool:
        if self.equations.roots:
            own: State = dict(zip(self.system.names, state.tolist(), strict=True))
            levels = ChainMap(own, self.above)
            for _, fault in self.equations.roots.faults(levels, self.parameters):
                present = [k for k in self.names[: self.system.n_species] if levels[k]]
                search.doubt(f"An equilibrium ({community(present)}) is left out: there {fault}.")
                return False
        return True

    def _state(self, unknowns: Floats) -> Floats:
        """The search's unknowns in the system's order."""
        state = np.empty(len(self.equations.order))
        state[self.equations.order] = unknowns[: len(self.equations.order)]
        return state

    def _named(self, chosen: Flags, most: int | None = None) -> list[str]:
        names = self.names[: self.system.n_species if most is None else most]
        return [name for name, flag in zip(names, chosen, strict=False) if flag]

    def _community(self, box: Floats) -> str:
        return listing(self._named((box[STATUS] == PRESENT) | (box[LOW] > 0))) or "no species"


def _faint(box: Floats, ceiling: Floats) -> Flags:
    """The unknowns that are tiny beside their ceiling, and not pinned down at a level above 0."""
    is_pinned = box[HIGH] - box[LOW] < _ALIKE * box[LOW]
    return np.asarray((box[HIGH] <= TIE * ceiling) & ~is_pinned)
