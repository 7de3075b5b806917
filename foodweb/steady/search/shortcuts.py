"""Answer first, prove second: what is tried on a block before, during and after its search."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from foodweb.steady.part import Local, Search, State
from foodweb.support.budget import Budget, OutOfTime, is_interrupted, off_the_clock
from foodweb.support.progress import note
from foodweb.support.text import community, listing, printable

if TYPE_CHECKING:
    from foodweb.steady.certificate.candidate import Candidate
    from foodweb.steady.search.block import Block

#: The search is always quick on a block with no more variables than this.
_FEW_VARIABLES = 10
#: It is seldom quick on a pool with this many species and resources, or with this many pathways.
_WIDE, _MANY_PATHWAYS = 8, 200
#: After so much work it is not a short search, and the certificate is tried.
_SHORT = 2e8
#: If it has so much work to go, a community is looked for at once, within so many operations.
_LONG, _OPERATIONS_FOR_ANSWER = 2e9, 5e7
#: Integration after a search that fell short gets the budget again, and at least so many seconds,
#: for all blocks together.
_LEAST_OVERTIME = 2.0
#: The work of one operation of a run.
_WORK_PER_OPERATION = 20.0
#: Integration takes no more variables than this that are coupled.
MAX_INTEGRATED = 3_000


class Certified(Exception):
    """The state that was found is the only one that no species can invade. The search can end."""


class Shortcuts:
    """For one block, under one `state` of the parts above it."""

    def __init__(self, block: Block, state: State, search: Search) -> None:
        self.block, self.state, self.search = block, state, search
        #: Verified states, of which nothing says that they are all.
        self._found: list[Local] = []
        self._wants_states = search.integrate and search.exactly is None
        self._has_certified = self._has_answered = self._has_shown = False
        self._earlier_doubts = dict(search.undecided)
        self._methods: dict[str, None] = {}
        self._is_proof_cut_short = False
        self._needed: float | None = None

    @property
    def go_first(self) -> bool:
        """Whether the certificate, if it applies, is likely to be quicker than the search."""
        species, pathways = len(self.block.species), self.block.pathways
        resources = len(self.block.resources)
        is_long = resources > 2 and pathways >= _MANY_PATHWAYS
        return pathways >= 2 * species and (is_long or min(species, resources) >= _WIDE)

    def certify(self) -> None:
        """Try the certificate of a pool, once. Raises `Certified` if it holds."""
        search = self.search
        if self._has_certified or not search.stable_only or search.exactly is not None:
            return
        self._has_certified = True
        if self._candidate is None:
            return
        report = search.report

        def show_and_report(share: float) -> None:
            self._show()
            report(share)

        search.report = show_and_report
        try:
            is_proven, self._is_proof_cut_short, self._needed = self._candidate.prove(search)
        finally:
            search.report = report
        if is_proven:
            self._found = [self._candidate.local]
            search.undecided = self._earlier_doubts
            self._methods = {"pool certificate": None}
            raise Certified

    def meanwhile(self, work_done: float, work_left: float) -> None:
        """Called between the rounds of a search."""
        if work_done < _SHORT:
            return
        self.certify()
        # A strict search has no overtime, so it must find its community before the budget ends.
        is_strict = self.search.is_strict
        if (work_left > _LONG or is_strict) and self._wants_states and not self._has_answered:
            self._has_answered = True
            with suppress(OutOfTime) if is_strict else off_the_clock():
                if not self._has_stable_candidate:
                    self._find_first_community()
            self._show()

    def fall_back(self) -> None:
        """Find what can be found after a search that fell short."""
        search, block = self.search, self.block
        if is_interrupted():
            return
        self.certify()
        if self._needed is not None:
            search.doubt(
                f"The budget of {search.budget.stated:g} s is too short to prove that the pool of "
                f"{listing(block.species, 3)} has no other stable community. "
                f"{search.budget.advice(self._needed)}".strip()
            )
        # Where the certificate stalls, there may well be a second community to integrate to.
        is_late = self._is_proof_cut_short and (self.go_first or block.is_too_large)
        if self._wants_states and not (self._has_stable_candidate and is_late):
            self._integrate()

    def results(self) -> list[Local]:
        """What stands in for a search that did not finish. Its methods are put on record."""
        self.search.methods |= self._methods
        return self._found

    @cached_property
    def _candidate(self) -> Candidate | None:
        block = self.block
        if block.size <= _FEW_VARIABLES or block.pool is None:
            return None
        from foodweb.steady.certificate.candidate import Candidate

        if (found := Candidate.find(block.pool, self.state, block.pace)) is not None:
            self._found.append(found.local)
            self._methods = {"interior point": None}
        return found

    @property
    def _has_stable_candidate(self) -> bool:
        return self._candidate is not None and self._candidate.local.stable

    def _find_first_community(self) -> None:
        """Integrate until a community is reached. A failure leaves no doubt behind."""
        search = Search(self.search.budget if self.search.is_strict else Budget(math.inf))
        for local in self.block.assembled(
            self.state, search, search.budget, _OPERATIONS_FOR_ANSWER
        ):
            self._methods["integration"] = None
            self._found.append(local)
            if self._members(local):
                break

    def _integrate(self) -> None:
        search, block = self.search, self.block
        if block.size > MAX_INTEGRATED:
            search.doubt(
                f"Integration takes at most {MAX_INTEGRATED:,} variables that are coupled."
            )
            return
        if search.is_strict and search.budget.is_spent:
            return
        search.methods["integration"] = None
        operations = search.most_work / _WORK_PER_OPERATION
        overtime = search.budget.overtime(_LEAST_OVERTIME, search.overtime_used)
        allowed, before = search.budget if search.is_strict else overtime, len(self._found)
        try:
            for local in block.assembled(self.state, search, allowed, operations):
                self._found.append(local)
        except OutOfTime:
            search.doubt(f"{allowed.ending} before integration had tried all its starts.")
        search.overtime_used += overtime.spent
        if len(self._found) == before:
            search.doubt(
                "Integration settled on no stable state: the community may oscillate, drift "
                "between near-equal species, or need a larger budget."
            )

    def _members(self, local: Local) -> list[str]:
        return [name for name in self.block.species if name not in local.invasion_rates]

    def _show(self) -> None:
        stable = [local for local in self._found if local.stable]
        if stable and not self._has_shown:
            self._has_shown = True
            is_whole = len(self.block.species) == len(self.block.web.species)
            members = printable(community(self._members(stable[-1]), 12))
            note(
                f"Found a stable community{'' if is_whole else ' in one part of the web'}: "
                f"{members}. Now ruling out others."
            )
