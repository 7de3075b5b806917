"""Several declarations of one thing as one, and the places at which they disagree."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from foodweb.support.errors import InputError
from foodweb.support.text import listing, place, quote
from foodweb.web.formulas.expression import Keys, slots
from foodweb.web.formulas.parser import parse
from foodweb.web.paths import path_of
from foodweb.web.processes import DILUTION, RootOf, processes, quantities
from foodweb.web.schema.base import FrozenDict
from foodweb.web.schema.declaration import Web, WebDeclaration
from foodweb.web.schema.documents import validated
from foodweb.web.schema.entries import Reaction, Resource, Root, Species
from foodweb.web.schema.pathway import Amount, Pathway, per_biomass

#: A web, with the label by which messages name it.
Part = tuple[str, WebDeclaration]
#: Says how to give a path this value, in the terms of Python or of the command.
Remedy = Callable[[str, float | str], str]
_MOST_CONFLICTS_SHOWN = 8
_NOUNS = {
    "species": "a species",
    "resources": "a resource",
    "quantities": "a quantity",
    "constants": "a constant",
}
#: Each web's label, with what it says at one place.
Sides = list[tuple[str, Any]]
# A yield and its inverse agree only to rounding, and a spreadsheet keeps 15 digits of each.
_ROUNDING = 1e-13
_PROSE = {"name": " + ", "description": "\n\n", "source": "; "}


class Conflict(NamedTuple):
    """Two webs that disagree at `keys`. `choice` is a value there that would settle it, if any."""

    keys: Keys
    cause: str
    choice: float | str | None = None


def add(web: Web, **sections: Mapping[str, Any] | None) -> Web:
    """Declare more. What is added may refer to the web, so it is validated as part of it."""
    given = {section: new for section, new in sections.items() if new is not None}
    for section, new in given.items():
        if not isinstance(new, Mapping):
            raise InputError(
                f"{section} must be given by name, as in {{name: ...}}, "
                f"not as a {type(new).__name__}."
            )
    host = _making_room(web, set(given.get("species", ())))
    more = {section: {**getattr(host, section), **new} for section, new in given.items()}
    extended = validated(type(web), stated(host) | more)

    def remedy(path: str, value: float | str) -> str:
        return f"{with_values_as_code(path, value)} on the web, or give the same there"

    return validated(type(web), joined([("the web", web), ("the addition", extended)], remedy))


def with_values_as_code(path: str, value: float | str) -> str:
    return f".with_values({json.dumps({path: value}, ensure_ascii=False)})"


def joined(parts: Sequence[Part], remedy: Remedy) -> dict[str, Any]:
    species = {name for _, web in parts for name in web.species}
    fitted = [(label, _making_room(web, species)) for label, web in parts]
    merger = Merger()
    document = merger.fields((), fitted)
    if conflicts := [*_name_clashes(fitted), *merger.conflicts]:
        lines = [_explained(one, parts, remedy) for one in conflicts[:_MOST_CONFLICTS_SHOWN]]
        if len(conflicts) > len(lines):
            lines.append(f"... and {len(conflicts) - len(lines):,} more conflicts.")
        raise InputError("\n".join(lines))
    return document


def _explained(conflict: Conflict, parts: Sequence[Part], remedy: Remedy) -> str:
    keys, cause, choice = conflict
    line = f"{place(keys)}: {cause}."
    if keys[0] == "units":
        line += " Nothing is converted, so first bring the numbers to one unit."
    if choice is None:
        return line
    # Of the spellings that the parts need, the one with quotes is read rightly by all.
    path = max((path_of(web, keys) for _, web in parts if _holds(web, keys)), key=len)
    return f"{line} Choose one, as in {remedy(path, choice)}."


def _holds(web: WebDeclaration, keys: Sequence[str]) -> bool:
    return len(keys) < 3 or keys[1] in getattr(web, keys[0])


def _making_room(web: WebDeclaration, species: set[str]) -> WebDeclaration:
    """Drop the resources that only stand in for these species: bare, and at most eaten."""
    stand_ins = {
        name for name in species & web.resources.keys() if web.resources[name] == Resource()
    }
    if not stand_ins:
        return web
    for process in processes(web):
        stand_ins -= process.made.keys()
        stand_ins -= {name for name, effect in process.effects if effect != "excess"}
    kept = {name: one for name, one in web.resources.items() if name not in stand_ins}
    return web.model_copy(update={"resources": FrozenDict(kept)})


def _name_clashes(parts: Sequence[Part]) -> Iterator[Conflict]:
    """Names that mean one kind of thing in one web, and another kind in another."""
    meanings: dict[str, tuple[str, str]] = {}

    def clash(name: str, noun: str, label: str) -> Conflict:
        section, owner = meanings[name]
        cause = f"it is {_NOUNS[section]} in {owner}, and {noun} in {label}. Rename one"
        return Conflict((section, name), cause)

    for label, web in parts:
        for section, noun in _NOUNS.items():
            for name in getattr(web, section):
                if meanings.setdefault(name, (section, label))[0] != section:
                    yield clash(name, noun, label)
    for label, web in parts:
        routes = [route for one in web.species.values() for route in one.routes.values()]
        owned = [one.constants for one in routes] + [r.constants for r in web.reactions.values()]
        for name in {name: None for constants in owned for name in constants if name in meanings}:
            if meanings[name][0] in ("species", "resources"):
                yield clash(name, "a formula's own constant", label)
        if "dilution" in meanings and _names_the_pump(web):
            yield clash("dilution", "the dilution rate of a formula", label)


def _names_the_pump(web: WebDeclaration) -> bool:
    formulas = [process.rate for process in processes(web, ("custom growth", "reaction"))]
    formulas += [
        one.formula if isinstance(one, RootOf) else one for one in quantities(web).values()
    ]
    return any(slot.keys == DILUTION for formula in formulas for slot in slots(formula))


class Merger:
    """Joins declarations key by key, and collects every conflict."""

    def __init__(self) -> None:
        self.conflicts: list[Conflict] = []

    def merged(self, keys: Keys, sides: Sides) -> Any:
        """What the sides say together. After a conflict it is of no use."""
        values = [value for _, value in sides]
        if all(value == values[0] for value in values[1:]):
            return values[0]
        if keys[-2:-1] in (("consumes",), ("produces",)) and len(keys) in (4, 6):
            return self.link(keys, sides)
        if all(isinstance(value, Mapping) for value in values):
            return {name: self.merged((*keys, name), said) for name, said in _by_key(sides).items()}
        if all(isinstance(value, BaseModel) for value in values):
            return self.fields(keys, sides)
        if keys[0] == "quantities" and len(keys) == 2:
            return self.agreed(keys, sides, _meaning)
        return self.agreed(keys, sides)

    def fields(self, keys: Keys, sides: Sides) -> dict[str, Any]:
        """Join declarations of one type. A key at its default has no say."""
        first = sides[0][1]
        if isinstance(first, Pathway) and not self.grow_alike(keys, sides):
            return {}
        joined: dict[str, Any] = {"feed": 0.0} if isinstance(first, Species) else {}
        for key, said in _by_key([(label, stated(one)) for label, one in sides]).items():
            values = [value for _, value in said]
            if key == "meta":
                joined[key] = _all_notes(values)
            elif key == "$schema":
                joined[key] = min(values)
            elif key in _PROSE and isinstance(first, WebDeclaration):
                joined[key] = _PROSE[key].join(sorted(set(values) - {""}))
            elif key in ("rate", "root_of") and isinstance(first, Pathway | Reaction | Root):
                joined[key] = self.agreed((*keys, key), said, parse)
            else:
                joined[key] = self.merged((*keys, key), said)
        return joined

    def link(self, keys: Keys, sides: Sides) -> Any:
        """Join an uptake or a product, whose amount has several spellings."""
        sides = sorted(sides, key=lambda side: not getattr(side[1], "yield_", None))
        label, first = sides[0]
        spelling = "yield" if getattr(first, "yield_", None) else "per_biomass"
        amount = first.yield_ if spelling == "yield" else per_biomass(first)
        for other, one in sides[1:]:
            if not math.isclose(per_biomass(one), per_biomass(first), rel_tol=_ROUNDING):
                cause = f"{label} has {_shown_amount(first)}, and {other} has {_shown_amount(one)}"
                self.conflicts.append(Conflict((*keys, spelling), cause, amount))
                break
        unsaid = {"per_biomass": None, "yield_": None}
        laws = [(k, one.model_copy(update=unsaid)) for k, one in sides if isinstance(one, Amount)]
        return {spelling: amount, **(self.fields(keys, laws) if laws else {})}

    def grow_alike(self, keys: Keys, sides: Sides) -> bool:
        """Whether they are one way of growing. Joining two would make a third that none states."""
        ways = [(label, way) for label, one in sides if (way := _way_of_growing(one))]
        for label, way in ways[1:]:
            if way != ways[0][1]:
                cause = (
                    f"it grows {ways[0][1][0]} in {ways[0][0]}, and {way[0]} in {label}. Keep one, "
                    'or declare each under a name of its own in "pathways", whose rates add up'
                )
                self.conflicts.append(Conflict(keys, cause))
                return False
        return True

    def agreed(self, keys: Keys, sides: Sides, meaning: Any = lambda value: value) -> Any:
        """The one value that all sides mean."""
        (label, first), *others = sides
        for other, value in others:
            if meaning(value) != meaning(first):
                cause = f"{label} has {_shown(first)}, and {other} has {_shown(value)}"
                settable = all(isinstance(one, float | str) for one in (first, value))
                if not settable:
                    cause += ". Declare it alike in both, or rename one"
                choice = first or value  # Not the dilution rate 0 of a batch culture.
                self.conflicts.append(Conflict(keys, cause, choice if settable else None))
                break
        return first


def stated(declaration: BaseModel) -> dict[str, Any]:
    """The keys that are not at their default, with their values as they are."""
    return {
        field.alias or name: value
        for name, field in type(declaration).model_fields.items()
        if (value := getattr(declaration, name)) != field.get_default(call_default_factory=True)
    }


def _by_key(sides: Sides) -> dict[str, Sides]:
    found: dict[str, Sides] = {}
    for label, mapping in sides:
        for key, value in mapping.items():
            found.setdefault(key, []).append((label, value))
    return found


def _meaning(quantity: str | Root) -> Any:
    return parse(quantity) if isinstance(quantity, str) else quantity


def _way_of_growing(one: Pathway) -> tuple[str, frozenset[str]] | None:
    """In words, and with the foods that its rate laws need."""
    if isinstance(one, Species) and one.pathways:
        return "by named pathways", frozenset()
    if one.rate is not None:
        return "by a formula", frozenset()
    foods = sorted(one.consumes)
    return (f"on {listing(foods)}", frozenset(foods)) if foods else None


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
    if isinstance(amount, Amount) and amount.yield_:
        return f"a yield of {_shown(amount.yield_)}"
    return f"{_shown(per_biomass(amount))} per biomass"
