"""Find a table's header, and read the cells below it by what their column holds."""

import logging
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from foodweb.errors import InputError
from foodweb.formats.escapes import unescape
from foodweb.formats.json_file import parse_json
from foodweb.formats.tables.cells import (
    ROWS_ABOVE_HEADER,
    Cell,
    CellPlace,
    Numbers,
    Row,
    Unreadable,
)
from foodweb.formats.tables.layout import COLUMNS, EMPTY_TEXT, folded, heading
from foodweb.text import listing, quote, suggestion

_NO_VALUE = {"NA", "N/A", "n/a", "na", "-", "–", "—"}
_UNIT = re.compile(r"(?:1 ?/|[^\W\d]|[/%$€])")
_SAME_UNIT = (("mu_max", "dilution", "decay", "loss"), ("K", "Ki", "feed"))
_log = logging.getLogger("foodweb")


class Entry(NamedTuple):
    """A cell's value and place."""

    value: Any
    place: CellPlace


def header_score(row: Row) -> int:
    """How many columns of the layout a row names."""
    return len(_named(row))


def find_header(rows: list[Row]) -> int | None:
    """The index of the first row with the headings "species" and "resource"."""
    top = enumerate(rows[:ROWS_ABOVE_HEADER])
    return next((i for i, row in top if {"species", "resource"} <= _named(row)), None)


def entries(rows: list[Row], delimiter: str) -> Iterator[dict[str, Entry]]:
    """For each row, its filled cells by column."""
    start = find_header(rows)
    if start is None:
        raise InputError(
            'found no header row with the columns "species" and "resource". '
            '"foodweb convert hub hub.csv" writes a table to start from, and '
            '"foodweb import" reads a network without kinetics.'
        )
    header = rows[start]
    body = [row for row in rows[start + 1 :] if row.cells != header.cells and not row.is_comment()]
    columns = _columns(header, body)
    units = {name: heading(str(header.cells[index]))[1] for index, name in columns.items()}
    if body and (below := _units_row(body[0], columns)):
        units, body = units | below, body[1:]
    _compare_units(units)
    if delimiter == ",":
        _check_lengths(header, body)
    texts = {
        cell
        for row in body
        for index, cell in enumerate(row.cells)
        if cell and isinstance(cell, str) and index in columns
        if COLUMNS[columns[index]].holds == "number"
    }
    numbers = Numbers(texts, delimiter)
    for row in rows[:start]:
        yield _filled(row, _dilution_column(row), numbers)
    for row in body:
        yield _filled(row, columns, numbers)


def _filled(row: Row, columns: dict[int, str], numbers: Numbers) -> dict[str, Entry]:
    found = {}
    for index, cell in enumerate(row.cells):
        if cell != "" and index in columns:
            name, place = columns[index], CellPlace(row.number, index)
            try:
                value = _value(cell, COLUMNS[name].holds, numbers)
            except InputError as error:
                raise InputError(f"{place}: {name}: {error}") from None
            if value is not None:
                found[name] = Entry(value, place)
    return found


def _dilution_column(row: Row) -> dict[int, str]:
    """Where a row above the header has its number, if it is just "Dilution rate" and that."""
    filled = [index for index, cell in enumerate(row.cells) if cell != ""]
    name, _ = heading(str(row.cells[filled[0]]).rstrip(":= "))
    return {filled[1]: name} if name == "dilution" and len(filled) == 2 else {}


def _named(row: Row) -> set[str]:
    return {name for cell in row.cells if isinstance(cell, str) and (name := heading(cell)[0])}


def _columns(header: Row, body: list[Row]) -> dict[int, str]:
    """The name of each column that is in use. None is dropped in silence, except notes."""
    filled = {i: row.number for row in reversed(body) for i, c in enumerate(row.cells) if c != ""}
    indices: dict[str, int] = {}
    for index in sorted(filled):
        text = str(header.cells[index]) if index < len(header.cells) else ""
        name, place = heading(text)[0], CellPlace(header.number, index)
        if name == "notes" or (not text and index == 0 and _counts_rows(body)):
            continue
        if not text:
            raise InputError(
                f"{CellPlace(filled[index], index)}: its column has no heading. "
                "If a name or a number in this row holds the delimiter, put it in double quotes."
            )
        if name is None:
            hint = suggestion(text, COLUMNS) or ' Remarks go in columns headed "notes".'
            raise InputError(f"{place}: unknown column {quote(text)}.{hint}")
        if name in indices:
            other = CellPlace(header.number, indices[name])
            raise InputError(f"{place}: {quote(text)} and {other} both head the column {name}.")
        indices[name] = index
    return {index: name for name, index in indices.items()}


def _units_row(row: Row, columns: dict[int, str]) -> dict[str, str]:
    """The units by column, if the row holds nothing else."""
    units = {
        columns[index]: str(cell).strip("()[]")
        for index, cell in enumerate(row.cells)
        if index in columns and cell != "" and str(cell) not in _NO_VALUE
    }
    if any(isinstance(cell, Unreadable) for cell in row.cells):
        return {}
    only = all(COLUMNS[name].holds == "number" and _UNIT.match(v) for name, v in units.items())
    return units if only and len(units) > 1 else {}


def _compare_units(units: dict[str, str]) -> None:
    for group in _SAME_UNIT:
        given = {name: units[name] for name in group if units.get(name)}
        if len({folded(unit).replace("1", "").removeprefix("per") for unit in given.values()}) > 1:
            shown = listing([f"{name} ({unit})" for name, unit in given.items()])
            _log.warning("The headings give different units, and none is converted: %s.", shown)


def _counts_rows(body: list[Row]) -> bool:
    """Whether the first column is the running number that pandas and R write."""
    return all(str(row.cells[0]).isdigit() for row in body)


def _check_lengths(header: Row, body: list[Row]) -> None:
    """A decimal comma without quotes shifts the rest of its row into the wrong columns."""
    width = len(header.cells)
    if any(len(row.cells) <= width for row in body):
        for row in body:
            for index in range(len(row.cells) - 1) if len(row.cells) > width else ():
                whole, fraction = map(str, row.cells[index : index + 2])
                if whole.isdigit() and fraction.isdigit():
                    raise InputError(
                        f"{CellPlace(row.number, index)}: the row has more cells than the header. "
                        f"If {whole},{fraction} is one number, write {whole}.{fraction}."
                    )


def _value(cell: Cell, holds: str, numbers: Numbers) -> Any:
    if isinstance(cell, Unreadable):
        raise InputError(cell.cause)
    if not isinstance(cell, str):
        return cell if holds in ("number", "json") else str(cell)
    if holds == "text":
        return "" if cell == EMPTY_TEXT else unescape(cell)
    if cell in _NO_VALUE:
        return None
    if holds == "number":
        return numbers.read(cell)
    if holds == "word":
        return folded(cell) or cell
    try:
        return parse_json(cell)
    except InputError:
        if cell.startswith(("{", "[")):
            raise
        return cell
