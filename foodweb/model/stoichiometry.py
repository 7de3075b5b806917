"""What a web's processes change together: the columns of its stoichiometry, as numbers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import (
    Expression,
    filled,
    fold,
    is_unsigned,
    names,
    operands,
)
from foodweb.web.processes import FORMULAS, Process, Reader, processes

if TYPE_CHECKING:
    from foodweb.support.arrays import Floats

#: Amounts that cancel to this share of themselves are taken to cancel exactly.
CANCELLATION = 1e-12
#: Totals and loops are looked for among at most so many variables.
MAX_MEMBERS = 300


class Conversion(NamedTuple):
    """What all the terms with the same factors change together, per unit of those factors."""

    changes: dict[str, float]
    may_reverse: bool
    factors: Expression


def conversions_of(web: FoodWeb, members: Iterable[str]) -> list[Conversion]:
    """The columns that change some species and resources, with each formula opened into terms."""
    from foodweb.model.normal_form import normal_form

    form, inside = normal_form(web), set(members)
    acting = (one for one in processes(web) if not inside.isdisjoint([*one.made, *one.used]))
    return joined(web, ((one, term.expression) for one in acting for term in form.terms(one)))


def joined(web: FoodWeb, rates: Iterable[tuple[Process, Expression]]) -> list[Conversion]:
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
        changes = {name: net for name, own in parts.items() if (net := net_amount(own))}
        found.append(Conversion(changes, shape in reversible, products[shape]))
    return _possible(web, found)


def _possible(web: FoodWeb, found: list[Conversion]) -> list[Conversion]:
    """The conversions that change something, and need nothing that is not there and is never made.

    Such is a resource that stands for a removed species.
    """
    missing = _never_there(web)
    kept = [one for one in found if one.changes and missing.isdisjoint(one.changes)]
    if not missing:
        return kept
    reader = Reader(web)
    return [one for one in kept if not reader.vanishes(one.factors, missing, always=True)]


def _never_there(web: FoodWeb) -> set[str]:
    missing = {name for name, one in web.resources.items() if not (one.initial or one.feed)}
    for process in processes(web) if missing else ():
        if changed := missing.intersection([*process.made, *process.used]):
            may_reverse = process.kind in FORMULAS and not is_unsigned(process.rate)
            missing -= {name for name in changed if may_reverse or process.change(name) > 0}
    return missing


def net_amount(amounts: Collection[float]) -> float:
    """A sum, which is exactly zero if its terms cancel to rounding. It is 1 if it has no value."""
    net = sum(amounts)
    if not math.isfinite(net):
        return 1.0
    return net if abs(net) > CANCELLATION * max(map(abs, amounts), default=0.0) else 0.0


def as_matrix(rows: list[str], columns: Iterable[Mapping[str, float]]) -> Floats:
    import numpy as np

    entries = [[column.get(name, 0.0) for name in rows] for column in columns]
    return np.reshape(entries, (len(entries), len(rows))).T
