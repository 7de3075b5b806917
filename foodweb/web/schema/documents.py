"""Between plain data and validated models, with errors in the user's terms."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from foodweb.support.errors import InputError
from foodweb.support.memory import paused_collection
from foodweb.support.text import place, printable, quote, suggestion
from foodweb.web.schema.base import PlacedError, attributes_by_key
from foodweb.web.schema.declaration import FORMAT, WebDeclaration

_Model = TypeVar("_Model", bound=BaseModel)
#: Where a fault stands in a document: the keys and list positions that lead to it.
_Location = tuple[str | int, ...]
_MOST_FAULTS_SHOWN = 8
# What pydantic adds to a location to say which member of a union it tried.
_UNION_TAGS = ("<number>", "<text>", "<object>")
_SYNONYMS = {"ks": "K", "km": "K", "y": "yield", "d": "dilution", "s_in": "feed"}
# What a value must be, by the type of pydantic's error, which also fills the braces.
_WANTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "greater_than": "greater than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than_equal": "at most {le:g}",
    "string_type": "text",
    "dict_type": "an object",
    "model_type": "an object",
}


def to_document(web: WebDeclaration) -> dict[str, Any]:
    """The web as plain data, as its JSON file holds it. Keys at their default are left out."""
    document = web.model_dump(exclude_defaults=True)
    changed = {name for reaction in web.reactions.values() for name in reaction.changes}
    for name, species in web.species.items():
        if not species.routes and name not in changed:  # Only its feed makes it valid, even at 0.
            document["species"][name]["feed"] = species.feed
    head = {"$schema": document.pop("$schema")} if "$schema" in document else {}
    return {**head, "format": FORMAT, **document}


def validated(
    model: type[_Model], document: Any, locate: Callable[[_Location], str] = place
) -> _Model:
    """Validate plain data, or raise an `InputError` with one line for each fault.

    `locate` words the place of a fault, with which its line begins.
    """
    try:
        with paused_collection():
            return model.model_validate(document, by_name=False, by_alias=True)
    except ValidationError as error:
        details = error.errors(include_url=False)
    # Unknown keys come first, since a misspelt key is also reported as a missing one.
    details.sort(key=lambda detail: detail["type"] != "extra_forbidden")
    faults = [_fault(model, detail) for detail in details[:_MOST_FAULTS_SHOWN]]
    lines = [f"{locate(keys)}: {cause}" if keys else cause for keys, cause in faults]
    if len(details) > len(lines):
        lines.append(f"... and {len(details) - len(lines):,} more faults.")
    raise InputError("\n".join(lines))


def _fault(model: type[BaseModel], detail: ErrorDetails) -> tuple[_Location, str]:
    """One of pydantic's errors as a place and a cause, in the terms of a file."""
    keys = tuple(key for key in detail["loc"] if key not in _UNION_TAGS)
    kind = detail["type"]
    raised = detail.get("ctx", {}).get("error")
    if isinstance(raised, PlacedError):
        return keys + raised.keys, raised.cause
    if raised is not None and kind == "value_error":
        return keys, str(raised)
    if kind == "extra_forbidden":
        return keys[:-1], _unknown_key(str(keys[-1]), _known_keys(model, keys[:-1]))
    if keys[:1] == ("quantities",) and keys[2:3] == ("between",):
        lacks_an_end = kind == "missing" and len(keys) == 4
        if lacks_an_end or kind in ("too_long", "tuple_type"):
            return keys[:3], "must be two numbers, as in [0, 14]."
    if kind == "missing":
        return keys[:-1], f"the key {quote(str(keys[-1]))} is missing."
    if keys[-1:] == ("[key]",):
        return keys[:-2], f"a name must be text and not empty, not {_shown(detail['input'])}."
    return keys, _wrong_value(keys, detail)


def _unknown_key(key: str, known: list[str]) -> str:
    hint = suggestion(_SYNONYMS.get(key.lower(), key), known) or f" Known keys: {', '.join(known)}."
    return f"unknown key {quote(key)}.{hint}"


def _wrong_value(keys: _Location, detail: ErrorDetails) -> str:
    """Say what the value at these keys must be, and what it is."""
    context, given = detail.get("ctx", {}), _shown(detail["input"])
    if detail["type"] == "literal_error":
        choices = context["expected"].replace("'", '"')
        hint = suggestion(str(detail["input"]), choices.split('"')[1::2])
        if keys == ("format",):
            hint = " A newer release of foodweb may read it."
        return f"must be {choices}, not {given}.{hint}"
    if detail["type"] not in _WANTED:
        return printable(detail["msg"]) + "."
    cause = f"must be {_WANTED[detail['type']].format_map(context)}, not {given}."
    return cause if keys else f"the document {cause}"


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return quote(value)
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "null"}[value]
    if isinstance(value, int) and abs(value) > 10**20:
        return "a number of that size"
    if isinstance(value, int | float):
        return str(value)
    return "an object" if isinstance(value, dict) else f"a {type(value).__name__}"


def _known_keys(model: type[BaseModel], keys: _Location) -> list[str]:
    """The keys that the object at `keys` below a model may have."""
    attributes = attributes_by_key(model)
    if keys and keys[0] in attributes:
        field = model.model_fields[attributes[str(keys[0])]]
        for inner, steps in _inner_models(field.annotation):
            return _known_keys(inner, keys[1 + steps :])
    return list(attributes)


def _inner_models(annotation: Any, steps: int = 0) -> Iterator[tuple[type[BaseModel], int]]:
    """The models in a field's type, each with the number of containers around it."""
    origin = get_origin(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, steps
    if origin in (dict, list, tuple):
        steps += 1
    for argument in get_args(annotation):
        yield from _inner_models(argument, steps)
