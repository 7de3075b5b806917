"""Work out what each column of a table is, and read the cells of its rows as entries."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from foodweb.formats.escapes import unescape
from foodweb.formats.json_file import parse_json
from foodweb.formats.tables.cells import (
    GAP_SIGNS,
    Cell,
    CellPlace,
    Gaps,
    Numbers,
    Row,
    Unreadable,
    folded,
    is_numeric,
)
from foodweb.formats.tables.rows import starts_with_row_numbers
from foodweb.formats.tables.units import bare, is_of_time, is_unit
from foodweb.formats.web_tables.formulas import read_amount, read_formula
from foodweb.formats.web_tables.layout import (
    AMOUNTS,
    COLUMNS,
    EMPTY_TEXT,
    FORMULA_COLUMNS,
    LONGEST_HEADING,
    PRODUCT_AMOUNTS,
    ROLE_WORDS,
    Entries,
    Entry,
    heading,
    without_unit,
)
from foodweb.formats.web_tables.sheets import WebTable
from foodweb.support.errors import InputError
from foodweb.support.text import quote, suggestion

_UNIT = re.compile(r"(?:1 ?/|[^\W\d]|[/%$€])")
_NUMBERED = re.compile(r"(.*?\D)[\s_#]*([1-9][0-9]?)")
_ABOVE_ROW_NUMBERS = ("no", "nr", "id", "row", "index")
# Between the items of "k = 2; K = 0,5" or of "k=2, K=0.5".
_BETWEEN_CONSTANTS = re.compile(r"[;,\n]\s*(?=[^\W\d][^=;,\n]*=)")
# What a Petersen matrix has beside a column for each species or resource.
_OF_A_MATRIX = {"reaction", "formula", "constants", "meta"}
_EMPTY = GAP_SIGNS | {""}
_IN_A_PATHWAY = ("consumes", "produces", "inhibited_by")
_IN_A_UNIT = {
    "product_per_biomass": re.compile(r"/.*(biomass|cell|dw|\bx\b|gx)", re.IGNORECASE),
    "product_per_substrate": re.compile(r"/.*(substrate|\bs\b|gs\b)", re.IGNORECASE),
}


class _TableColumn(NamedTuple):
    """A column of the layout, as one table has it. "Ks 2" is the column K of the link 2."""

    name: str
    unit: str = ""
    link: int = 1
    unit_column: int | None = None
    #: In a Petersen matrix, the species or resource that heads the column.
    variable: Entry | None = None


# A row's entries, by the number of their link.
_Links = dict[int, Entries]
# A cell such as NA in a column of names, after the entries of its row.
_Sign = tuple[_Links, _TableColumn, Entry]


def read_entries(
    table: WebTable, numbers: Numbers, delimiter: str, variables: Container[Cell]
) -> Iterator[list[Entries]]:
    """For each row, its filled cells by column. Each numbered link has a dictionary of its own.

    The `variables` are the species and resources that the file's tables name.
    """
    columns, body = _columns(table, variables), table.body
    if body and (units := _units_row(body[0], table.header, columns)):
        columns |= {index: columns[index]._replace(unit=unit) for index, unit in units.items()}
        body = body[1:]
    if delimiter == ",":
        _check_lengths(table.header, body)
    gaps = Gaps(table.number_texts)
    # `save` leaves a gap empty, so each text that it wrote is meant as it stands.
    is_verbatim = table.is_saved and not gaps.are_marked
    of_units = _units_beside_amounts(columns)
    rows: list[_Links] = []
    signs: list[_Sign] = []
    for row in body:
        links: _Links = defaultdict(dict)
        for index, cell in enumerate(row.cells):
            if cell == "" or index not in columns:
                continue
            column, place = columns[index], CellPlace(row.number, index, table.sheet)
            if cell in GAP_SIGNS and not (is_verbatim and COLUMNS[column.name].holds == "text"):
                if column.name in ("species", "pathway", "resource", "product"):
                    signs.append((links, column, Entry(cell, place)))
                continue
            link = links[column.link]
            link[column.name] = _entry(table, row, column, place, numbers)
            if column.variable:
                link["variable"] = column.variable
        if of_units:
            _take_lone_unit(table, row, of_units, links[1])
        rows.append(links)
    if signs:
        _keep_needed_signs(signs, [link for links in rows for link in links.values()], gaps)
    return map(_with_owners, rows)


def read_entry(cell: Cell, column: str, place: CellPlace, numbers: Numbers, unit: str) -> Entry:
    """Read a cell by what its column holds. The `unit` is one that stands elsewhere."""
    holds = COLUMNS[column].holds
    try:
        if holds == "number" and isinstance(cell, str):
            number, own = numbers.with_unit(cell)
            return Entry(number, place, own or unit, bool(own))
        if column == "constants" and isinstance(cell, str) and "=" in cell and cell[0] != "{":
            return Entry(_typed_constants(cell, numbers), place)
        return Entry(_value(cell, holds), place, unit)
    except InputError as error:
        raise InputError(f"{place}: {column}: {error}") from None


def _entry(
    table: WebTable, row: Row, column: _TableColumn, place: CellPlace, numbers: Numbers
) -> Entry:
    may_be_formula = column.name in FORMULA_COLUMNS
    if may_be_formula and (formula := _formula(table, row, column.name, place, numbers)):
        return Entry(formula, place)
    return read_entry(row.cells[place.column], column.name, place, numbers, _unit(row, column))


def _formula(table: WebTable, row: Row, column: str, place: CellPlace, numbers: Numbers) -> str:
    """The formula in a cell, if it holds one: a rate, a quantity, or an amount of a reaction."""
    cell = row.cells[place.column]
    if not isinstance(cell, str):
        return ""
    try:
        if column != "amount":
            return read_formula(_value(cell, "text"), numbers, table.is_saved)
        reaction = row.at(table.names.index("reaction")) if "reaction" in table.names else ""
        if reaction and (table.is_saved or reaction not in GAP_SIGNS):
            return read_amount(unescape(cell), numbers, table.is_saved)
    except InputError as error:
        raise InputError(f"{place}: {column}: {error}") from None
    return ""


def _units_beside_amounts(columns: dict[int, _TableColumn]) -> dict[int, int]:
    """Each column of amounts, or the one that ends a written table, with its column of units."""
    return {
        index: column.unit_column
        for index, column in columns.items()
        if column.unit_column is not None and column.name in (*AMOUNTS, "dilution")
    }


def _take_lone_unit(table: WebTable, row: Row, of_units: dict[int, int], entries: Entries) -> None:
    """A unit with no number beside it is that of the one species or resource of its row."""
    if ("species" in entries) == ("resource" in entries) or "reaction" in entries:
        return
    for of_number, of_unit in of_units.items():
        unit = bare(str(row.at(of_unit)))
        if row.at(of_number) in _EMPTY and unit not in _EMPTY and not is_of_time(unit):
            entries.setdefault("own_unit", Entry(unit, CellPlace(row.number, of_unit, table.sheet)))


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


def _keep_needed_signs(signs: list[_Sign], all_links: list[Entries], gaps: Gaps) -> None:
    """Enter a sign such as NA as a name where one is needed, given the table's other names."""
    names_a_resource = any("resource" in link for link in all_links)
    with_pathways = {
        link["species"].value for link in all_links if link.keys() >= {"species", "pathway"}
    }
    for links, column, sign in signs:
        link = links.get(column.link, {})
        is_needed = _needs_a_name(column.name, link, names_a_resource, with_pathways)
        if is_needed and gaps.needed_name(sign.value, sign.place):
            link[column.name] = sign


def _needs_a_name(
    column: str, link: Entries, names_a_resource: bool, with_pathways: set[str]
) -> bool:
    """Whether a link has a value that would be nobody's without a name in this column."""
    role = ROLE_WORDS.get(link["role"].value) if "role" in link else None
    has_uptake = not link.keys().isdisjoint(("K", "yield", "per_biomass"))
    is_link = has_uptake or (role is not None and "into" not in link)
    if column == "species":
        return is_link or "mu_max" in link or "decay" in link
    if column == "product":
        return any(link[amount].value != 0 for amount in PRODUCT_AMOUNTS if amount in link)
    if column == "pathway":
        is_growth = has_uptake or "mu_max" in link or role in _IN_A_PATHWAY
        return is_growth and "species" in link and link["species"].value in with_pathways
    if is_link:
        # A table that names and feeds no resource means the only one of the medium.
        return names_a_resource or "feed" in link
    return "loss" in link or ("feed" in link and "species" not in link)


def _with_owners(links: _Links) -> list[Entries]:
    """A row's links, each with the owners that the first names, and without a matrix's zeros."""
    first = links.pop(1, {})
    if not links:
        return [first]
    owners = {key: first[key] for key in ("species", "pathway", "reaction") if key in first}
    kept = (link for link in links.values() if "variable" not in link or link["amount"].value != 0)
    return [first, *(owners | link for link in kept)]


def _unit(row: Row, column: _TableColumn) -> str:
    if column.unit_column is None:
        return column.unit
    beside = bare(str(row.at(column.unit_column)))
    return column.unit if not beside or beside in GAP_SIGNS else beside


def _columns(table: WebTable, variables: Container[Cell]) -> dict[int, _TableColumn]:
    """Each column that is in use, by its index. None is dropped in silence, except notes."""
    header = table.header
    first_row = {
        i: row.number
        for row in reversed(table.body)
        for i, cell in enumerate(row.cells)
        if cell != ""
    }
    numeric_headings = [index for index, cell in header.filled() if is_numeric(cell)]
    columns: dict[int, _TableColumn] = {}
    of_units: list[CellPlace] = []
    first: dict[tuple[str, int], int] = {}
    for index in sorted({*first_row, *numeric_headings}):
        text = str(header.at(index))
        place = CellPlace(header.number, index, table.sheet)
        if index == 0 and starts_with_row_numbers(text, table.body, _ABOVE_ROW_NUMBERS):
            continue
        if not text and _holds_units(table.body, index):
            of_units.append(place)
            continue
        if not text:
            raise InputError(
                f"{place._replace(row=first_row[index])}: its column has no heading. "
                "If a name or a number in this row holds the delimiter, put it in double quotes."
            )
        column = _column(table, text, place, columns, variables)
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


def _column(
    table: WebTable,
    text: str,
    place: CellPlace,
    before: dict[int, _TableColumn],
    variables: Container[Cell],
) -> _TableColumn:
    """The column that a heading means, after the columns `before` it."""
    name, link = table.names[place.column], 1
    words, unit = without_unit(text[:LONGEST_HEADING])
    if table.is_matrix and name in ("notes", "unit") and text not in variables:
        return _TableColumn("notes")
    if table.is_matrix and name not in _OF_A_MATRIX:
        # Each is a link of its own, and the link 1 is the reaction's.
        return _TableColumn("amount", link=place.column + 2, variable=Entry(unescape(text), place))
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
        name = next((key for key, sign in _IN_A_UNIT.items() if sign.search(unit)), name)
    return _TableColumn(name, unit, link)


def _give_units(table: WebTable, place: CellPlace, columns: dict[int, _TableColumn]) -> None:
    """A column of units belongs to the numbers on its left, or else to those on its right.

    Where there are none, it holds the units of the species or resources themselves.
    """
    for row in table.body:
        if is_numeric(row.at(place.column)):
            raise InputError(f"{place._replace(row=row.number)}: must be a unit, not a number.")
    for index in (place.column - 1, place.column + 1):
        if (beside := columns.get(index)) and COLUMNS[beside.name].holds == "number":
            columns[index] = beside._replace(unit_column=place.column)
            return
    names = [column.name for column in columns.values()]
    is_list = ("species" in names) != ("resource" in names)
    if not is_list or any(COLUMNS[name].holds == "number" for name in names):
        raise InputError(
            f"{place}: put each column of units beside its numbers. For the unit of a species or "
            'resource itself, head it "own_unit".'
        )
    columns[place.column] = _TableColumn("own_unit")


def _units_row(row: Row, header: Row, columns: dict[int, _TableColumn]) -> dict[int, str]:
    """The units by column, if the row holds nothing else but headings merged down over it."""
    units = {
        index: cell
        for index, cell in row.filled()
        if index in columns and cell not in GAP_SIGNS and cell != header.cells[index]
    }
    are_units = all(
        not isinstance(cell, Unreadable)
        and COLUMNS[columns[index].name].holds == "number"
        and _UNIT.match(bare(str(cell)))
        for index, cell in units.items()
    )
    is_sure = len(units) > 1 or any(is_unit(str(cell)) for cell in units.values())
    return {i: bare(str(cell)) for i, cell in units.items()} if are_units and is_sure else {}


def _holds_units(body: list[Row], index: int) -> bool:
    cells = {str(row.at(index)) for row in body}
    return all(map(is_unit, cells - GAP_SIGNS - {""}))


def _check_lengths(header: Row, body: list[Row]) -> None:
    """A decimal comma without quotes shifts the rest of its row into the wrong columns."""
    too_long = [row for row in body if len(row.cells) > len(header.cells)]
    if len(too_long) == len(body):  # Then it is the header that is short.
        return
    for row in too_long:
        for index, (whole, fraction) in enumerate(pairwise(map(str, row.cells))):
            if whole.isdigit() and fraction.isdigit():
                raise InputError(
                    f"{CellPlace(row.number, index)}: the row has more cells than the header. "
                    f"If {whole},{fraction} is one number, write {whole}.{fraction}."
                )
