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
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from foodweb.support.errors import InputError
from foodweb.support.memory import once_per_web
from foodweb.support.text import listing, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import (
    Expression,
    Slot,
    call,
    filled,
    fold,
    is_unsigned,
    names,
    operands,
)
from foodweb.web.processes import FORMULAS, Process, processes

if TYPE_CHECKING:
    from foodweb.support.arrays import Floats

#: Amounts that cancel to this share of themselves are taken to cancel exactly.
_ROUNDING = 1e-12
#: Totals are looked for among at most so many variables.
MAX_MEMBERS = 300


@dataclass(frozen=True)
class Total:
    """A sum that a web conserves: each member's weight, and the `amount` that it starts with."""

    weights: dict[str, float]
    amount: float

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
    """The `gap` of a `total`, as a share of its size; and each member's growth per head and gap.

    If the total is empty, its resources just decay at those rates.
    """

    total: Total
    gap: Expression
    rates: dict[str, float]


class _Conversion(NamedTuple):
    """What all the terms with the same factors change together, per unit of those factors."""

    changes: dict[str, float]
    may_reverse: bool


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
    """A conversion for all the rates that differ only by a constant, as decay and release do.

    None draws on a resource that is not there and is never made, as one that stands for a removed
    species.
    """
    from foodweb.model.normal_form import SignedTerm

    amounts: dict[tuple[str, ...], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    reversible = set()
    for process, rate in rates:
        factors = [one for one in operands("*", rate) if any(names(one))]
        numbers = tuple(one for one in operands("*", rate) if not any(names(one)))
        shape = tuple(sorted(repr(filled(factor)) for factor in factors))
        if process.kind in FORMULAS and not all(map(is_unsigned, factors)):
            reversible.add(shape)
        for name in process.changes:
            amounts[shape][name].append(SignedTerm(numbers).coefficient * process.change(name))
    found = []
    for shape, parts in amounts.items():
        changes = {name: net for name, own in parts.items() if (net := _net(own))}
        found.append(_Conversion(changes, shape in reversible))
    made = {k for one in found for k, net in one.changes.items() if net > 0 or one.may_reverse}
    missing = {k for k, one in web.resources.items() if not (one.initial or one.feed or k in made)}
    return [one for one in found if one.changes and missing.isdisjoint(one.changes)]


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
    if web.dilution:
        return False
    from foodweb.model.masses import in_loops

    columns: list[dict[str, float]] = []
    feeding, growing = [], []
    # Where a medium is declared, growth that seems to need nothing lives on it through a quota.
    medium = {name for name, resource in web.resources.items() if resource.feed}
    for changes, may_reverse in _joined(web, ((one, one.rate) for one in processes(web))):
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
    if not feeding:
        return False
    is_renewed = in_loops(_as_matrix([*web.species, *web.resources], columns))
    return not is_renewed[[*feeding, *growing]].any()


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
        gap = call("/", call("-", _amount(web, total), levels), size)
        rates = {k: pace(web) * w / size / greatest[k] for k, w in total.weights.items()}
        found.append(Pull(total, gap, rates))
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

    start, terms = initial_state(web), []
    for name, weight in total.weights.items():
        section = "species" if name in web.species else "resources"
        is_as_fed = section == "resources" and web.resources[name].initial is None
        level = Slot((section, name, "feed" if is_as_fed else "initial"), start[name])
        terms.append(call("*", weight, level))
    return fold("+", terms)


def obstacle_to_varying(web: FoodWeb, other: FoodWeb) -> str:
    """Why the pulls of a web do not serve the same web at other values; or nothing, if they do."""
    from foodweb.model.assembly import initial_state

    for total in totals_of(web):
        for conversion in _conversions(other):
            if _net([w * conversion.changes.get(name, 0.0) for name, w in total.weights.items()]):
                return (
                    f"it changes what is conserved, which is {total.formula}. If two values must "
                    "stay equal, write both with one constant"
                )
        before, after = initial_state(web), initial_state(other)
        unset = [k for k in total.weights if k in web.species and web.species[k].initial is None]
        if moved := [quote(name) for name in unset if before[name] != after[name]]:
            return f'it changes the default inoculum of {listing(moved)}. Give that an "initial"'
    return ""


def refuse_batch(web: FoodWeb) -> None:
    """Refuse a plain batch culture, where the answer needs equilibria."""
    if is_batch(web):
        raise InputError(
            "dilution: 0 is a batch culture, whose end depends on its start. Simulate it, or set a "
            "dilution rate above 0 to get equilibria. In a closed ecosystem, all that dies or is "
            "wasted must come back to a food, to the last digit."
        )
