"""One web from several, joined by names."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from foodweb.support.errors import InputError
from foodweb.support.text import place, quote
from foodweb.web.compose.merging import Conflict, Merger, stated
from foodweb.web.formulas.expression import slots
from foodweb.web.paths import path_of
from foodweb.web.processes import DILUTION, RootOf, processes, quantities
from foodweb.web.schema.base import FrozenDict
from foodweb.web.schema.documents import from_document, to_document
from foodweb.web.schema.entries import Resource
from foodweb.web.schema.food_web import FoodWeb

#: A web, with the label by which messages name it.
Part = tuple[str, FoodWeb]
#: Says how to give a path this value, in the terms of Python or of the command.
Remedy = Callable[[str, float | str], str]
_MOST_CONFLICTS_SHOWN = 8
_NOUNS = {
    "species": "a species",
    "resources": "a resource",
    "quantities": "a quantity",
    "constants": "a constant",
}


def compose(*webs: FoodWeb, dilution: float | None = None) -> FoodWeb:
    """Return one web with all that these `webs` declare, such as a medium and several strains.

    Things of one name are one thing. A value that one web leaves at its default is taken from
    another, and values that disagree, unit labels included, raise an `InputError` that lists them.
    `dilution` replaces the webs' own rates, which must otherwise agree. Titles, descriptions,
    sources and `meta` are all kept. The order of the webs changes nothing.

    A predator's web may hold its prey as a resource that nothing supplies, as `without` leaves it.
    That gives way to a species of the same name.

    >>> yeast = {"mu_max": 0.4, "consumes": {"S": {"K": 0.1, "yield": 0.5}}}
    >>> strain = FoodWeb(dilution=0, resources={"S": {}}, species={"yeast": yeast})
    >>> medium = FoodWeb(dilution=0, resources={"S": {"feed": 5}}, species={})
    >>> web = compose(strain, medium, dilution=0.2)
    >>> list(web.species), web.resources["S"].feed
    (['yeast'], 5.0)
    """
    if not webs:
        raise InputError("compose needs at least one web.")
    parts = []
    for number, web in enumerate(webs, 1):
        if not isinstance(web, FoodWeb):
            raise InputError(
                f"compose takes webs, and argument {number} is a {type(web).__name__}. Read a file "
                "with foodweb.load, and unpack a list, as in compose(*webs)."
            )
        parts.append((f"web {number}" + (f" ({quote(web.name)})" if web.name else ""), web))

    def remedy(path: str, value: float | str) -> str:
        if path == "dilution":
            return f"compose(..., dilution={value!r})"
        return f"{_with_values(path, value)} on the other web"

    return compose_parts(parts, dilution, remedy)


def compose_parts(parts: Sequence[Part], dilution: float | None, remedy: Remedy) -> FoodWeb:
    """`compose`, for a caller that has its own labels and its own way to set a value."""
    if dilution is not None:
        parts = [(label, web.with_values({"dilution": dilution})) for label, web in parts]
    # An order of their own, so that not even the order of the species follows that of the call.
    in_order = sorted(parts, key=lambda p: (list(p[1].species), json.dumps(to_document(p[1]))))
    return _joined(in_order, remedy)


def add(web: FoodWeb, **sections: Mapping[str, Any] | None) -> FoodWeb:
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
    extended = from_document(stated(host) | more)
    return _joined(
        [("the web", web), ("the addition", extended)],
        lambda path, value: f"{_with_values(path, value)} on the web, or give the same there",
    )


def _with_values(path: str, value: float | str) -> str:
    return f".with_values({json.dumps({path: value}, ensure_ascii=False)})"


def _joined(parts: Sequence[Part], remedy: Remedy) -> FoodWeb:
    species = {name for _, web in parts for name in web.species}
    fitted = [(label, _making_room(web, species)) for label, web in parts]
    merger = Merger()
    document = merger.fields((), fitted)
    if conflicts := [*_name_clashes(fitted), *merger.conflicts]:
        lines = [_explained(one, parts, remedy) for one in conflicts[:_MOST_CONFLICTS_SHOWN]]
        if len(conflicts) > len(lines):
            lines.append(f"... and {len(conflicts) - len(lines):,} more conflicts.")
        raise InputError("\n".join(lines))
    return from_document(document)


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


def _holds(web: FoodWeb, keys: Sequence[str]) -> bool:
    return len(keys) < 3 or keys[1] in getattr(web, keys[0])


def _making_room(web: FoodWeb, species: set[str]) -> FoodWeb:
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


def _names_the_pump(web: FoodWeb) -> bool:
    formulas = [process.rate for process in processes(web, ("custom growth", "reaction"))]
    formulas += [
        one.formula if isinstance(one, RootOf) else one for one in quantities(web).values()
    ]
    return any(slot.keys == DILUTION for formula in formulas for slot in slots(formula))
