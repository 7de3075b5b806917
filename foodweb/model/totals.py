"""What a closed web conserves, and the pull that holds its equations to the totals of its start.

A *total* is a weighted sum of levels that no process changes. Each value of it has equilibria of
its own, so in the equations as they stand none is isolated, and none attracts. Whatever looks for
equilibria or attractors therefore adds a pull: every member grows in proportion to itself while the
total is short, and shrinks while it is over. At the right total the pull is zero, so there the
equilibria, the invasion rates and the runs are the web's own. Away from it, the total comes back as
the feed of a chemostat does. No solver or judge needs to know.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

from foodweb.support.errors import InputError
from foodweb.support.memory import once_per_web
from foodweb.support.text import community, listing
from foodweb.web.edits import starting_at, with_resolved
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import (
    Expression,
    Keys,
    Slot,
    call,
    filled,
    fold,
    is_unsigned,
    names,
    operands,
)
from foodweb.web.paths import path_of
from foodweb.web.processes import FORMULAS, Process, Reader, processes
from foodweb.web.schema.declaration import unit_of

if TYPE_CHECKING:
    from foodweb.support.arrays import Floats

#: Amounts that cancel to this share of themselves are taken to cancel exactly.
_ROUNDING = 1e-12
#: Totals are looked for among at most so many variables.
MAX_MEMBERS = 300
_TOO_MANY = f"Conserved totals are not looked for among more than {MAX_MEMBERS} variables."
#: A parameter is moved by this share, to see whether that changes what is conserved.
_NUDGE = 1e-3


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


class Pull(NamedTuple):
    """The `wanted` amount of a `total`, the `present` one, and a `size` to compare them by.

    `rates` has each member's growth per head and gap. If the total is empty, its resources just
    decay at those rates.
    """

    total: Total
    wanted: Expression
    present: Expression
    size: float
    rates: dict[str, float]

    @property
    def gap(self) -> Expression:
        """The share of its size by which the total falls short."""
        return call("/", call("-", self.wanted, self.present), self.size)

    def as_processes(self) -> Iterator[Process]:
        """The pull as a gain and a loss of each member, so that no rate is a mere rounding."""
        for name, rate in self.rates.items():
            for sign, amount in ((1, self.wanted), (-1, self.present)):
                made = {name: sign * rate / self.size}
                yield Process("reaction", "conservation", "", {}, made, call("*", name, amount))


class PartOfClosedWeb(FoodWeb):
    """Some species of a closed web. It has equilibria even if nothing renews its food any more."""


class _Conversion(NamedTuple):
    """What all the terms with the same factors change together, per unit of those factors."""

    changes: dict[str, float]
    may_reverse: bool
    factors: Expression


@once_per_web
def totals_of(web: FoodWeb) -> tuple[Total, ...]:
    """The totals that a web conserves, at its start. A plain batch culture is given none."""
    members = _candidates(web)
    if not members or len(members) > MAX_MEMBERS or is_batch(web):
        return ()
    from foodweb.model.assembly import initial_state

    if not (sums := _conserved_sums(members, _conversions(web))):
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
        path=path_of(web, _start_keys(web, member)),
        default_inocula=tuple(_unset(web, total)),
    )


def _unset(web: FoodWeb, total: Total) -> list[str]:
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


@once_per_web
def _conversions(web: FoodWeb) -> list[_Conversion]:
    """The columns of the web's stoichiometry, with each formula opened into its terms."""
    from foodweb.model.normal_form import normal_form

    form = normal_form(web)
    return _joined(web, ((one, t.expression) for one in processes(web) for t in form.terms(one)))


def _joined(web: FoodWeb, rates: Iterable[tuple[Process, Expression]]) -> list[_Conversion]:
    """A conversion for all the rates that differ only by a constant, as decay and release do."""
    from foodweb.model.normal_form import SignedTerm

    amounts: dict[tuple[str, ...], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    reversible, products = set(), {}
    for process, rate in rates:
        factors = [one for one in operands("*", rate) if any(names(one))]
        numbers = tuple(one for one in operands("*", rate) if not any(names(one)))
        shape = tuple(sorted(repr(filled(factor)) for factor in factors))
        products[shape] = fold("*", factors or [1.0])
        if process.kind in FORMULAS and not all(map(is_unsigned, factors)):
            reversible.add(shape)
        for name in process.changes:
            amounts[shape][name].append(SignedTerm(numbers).coefficient * process.change(name))
    found = []
    for shape, parts in amounts.items():
        changes = {name: net for name, own in parts.items() if (net := _net(own))}
        found.append(_Conversion(changes, shape in reversible, products[shape]))
    return _possible(web, found)


def _possible(web: FoodWeb, found: list[_Conversion]) -> list[_Conversion]:
    """The conversions that change something, and need nothing that is not there and is never made.

    Such is a resource that stands for a removed species.
    """
    made = {k for one in found for k, net in one.changes.items() if net > 0 or one.may_reverse}
    missing = {k for k, one in web.resources.items() if not (one.initial or one.feed or k in made)}
    kept = [one for one in found if one.changes and missing.isdisjoint(one.changes)]
    if not missing:
        return kept
    reader = Reader(web)
    return [one for one in kept if not reader.vanishes(one.factors, missing, always=True)]


def _net(amounts: Collection[float]) -> float:
    """A sum, which is exactly zero if its terms cancel to rounding. It is 1 if it has no value."""
    net = sum(amounts)
    if not math.isfinite(net):
        return 1.0
    return net if abs(net) > _ROUNDING * max(map(abs, amounts), default=0.0) else 0.0


def _as_matrix(rows: list[str], columns: Iterable[Mapping[str, float]]) -> Floats:
    import numpy as np

    entries = [[column.get(name, 0.0) for name in rows] for column in columns]
    return np.reshape(entries, (len(entries), len(rows))).T


def _conserved_sums(members: list[str], conversions: list[_Conversion]) -> list[dict[str, float]]:
    """A basis of the sums that no conversion changes, with as few negative weights as is easy."""
    import numpy as np

    from foodweb.model.masses import cancelling_sums

    inside = set(members)
    changes = [one.changes for one in conversions if not inside.isdisjoint(one.changes)]
    # Those that change the fewest go first, since each of them rules a member out at no cost.
    matrix = _as_matrix(members, sorted(changes, key=lambda one: len(inside.intersection(one))))
    is_conversion = np.arange(len(changes) + len(members)) < len(changes)
    sums = cancelling_sums(np.hstack([matrix, np.eye(len(members))]), is_conversion, _ROUNDING)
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
            yield (row + added) * (abs(row + added) > _ROUNDING * abs(added))


@once_per_web
def is_batch(web: FoodWeb) -> bool:
    """Whether a web has no flow and lives on a food that nothing renews, and so stops with it."""
    if web.dilution or isinstance(web, PartOfClosedWeb):
        return False
    columns: list[dict[str, float]] = []
    feeding, growing = [], []
    # Where a medium is declared, growth that seems to need nothing lives on it through a quota.
    medium = {name for name, resource in web.resources.items() if resource.feed}
    conversions = _joined(web, ((one, one.rate) for one in processes(web)))
    for changes, may_reverse, _ in conversions:
        used = {name for name, amount in changes.items() if amount < 0}
        makes_cells = not web.species.keys().isdisjoint(changes.keys() - used)
        is_feeding = not used.isdisjoint(web.resources if makes_cells else medium)
        if is_feeding:
            feeding.append(len(columns))
        elif makes_cells and not (used or medium):
            growing.append(len(columns))
        columns.append(changes)
        if may_reverse and not is_feeding:  # Growth that comes to a halt has renewed nothing.
            columns.append({name: -amount for name, amount in changes.items()})
    if not feeding or _all_fades(conversions):
        return False
    return _renewed(_without_waste(web, columns)).isdisjoint([*feeding, *growing])


def _without_waste(web: FoodWeb, columns: list[dict[str, float]]) -> list[dict[str, float]]:
    """Conversions without the resources that only pile up, as a count of cases does."""
    taken = {name for one in columns for name, amount in one.items() if amount < 0}
    counted = taken | web.species.keys()
    return [{name: one[name] for name in one if name in counted} for one in columns]


def _all_fades(conversions: list[_Conversion]) -> bool:
    """Whether all that changes is also lost by itself, so that the start leaves no trace."""
    fading = {
        name
        for changes, may_reverse, factors in conversions
        for name, amount in changes.items()
        if amount < 0 and not may_reverse and set(names(factors)) == {name}
    }
    return all(fading.issuperset(one.changes) for one in conversions)


def _renewed(columns: list[dict[str, float]]) -> set[int]:
    """The places of the conversions that can go on for ever, since others undo what they do.

    None can if it changes something that is only ever made, or only used. That is all that an
    ordinary batch needs, however large.
    """
    left = dict(enumerate(columns))
    while True:
        made = {name for one in left.values() for name, amount in one.items() if amount > 0}
        used = {name for one in left.values() for name, amount in one.items() if amount < 0}
        balanced = made & used
        if len(balanced) == len(made | used):
            break
        left = {k: one for k, one in left.items() if balanced.issuperset(one)}
    if not left or len(balanced) > MAX_MEMBERS:
        return set()
    from foodweb.model.masses import in_loops

    return set(compress(left, in_loops(_as_matrix(sorted(balanced), left.values()))))


def pulls(web: FoodWeb, variables: Iterable[str] | None = None) -> list[Pull]:
    """The pull of each total of a web, or of those whose members are among some `variables`."""
    totals = totals_of(web)
    if totals and variables is not None:
        inside = set(variables)
        totals = tuple(total for total in totals if inside.issuperset(total.weights))
    if not totals:
        return []
    from foodweb.model.scales import pace

    sizes = [_size(web, total) for total in totals]
    #: For each member, the greatest share of any total that a unit of it makes up.
    greatest: dict[str, float] = defaultdict(float)
    for total, size in zip(totals, sizes, strict=True):
        for name, weight in total.weights.items():
            greatest[name] = max(greatest[name], abs(weight) / size)
    found = []
    for total, size in zip(totals, sizes, strict=True):
        levels = fold("+", [call("*", weight, name) for name, weight in total.weights.items()])
        rates = {k: pace(web) * w / size / greatest[k] for k, w in total.weights.items()}
        found.append(Pull(total, _amount(web, total), levels, size, rates))
    return found


def _size(web: FoodWeb, total: Total) -> float:
    """The amount beside which a gap in a total is large or small."""
    from foodweb.model.assembly import initial_state
    from foodweb.model.scales import scales

    unsigned = Total({name: abs(weight) for name, weight in total.weights.items()}, 0.0)
    return unsigned.at(initial_state(web)) or unsigned.at(scales(web))


def _amount(web: FoodWeb, total: Total) -> Expression:
    """A total's amount in terms of the parameters that set the start, so that they can vary it."""
    from foodweb.model.assembly import initial_state

    start, terms, unset = initial_state(web), [], _unset(web, total)
    for name, weight in total.weights.items():
        level: Expression = Slot(_start_keys(web, name), start[name])
        if name in unset and (medium := _richest(web)):
            follows = call("/", Slot(_start_keys(web, medium), start[medium]), start[medium])
            level = call("*", level, follows)
        terms.append(call("*", weight, level))
    return fold("+", terms)


def _start_keys(web: FoodWeb, name: str) -> Keys:
    """The parameter that sets the start of a species or resource."""
    if name in web.species:
        return "species", name, "initial"
    is_as_fed = web.resources[name].initial is None and web.resources[name].feed
    return "resources", name, "feed" if is_as_fed else "initial"


def _richest(web: FoodWeb) -> str | None:
    """The resource to whose start a default inoculum is, as a rule, in proportion."""
    from foodweb.model.assembly import initial_state

    start = initial_state(web)
    return max((name for name in web.resources if start[name]), key=start.__getitem__, default=None)


def obstacle_to_varying(web: FoodWeb, other: FoodWeb) -> str:
    """Why the pulls of a web do not serve the same web at other values; or nothing, if they do."""
    from foodweb.model.assembly import initial_state

    for total in totals_of(web):
        for conversion in _conversions(other):
            if _net([w * conversion.changes.get(name, 0.0) for name, w in total.weights.items()]):
                return (
                    f"that changes what is conserved, which is {total.formula}. If two values must "
                    "stay equal, write both with one constant"
                )
        before, after = initial_state(web), initial_state(other)
        unset = set(_unset(web, total)).intersection(_unset(other, total))
        ratio = after[medium] / before[medium] if (medium := _richest(web)) else 1.0
        if moved := [k for k in sorted(unset) if not math.isclose(ratio * before[k], after[k])]:
            return f'that changes the default inoculum of {listing(moved)}. Give each an "initial"'
    return ""


def obstacle_at(web: FoodWeb, keys: Keys, value: float) -> str:
    """The `obstacle_to_varying` one parameter a little from its present `value`."""
    if totals_of(web):
        for nudged in (value * (1 - _NUDGE), value + _NUDGE * (value or 1.0)):
            with suppress(InputError):  # It may be at a bound.
                if nudged != value:
                    return obstacle_to_varying(web, with_resolved(web, [(keys, nudged)]))
    return ""


def refuse_batch(web: FoodWeb) -> None:
    """Refuse a plain batch culture, where the answer needs equilibria."""
    if is_batch(web):
        cause = (
            "dilution: 0 is a batch culture, whose end depends on its start. Simulate it, or set a "
            "dilution rate above 0 to get equilibria. In a closed ecosystem, all that dies or is "
            "wasted must come back to a food, to the last digit."
        )
        raise InputError(" ".join([cause, *unexamined(web)]))
