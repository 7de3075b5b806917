"""Amounts with their units. Those with different labels are never added or ranked together."""

from collections.abc import Iterable, Mapping
from heapq import nlargest
from itertools import chain, islice, zip_longest

from foodweb.support.text import labelled
from foodweb.views.blocks import Cell, Tabular, number
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.declaration import by_unit, has_own_unit, unit_of


def amount(value: float, unit: str | None) -> str:
    """An amount with its unit, where there is one."""
    return f"{number(value)} {unit}" if unit else number(value)


def totals(web: FoodWeb, levels: Mapping[str, float]) -> str:
    """The sum of some levels for each of their units, as in "2.5 g/L, 3e+08 PFU/mL"."""
    groups = by_unit(web, levels).items()
    return ", ".join(amount(sum(levels[k] for k in names), unit) for unit, names in groups) or "0"


class TotalBiomass:
    """A column of total biomass: numbers under the unit of all species, or else `totals`."""

    def __init__(self, web: FoodWeb) -> None:
        self._web = web
        units = list(by_unit(web, web.species)) or [web.units.biomass]
        self._is_mixed = len(units) > 1
        #: Whether any species states a unit of its own.
        self.is_own = _any_own(web, web.species)
        self.heading = labelled("biomass", None if self._is_mixed else units[0])

    def cell(self, biomass: Mapping[str, float]) -> Cell:
        """What the column shows for some species."""
        return totals(self._web, biomass) if self._is_mixed else float(sum(biomass.values()))


def largest(web: FoodWeb, levels: Mapping[str, float], most: int) -> list[str]:
    """The names of the largest levels, unit by unit. The units take turns for the `most` places."""
    groups = by_unit(web, levels).values()
    ranked = [nlargest(most, names, key=levels.__getitem__) for names in groups]
    in_turn = (name for name in chain(*zip_longest(*ranked)) if name is not None)
    chosen = set(islice(in_turn, most))
    return [name for name in chain(*ranked) if name in chosen]


def listed_levels(
    web: FoodWeb, heading: str, levels: Mapping[str, float]
) -> tuple[str, dict[str, str]]:
    """A heading and each resource's name and level. A unit that all share is in the heading."""
    units = list(by_unit(web, levels)) if _any_own(web, levels) else [web.units.concentration]
    shared = units[0] if len(units) == 1 else None
    texts = {
        name: f"{name} {amount(level, unit_of(web, name) if len(units) > 1 else None)}"
        for name, level in levels.items()
    }
    return labelled(heading, shared), texts


def with_units(
    web: FoodWeb,
    table: Tabular,
    *,
    heading: int | None = None,
    names: int = 0,
    at: int | None = None,
) -> Tabular:
    """Label the amounts in a table that has species or resources in the column `names`.

    A unit that all rows share joins the `heading` of that number, if one is given. Otherwise the
    table gains a column of units, `at` that place or last, if any row has a unit of its own.
    """
    shown = [str(row[names]) for row in table.rows]
    units = [unit_of(web, name) for name in shown]
    header = list(table.header)
    if heading is not None and len(set(units)) == 1:
        header[heading] = labelled(header[heading], units[0])
    elif _any_own(web, shown):
        place = len(header) if at is None else at
        header.insert(place, "unit")
        pairs = zip(table.rows, units, strict=True)
        table.rows = [[*row[:place], unit or "", *row[place:]] for row, unit in pairs]
    table.header = header
    return table


def _any_own(web: FoodWeb, names: Iterable[str]) -> bool:
    return any(has_own_unit(web, name) for name in names)
