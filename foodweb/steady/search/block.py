"""A part of a web that has no closed form."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from foodweb.model.linearization import Linearization
from foodweb.model.scales import pace_among, scales
from foodweb.model.totals import totals_of
from foodweb.states.stability import stability
from foodweb.steady.closed_form.linear import LinearBalance, linear_balance
from foodweb.steady.part import Local, Reuse, Search, State
from foodweb.steady.search.overdraft import overdrafts
from foodweb.steady.search.searcher import BlockEquations, Searcher
from foodweb.steady.search.shortcuts import Certified, Shortcuts
from foodweb.support.budget import Budget, is_interrupted
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import FORMULAS, GROWTH, Process, Reader

if TYPE_CHECKING:
    from foodweb.steady.certificate.pool import Consumers

#: The search is not begun on a block with more variables times pathways than this.
MAX_SEARCH_SIZE = 100_000
#: Nor if solving its balances once, which no budget can cut short, takes more steps than this.
_MOST_ELIMINATION = 1e9
#: States that agree to this relative difference are one.
_SAME = 1e-6


class Block:
    """Species and resources that influence each other in any way, under the `processes` on them."""

    def __init__(
        self,
        web: FoodWeb,
        species: Sequence[str],
        resources: Sequence[str],
        processes: Sequence[Process],
        reuse: Reuse | None = None,
    ) -> None:
        self.web, self.species, self.resources, self.processes = web, species, resources, processes
        self._reader, self._reuse = Reader(web), reuse
        self.oscillators = [*species, *resources] if self.size > 1 else []
        self.load = 1 + sum(process.kind in FORMULAS for process in processes)
        self._equations: dict[tuple[Process, ...], BlockEquations] = {}
        self._solved: dict[Hashable, list[Local]] = {}

    def solve(self, state: State, search: Search) -> Iterator[Local]:
        """Yield the block's equilibria. Many states above it look alike from here."""
        above = {name: state[name] for name in self.held}
        if self._linear and (local := self._linear.equilibrium(above, self.pace)):
            search.methods["substitution"] = None
            return iter([local])
        key = (search, *above.values())
        if key not in self._solved:
            with search.strictly():
                self._solved[key] = self._equilibria(state, search)
        return iter(self._solved[key])

    def judge(self, state: State, search: Search) -> Local:
        """The stability of an equilibrium that was found in another way."""
        system = self._searcher(state).system
        return self._judged(system.linearize(np.array([state[k] for k in system.names])), search)

    def assembled(
        self, state: State, search: Search, budget: Budget, operations: float
    ) -> Iterator[Local]:
        """Yield the states that integration leads to. A spent `budget` raises `OutOfTime`."""
        from foodweb.states.culture import Culture, Portion
        from foodweb.steady.search.assembly import assembled

        running = self._without(self._idle(state))
        held = {name: state[name] for name in self.held}
        culture = Culture(self.web, Portion(self.species, self.resources, running, held))
        return (self._judged(at, search) for at in assembled(culture, budget, operations))

    @property
    def size(self) -> int:
        """The number of its species and resources."""
        return len(self.species) + len(self.resources)

    @cached_property
    def held(self) -> list[str]:
        """The species and resources above the block that it depends on."""
        inside = {*self.species, *self.resources}
        named = dict.fromkeys(name for process in self.processes for name in process.named)
        read = dict.fromkeys(k for name in named for k in self._reader.variables(name))
        return [name for name in read if name not in inside]

    @cached_property
    def pace(self) -> float:
        """The block's own scale of time, as a rate."""
        return pace_among(self.web, [*self.species, *self.resources], self.processes)

    @cached_property
    def pathways(self) -> int:
        """How many ways of growing act on the block."""
        return sum(process.kind in GROWTH for process in self.processes)

    @property
    def is_too_large(self) -> bool:
        """Whether the interval search is not even begun."""
        elimination = self.size**2 * (self.size + self.load)
        return self.size * self.pathways > MAX_SEARCH_SIZE or elimination > _MOST_ELIMINATION

    @cached_property
    def pool(self) -> "Consumers | None":
        """The block as a consumer-resource pool, if it is one."""
        from foodweb.steady.certificate.pool import read_pool

        if not self.web.dilution or self._has_totals:
            return None
        return read_pool(self.web, self.species, self.resources, self.processes)

    @cached_property
    def _has_totals(self) -> bool:
        inside = {*self.species, *self.resources}
        return any(inside.issuperset(total.weights) for total in totals_of(self.web))

    @cached_property
    def _linear(self) -> LinearBalance | None:
        """The block's balance, if it is one resource and linear in that."""
        if self.species or len(self.resources) > 1 or self._has_totals:
            return None
        return linear_balance(self.web, self.resources[0], self.processes)

    @cached_property
    def _sources(self) -> list[Process]:
        """The reactions through which the parts above could bring a species in."""
        reactions = (one for one in self.processes if one.kind == "reaction" and self.held)
        species = set(self.species)
        return [one for one in reactions if not species.isdisjoint(one.changes)]

    def _idle(self, state: State) -> tuple[Process, ...]:
        """The sources that are dry under a state above. Their species are then like any other."""
        absent = {name for name in self.held if not state[name]}
        return tuple(one for one in self._sources if self._reader.vanishes(one.rate, absent))

    def _without(self, idle: Sequence[Process]) -> list[Process]:
        left_out = set(idle)
        return [process for process in self.processes if process not in left_out]

    def _searcher(self, state: State) -> Searcher:
        idle = self._idle(state)
        if idle not in self._equations:
            self._equations[idle] = self._lowered(self._without(idle))
        equations = self._equations[idle]
        values = self._reuse.values if self._reuse and equations.system.tape.parameters else ()
        return Searcher(self.web, equations, state, values, self.pace)

    def _lowered(self, running: list[Process]) -> BlockEquations:
        """The equations that a parametric web has kept, if they hold here; or else new ones."""
        if self._reuse:
            places, values, lowered = self._reuse
            titles = tuple((one.kind, one.owner, one.detail) for one in running)
            key = tuple(self.species), tuple(self.resources), titles
            if key not in lowered:
                lowered[key] = BlockEquations(
                    self.web, self.species, self.resources, running, places
                )
            if lowered[key].system.keeps_structure_at(values):
                return lowered[key]
        return BlockEquations(self.web, self.species, self.resources, running, ())

    def _equilibria(self, state: State, search: Search) -> list[Local]:
        shortcuts = Shortcuts(self, state, search)
        found: list[Local] = []
        finished = False
        with search.interruptible(), suppress(Certified):
            if self.is_too_large or shortcuts.go_first:
                shortcuts.certify()
            found, finished = self._search(state, search, shortcuts)
            if not finished:
                shortcuts.fall_back()
        if not finished:
            if is_interrupted():
                search.methods["interval search"] = None
            for local in shortcuts.results():
                if not any(self._is_same(local, known) for known in found):
                    found.append(local)
        return [
            local
            for local in found
            if not (search.stable_only and local.unstable_dimension)
            and (search.exactly is None or self._holds_exactly(local, search.exactly))
        ]

    def _search(
        self, state: State, search: Search, shortcuts: Shortcuts
    ) -> tuple[list[Local], bool]:
        """What the interval search finds, and whether it came to its end."""
        if self.is_too_large:
            search.doubt(
                f"{len(self.species):,} species and {len(self.resources):,} resources all "
                "influence each other, which is too many to search."
            )
            return [], False
        searcher = self._searcher(state)
        found, finished = searcher.run(search, shortcuts.meanwhile)
        search.methods["interval search"] = None
        judged = [self._judged(at, search, is_degenerate=flag) for at, flag in found]
        if finished and search.exactly is None and all(one.unstable_dimension for one in judged):
            typical = np.array([scales(self.web)[name] for name in searcher.system.names])
            for caveat in overdrafts(searcher.system, typical, self.pace):
                search.doubt(caveat)
        return judged, finished

    def _is_same(self, first: Local, second: Local) -> bool:
        return all(
            math.isclose(first.values[name], second.values[name], rel_tol=_SAME)
            for name in (*self.species, *self.resources)
        )

    def _holds_exactly(self, local: Local, wanted: frozenset[str]) -> bool:
        return all((name in wanted) != (name in local.invasion_rates) for name in self.species)

    def _judged(self, at: Linearization, search: Search, *, is_degenerate: bool = False) -> Local:
        system, verdict = at.system, stability(at, self.pace, degenerate=is_degenerate)
        for doubt in verdict.doubts:
            search.doubt(doubt)
        nodes = at.values.tolist()
        values: State = dict(zip(system.names, nodes, strict=False))
        for (owner, via), terms in system.fluxes.items():
            if owner in values:
                values[owner, via] = sum(nodes[scale] * nodes[flux] for scale, flux in terms)
        return Local(
            values,
            verdict.invasion_rates,
            verdict.unstable_dimension,
            verdict.hyperbolic,
            verdict.stable,
        )
