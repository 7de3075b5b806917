"""`analyze`: the verdict on a web, its stable communities, who is missing and why."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from foodweb.analyses.communities.reasons import reasons
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.closed_form.cascade import cascade
from foodweb.steady.closed_form.counting import count_communities
from foodweb.steady.part import Part, Search
from foodweb.steady.results import Continuum, Equilibria
from foodweb.steady.solve import collect, walk
from foodweb.steady.split import split
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.memory import paused_collection
from foodweb.support.progress import track
from foodweb.support.results import Viewable
from foodweb.support.text import digits
from foodweb.web.arguments import takes_web
from foodweb.web.conditions import Check, Violation, check
from foodweb.web.schema.food_web import FoodWeb

# The count is a side result, so it gets little of the time.
_COUNTING_STEPS = 300_000
_LISTING_STEPS = 20_000
_COUNTING_SECONDS = 5.0
#: With more possible communities than this, the count is not begun.
_COUNTABLE = 1_000_000
_COUNTABLE_POOL = 12


@dataclass(frozen=True)
class Analysis(Viewable):
    """What `analyze` finds.

    Attributes:
        verdict: The answer in a sentence or two.
        stable: An `Equilibrium` for each stable community.
        reasons: For each of those, missing species → why it is missing.
        marginal: The equilibria whose stability the Jacobian leaves open.
        count: The number of all equilibria, or None where they were not counted.
        complete: Whether it is proven that no stable community is missing.
        caveats, continua, methods: As in `Equilibria`.
        notes: What a short run from the default start does, if the web can oscillate and the run
            reaches no stable community. They are numerical, and have no bearing on `complete`.
        check: The result of `check`, from which `simple` and `violations` come.
    """

    check: Check
    stable: list[Equilibrium]
    marginal: list[Equilibrium]
    count: int | None = field(repr=False)
    _found: Equilibria = field(repr=False)
    _web: FoodWeb = field(repr=False)
    notes: list[str] = field(default_factory=list, repr=False)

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
        """In words, everything that keeps the answer from being complete."""
        return self._found.caveats

    @property
    def continua(self) -> tuple[Continuum, ...]:
        """The ties between competitors, at which every mix of them is steady."""
        return self._found.continua

    @cached_property
    def reasons(self) -> list[dict[str, str]]:
        """For each stable community, why each missing species is missing."""
        return [reasons(self._web, state) for state in self.stable]

    @property
    def verdict(self) -> str:
        """The answer in a sentence or two."""
        number = len(self.stable)
        if self.continua and not number:
            return "No single stable community: a continuum of equilibria."
        if self.marginal and not number:
            return "No community is clearly stable: the Jacobian leaves a marginal case open."
        if self.count == 0 and self.complete:
            return "No equilibrium at all: some amount grows without bound."
        if not number:
            found = "No stable equilibrium" + ("" if self.complete else " was found")
            conditions = {violation.condition for violation in self.violations}
            if "net_production" in conditions:
                return f"{found}: biomass may grow without bound."
            if not self.complete:
                return f"{found}."
            unless = ", unless a rate formula allows growth without food"
            has_formulas = not conditions.isdisjoint(["custom_rate", "reaction"])
            return f"{found}: expect oscillation{unless * has_formulas}."
        if number > 1:
            least = "" if self.complete else "At least "
            return f"{least}{number:,} stable communities: the start decides which one is reached."
        if self.complete:
            return "One stable community" + (", beside a marginal one." if self.marginal else ".")
        return "One stable community was found; others are not ruled out."

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb analyze --json` prints it."""
        return {
            "simple": self.simple,
            "verdict": self.verdict,
            "stable": [state.to_dict() for state in self.stable],
            "reasons": self.reasons,
            "marginal": [state.to_dict() for state in self.marginal],
            "count": None if self.count is None else digits(self.count),
            **self._found._proof(),
            "notes": self.notes,
            "violations": [asdict(violation) for violation in self.violations],
        }


@takes_web
def analyze(web: FoodWeb, *, budget: float = DEFAULT_BUDGET) -> Analysis:
    """Find the stable communities of a web, say who is missing and why, and count its equilibria.

    Args:
        web: Any web with a dilution rate above zero.
        budget: The seconds that the search may take. Past that, the stable states found so far are
            returned, and the answer is not `complete`.

    Returns:
        An `Analysis`. Print it to see what the command `foodweb analyze` shows.

    >>> import foodweb as fw
    >>> fw.analyze(fw.example("hub")).reasons
    [{'formate user': 'formate user needs 0.4 of formate; 0.113 is available'}]
    """
    with paused_collection():
        verdict, parts = check(web), split(web)
        search = Search(Budget(budget), stable_only=True)
        if verdict.simple:
            found = collect(web, parts, search)
            count = count_communities(cascade(parts), _COUNTING_STEPS)
        else:
            found, count = _search_and_count(web, parts, search)
    stable = [state for state in found if state.stable]
    marginal = [state for state in found if not state.stable]
    return Analysis(verdict, stable, marginal, count, found, web, _notes(web, parts, found))


def _search_and_count(
    web: FoodWeb, parts: Sequence[Part], search: Search
) -> tuple[Equilibria, int | None]:
    """The count is left out where it would take far longer than the answer, or need a compiler."""
    from foodweb.support.compiler import patiently

    with patiently() as job:
        found = collect(web, parts, search)
    is_hopeless = any(_communities(web, part.oscillators) > _COUNTABLE for part in parts)
    if job.slow or is_hopeless or not found.complete or _is_large_pool(web, found):
        return found, None
    return found, _count(parts, search.budget.remaining)


def _notes(web: FoodWeb, parts: Sequence[Part], found: Equilibria) -> list[str]:
    if not (tangled := [name for part in parts for name in part.oscillators]):
        return []
    from foodweb.analyses.analyze.trial import trial_notes

    return trial_notes(web, tangled, list(found))


def _is_large_pool(web: FoodWeb, found: Equilibria) -> bool:
    """Whether a count would begin the very search that a certificate has spared."""
    return "pool certificate" in found.methods and len(web.species) > _COUNTABLE_POOL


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


def _count(parts: Sequence[Part], seconds: float) -> int | None:
    search = Search(Budget(min(seconds, _COUNTING_SECONDS)), integrate=False)
    with track("Counting equilibria") as search.report:
        total = sum(1 for _ in walk(parts, search, _LISTING_STEPS + 4 * len(parts)))
    return None if search.undecided or search.continua else total
