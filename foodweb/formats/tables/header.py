"""What each column of a table is, and the filled cells of its rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from foodweb.formats.escapes import unescape
from foodweb.formats.tables.cells import Cell, CellPlace, Numbers, Row, Unreadable, is_numeric
from foodweb.formats.tables.layout import (
    COLUMNS,
    NO_VALUE,
    Entries,
    Entry,
    folded,
    heading,
    without_unit,
)
from foodweb.formats.tables.sheet import Table
from foodweb.formats.tables.units import is_unit
from foodweb.formats.tables.values import read_entry
from foodweb.support.errors import InputError
from foodweb.support.text import quote, suggestion

_UNIT = re.compile(r"(?:1 ?/|[^\W\d]|[/%$€])")
_NUMBERED = re.compile(r"(.*?\D)[\s_#]*([1-9][0-9]?)")
_COUNTERS = {"", "no", "nr", "id", "row", "index", "unnamed0"}
# What a Petersen matrix has beside a column for each species or resource.
_OF_A_MATRIX = {"reaction", "formula", "constants", "meta", "notes"}
_IN_A_UNIT = {
    "product_per_biomass": re.compile(r"/.*(biomass|cell|dw|\bx\b|gx)", re.IGNORECASE),
    "product_per_substrate": re.compile(r"/.*(substrate|\bs\b|gs\b)", re.IGNORECASE),
}


class _Column(NamedTuple):
    """A column of the layout. "Ks 2" is of the link 2, and `of` is a matrix's variable."""

    name: str
    unit: str = ""
    link: int = 1
    unit_column: int | None = None
    of: Entry | None = None


def number_texts(table: Table) -> set[str]:
    """The text in columns that may hold numbers, which shows the decimal mark."""
    worded = {i for i, name in enumerate(table.names) if name and COLUMNS[name].holds != "number"}
    worded = set() if _is_matrix(table) else worded
    cells = {c for row in table.body for i, c in enumerate(row.cells) if c and i not in worded}
    return {cell for cell in cells if isinstance(cell, str)}


def entries(table: Table, numbers: Numbers, delimiter: str) -> Iterator[list[Entries]]:
    """For each row, its filled cells by column. Each numbered link has a dictionary of its own."""
    columns, body = _columns(table), table.body
    if body and (units := _units_row(body[0], table.header, columns)):
        columns |= {index: columns[index]._replace(unit=unit) for index, unit in units.items()}
        body = body[1:]
    if delimiter == ",":
        _check_lengths(table.header, body)
    # Whoever wrote NA for a missing number means the same by it among names.
    names = NO_VALUE if table.is_saved and NO_VALUE.isdisjoint(number_texts(table)) else ()
    for row in body:
        links: dict[int, Entries] = defaultdict(dict)
        for index, cell in enumerate(row.cells):
            if cell != "" and (column := columns.get(index)):
                place = CellPlace(row.number, index, table.sheet)
                unit = column.unit if column.unit_column is None else _unit(row, column)
                if entry := read_entry(cell, column.name, place, numbers, unit, names):
                    link = links[column.link]
                    link[column.name] = entry
                    if column.of:
                        link["variable"] = column.of
        first = links.pop(1, {})
        yield [first, *_further_links(first, links.values())] if links else [first]


def _further_links(first: Entries, links: Iterable[Entries]) -> Iterator[Entries]:
    """Each belongs to whom its row names. A matrix's zeros change nothing."""
    owners = {key: first[key] for key in ("species", "pathway", "reaction") if key in first}
    return (owners | link for link in links if "variable" not in link or link["amount"].value != 0)


def _unit(row: Row, column: _Column) -> str:
    beside = "".join(map(str, row.cells[column.unit_column :][:1])).strip("()[]")
    return column.unit if not beside or beside in NO_VALUE else beside


def _is_matrix(table: Table) -> bool:
    return "reaction" in table.names and {"species", "resource", "constant"}.isdisjoint(table.names)


def _columns(table: Table) -> dict[int, _Column]:
    """Each column that is in use, by its index. None is dropped in silence, except notes."""
    header = table.header
    filled = {
        i: row.number for row in reversed(table.body) for i, c in enumerate(row.cells) if c != ""
    }
    columns: dict[int, _Column] = {}
    of_units: list[CellPlace] = []
    first: dict[tuple[str, int], int] = {}
    for index in sorted({*filled, *(i for i, cell in header.filled() if is_numeric(cell))}):
        text = str(header.cells[index]) if index < len(header.cells) else ""
        place = CellPlace(header.number, index, table.sheet)
        if index == 0 and folded(text) in _COUNTERS and _counts_rows(table.body):
            continue
        if not text and _holds_units(table.body, index):
            of_units.append(place)
            continue
        if not text:
            raise InputError(
                f"{place._replace(row=filled[index])}: its column has no heading. "
                "If a name or a number in this row holds the delimiter, put it in double quotes."
            )
        column = _column(table, text, place, columns)
        if column.name == "unit":
            of_units.append(place)
        elif column.name != "notes":
            if (other := first.setdefault((column.name, column.link), index)) != index:
                raise InputError(
                    f"{place}: {quote(text)} and {place._replace(column=other)} both head the "
                    f'column {column.name}. For a second link, number its columns: "Ks 2".'
                )
            columns[index] = column
    for place in of_units:
        _give_units(table, place, columns)
    return columns


def _column(table: Table, text: str, place: CellPlace, before: dict[int, _Column]) -> _Column:
    name, link = table.names[place.column], 1
    words, unit = without_unit(text[:200])
    if _is_matrix(table) and name not in _OF_A_MATRIX:
        return _Column("amount", link=place.column + 2, of=Entry(unescape(text), place))
    if name is None and (numbered := _NUMBERED.fullmatch(words.strip())):
        name, link = heading(numbered[1])[0], int(numbered[2])
    if name is None:
        hint = suggestion(text, COLUMNS) or ' Remarks go in columns headed "notes".'
        if folded(words).startswith("conc"):
            hint = ' Head it "feed" for the inflow, or "initial" for the start of a run.'
        raise InputError(f"{place}: unknown column {quote(text)}.{hint}")
    # After a product's name, a plain heading is about that product.
    if (last := next(reversed(before.values()), None)) and last.name == "product":
        if name in ("amount", "per_biomass"):
            name, link = "product_per_biomass", last.link
        elif name == "yield":
            name, link = "product_yield", last.link
    if name == "product_yield":
        name = next((key for key, words in _IN_A_UNIT.items() if words.search(unit)), name)
    return _Column(name, unit, link)


def _give_units(table: Table, place: CellPlace, columns: dict[int, _Column]) -> None:
    """A column of units belongs to the numbers on its left, or else to those on its right."""
    for row in table.body:
        if any(map(is_numeric, row.cells[place.column : place.column + 1])):
            raise InputError(f"{place._replace(row=row.number)}: must be a unit, not a number.")
    for index in (place.column - 1, place.column + 1):
        if (beside := columns.get(index)) and COLUMNS[beside.name].holds == "number":
            columns[index] = beside._replace(unit_column=place.column)
            return
    raise InputError(f"{place}: put each column of units beside its numbers.")


def _units_row(row: Row, header: Row, columns: dict[int, _Column]) -> dict[int, str]:
    """The units by column, if the row holds nothing else but headings merged down over it."""
    units: dict[int, Cell] = {
        index: cell
        for index, cell in row.filled()
        if index in columns and cell not in NO_VALUE and cell != header.cells[index]
    }
    only = all(
        not isinstance(cell, Unreadable)
        and COLUMNS[columns[index].name].holds == "number"
        and _UNIT.match(str(cell).strip("()[]"))
        for index, cell in units.items()
    )
    is_sure = len(units) > 1 or any(is_unit(str(cell)) for cell in units.values())
    return {i: str(cell).strip("()[]") for i, cell in units.items()} if only and is_sure else {}


def _holds_units(body: list[Row], index: int) -> bool:
    cells = {str(cell) for row in body for cell in row.cells[index : index + 1]}
    return all(is_unit(cell) or cell in NO_VALUE for cell in cells - {""})


def _counts_rows(body: list[Row]) -> bool:
    """Whether the first column is a running number, as pandas and R write it."""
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
