"""Read a cell by what its column holds."""

import re
from collections.abc import Container
from typing import Any

from foodweb.formats.escapes import unescape
from foodweb.formats.json_file import parse_json
from foodweb.formats.tables.cells import Cell, CellPlace, Numbers, Unreadable
from foodweb.formats.tables.layout import COLUMNS, EMPTY_TEXT, NO_VALUE, Entry, folded
from foodweb.support.errors import InputError

# Between the items of "k = 2; K = 0,5" or of "k=2, K=0.5".
_BETWEEN_CONSTANTS = re.compile(r"[;,\n]\s*(?=[^\W\d][^=;,\n]*=)")


def read_entry(
    cell: Cell,
    name: str,
    place: CellPlace,
    numbers: Numbers,
    unit: str = "",
    names: Container[str] = (),
) -> Entry | None:
    """A cell of this column, unless it is a sign for no value. Text in `names` is no such sign."""
    holds = COLUMNS[name].holds
    if cell in NO_VALUE and not (holds == "text" and cell in names):
        return None
    try:
        if holds == "number" and isinstance(cell, str):
            number, own = numbers.with_unit(cell)
            return Entry(number, place, own or unit, bool(own))
        if name == "constants" and isinstance(cell, str) and "=" in cell and cell[0] != "{":
            return Entry(_typed_constants(cell, numbers), place)
        return Entry(_value(cell, holds), place, unit)
    except InputError as error:
        raise InputError(f"{place}: {name}: {error}") from None


def _typed_constants(text: str, numbers: Numbers) -> dict[str, float]:
    pairs = [item.partition("=") for item in _BETWEEN_CONSTANTS.split(text.rstrip(";"))]
    constants = {name.strip(): numbers.read(value.strip()) for name, _, value in pairs}
    if len(constants) < len(pairs):
        raise InputError("gives a constant twice.")
    return constants


def _value(cell: Cell, holds: str) -> Any:
    if isinstance(cell, Unreadable):
        raise InputError(cell.cause)
    if not isinstance(cell, str):
        return cell if holds in ("number", "json") else str(cell)
    if holds == "text":
        return "" if cell == EMPTY_TEXT else unescape(cell)
    if holds == "word":
        return folded(cell) or cell
    try:
        return parse_json(cell)
    except InputError:
        if cell.startswith(("{", "[")):
            raise
        return cell
