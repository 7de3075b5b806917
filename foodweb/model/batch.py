"""Is a web without flow a batch culture, which stops with its food, or does its matter go round?"""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING

from foodweb.model.stoichiometry import (
    MAX_MEMBERS,
    Conversion,
    as_matrix,
    joined,
)
from foodweb.support.memory import once_per_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import (
    names,
)
from foodweb.web.processes import processes

if TYPE_CHECKING:
    pass


class PartOfClosedWeb(FoodWeb):
    """Some species of a closed web. It has equilibria even if nothing renews its food any more."""


@once_per_web
def is_batch(web: FoodWeb) -> bool:
    """Whether a web has no flow and lives on a food that nothing renews, and so stops with it."""
    if web.dilution or isinstance(web, PartOfClosedWeb):
        return False
    columns: list[dict[str, float]] = []
    feeding, growing = [], []
    # Where a medium is declared, growth that seems to need nothing lives on it through a quota.
    medium = {name for name, resource in web.resources.items() if resource.feed}
    conversions = joined(web, ((one, one.rate) for one in processes(web)))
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


def _all_fades(conversions: list[Conversion]) -> bool:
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

    return set(compress(left, in_loops(as_matrix(sorted(balanced), left.values()))))
