"""A part of a web that has no closed form."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from foodweb.model.scales import scales
from foodweb.model.system import System
from foodweb.states.stability import stability
from foodweb.steady.part import Local, Search, State
from foodweb.steady.search.searcher import Found, Searcher
from foodweb.steady.search.shortcuts import Certified, Shortcuts
from foodweb.support.arrays import Floats
from foodweb.support.text import listing
from foodweb.web.processes import GROWTH, Process, Reader
from foodweb.web.schema.food_web import FoodWeb

if TYPE_CHECKING:
    from foodweb.steady.certificate.pool import Consumers

#: The search is not begun on a block with more variables times pathways than this.
MAX_SEARCH_SIZE = 100_000
#: States that agree to this relative difference are one.
_SAME = 1e-6
#: An overdraft is looked for at so many states.
_PROBES = 16


class Block:
    """Species and resources that influence each other in any way, under the `processes` on them."""

    def __init__(
        self,
        web: FoodWeb,
        species: Sequence[str],
        resources: Sequence[str],
        processes: Sequence[Process],
    ) -> None:
        self.web, self.species, self.resources, self.processes = web, species, resources, processes
        self._reader = reader = Reader(web)
        inside = {*species, *resources}
        self.held = list(
            {k: None for one in processes for k in reader.reads(one) if k not in inside}
        )
        self.oscillators = [*species, *resources] if len(inside) > 1 else []
        self._searchers: dict[tuple[Process, ...], Searcher] = {}
        self._solved: dict[object, list[Local]] = {}

    def solve(self, state: State, search: Search) -> Iterator[Local]:
        """Yield the block's equilibria. Many states above it look alike from here."""
        key = (search, *(state[name] for name in self.held))
        if key not in self._solved:
            self._solved[key] = self._equilibria(state, search)
        return iter(self._solved[key])

    def judge(self, state: State, search: Search) -> Local:
        """The stability of an equilibrium that was found in another way."""
        system = self._searcher(state).system
        at = system.linearize(np.array([state[name] for name in system.names]))
        return self._local(Found(at, False), search)

    def settled(self, state: State, search: Search, seconds: float) -> Iterator[Local]:
        """Yield the states that integration leads to in so many seconds."""
        from foodweb.steady.search.assembly import MAX_VARIABLES, settle

        if len(self.species) + len(self.resources) > MAX_VARIABLES:
            search.doubt(f"Integration takes at most {MAX_VARIABLES:,} variables that are coupled.")
            return
        searcher = self._searcher(state)
        for at in settle(self.web, searcher.system, searcher.processes, search, seconds):
            yield self._local(Found(at, False), search)

    @cached_property
    def pathways(self) -> int:
        """How many ways of growing act on the block."""
        return sum(process.kind in GROWTH for process in self.processes)

    @property
    def is_too_large(self) -> bool:
        """Whether the interval search is not even begun."""
        return (len(self.species) + len(self.resources)) * self.pathways > MAX_SEARCH_SIZE

    @cached_property
    def pool(self) -> "Consumers | None":
        """The block as a consumer-resource pool, if it is one."""
        from foodweb.steady.certificate.pool import read_pool

        return read_pool(self.web, self.species, self.resources, self.processes)

    @cached_property
    def _sources(self) -> list[Process]:
        """The reactions through which the parts above could bring a species in."""
        reactions = (one for one in self.processes if one.kind == "reaction" and self.held)
        return [one for one in reactions if not one.changes.keys().isdisjoint(self.species)]

    def _searcher(self, state: State) -> Searcher:
        """The equations under a state above. A species whose source is dry is like any other."""
        absent = {name for name in self.held if not state[name]}
        idle = tuple(one for one in self._sources if self._reader.vanishes(one.rate, absent))
        if idle not in self._searchers:
            running = [one for one in self.processes if one not in idle]
            system = System(self.web, self.species, self.resources, running)
            self._searchers[idle] = Searcher(self.web, system, running)
        self._searchers[idle].system.hold(state)
        return self._searchers[idle]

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
        for local in [] if finished else shortcuts.results():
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
        judged = [self._local(one, search) for one in found]
        if finished and search.exactly is None and all(one.unstable_dimension for one in judged):
            self._note_overdraft(searcher.system, search)
        return judged, finished

    def _is_same(self, first: Local, second: Local) -> bool:
        return all(
            math.isclose(first.values[name], second.values[name], rel_tol=_SAME)
            for name in (*self.species, *self.resources)
        )

    def _holds_exactly(self, local: Local, wanted: frozenset[str]) -> bool:
        return all((name in wanted) != (name in local.invasion_rates) for name in self.species)

    def _local(self, found: Found, search: Search) -> Local:
        at, system = found.at, found.at.system
        unstable, hyperbolic, rates, doubts = stability(at, self.web.dilution, found.is_degenerate)
        for doubt in doubts:
            search.doubt(doubt)
        nodes = at.values.tolist()
        values: State = dict(zip(system.names, nodes, strict=False))
        for (owner, via), (scale, flux) in system.fluxes.items():
            if owner in values:
                values[owner, via] = nodes[scale] * nodes[flux]
        return Local(values, rates, unstable, hyperbolic, hyperbolic and not unstable)

    def _note_overdraft(self, system: System, search: Search) -> None:
        """Where no state is stable, the one that would be may have less than none of something."""
        typical = np.array([scales(self.web)[name] for name in system.names])
        states = typical * 10 ** np.random.default_rng(0).uniform(-4, 1, (_PROBES, len(typical)))
        for i, name in enumerate(system.names):
            if takers := dict.fromkeys(_overdrawing(system, i, states)):
                search.doubt(
                    f"{listing([name])} may be drawn below zero by {listing(takers, 3)}, whose "
                    "rate does not fall to zero with it. Such states are not listed."
                )


def _overdrawing(system: System, i: int, states: Floats) -> Iterator[str]:
    """The processes that take from a variable once it is gone, at some of these states."""
    terms = [term for term in system.terms[i] if term.per_head is None]
    for state in states if terms else ():
        values = system.evaluate(np.where(np.arange(len(state)) == i, 0.0, state)).tolist()
        yield from (one.process.title for one in terms if values[one.weight] * values[one.flux] < 0)
