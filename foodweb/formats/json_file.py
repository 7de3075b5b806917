"""The web as JSON, and the schema of that file."""

import json
from typing import Any

from pydantic import BaseModel

from foodweb.formats.disk import decode
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.memory import paused_collection
from foodweb.support.text import place, quote
from foodweb.web.schema.documents import to_document
from foodweb.web.schema.food_web import FoodWeb, from_document


def read(data: bytes) -> FoodWeb:
    """Read a web from the bytes of a JSON file."""
    with paused_collection():
        return from_document(parse_json(decode(data)))


def write(web: FoodWeb) -> bytes:
    """Write a web as JSON."""
    return (json.dumps(to_document(web), indent=2, ensure_ascii=False) + "\n").encode()


def json_schema(model: type[BaseModel] = FoodWeb) -> str:
    """The JSON Schema of a web's file, or of a protocol's."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(schema | model.model_json_schema(), indent=2, ensure_ascii=False) + "\n"


def strict_json(document: Any) -> str:
    """JSON on one line, with no NaN and no infinity."""
    try:
        return json.dumps(document, allow_nan=False)
    except ValueError:
        raise ComputationError("the result holds a number that is not finite.") from None


def parse_json(text: str) -> Any:
    """Parse JSON, and refuse a repeated key, which would silently drop a value."""
    repeated: dict[int, tuple[str, object]] = {}

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        built = dict(pairs)
        if len(built) < len(pairs):
            seen: set[str] = set()
            for key, _ in pairs:
                if key in seen:
                    repeated[id(built)] = key, built
                seen.add(key)
        return built

    try:
        document = json.loads(text, object_pairs_hook=build)
    except json.JSONDecodeError as error:
        raise InputError(_syntax_fault(text, error)) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply.") from None
    except ValueError:
        raise InputError("the JSON has a number with thousands of digits.") from None
    pending: list[tuple[tuple[str | int, ...], Any]] = [((), document)] if repeated else []
    while pending:
        keys, node = pending.pop()
        if id(node) in repeated:
            where = f"{place(keys)}: " if keys else ""
            raise InputError(f"{where}the key {quote(repeated[id(node)][0])} is repeated.")
        if isinstance(node, dict | list):
            items = node.items() if isinstance(node, dict) else enumerate(node)
            pending += [((*keys, key), child) for key, child in items]
    return document


def _syntax_fault(text: str, error: json.JSONDecodeError) -> str:
    if not text.strip():
        return "the file is empty."
    before, after = text[: error.pos].rstrip(), text[error.pos : error.pos + 2]
    hint = ""
    if before.endswith(",") and after.startswith(("}", "]")):
        hint = " Remove the comma before it."
    elif before.endswith(",") and after[:1].isdigit():
        hint = " Write decimals with a point."
    elif after.startswith(("'", "“", "”", "„")):
        hint = ' Use straight double quotes (").'
    elif after.startswith(("//", "/*", "#")):
        hint = ' JSON has no comments; use "description" or "meta".'
    return f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}).{hint}"
