"""`analyze`: the verdict on a web, its stable communities, who is missing and why."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from foodweb.model.conditions import Check, Violation, check
from foodweb.model.totals import Total
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.closed_form.cascade import cascade
from foodweb.steady.closed_form.counting import count_communities
from foodweb.steady.part import Search
from foodweb.steady.reasons import reasons
from foodweb.steady.results import NOT_ISOLATED, Continuum, Equilibria, states_frame
from foodweb.steady.solve import collect, walk
from foodweb.steady.split import split
from foodweb.support.budget import DEFAULT_BUDGET, Budget, is_interrupted
from foodweb.support.memory import paused_collection
from foodweb.support.progress import track
from foodweb.support.results import Result, as_data
from foodweb.support.text import digits, plural
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

    from foodweb.analyses.analyze.sightings import Sightings
    from foodweb.longrun.attractor import Attractor

#: The count is a side result, so it is limited: in the steps of counting a simple web, in the steps
#: of listing any other, and in the work of its searches.
_COUNTING_STEPS, _LISTING_STEPS, _COUNTING_WORK = 300_000, 20_000, 7e9
#: With more possible communities than this, the count is not begun.
_COUNTABLE = 1_000_000
#: Nor is that of a certified pool with more species than this.
_COUNTABLE_POOL = 12


@dataclass(frozen=True)
class Analysis(Result):
    """What `analyze` finds.

    Attributes:
        verdict: The answer in a sentence or two.
        stable: An `Equilibrium` for each stable community.
        reasons: For each of those, missing species → why it is missing.
        marginal: The equilibria whose stability the Jacobian leaves open.
        count: The number of all equilibria, or None where they were not counted.
        complete: Whether it is proven that no stable community is missing.
        caveats, continua, methods, totals: As in `Equilibria`.
        attractors: An `Attractor` for each stable community, and then for each cycle or other
            ending that a few runs have reached. Those were seen, and others may have been missed.
        notes: In words, what the runs saw beyond the stable communities, or that they did not
            settle. They are numerical, and have no bearing on `complete`.
        check: The result of `check`, from which `simple` and `violations` come.
    """

    _keys: ClassVar = (
        *("simple", "verdict", "stable", "reasons", "marginal", "count"),
        *("complete", "methods", "caveats", "continua", "attractors", "notes", "violations"),
        "totals",
    )

    check: Check
    stable: list[Equilibrium]
    marginal: list[Equilibrium]
    count: int | None = field(repr=False)
    _found: Equilibria = field(repr=False)
    _web: FoodWeb = field(repr=False)
    #: None where nothing was run, as in a web that cannot oscillate.
    _sightings: Sightings | None = field(default=None, repr=False)
    _was_interrupted: bool = field(default=False, repr=False)
    _count_caveat: str = field(default="", repr=False)
    _shows_limiting: bool = field(default=False, repr=False)

    @property
    def simple(self) -> bool:
        """Whether the web meets the conditions of a simple food web."""
        return self.check.simple

    @property
    def violations(self) -> list[Violation]:
        """The ways in which the web is not simple."""
        return self.check.violations

    @property
    def complete(self) -> bool:
        """Whether it is proven that no stable community is missing."""
        return self._found.complete

    @property
    def methods(self) -> tuple[str, ...]:
        """How the parts of the web were solved."""
        return self._found.methods

    @property
    def caveats(self) -> list[str]:
        """In words, what keeps the answer from being complete, or has cut the count short."""
        caveats = self._found.caveats
        return [*caveats, self._count_caveat] if self._count_caveat else caveats

    @property
    def continua(self) -> tuple[Continuum, ...]:
        """The ties between competitors, at which every mix of them is steady."""
        return self._found.continua

    @property
    def totals(self) -> list[Total]:
        """What the web conserves. The answer holds for those amounts."""
        return self._found.totals

    @cached_property
    def reasons(self) -> list[dict[str, str]]:
        """For each stable community, why each missing species is missing."""
        return [reasons(self._web, state) for state in self.stable]

    @cached_property
    def limiting(self) -> list[dict[str, dict[str, float]]]:
        """For each stable community: survivor → each level that its growth reads → elasticity.

        That is the change of its net growth, in % of its gross growth, for each % more of that
        species or resource. It is positive for a food that limits, and negative for a predator,
        an inhibitor or crowding. The strongest comes first, and those without effect are left out.
        """
        from foodweb.analyses.analyze.limiting import limiting

        return [limiting(state) for state in self.stable]

    @cached_property
    def attractors(self) -> list[Attractor]:
        """The stable communities, and then whatever else the runs have reached."""
        from foodweb.longrun.attractor import Attractor

        return [*map(Attractor.at, self.stable), *self._seen]

    @property
    def _seen(self) -> Sequence[Attractor]:
        """The attractors that only runs have shown."""
        return self._sightings.attractors if self._sightings else ()

    @property
    def notes(self) -> list[str]:
        """What the runs saw beyond the stable communities, or that they did not settle."""
        return self._sightings.notes if self._sightings else []

    @property
    def verdict(self) -> str:
        """The answer in a sentence or two."""
        if not self._seen:
            return self._verdict_on_equilibria()
        from foodweb.longrun.attractor import who_lasts

        first, *others = self._seen
        seen = f"{who_lasts(first)} (seen in runs, not proven)"
        if others:
            seen += f", and runs ended in {plural(len(others), 'other way')} too"
        if self.stable:
            least = "" if self.complete else "at least "
            states = plural(len(self.stable), "stable equilibrium", "stable equilibria")
            return f"{seen}. With {least}{states} besides, the start decides which is reached."
        if self.marginal or self.continua:
            return f"{seen}. {self._verdict_on_equilibria()}"
        return f"{seen}. No stable equilibrium {'exists' if self.complete else 'was found'}."

    @property
    def _is_on_continuum(self) -> bool:
        return bool(self.marginal) and any(NOT_ISOLATED in one for one in self._found.caveats)

    def _verdict_on_equilibria(self) -> str:
        number = len(self.stable)
        if not number and (self.continua or self._is_on_continuum):
            return "No single stable community: a continuum of equilibria."
        if self.marginal and not number:
            return "No community is clearly stable: the Jacobian leaves a marginal case open."
        if self.count == 0 and self.complete:
            return "No equilibrium at all: some amount grows without bound."
        if not number:
            return self._verdict_without_state()
        if number > 1:
            least = "" if self.complete else "At least "
            return f"{least}{number:,} stable communities: the start decides which one is reached."
        if self.complete:
            return "One stable community" + (", beside a marginal one." if self.marginal else ".")
        return "One stable community was found; others are not ruled out."

    def _verdict_without_state(self) -> str:
        if self._was_interrupted and not self.complete:
            return "No verdict: the search was interrupted before it found a stable community."
        found = "No stable equilibrium" + ("" if self.complete else " was found")
        conditions = {violation.condition for violation in self.violations}
        if "net_production" in conditions:
            return f"{found}: biomass may grow without bound."
        if not self.complete:
            return f"{found}."
        unless = ", unless a rate formula allows growth without food"
        has_formulas = not conditions.isdisjoint(["custom_rate", "reaction"])
        return f"{found}: expect oscillation{unless if has_formulas else ''}."

    def to_frame(self) -> pd.DataFrame:
        """A row for each stable and then each marginal equilibrium, with all its levels."""
        return states_frame([*self.stable, *self.marginal])

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb analyze --json` prints it. The count may be too long for JSON."""
        document = super().to_dict() | {"count": None if self.count is None else digits(self.count)}
        if self._shows_limiting:
            document["limiting"] = as_data(self.limiting)
        return document


@takes_web
def analyze(web: FoodWeb, *, budget: float = DEFAULT_BUDGET, limiting: bool = False) -> Analysis:
    """Find the stable communities of a web, say who is missing and why, and count its equilibria.

    Where the web can oscillate, a few runs also look for communities that last without settling.

    Args:
        web: Any web but a batch culture.
        budget: The seconds that the search may take. Past that, the stable states found so far are
            returned, and the answer is not `complete`.
        limiting: Also say what limits each survivor, in `print` and in `to_dict`. The attribute
            of that name is there either way, and is worked out on first use.

    Returns:
        An `Analysis`. Print it to see what the command `foodweb analyze` shows.

    >>> import foodweb as fw
    >>> fw.analyze(fw.example("hub")).reasons
    [{'formate user': 'formate user needs 0.4 of formate; 0.113 is available'}]
    """
    return Analyst(web, Budget(budget), limiting=limiting).counted


class Analyst:
    """Analyzes a web in two steps, since its count may take far longer than its verdict."""

    @paused_collection()
    def __init__(self, web: FoodWeb, budget: Budget, *, limiting: bool = False) -> None:
        self._web, self._budget = web, budget
        conditions, self._parts = check(web), split(web)
        search = Search(budget, stable_only=True)
        if conditions.simple:
            found = collect(web, search, parts=self._parts)
        else:
            from foodweb.support.compiler import patiently

            with patiently():
                found = collect(web, search, parts=self._parts)
        stable = [state for state in found if state.stable]
        marginal = [state for state in found if not state.stable]
        interrupted = is_interrupted()
        sightings = None if interrupted else self._look_beyond(found)
        self._uncounted = Analysis(
            conditions,
            stable,
            marginal,
            None,
            found,
            web,
            sightings,
            interrupted,
            _shows_limiting=limiting,
        )

    @property
    def first_answer(self) -> Analysis:
        """The analysis as soon as its verdict is known. It may lack the `count`."""
        analysis = self._uncounted
        # Without a stable state, the verdict says whether there is any equilibrium at all.
        return analysis if analysis.stable or analysis.marginal else self.counted

    @cached_property
    @paused_collection()
    def counted(self) -> Analysis:
        """The analysis with the number of all equilibria, unless that is too much work."""
        analysis, parts = self._uncounted, self._parts
        if analysis.simple:
            return replace(analysis, count=count_communities(cascade(parts), _COUNTING_STEPS))
        if not analysis.complete or not self._is_worth_counting():
            return analysis
        search = Search(self._budget, integrate=False, most_work=_COUNTING_WORK)
        with track("Counting equilibria") as search.report:
            count = sum(1 for _ in walk(parts, search, _LISTING_STEPS + 4 * len(parts)))
        if not (search.undecided or search.continua):
            return replace(analysis, count=count)
        if self._budget.has_run_out or is_interrupted():
            caveat = f"{self._budget.ending} before the equilibria were counted."
            return replace(analysis, _count_caveat=caveat)
        return analysis

    def _look_beyond(self, found: Equilibria) -> Sightings | None:
        tangled = [name for part in self._parts for name in part.oscillators]
        if not tangled:
            return None
        from foodweb.analyses.analyze.sightings import look_beyond

        return look_beyond(self._web, tangled, found, self._budget)

    def _is_worth_counting(self) -> bool:
        """Whether the count may finish, and is not the very search that a certificate spared."""
        web = self._web
        if "pool certificate" in self._uncounted.methods and len(web.species) > _COUNTABLE_POOL:
            return False
        return all(_communities(web, part.oscillators) <= _COUNTABLE for part in self._parts)


def _communities(web: FoodWeb, names: Sequence[str]) -> int:
    """Roughly how many sets of these species could live on the feed, at one to a resource."""
    if not names:
        return 1
    fed = {name for name in names if name in web.resources and web.resources[name].feed}
    species = [web.species[name] for name in names if name in web.species]
    able = sum(
        any(fed.issuperset(route.consumes) for route in one.routes.values()) for one in species
    )
    most = min(len(names) - len(species), _COUNTABLE.bit_length())
    return sum(math.comb(able, size) for size in range(most + 1))
