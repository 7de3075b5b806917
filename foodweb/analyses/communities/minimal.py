"""`minimal`: the smallest communities in which a species has an equilibrium."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from foodweb.analyses.communities.reasons import reasons, sources_in
from foodweb.analyses.communities.survives import survives
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.closed_form.cascade import Stage, cascade, survivors
from foodweb.steady.closed_form.guild import GUILD_KINDS
from foodweb.steady.part import Search
from foodweb.steady.solve import collect
from foodweb.steady.split import split
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.graphs import reachable
from foodweb.support.listed import Listed
from foodweb.support.progress import track
from foodweb.support.results import Viewable
from foodweb.support.text import community
from foodweb.web.arguments import takes_web
from foodweb.web.conditions import check
from foodweb.web.influences import influences
from foodweb.web.processes import foreign
from foodweb.web.schema.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

MAX_COMMUNITIES = 10_000


@dataclass(frozen=True)
class Minimal(Listed[list[str]], Viewable):
    """What `minimal` finds. It can be used as the list of its `communities`.

    Attributes:
        communities: Each is a sorted list of names that holds the species, and has no smaller such
            community inside it. The smallest come first.
        reasons: If there is none: species → why it cannot live.
        complete: Whether it is proven that no such community is missing.
        caveats: What is left open otherwise, in words.
    """

    communities: list[list[str]]
    reasons: dict[str, str]
    complete: bool
    caveats: list[str]
    _asked: str = field(default="", repr=False, compare=False)

    def __iter__(self) -> Iterator[list[str]]:
        return iter(self.communities)

    def to_frame(self) -> pd.DataFrame:
        """A row for each community, with its `size` and its `species`."""
        import pandas as pd

        rows = [(len(members), ", ".join(members)) for members in self.communities]
        return pd.DataFrame(rows, columns=["size", "species"]).rename_axis("community")

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb minimal --json` prints it."""
        return self._fields()


@takes_web
def minimal(web: FoodWeb, species: str, *, budget: float = DEFAULT_BUDGET) -> Minimal:
    """Find the least company that a species needs to have an equilibrium, stable or not.

    Args:
        web: Any web with a dilution rate above zero.
        species: The name of one species.
        budget: The seconds that the search may take.

    Returns:
        A `Minimal`, with the smallest `communities` that hold the species.

    >>> import foodweb as fw
    >>> fw.minimal(fw.example("two_parents"), "x5").communities
    [['x2', 'x5'], ['x1', 'x3', 'x5']]
    """
    web.known_species([species])
    search = Search(Budget(budget))
    upstream = web.only(_upstream(web, species))
    if check(upstream).simple:
        stages = cascade(split(upstream))
        found = [
            frozenset(stages[k].name for k in one) for one in _smallest(stages, species, search)
        ]
        caveats = list(search.undecided)
        why = (
            {}
            if found
            else survives(upstream, upstream.species, budget=search.budget.remaining).reasons
        )
    else:
        states = collect(upstream, split(upstream), search)
        found, caveats = [], states.caveats
        for members in (frozenset(state.species) for state in states):  # The small ones come first.
            if species in members and not any(other <= members for other in found):
                found.append(members)
        why = {} if found else _obstacles(upstream, list(states), species)
    communities = sorted((sorted(members) for members in found), key=lambda one: (len(one), one))
    return Minimal(communities, why, not caveats, caveats, species)


def _obstacles(web: FoodWeb, states: Sequence[Equilibrium], name: str) -> dict[str, str]:
    """Why a species is missing even where it fares best, and those that no state holds with it."""
    if not states:
        return {}
    best = max(states, key=lambda state: (state.invasion_rates[name], len(state.species)))
    if best.invasion_rates[name] > 0:
        entered = community(best.species)
        return {name: f"{name} can invade {entered}, but was found at no steady state after that"}
    viable = {member for state in states for member in state.species}
    return {other: why for other, why in reasons(web, best).items() if other not in viable}


def _upstream(web: FoodWeb, name: str) -> set[str]:
    """The species that can affect this one, or one that may have to be there beside it."""
    sources = defaultdict(list)
    for source, targets in influences(web).items():
        for target in targets:
            sources[target].append(source)
    brought = [k for process in foreign(web, GUILD_KINDS) for k in sources_in(web, process)]
    return reachable(sources, [name, *brought]) & web.species.keys()


def _smallest(stages: Sequence[Stage], name: str, search: Search) -> Iterator[frozenset[int]]:
    """Any minimal community but a known one lacks one of its members, so try without each."""
    target = next((k for k, stage in enumerate(stages) if stage.name == name), None)
    if target is None:
        return
    found: list[frozenset[int]] = []
    pending = [_support(stages, frozenset(range(len(stages))), target)]
    seen = set(pending)
    with track("Searching for minimal communities") as report:
        while pending:
            allowed = pending.pop()
            essential = _essential(stages, allowed, target)
            members = next((one for one in found if one <= allowed), None)
            if members is None:
                members = allowed
                for k in sorted(allowed - essential, reverse=True):
                    if k in members:
                        members = _support(stages, members - {k}, target) or members
                    if _is_spent(search, len(found)):
                        return
                found.append(members)
                yield members
            for k in members - essential:
                if (rest := _support(stages, allowed - {k}, target)) and rest not in seen:
                    seen.add(rest)
                    pending.append(rest)
                if _is_spent(search, len(found)):
                    return
            report(
                1 - search.budget.remaining / search.budget.seconds
                if search.budget.seconds
                else 1.0
            )


def _is_spent(search: Search, found: int) -> bool:
    if found >= MAX_COMMUNITIES:
        search.doubt(f"The list stops at its limit of {MAX_COMMUNITIES:,}; there may be more.")
    elif search.budget.is_spent:
        search.doubt(f"{search.budget.ending} before all were found.")
    return bool(search.undecided)


def _support(stages: Sequence[Stage], allowed: frozenset[int], target: int) -> frozenset[int]:
    """The allowed stages that survive and feed into the target; none if it does not survive."""
    alive, needed = survivors(stages, allowed), {target}
    for position in reversed(alive):
        if position in needed:
            needed.update(j for j, _ in stages[position].suppliers if j in alive)
    return frozenset(needed if target in alive else ())


def _essential(stages: Sequence[Stage], allowed: frozenset[int], target: int) -> set[int]:
    """Stages that every community with the target holds; found in one pass, so maybe not all."""
    alive, needed = survivors(stages, allowed), {target}
    for position in reversed(alive):
        if position in needed:
            stage = stages[position]
            shares = {j: amount * alive[j] for j, amount in stage.suppliers if j in alive}
            total = sum(shares.values())
            needed.update(
                j
                for j, share in shares.items()
                if stage.base + (total - share) + 1e-14 * total * (len(shares) - 1)
                <= stage.break_even
            )
    return needed
