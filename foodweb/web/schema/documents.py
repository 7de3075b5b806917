"""Between plain data and validated models, with errors in the user's terms."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from foodweb.support.errors import InputError
from foodweb.support.memory import paused_collection
from foodweb.support.text import place, printable, quote, suggestion
from foodweb.web.schema.base import PlacedError
from foodweb.web.schema.declaration import FORMAT, WebDeclaration

_Model = TypeVar("_Model", bound=BaseModel)
_MOST_FAULTS_SHOWN = 8
_SYNONYMS = {"ks": "K", "km": "K", "y": "yield", "d": "dilution", "s_in": "feed"}


def to_document(web: WebDeclaration) -> dict[str, Any]:
    """The web as plain data, as its JSON file holds it. Keys at their default are left out."""
    document = web.model_dump(exclude_defaults=True)
    changed = {name for reaction in web.reactions.values() for name in reaction.changes}
    for name, species in web.species.items():
        if not species.routes and name not in changed:  # Only its feed makes it valid, even at 0.
            document["species"][name]["feed"] = species.feed
    head = {"$schema": document.pop("$schema")} if "$schema" in document else {}
    return {**head, "format": FORMAT, **document}


def validated(model: type[_Model], document: Any) -> _Model:
    """Validate plain data, or raise an `InputError` with one line for each fault."""
    try:
        with paused_collection():
            return model.model_validate(document, by_name=False, by_alias=True)
    except ValidationError as error:
        lines = [
            f"{place(keys)}: {cause}" if keys else cause for keys, cause in faults(model, error)
        ]
        if (hidden := error.error_count() - len(lines)) > 0:
            lines.append(f"... and {hidden:,} more faults.")
        raise InputError("\n".join(lines)) from None


def faults(
    model: type[BaseModel], error: ValidationError
) -> list[tuple[tuple[str | int, ...], str]]:
    """The first few faults, each as its keys and its cause.

    Unknown keys come first, since a misspelt key is also reported as a missing one.
    """
    details = sorted(error.errors(include_url=False), key=lambda d: d["type"] != "extra_forbidden")
    return [_fault(model, detail) for detail in details[:_MOST_FAULTS_SHOWN]]


def _fault(model: type[BaseModel], detail: ErrorDetails) -> tuple[tuple[str | int, ...], str]:
    keys = tuple(key for key in detail["loc"] if key not in ("<number>", "<text>", "<object>"))
    kind, context, given = detail["type"], detail.get("ctx", {}), _shown(detail["input"])
    if isinstance(raised := context.get("error"), PlacedError):
        return keys + raised.keys, raised.cause
    if raised is not None and kind == "value_error":
        return keys, str(raised)
    if kind == "extra_forbidden":
        key, known = str(keys[-1]), _known_keys(model, keys[:-1])
        hint = suggestion(_SYNONYMS.get(key.lower(), key), known)
        hint = hint or f" Known keys: {', '.join(known)}."
        return keys[:-1], f"unknown key {quote(key)}.{hint}"
    is_no_pair = kind in ("too_long", "tuple_type") or (kind, len(keys)) == ("missing", 4)
    if keys[:1] == ("quantities",) and keys[2:3] == ("between",) and is_no_pair:
        return keys[:3], "must be two numbers, as in [0, 14]."
    if kind == "missing":
        return keys[:-1], f"the key {quote(str(keys[-1]))} is missing."
    if keys[-1:] == ("[key]",):
        return keys[:-2], f"a name must be text and not empty, not {given}."
    if kind == "literal_error":
        choices = context["expected"].replace("'", '"')
        hint = suggestion(str(detail["input"]), choices.split('"')[1::2])
        if keys == ("format",):
            hint = " A newer release of foodweb may read it."
        return keys, f"must be {choices}, not {given}.{hint}"
    wanted = {
        "float_type": "a number",
        "finite_number": "a finite number",
        "greater_than": f"greater than {context.get('gt', 0):g}",
        "greater_than_equal": f"at least {context.get('ge', 0):g}",
        "less_than_equal": f"at most {context.get('le', 0):g}",
        "string_type": "text",
        "dict_type": "an object",
        "model_type": "an object",
    }.get(kind)
    if wanted is None:
        return keys, printable(detail["msg"]) + "."
    return keys, f"{'' if keys else 'the document '}must be {wanted}, not {given}."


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


def _known_keys(model: type[BaseModel], keys: tuple[str | int, ...]) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    if keys and keys[0] in fields:
        for inner, steps in _inner_models(fields[str(keys[0])].annotation):
            return _known_keys(inner, keys[1 + steps :])
    return list(fields)


def _inner_models(annotation: Any, steps: int = 0) -> Iterator[tuple[type[BaseModel], int]]:
    """The models in a field's type, each with the number of containers around it."""
    origin = get_origin(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, steps
    for argument in get_args(annotation):
        yield from _inner_models(argument, steps + (origin in (dict, list, tuple)))
