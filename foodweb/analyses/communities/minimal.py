"""`minimal`: the smallest communities in which a species has an equilibrium."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from foodweb.model.conditions import check
from foodweb.model.totals import community_in
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.closed_form.cascade import CascadeStage, cascade, survivors
from foodweb.steady.closed_form.guild import GUILD_KINDS
from foodweb.steady.part import Search
from foodweb.steady.reasons import reasons, sources_in
from foodweb.steady.solve import collect
from foodweb.steady.split import split
from foodweb.steady.subwebs import is_indivisible
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.graphs import components, reachable
from foodweb.support.listed import Listed
from foodweb.support.progress import track
from foodweb.support.results import Result
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Call, Expression, is_unsigned, names
from foodweb.web.influences import influencers
from foodweb.web.processes import foreign

if TYPE_CHECKING:
    import pandas as pd

MAX_COMMUNITIES = 10_000
#: The relative error that each term may add to a sum of supplies.
_ERROR_PER_TERM = 1e-14


@dataclass(frozen=True)
class Minimal(Listed[list[str]], Result):
    """What `minimal` finds. It can be used as the list of its `communities`.

    Attributes:
        communities: Each is a sorted list of names that holds the species, and has no smaller such
            community inside it. The smallest come first.
        reasons: If there is none: species → why it cannot live.
        complete: Whether it is proven that no such community is missing.
        caveats: What is left open otherwise, in words.
    """

    _keys = ("communities", "reasons", "complete", "caveats")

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


@takes_web
def minimal(web: FoodWeb, species: str, *, budget: float = DEFAULT_BUDGET) -> Minimal:
    """Find the least company that a species needs to have an equilibrium, stable or not.

    Args:
        web: Any web but a batch culture.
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
    upstream = web if is_indivisible(web) else web.only(_upstream(web, species))
    parts = split(upstream)
    states: list[Equilibrium] = []
    if check(upstream).simple:
        stages = cascade(parts)
        smallest = _smallest(stages, species, search)
        found = [frozenset(stages[k].name for k in members) for members in smallest]
        caveats = list(search.undecided)
        if not (found or caveats):  # A species that the stable community lacks is in no other.
            states = list(collect(upstream, Search(search.budget, stable_only=True), parts=parts))
    else:
        listed = collect(upstream, search, parts=parts)
        states, caveats = list(listed), listed.caveats
        found = []
        for members in (frozenset(state.species) for state in states):  # The small ones come first.
            if species in members and not any(other <= members for other in found):
                found.append(members)
    why = {} if found else _obstacles(upstream, states, species)
    communities = sorted(map(sorted, found), key=lambda members: (len(members), members))
    return Minimal(communities, why, not caveats, caveats, species)


def _obstacles(web: FoodWeb, states: Sequence[Equilibrium], name: str) -> dict[str, str]:
    """Why a species is missing even where it fares best, and those that no state holds with it."""
    if not states:
        return {}

    def promise(state: Equilibrium) -> tuple[float, int]:
        rate = state.invasion_rates[name]  # One that is undecided may be better than any decline.
        return 0.0 if math.isnan(rate) else rate, len(state.species)

    best = max(states, key=promise)
    if best.invasion_rates[name] > 0:
        entered = community_in(web, best.species)
        return {name: f"{name} can invade {entered}, but was found at no steady state after that"}
    viable = {member for state in states for member in state.species}
    return {other: why for other, why in reasons(web, best).items() if other not in viable}


def _upstream(web: FoodWeb, name: str) -> set[str]:
    """The species that can affect this one, or anything else that an equilibrium may need.

    That is a species that may have to be there, or a resource that may have no steady level alone.
    """
    sources = influencers(web)
    starts = [name, *_piling_up(web)]
    for process in foreign(web, GUILD_KINDS):
        if process.kind == "custom growth":
            # A formula may go on drawing on a resource that has run out, unless others supply it.
            sources[process.owner] += process.used if is_unsigned(process.rate) else process.changes
            if _may_divide_by(process.rate, process.owner):  # It may grow from no biomass at all.
                starts.append(process.owner)
        else:
            starts += sources_in(web, process)
            starts += process.changes.keys() & web.resources.keys()
    return reachable(sources, starts) & web.species.keys()


def _piling_up(web: FoodWeb) -> Iterator[str]:
    """The resources that may rise for ever unless they are eaten: the retained and the cycling."""
    releases = {name: list(one.releases) for name, one in web.resources.items() if one.releases}
    among = {name: [k for k in made if k in releases] for name, made in releases.items()}
    for group in components(among):
        if len(group) > 1:
            yield from group
    for name, resource in web.resources.items():
        if resource.removal(web.dilution) <= resource.releases.get(name, 0.0):
            yield name


def _may_divide_by(expression: Expression, name: str) -> bool:
    """Whether a name stands in a divisor, or in the base of a power.

    `Reader.diverges` is true only where that is plain. Here a species that is wrongly kept costs
    only time, and one that is wrongly left out changes the answer.
    """
    if not isinstance(expression, Call):
        return False
    operator, arguments = expression
    if operator == "/" and name in names(arguments[1]):
        return True
    if operator == "^" and name in names(arguments[0]):
        return True
    return any(_may_divide_by(argument, name) for argument in arguments)


def _smallest(
    stages: Sequence[CascadeStage], name: str, search: Search
) -> Iterator[frozenset[int]]:
    """The minimal communities of a simple web that hold a species, as sets of stages.

    Any such community but a known one lacks one of its members, so the search goes on without each.
    """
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
                    if _must_stop(search, len(found)):
                        return
                found.append(members)
                yield members
            for k in members - essential:
                rest = _support(stages, allowed - {k}, target)
                if rest and rest not in seen:
                    seen.add(rest)
                    pending.append(rest)
                if _must_stop(search, len(found)):
                    return
            report(1 - len(pending) / len(seen))


def _must_stop(search: Search, found: int) -> bool:
    """Whether the list is full or the budget is spent, which the search is then told."""
    if found >= MAX_COMMUNITIES:
        search.doubt(f"The list stops at its limit of {MAX_COMMUNITIES:,}; there may be more.")
    elif search.budget.is_spent:
        search.doubt(f"{search.budget.ending} before all were found.")
    return bool(search.undecided)


def _support(
    stages: Sequence[CascadeStage], allowed: frozenset[int], target: int
) -> frozenset[int]:
    """The allowed stages that survive and feed into the target; none if it does not survive."""
    alive = survivors(stages, allowed)
    needed = {target}
    for position in reversed(alive):
        if position in needed:
            needed.update(k for k, _ in stages[position].suppliers if k in alive)
    return frozenset(needed if target in alive else ())


def _essential(stages: Sequence[CascadeStage], allowed: frozenset[int], target: int) -> set[int]:
    """Stages that every community with the target holds; found in one pass, so maybe not all."""
    alive = survivors(stages, allowed)
    needed = {target}
    for position in reversed(alive):
        if position in needed:
            stage = stages[position]
            shares = {k: amount * alive[k] for k, amount in stage.suppliers if k in alive}
            total = sum(shares.values())
            error = _ERROR_PER_TERM * total * (len(shares) - 1)
            for supplier, share in shares.items():
                if stage.base + (total - share) + error <= stage.break_even:
                    needed.add(supplier)
    return needed
