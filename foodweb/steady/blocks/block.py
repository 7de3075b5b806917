"""A part of a web that has no closed form, solved by interval search."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from foodweb.model.assembly import inoculum
from foodweb.model.kernel import Floats
from foodweb.model.poles import understates
from foodweb.model.system import System
from foodweb.steady.blocks.branch import MOST_DOUBTS
from foodweb.steady.blocks.isolate import Isolation, isolate
from foodweb.steady.blocks.local import MARGINAL, polish, solves, stability
from foodweb.steady.blocks.problem import (
    ABSENT,
    HIGH,
    LOW,
    OPEN,
    PRESENT,
    STATUS,
    Problem,
    formulate,
)
from foodweb.steady.blocks.settle import MAX_VARIABLES, settle
from foodweb.steady.part import Inflows, Local, Search, State
from foodweb.steady.pool import TIE
from foodweb.text import listing
from foodweb.web.schema import FoodWeb

#: The search is not begun on a block with more variables times pathways than this.
MAX_SEARCH_SIZE = 100_000
#: Values from the parts above are rounded, so they enter the proof as intervals this wide.
_HANDOVER = 1e-14


class Block:
    """Species and resources that influence each other in any way that the format can say."""

    def __init__(
        self,
        web: FoodWeb,
        species: Sequence[str],
        resources: Sequence[str],
        inflows: Mapping[str, Inflows],
        balanced: set[str],
    ) -> None:
        self.web, self.species, self.resources, self.balanced = web, species, resources, balanced
        self.inflows = [inflows[name] for name in resources]
        self.system = System(web, species, resources)
        self.fed = self.system.supply.copy()
        self.held = list(self.system.tape.inputs)[len(self.system.names) :]
        self._solved: dict[object, list[Local]] = {}

    @cached_property
    def problem(self) -> Problem:
        """The equations as the search takes them."""
        return formulate(self.web, self.system, self.balanced)

    def solve(self, state: State, search: Search) -> Iterator[Local]:
        """Yield the block's equilibria. Many states above it look alike from here."""
        key = (search, *self._receive(state))
        if key not in self._solved:
            self._solved[key] = self._equilibria(search)
        return iter(self._solved[key])

    def judge(self, state: State) -> Local:
        """The stability of an equilibrium that was found in another way."""
        self._receive(state)
        return self._local(np.array([state[name] for name in self.system.names]), False)

    def _receive(self, state: State) -> list[float]:
        """Set and return what the block sees of the parts above: inflows, and sensed levels."""
        inflow = [math.fsum(rate * state[key] for key, rate in flows) for flows in self.inflows]
        levels = {name: state[name] for name in self.held}
        self.system.supply = self.fed + np.array([0.0] * len(self.species) + inflow)
        self.system.hold(levels)
        return [*inflow, *levels.values()]

    def _equilibria(self, search: Search) -> list[Local]:
        system = self.system
        finished = False
        states: list[tuple[Floats, bool]] = []
        if len(system.names) * len(system.rates) > MAX_SEARCH_SIZE:
            search.doubt(
                f"{len(self.species):,} species and {len(self.resources):,} resources all "
                "influence each other, which is too many to search."
            )
        else:
            search.methods["interval search"] = None
            found = self._isolate(search)
            abandoned = any(len(group) >= MOST_DOUBTS for group in found.doubts.values())
            finished = found.unsearched is None and not (abandoned and system.singular)
            states += self._proven(found, search) + self._degenerate(found, search)
            self._note_gaps(found, search)
        if not finished and search.integrate and search.exactly is None:
            for reached in self._settled(search):
                if not any(np.allclose(reached, known, rtol=1e-6, atol=0) for known, _ in states):
                    states.append((reached, False))
        for state, _ in states:
            for name in system.undefined(state, MARGINAL * self.web.dilution):
                search.doubt(
                    f"The formula of {listing([name])} is 0/0 where something that it names is "
                    "absent, and jumps there. Add a small constant to its denominator."
                )
        judged = [self._local(state, degenerate) for state, degenerate in states]
        return [local for local in judged if not (search.stable_only and local.unstable_dimension)]

    def _isolate(self, search: Search) -> Isolation:
        system, problem, n = self.system, self.problem, len(self.system.names)
        slack = abs(system.supply - self.fed) * _HANDOVER
        problem.supply[:, :n] = system.supply - slack, system.supply + slack
        for node in (system.tape.inputs[name] for name in self.held):
            problem.fixed[:, node] = system.program.values[node] * np.array(
                [1 - _HANDOVER, 1 + _HANDOVER]
            )
        status = np.full(n, OPEN)
        if search.exactly is not None:
            wanted = search.exactly
            status[: len(self.species)] = [PRESENT if s in wanted else ABSENT for s in self.species]
        prunes = search.stable_only and self._can_prune()
        invasion = 2 * MARGINAL * self.web.dilution if prunes else np.inf
        return isolate(problem, status, invasion, self._scale(), search)

    def _can_prune(self) -> bool:
        """Whether no rate at zero biomass, which the search bounds, exceeds the invasion rate."""
        species = self.web.species
        return all(
            understates(formula) and species.keys().isdisjoint(species[name].routes[via].consumes)
            for (name, via), formula in self.system.singular.items()
        )

    def _scale(self) -> float:
        return float(self.system.supply.max()) / self.web.dilution or 1.0

    def _proven(self, found: Isolation, search: Search) -> list[tuple[Floats, bool]]:
        states = []
        for box in chain.from_iterable(found.roots.values()):
            state = np.where(box[LOW] > 0, (box[LOW] + box[HIGH]) / 2, 0.0)
            if faint := self._named((box[STATUS] == PRESENT) & (box[LOW] <= 0)):
                search.doubt(
                    f"{listing(faint)} can only just invade: to rounding, the equilibrium with "
                    f"{self._community(box)} has no biomass of it."
                )
            elif solves(self.system, state) or solves(
                self.system, state := polish(self.system, state)
            ):
                states.append((state, False))
            else:
                search.doubt(
                    f"An equilibrium with {self._community(box)} could not be pinned down."
                )
        return states

    def _degenerate(self, found: Isolation, search: Search) -> list[tuple[Floats, bool]]:
        """Boxes too thin to split that are neither empty nor proven: folds and continua."""
        states: list[tuple[Floats, bool]] = []
        for group in found.doubts.values():
            box, name = group[0], self._community(group[0])
            spread = box[HIGH] - box[LOW] > 1e-3 * np.maximum(box[HIGH], 1e-3 * found.ceiling)
            if len(group) >= MOST_DOUBTS or spread.any():
                search.doubt(
                    f"The equilibria with {name} are not isolated; they may form a continuum."
                )
                group = group[:1]
            else:
                search.doubt(
                    f"An equilibrium with {name} is degenerate, as at a fold or where a formula is "
                    "0/0: to rounding, it is none, one or several."
                )
            for box in group:
                state = (box[LOW] + box[HIGH]) / 2
                if not solves(self.system, state):
                    state = polish(self.system, state)
                vivid = (state > TIE * found.ceiling)[box[STATUS] == PRESENT].all()
                known = any(np.allclose(state, other, rtol=1e-5, atol=0) for other, _ in states)
                if vivid and not known and solves(self.system, state):
                    states.append((state, True))
        return states

    def _note_gaps(self, found: Isolation, search: Search) -> None:
        if found.unsearched is not None:
            cause = f"The budget of {search.budget:g} s ran out"
            if search.remaining():
                cause = "Too many states were degenerate"
            search.doubt(
                f"{cause} before all communities of {listing(self.species, 3)} were searched."
            )
        if found.unbounded is None:
            return
        owners = dict(enumerate(self.system.names))
        owners |= {node: name for (name, _), node in self.system.fluxes.items()}
        loop = {owners[node]: None for node in found.unbounded if node in owners}
        members = [name for name in loop if name in self.web.species] or list(loop)
        kept = [s for s in self.species if self.web.species[s].removal(self.web.dilution) == 0]
        if kept and set(members) <= set(kept):
            cause = f"Nothing removes {listing(kept)}"
        elif members:
            cause = f"The loop through {listing(members)} makes matter from nothing"
        else:
            cause = f"No mass balance limits {listing(self.species or self.resources)}"
        search.doubt(f"{cause}, so there is no bound within which to search for equilibria.")

    def _settled(self, search: Search) -> Iterator[Floats]:
        if len(self.system.names) > MAX_VARIABLES:
            search.doubt(f"Integration takes at most {MAX_VARIABLES:,} variables that are coupled.")
            return
        search.methods["integration"] = None
        dilution, n = self.web.dilution, len(self.species)
        biomass = np.array([inoculum(self.web.species[s], self._scale()) for s in self.species])
        yield from settle(self.system, biomass, self.system.supply[n:] / dilution, dilution, search)

    def _local(self, state: Floats, degenerate: bool) -> Local:
        system = self.system
        unstable, hyperbolic = stability(system, state, self.web.dilution, degenerate)
        nodes, drift = system.evaluate(state).tolist(), system.invasion_rates(state).tolist()
        values: State = dict(zip(system.names, nodes, strict=False))
        values.update((key, nodes[node]) for key, node in system.fluxes.items())
        rates = {
            name: min(max(rate, -1e300), 1e300)
            for name, rate in zip(self.species, drift, strict=False)
            if not values[name]
        }
        return Local(values, rates, unstable, hyperbolic, hyperbolic and not unstable)

    def _named(self, chosen: Floats) -> list[str]:
        return [name for name, flag in zip(self.species, chosen, strict=False) if flag]

    def _community(self, box: Floats) -> str:
        return listing(self._named(box[STATUS] == PRESENT)) or "no species"
