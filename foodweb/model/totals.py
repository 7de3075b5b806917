"""What a closed web conserves: its *totals*, weighted sums of levels that no process changes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from foodweb.model.batch import is_batch
from foodweb.model.stoichiometry import (
    CANCELLATION,
    MAX_MEMBERS,
    Conversion,
    as_matrix,
    conversions_of,
)
from foodweb.support.errors import InputError
from foodweb.support.memory import once_per_web
from foodweb.support.text import community
from foodweb.web.edits import starting_at
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import (
    Keys,
)
from foodweb.web.paths import path_of
from foodweb.web.schema.declaration import unit_of

if TYPE_CHECKING:
    from foodweb.support.arrays import Floats

_TOO_MANY = f"Conserved totals are not looked for among more than {MAX_MEMBERS} variables."


@dataclass(frozen=True)
class Total:
    """A sum that a web conserves.

    Attributes:
        weights: Each species or resource in it → its factor.
        amount: The sum at the web's start.
        unit: That of its members with a factor of 1, if they have the same.
        path: The start of one member, by which to vary it.
        default_inocula: The species that count in it although they were given no `initial`.
    """

    weights: dict[str, float]
    amount: float
    unit: str | None = None
    path: str = ""
    default_inocula: tuple[str, ...] = ()

    @property
    def is_empty(self) -> bool:
        """Whether it holds nothing, so that all its members stay at zero."""
        return self.amount == 0 and min(self.weights.values()) > 0

    @property
    def formula(self) -> str:
        """The sum written out, as in "N + 0.5*P"."""
        terms = []
        for name, weight in self.weights.items():
            factor = "" if f"{abs(weight):.6g}" == "1" else f"{abs(weight):.6g}*"
            terms.append(f"{'-' if weight < 0 else '+'} {factor}{name}")
        return " ".join(terms).removeprefix("+ ")

    def at(self, levels: Mapping[str, float]) -> float:
        """The sum at some levels."""
        return math.fsum(weight * levels[name] for name, weight in self.weights.items())


@once_per_web
def totals_of(web: FoodWeb) -> tuple[Total, ...]:
    """The totals that a web conserves, at its start. A plain batch culture is given none."""
    members = _candidates(web)
    if not members or len(members) > MAX_MEMBERS or is_batch(web):
        return ()
    from foodweb.model.assembly import initial_state

    if not (sums := _conserved_sums(members, conversions_of(web, members))):
        return ()
    start = initial_state(web)
    return tuple(Total(weights, Total(weights, 0.0).at(start)) for weights in sums)


def shown_totals(web: FoodWeb) -> list[Total]:
    """The totals as users get them. A lone resource at zero, as for a removed species, is none."""
    totals = [
        total
        for total in totals_of(web)
        if not (total.is_empty and len(total.weights) == 1 and total.weights.keys() - web.species)
    ]
    memberships = Counter(name for total in totals for name in total.weights)
    return [_described(web, total, memberships) for total in totals]


def _described(web: FoodWeb, total: Total, memberships: Mapping[str, int]) -> Total:
    """A total with its unit and path. That is of a member in no other total, if there is one."""
    from foodweb.model.assembly import initial_state

    weights, start = total.weights, initial_state(web)
    member = max(
        weights, key=lambda k: (memberships[k] == 1, k in web.resources, weights[k] * start[k])
    )
    units = {unit_of(web, name) for name in weights if math.isclose(abs(weights[name]), 1)}
    return replace(
        total,
        unit=units.pop() if len(units) == 1 else None,
        path=path_of(web, start_keys(web, member)),
        default_inocula=tuple(unset_species(web, total)),
    )


def unset_species(web: FoodWeb, total: Total) -> list[str]:
    """The species of a total that start at their default inoculum."""
    return [k for k in total.weights if k in web.species and web.species[k].initial is None]


def unexamined(web: FoodWeb) -> list[str]:
    """A caveat, if the web has too many variables that might be in a total."""
    return [_TOO_MANY] if len(_candidates(web)) > MAX_MEMBERS else []


def is_closed(web: FoodWeb) -> bool:
    """Whether a web has no flow, or conserves something and has a flow that touches nothing."""
    members = (web.species | web.resources).values()
    is_touched = any(member.washout or member.feed for member in members)
    return not web.dilution or (not is_touched and bool(totals_of(web)))


def community_in(web: FoodWeb, species: Collection[str], most: int | None = None) -> str:
    """Name a community by its species. The empty one is "washout" only where there is a flow."""
    return "no species" if not species and is_closed(web) else community(species, most)


def at_totals_of(web: FoodWeb, levels: Mapping[str, float]) -> FoodWeb:
    """The web whose totals are those of a run that has these levels."""
    members = {name for total in totals_of(web) for name in total.weights}
    if not members:
        return web
    from foodweb.model.assembly import initial_state

    start = {**initial_state(web), **levels}
    return starting_at(web, {name: max(float(start[name]), 0.0) for name in members})


def _candidates(web: FoodWeb) -> list[str]:
    """The resources and species that may be in a total. An ordinary web is not lowered for this."""
    members = web.resources | web.species
    kept = dict.fromkeys(k for k, one in members.items() if not (web.dilution and one.washout))
    if not kept or web.reactions:
        return list(kept)
    for name in kept.keys() & web.species.keys():
        for route in web.species[name].routes.values():
            if route.rate is None and kept.keys().isdisjoint([*route.consumes, *route.produces]):
                kept.pop(name, None)  # It grows on what no total holds.
    return list(kept)


def _conserved_sums(members: list[str], conversions: list[Conversion]) -> list[dict[str, float]]:
    """A basis of the sums that no conversion changes, with as few negative weights as is easy."""
    import numpy as np

    from foodweb.model.masses import cancelling_sums

    inside = set(members)
    changes = [one.changes for one in conversions if not inside.isdisjoint(one.changes)]
    # Those that change the fewest go first, since each of them rules a member out at no cost.
    matrix = as_matrix(members, sorted(changes, key=lambda one: len(inside.intersection(one))))
    is_conversion = np.arange(len(changes) + len(members)) < len(changes)
    sums = cancelling_sums(np.hstack([matrix, np.eye(len(members))]), is_conversion, CANCELLATION)
    found = []
    for row in _with_fewer_negatives(list(sums[:, ~is_conversion])):
        kept = [*np.flatnonzero(row > 0).tolist(), *np.flatnonzero(row < 0).tolist()]
        found.append({members[i]: float(row[i] / row[kept[0]]) for i in kept})
    return sorted(found, key=lambda weights: [members.index(name) for name in weights])


def _with_fewer_negatives(rows: list[Floats]) -> list[Floats]:
    """Sums that span the same: each with as many others added as cancel its negative weights."""
    rows = [row if (row > 0).sum() >= (row < 0).sum() else -row for row in rows]
    has_gained = True
    while has_gained:
        has_gained = False
        for k, row in enumerate(rows):
            others = [sign * one for one in rows if one is not row for sign in (1, -1)]
            fewer = (
                one for one in _cancellations(row, others) if (one < 0).sum() < (row < 0).sum()
            )
            if (better := next(fewer, None)) is not None:
                rows[k], has_gained = better, True
    return rows


def _cancellations(row: Floats, others: list[Floats]) -> Iterator[Floats]:
    """The row with just enough of each other one added to cancel all the negatives that it can."""
    for other in others:
        if (shared := (row < 0) & (other > 0)).any():
            added = (-row[shared] / other[shared]).max() * other
            yield (row + added) * (abs(row + added) > CANCELLATION * abs(added))


def start_keys(web: FoodWeb, name: str) -> Keys:
    """The parameter that sets the start of a species or resource."""
    if name in web.species:
        return "species", name, "initial"
    is_as_fed = web.resources[name].initial is None and web.resources[name].feed
    return "resources", name, "feed" if is_as_fed else "initial"


def refuse_batch(web: FoodWeb) -> None:
    """Refuse a plain batch culture, where the answer needs equilibria."""
    if is_batch(web):
        cause = (
            "dilution: 0 is a batch culture, whose end depends on its start. Simulate it, or set a "
            "dilution rate above 0 to get equilibria. In a closed ecosystem, all that dies or is "
            "wasted must come back to a food, to the last digit."
        )
        raise InputError(" ".join([cause, *unexamined(web)]))
