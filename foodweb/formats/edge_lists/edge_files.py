"""The files of a published network: its links, and lists of identifiers with their names."""

import csv
import logging
import re
from collections.abc import Container
from pathlib import Path
from typing import NamedTuple

from foodweb.formats.disk import FilePath, decode, read_bytes
from foodweb.formats.tables.cells import (
    ROWS_ABOVE_HEADER,
    CellPlace,
    Row,
    Unreadable,
    delimited_rows,
    spelling,
    trimmed,
)
from foodweb.formats.tables.layout import folded
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion

# A heading, or a number counted from 1.
ColumnName = str | int
_SEPARATORS = ("\t", ": ", ";", ",")
_log = logging.getLogger("foodweb")


class Link(NamedTuple):
    """One row of an edge list, with its code in lower case."""

    species: str
    resource: str
    code: str


def identifier(value: object) -> str:
    """An identifier or a code as text, whether it is written 2, 2.0 or "2"."""
    text = trimmed(str(value))
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text


def code(value: object) -> str:
    """A code as it is compared: in lower case, and 2 for 2E+00."""
    text = identifier(value).casefold()
    return identifier(float(text)) if re.fullmatch(r"-?\d(\.\d+)?e[-+]\d\d", text) else text


def read_links(path: FilePath, columns: list[ColumnName], codes: set[str]) -> list[Link]:
    """The cells in the columns of the species, the resource and the code."""
    rows = _rows(path, columns)
    start = max(range(len(rows[:ROWS_ABOVE_HEADER])), key=lambda i: _score(rows[i], columns))
    header = rows[start]
    indices = [_index(header, column) for column in columns]
    if len(set(indices)) < len(indices):
        raise InputError("the species, the resource and the role need a column each.")
    numbered = all(isinstance(column, int) for column in columns)
    headless = numbered and code(header.cells[indices[2]]) in codes
    links = []
    places: dict[str, CellPlace] = {}
    for row in rows[start if headless else start + 1 :]:
        if (row.cells == header.cells and not headless) or row.is_comment():
            continue
        species, resource, role = (_filled(row, index) for index in indices)
        if code(role) not in codes:
            raise InputError(
                f"{CellPlace(row.number, indices[2])}: the code {quote(role)} is given neither "
                "as an uptake, nor as a secretion, nor as one to ignore."
            )
        links.append(Link(species, resource, code(role)))
        for name, index in zip((species, resource), indices, strict=False):
            places.setdefault(name, CellPlace(row.number, index))
    if not links:
        raise InputError("has no rows below its header.")
    _compare_spellings(places)
    return links


def _compare_spellings(places: dict[str, CellPlace]) -> None:
    """Warn of "Acetate" beside "acetate". It is no error, since CO is not Co."""
    first: dict[str, str] = {}
    doubts = [
        f"{quote(name)} ({place}) beside {quote(other)} ({places[other]})"
        for name, place in places.items()
        if (other := first.setdefault(spelling(name), name)) != name
    ]
    if doubts:
        _log.warning("These names are spelt differently, and so kept apart: %s.", listing(doubts))


def read_list(path: FilePath, whole: Container[str] = ()) -> list[tuple[str, str]]:
    """Lines with an identifier, and perhaps its name after a tab, colon, semicolon or comma.

    A line that is one of the names in `whole` is not split, since a name may hold a comma.
    """
    if Path(path).suffix.lower() == ".xlsx":
        rows = _rows(path, [1])
        pairs = [[*row.cells, ""] for row in rows]
        return [(identifier(key), trimmed(str(name))) for key, name, *_ in pairs]
    lines = [line for line in decode(read_bytes(path)).splitlines() if trimmed(line)]
    lines = [line for line in lines if not line.startswith("#")]

    def leads(separator: str) -> int:
        """Names may hold separators too, so count the lines where this one comes first."""
        return sum(_first_separator(line) == separator for line in lines[:1000])

    separator = max(_SEPARATORS, key=leads)
    if separator == ": ":
        cells = [line.split(separator, 1) for line in lines]
    else:
        cells = [next(csv.reader([v], delimiter=separator, skipinitialspace=True)) for v in lines]
    cells = [[v] if trimmed(v) in whole else parts for v, parts in zip(lines, cells, strict=True)]
    # Where the other lines have two cells, a longer one has a name with a separator in it.
    if any(len(parts) == 2 for parts in cells):
        cells = [
            line.split(separator, 1) if len(parts) > 2 else parts
            for line, parts in zip(lines, cells, strict=True)
        ]
    return [(identifier(key), trimmed("".join(rest[:1]))) for key, *rest in cells]


def _first_separator(line: str) -> str:
    present = [separator for separator in _SEPARATORS if separator in line]
    return "\t" if "\t" in present else min(present, key=line.index, default="")


def _rows(path: FilePath, columns: list[ColumnName]) -> list[Row]:
    data = read_bytes(path)
    if Path(path).suffix.lower() != ".xlsx":
        return delimited_rows(decode(data), lambda row: _score(row, columns))[0]
    from foodweb.formats.tables.xlsx_file import sheets

    found = sheets(data)
    scores = {
        k: max(_score(row, columns) for row in v[:ROWS_ABOVE_HEADER]) for k, v in found.items()
    }
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) != 1:
        raise InputError(f"one visible sheet must have these columns, not {len(best)}.")
    return found[best[0]]


def _matches(header: Row, column: ColumnName) -> list[int]:
    """The columns with this heading or number, or else those whose heading starts so."""
    if isinstance(column, int):
        return (
            [column - 1]
            if 0 < column <= len(header.cells) and header.cells[column - 1] != ""
            else []
        )
    wanted, headings = folded(column), [folded(str(cell)[:500]) for cell in header.cells]
    exact = [index for index, text in enumerate(headings) if text == wanted]
    return exact or [index for index, text in enumerate(headings) if text.startswith(wanted)]


def _score(row: Row, columns: list[ColumnName]) -> int:
    return len({index for column in columns for index in _matches(row, column)[:1]})


def _index(header: Row, column: ColumnName) -> int:
    matches = _matches(header, column)
    if len(matches) == 1:
        return matches[0]
    headings = [str(cell) for cell in header.cells]
    wanted = quote(column) if isinstance(column, str) else str(column)
    if matches:
        raise InputError(f"row {header.number}: several columns match {wanted}; give its number.")
    hint = suggestion(str(column), headings) or f" It has {listing(list(map(quote, headings)))}."
    raise InputError(f"row {header.number} has no column {wanted}.{hint}")


def _filled(row: Row, index: int) -> str:
    cell = row.cells[index] if index < len(row.cells) else ""
    if isinstance(cell, Unreadable) or cell == "":
        cause = cell.cause if isinstance(cell, Unreadable) else "is empty."
        raise InputError(f"{CellPlace(row.number, index)}: {cause}")
    return identifier(cell)
