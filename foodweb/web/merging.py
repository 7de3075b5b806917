"""Several webs as one, joined by names, or else the places at which they disagree.

`compose` and `FoodWeb.add` both come here.
"""

import json
import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from foodweb.support.errors import InputError
from foodweb.support.text import listing, place, quote
from foodweb.web.formulas.expression import Keys, names, slots
from foodweb.web.formulas.parser import parse
from foodweb.web.paths import link_at, path_of
from foodweb.web.processes import DILUTION, FORMULAS, RootOf, processes, quantities
from foodweb.web.schema.base import FrozenDict, attributes_by_key
from foodweb.web.schema.declaration import Web, WebDeclaration, unit_of
from foodweb.web.schema.documents import validated
from foodweb.web.schema.entries import Reaction, Resource, Root, Species
from foodweb.web.schema.naming import NAMED_SECTIONS
from foodweb.web.schema.pathway import Amount, Pathway, Uptake, per_biomass

#: A web, with the label by which messages name it.
LabelledWeb = tuple[str, WebDeclaration]
#: Says how to give a path this value, in the terms of Python or of the command.
Remedy = Callable[[str, float | str], str]
#: Each web's label, with what it says at one place.
Sides = list[tuple[str, Any]]
# A yield and its inverse agree only to rounding, and a spreadsheet keeps 15 digits of each.
_SAME_AMOUNT = 1e-13
_MOST_CONFLICTS_SHOWN = 8
# The texts of a web that are all kept, each with what separates them.
_PROSE = {"name": " + ", "description": "\n\n", "source": "; "}
# The keys whose default is a choice of model, and not just the lack of something.
_RELIED_ON = ("kinetics", "combine", "washout")
_BY_FORMULA = "by a formula"


class Conflict(NamedTuple):
    """Two webs that disagree at `keys`. `choice` is a value there that would settle it, if any."""

    keys: Keys
    cause: str
    choice: float | str | None = None


class _WayOfGrowing(NamedTuple):
    """How a species grows, in words, and the foods that it needs."""

    words: str
    foods: list[str]


def add(web: Web, **sections: Mapping[str, Any] | None) -> Web:
    """Declare more. What is added may refer to the web, so it is validated as part of it."""
    given = {section: new for section, new in sections.items() if new is not None}
    for section, new in given.items():
        if not isinstance(new, Mapping):
            raise InputError(
                f"{section} must be given by name, as in {{name: ...}}, "
                f"not as a {type(new).__name__}."
            )
    host = _without_stand_ins(web, set(given.get("species", ())))
    more = {section: {**getattr(host, section), **new} for section, new in given.items()}
    extended = validated(type(web), _stated(host) | more)

    def remedy(path: str, value: float | str) -> str:
        return f"{with_values_as_code(path, value)} on the web, or give the same there"

    return validated(type(web), joined([("the web", web), ("the addition", extended)], remedy))


def with_values_as_code(path: str, value: float | str) -> str:
    """The call that sets one value, as a message quotes it."""
    return f".with_values({json.dumps({path: value}, ensure_ascii=False)})"


def joined(
    webs: Sequence[LabelledWeb], remedy: Remedy, dilution: float | None = None
) -> dict[str, Any]:
    """The document of all these webs together. Any conflicts are listed in an `InputError`.

    A `dilution` rate replaces the webs' own.
    """
    species = {name for _, web in webs for name in web.species}
    fitted = [(label, _unfed_if_batch(_without_stand_ins(web, species))) for label, web in webs]
    if dilution is not None:
        fitted = [(label, web.model_copy(update={"dilution": dilution})) for label, web in fitted]
    merger = _Merger()
    document = merger.fields((), fitted)
    # A unit that is given in two webs is found twice, and the last account of a place is kept.
    found = (*merger.conflicts, *_unlike_units(webs))
    conflicts = [*_name_clashes(fitted), *_unlike_reactions(fitted)]
    conflicts += {conflict.keys: conflict for conflict in found}.values()
    if conflicts:
        lines = [
            _explained(conflict, webs, remedy) for conflict in conflicts[:_MOST_CONFLICTS_SHOWN]
        ]
        if len(conflicts) > len(lines):
            lines.append(f"... and {len(conflicts) - len(lines):,} more conflicts.")
        raise InputError("\n".join(lines))
    for remark in merger.remarks:
        logging.getLogger("foodweb").warning("%s", remark)
    return document


def _explained(conflict: Conflict, webs: Sequence[LabelledWeb], remedy: Remedy) -> str:
    keys, cause, choice = conflict
    line = f"{place(keys)}: {cause}."
    if keys[0] == "units":
        line += " Nothing is converted, so first bring the numbers to one unit."
    if choice is None:
        return line
    holders = [web for _, web in webs if len(keys) < 3 or keys[1] in getattr(web, keys[0])]
    # Of the spellings that those webs need, the one with quotes is read rightly by all.
    path = max((path_of(web, keys) for web in holders), key=len)
    return f"{line} Choose one, as in {remedy(path, choice)}."


def _without_stand_ins(web: WebDeclaration, species: set[str]) -> WebDeclaration:
    """Drop the resources that only stand in for these species: bare, and at most eaten."""
    stand_ins = {
        name
        for name in species & web.resources.keys()
        if web.resources[name] == Resource(unit=web.resources[name].unit)
    }
    if not stand_ins:
        return web
    for process in processes(web):
        stand_ins -= process.made.keys()
        stand_ins -= {name for name, effect in process.effects if effect != "excess"}
    kept = {name: resource for name, resource in web.resources.items() if name not in stand_ins}
    return web.model_copy(update={"resources": FrozenDict(kept)})


def _unfed_if_batch(web: WebDeclaration) -> WebDeclaration:
    """A batch culture has no inflow, so a feed of 0 says nothing about the medium there."""
    if web.dilution:
        return web
    resources = dict(web.resources)
    for name, resource in web.resources.items():
        if "feed" in resource.model_fields_set and not resource.feed:
            stated = _stated(resource)
            del stated["feed"]
            resources[name] = Resource(**stated)
    return web.model_copy(update={"resources": FrozenDict(resources)})


def _unlike_reactions(webs: Sequence[LabelledWeb]) -> Iterator[Conflict]:
    """Reactions of one name that change different things.

    A web without some species may lack those among the changes, as `without` leaves it.
    """
    holders = _by_key([(label, dict.fromkeys(web.reactions, web)) for label, web in webs])
    for name, sides in holders.items():
        fullest_label, fullest = max(sides, key=lambda side: len(side[1].reactions[name].changes))
        everything = fullest.reactions[name].changes.keys()
        for label, web in sides:
            changed = web.reactions[name].changes.keys()
            excused = {k for k in everything - changed if k in fullest.species} - web.species.keys()
            if changed | excused != everything:
                cause = (
                    f"it changes {listing(everything)} in {fullest_label}, and {listing(changed)} "
                    f"in {label}. Declare it alike in both, or rename one to have both"
                )
                yield Conflict(("reactions", name), cause)
                break


def _unlike_units(webs: Sequence[LabelledWeb]) -> Iterator[Conflict]:
    """Things with a unit of their own in one web, and another unit in another."""
    own = {
        name: (section, label, member.unit)
        for label, web in webs
        for section in ("resources", "species")
        for name, member in getattr(web, section).items()
        if member.unit
    }
    for label, web in webs:
        for name in filter(web.declares, own):
            section, first_label, first = own[name]
            member = web.species.get(name) or web.resources.get(name)
            # What stands in for a species does not have the unit of resources.
            is_labelled = member and (member.unit or name in getattr(web, section))
            if is_labelled and (unit := unit_of(web, name)) not in (None, first):
                cause = (
                    f"{first_label} has {_shown(first)}, and {label} has {_shown(unit)}. Nothing "
                    "is converted, so first bring the numbers to one unit, and give it in both"
                )
                yield Conflict((section, name, "unit"), cause)


def _name_clashes(webs: Sequence[LabelledWeb]) -> Iterator[Conflict]:
    """Names that mean one kind of thing in one web, and another kind in another."""
    first_use: dict[str, tuple[str, str]] = {}  # Name → its section, and the label of that web.

    def clash(name: str, meaning: str, label: str) -> Conflict:
        section, first = first_use[name]
        cause = f"it is a {NAMED_SECTIONS[section]} in {first}, and {meaning} in {label}"
        return Conflict((section, name), f"{cause}. Rename one")

    for label, web in webs:
        for section in ("species", "resources", "quantities", "constants"):
            for name in getattr(web, section):
                first_section, _ = first_use.setdefault(name, (section, label))
                if first_section != section:
                    yield clash(name, f"a {NAMED_SECTIONS[section]}", label)
    for label, web in webs:
        for name in _own_constants(web):
            if name in first_use and first_use[name][0] in ("species", "resources"):
                yield clash(name, "a formula's own constant", label)
        if "dilution" in first_use and _names_the_dilution_rate(web):
            yield clash("dilution", "the dilution rate of a formula", label)


def _own_constants(web: WebDeclaration) -> list[str]:
    """The names of the constants that belong to one pathway or reaction."""
    owners: list[Pathway | Reaction] = [
        route for species in web.species.values() for route in species.routes.values()
    ]
    owners += web.reactions.values()
    return list(dict.fromkeys(name for owner in owners for name in owner.constants))


def _names_the_dilution_rate(web: WebDeclaration) -> bool:
    formulas = [process.rate for process in processes(web, FORMULAS)]
    for definition in quantities(web).values():
        formulas.append(definition.formula if isinstance(definition, RootOf) else definition)
    return any(slot.keys == DILUTION for formula in formulas for slot in slots(formula))


class _Merger:
    """Joins declarations key by key, and collects every conflict."""

    def __init__(self) -> None:
        self.conflicts: list[Conflict] = []
        #: Where a default that one web relies on has given way.
        self.remarks: list[str] = []

    def merged(self, keys: Keys, sides: Sides) -> Any:
        """What the sides say together. After a conflict it is of no use."""
        values = [value for _, value in sides]
        if all(_say_the_same(values[0], value) for value in values[1:]):
            return values[0]
        if link_at(keys) in ("consumes", "produces"):
            return self.link(keys, sides)
        if all(isinstance(value, Mapping) for value in values):
            return {name: self.merged((*keys, name), said) for name, said in _by_key(sides).items()}
        if all(isinstance(value, BaseModel) for value in values):
            return self.fields(keys, sides)
        is_quantity = keys[0] == "quantities" and len(keys) == 2
        if is_quantity or link_at(keys) == "changes":
            return self.agreed(keys, sides, _meaning_of_formula)
        return self.agreed(keys, sides)

    def fields(self, keys: Keys, sides: Sides) -> dict[str, Any]:
        """Join declarations of one type. A key that is not given has no say."""
        first = sides[0][1]
        if isinstance(first, Pathway) and not self.grow_alike(keys, sides):
            return {}
        if isinstance(first, Pathway | Reaction):
            self.check_own_constants(keys, sides)
        together: dict[str, Any] = {}
        if isinstance(first, Species) and not any(species.routes for _, species in sides):
            together["feed"] = 0.0  # It keeps a species valid that has no pathway.
        for key, said in _by_key([(label, _stated(model)) for label, model in sides]).items():
            values = [value for _, value in said]
            if key == "meta":
                together[key] = _all_notes(values)
            elif key == "$schema":
                together[key] = min(values)
            elif key in _PROSE and isinstance(first, WebDeclaration):
                together[key] = _PROSE[key].join(sorted(set(values) - {""}))
            elif key in ("rate", "root_of") and isinstance(first, Pathway | Reaction | Root):
                together[key] = self.agreed((*keys, key), said, parse)
            else:
                together[key] = self.merged((*keys, key), said)
            if key in _RELIED_ON:
                self.note_overruled((*keys, key), said[0], sides)
        return together

    def note_overruled(self, keys: Keys, said: tuple[str, Any], sides: Sides) -> None:
        """Remark on a default that gives way, in a web that describes the growth of its species."""
        giver, value = said
        for label, model in sides:
            is_described = isinstance(model, Uptake) or getattr(model, "consumes", None)
            if is_described and (default := getattr(model, keys[-1])) != value:
                self.remarks.append(
                    f"{place(keys)} is {_shown(value)}, as {giver} has it. In {label} it was "
                    f"not given, and so was {_shown(default)}."
                )
                return

    def check_own_constants(self, keys: Keys, sides: Sides) -> None:
        """A name in a formula cannot be its own constant in one web, and the web's in another."""
        own = {name: label for label, model in sides for name in model.constants}
        for label, model in sides:
            formulas = [model.rate, *getattr(model, "changes", {}).values()]
            named = {k for one in formulas if isinstance(one, str) for k in names(parse(one))}
            for name in sorted(named & own.keys() - model.constants.keys()):
                cause = (
                    f"it is the formula's own in {own[name]}, and the whole web's in {label}. "
                    "Declare it alike in both"
                )
                self.conflicts.append(Conflict((*keys, "constants", name), cause))

    def link(self, keys: Keys, sides: Sides) -> Any:
        """Join an uptake or a product. Its amount stays a yield if any side gives it as one."""
        sides = sorted(sides, key=lambda side: _yield_of(side[1]) is None)
        (first_label, first), *others = sides
        if _yield_of(first) is None:
            spelling, amount = "per_biomass", per_biomass(first)
        else:
            spelling, amount = "yield", first.yield_
        for label, link in others:
            if not math.isclose(per_biomass(link), per_biomass(first), rel_tol=_SAME_AMOUNT):
                cause = (
                    f"{first_label} has {_shown_amount(first)}, "
                    f"and {label} has {_shown_amount(link)}"
                )
                self.conflicts.append(Conflict((*keys, spelling), cause, amount))
                break
        kinetics = [
            (label, link.model_copy(update={"per_biomass": None, "yield_": None}))
            for label, link in sides
            if isinstance(link, Amount)
        ]
        return {spelling: amount, **(self.fields(keys, kinetics) if kinetics else {})}

    def grow_alike(self, keys: Keys, sides: Sides) -> bool:
        """Whether they are one way of growing. Joining two would make a third that none states."""
        ways = [(label, way) for label, route in sides if (way := _way_of_growing(route))]
        # A formula may leave it to another web to say what it uses.
        if all(way.words.endswith(_BY_FORMULA) for _, way in ways):
            ways = [(label, way) for label, way in ways if way.foods]
        for label, way in ways[1:]:
            first_label, first = ways[0]
            if way != first:
                cause = (
                    f"it grows {first.words} in {first_label}, and {way.words} in {label}. Keep "
                    'one, or declare each under a name of its own in "pathways", whose rates add up'
                )
                self.conflicts.append(Conflict(keys, cause))
                return False
        return True

    def agreed(
        self, keys: Keys, sides: Sides, meaning: Callable[[Any], Any] = lambda value: value
    ) -> Any:
        """The first side's value. It is a conflict if another side's has a different `meaning`."""
        (first_label, first), *others = sides
        for label, value in others:
            if meaning(value) == meaning(first):
                continue
            cause = f"{first_label} has {_shown(first)}, and {label} has {_shown(value)}"
            # Another rate law needs other constants, so it cannot be set alone.
            is_settable = keys[-1] != "kinetics"
            if is_settable and isinstance(first, float | str) and isinstance(value, float | str):
                choice = first or value  # Not the dilution rate 0 of a batch culture.
                if isinstance(value, float) and isinstance(first, str):
                    choice = value  # A formula may name constants that the other web lacks.
                self.conflicts.append(Conflict(keys, cause, choice))
            else:
                cause += ". Declare it alike in both, or rename one"
                self.conflicts.append(Conflict(keys, cause))
            break
        return first


def _stated(declaration: BaseModel) -> dict[str, Any]:
    """The keys that were given, even at their default, with their values. Null says nothing."""
    stated = {
        key: getattr(declaration, name)
        for key, name in attributes_by_key(type(declaration)).items()
        if name in declaration.model_fields_set and getattr(declaration, name) is not None
    }
    if isinstance(declaration, Species) and not (declaration.routes or declaration.feed):
        stated.pop("feed", None)  # Files are saved with it, just to keep such a species valid.
    return stated


def _say_the_same(first: Any, second: Any) -> bool:
    """Whether two values are equal, and state the same defaults. Mappings are not looked into."""
    if first is second:
        return True
    if isinstance(first, Mapping) or first != second:
        return False
    return not isinstance(first, BaseModel) or (
        first.model_dump(exclude_unset=True) == second.model_dump(exclude_unset=True)
    )


def _by_key(sides: Sides) -> dict[str, Sides]:
    """Turn sides that are mappings into the sides of each of their keys."""
    found: dict[str, Sides] = {}
    for label, mapping in sides:
        for key, value in mapping.items():
            found.setdefault(key, []).append((label, value))
    return found


def _meaning_of_formula(given: str | float | Root) -> Any:
    return parse(given) if isinstance(given, str) else given


def _way_of_growing(route: Pathway) -> _WayOfGrowing | None:
    """How a species or pathway grows; None if it does not say."""
    if isinstance(route, Species) and route.pathways:
        return _WayOfGrowing("by named pathways", [])
    foods = sorted(route.consumes)
    if route.rate is not None:
        return _WayOfGrowing(f"on {listing(foods)} {_BY_FORMULA}" if foods else _BY_FORMULA, foods)
    return _WayOfGrowing(f"on {listing(foods)}", foods) if foods else None


def _yield_of(amount: float | Amount) -> float | None:
    return amount.yield_ if isinstance(amount, Amount) else None


def _all_notes(notes: list[Any]) -> Any:
    """Join users' `meta` without loss: objects by key, and values that differ in a list."""
    if all(isinstance(note, dict) for note in notes):
        by_key = _by_key([("", note) for note in notes])
        return {key: _all_notes([note for _, note in said]) for key, said in by_key.items()}
    distinct = {json.dumps(note, sort_keys=True): note for note in notes}
    return notes[0] if len(distinct) == 1 else [distinct[text] for text in sorted(distinct)]


def _shown(value: Any) -> str:
    if isinstance(value, Root):
        return f"the root of {quote(value.root_of)}"
    return quote(value) if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def _shown_amount(amount: float | Amount) -> str:
    if given := _yield_of(amount):
        return f"a yield of {_shown(given)}"
    return f"{_shown(per_biomass(amount))} per biomass"
