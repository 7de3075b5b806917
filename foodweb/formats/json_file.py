"""Webs, protocols and results as JSON, and the schemas of those files."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from foodweb.formats.disk import FilePath, blaming, decode, read_bytes
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.text import place, quote
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.schema.documents import to_document, validated

if TYPE_CHECKING:
    from foodweb.web.schema.protocol import Protocol


def read(data: bytes) -> FoodWeb:
    """Read a web from the bytes of a JSON file."""
    return from_document(parse_json(decode(data)))


def write(web: FoodWeb) -> bytes:
    """Write a web as JSON."""
    return (json.dumps(to_document(web), indent=2, ensure_ascii=False) + "\n").encode()


def load_protocol(path: FilePath) -> "Protocol":
    """Read and validate a protocol."""
    from foodweb.web.schema.protocol import Protocol

    with blaming(path):
        return validated(Protocol, parse_json(decode(read_bytes(path))))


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


def json_pieces(document: dict[str, Any]) -> Iterator[str]:
    """A document's line of JSON. If it ends in an iterator of "rows", they come one by one."""
    if not isinstance(rows := document.get("rows"), Iterator):
        yield strict_json(document) + "\n"
        return
    yield strict_json(document | {"rows": []}).removesuffix("]}")
    separator = ""
    for row in rows:
        yield separator + strict_json(row)
        separator = ", "
    yield "]}\n"


def parse_json(text: str) -> Any:
    """Parse JSON, and refuse a repeated key, which would silently drop a value."""
    # By an object's id: its repeated key, and the object, so that no other gets that id.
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
    if repeated:
        _refuse_repeated(document, repeated)
    return document


def _refuse_repeated(document: Any, repeated: dict[int, tuple[str, object]]) -> None:
    """Find an object with a repeated key in the document, and name its place."""
    pending: list[tuple[tuple[str | int, ...], Any]] = [((), document)]
    while pending:
        keys, node = pending.pop()
        if id(node) in repeated:
            where = f"{place(keys)}: " if keys else ""
            raise InputError(f"{where}the key {quote(repeated[id(node)][0])} is repeated.")
        if isinstance(node, dict | list):
            items = node.items() if isinstance(node, dict) else enumerate(node)
            pending += [((*keys, key), child) for key, child in items]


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
