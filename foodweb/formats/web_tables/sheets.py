"""Cut a sheet into its tables, and the loose rows that stand above, between and beside them."""

import logging
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from foodweb.formats.tables.cells import Cell, Row, folded, is_numeric, is_remark
from foodweb.formats.tables.rows import TOP_ROWS, find_header
from foodweb.formats.tables.units import is_unit
from foodweb.formats.web_tables.layout import (
    COLUMNS,
    LONGEST_HEADING,
    ROLES,
    SUBJECTS,
    describes_something,
    heading,
    is_written_header,
    without_unit,
)
from foodweb.support.text import listing, quote

# Headings whose meaning depends on the table that they stand in.
_RATE = {"rate", "processrate", "reactionrate"}
_CONCENTRATION = {"concentration", "conc"}
_MEDIUM = ("medium", "media", "feed", "inflow", "influent", "reservoir")
_OF_CONSTANTS = {"parameter", "parametername", "param", "symbol", "coefficient", "constantname"}
_LIST_HEADS = _OF_CONSTANTS | {
    "parameters",
    "constants",
    "coefficients",
    "setting",
    "settings",
    "condition",
    "name",
    "variable",
}
_VALUE = {"value", "values"}
# Shorter words for a column, such as K and D, are also names: of potassium, or of a strain.
_SHORTEST_SURE_LABEL = 5
# A setting has its number, and perhaps a unit and a remark.
_MOST_CELLS_AFTER_LABEL = 3
_MOST_SIDE_BY_SIDE = 20
_log = logging.getLogger("foodweb")


@dataclass
class WebTable:
    """A header, the column that each of its cells names, and the rows below it.

    In a table that `is_saved`, which is laid out as `save` writes it, any text may be a name.
    """

    sheet: str
    header: Row
    names: list[str | None]
    is_saved: bool
    body: list[Row] = field(default_factory=list)

    @property
    def is_matrix(self) -> bool:
        """Whether it is a Petersen matrix, with a column for each species or resource."""
        has_names = any(name in self.names for name in ("species", "resource", "constant"))
        return "reaction" in self.names and not has_names

    @cached_property
    def number_texts(self) -> set[str]:
        """The text in columns that may hold numbers, which shows how those and gaps are written."""
        names = [] if self.is_matrix else self.names
        worded = {i for i, name in enumerate(names) if name and COLUMNS[name].holds != "number"}
        cells = {
            cell
            for row in self.body
            for i, cell in enumerate(row.cells)
            if cell and i not in worded
        }
        return {cell for cell in cells if isinstance(cell, str)}

    def variables(self) -> set[Cell]:
        """The cells in its columns of species, of resources and of products."""
        columns = [
            i for i, name in enumerate(self.names) if name in ("species", "resource", "product")
        ]
        return {row.at(index) for row in self.body for index in columns}

    def name_at(self, index: int) -> str | None:
        """The column of the layout that stands at an index, if any does."""
        return self.names[index] if index < len(self.names) else None


@dataclass
class Sheet:
    """A sheet of a workbook, or a text file. Places name it only if there are several."""

    name: str
    tables: list[WebTable] = field(default_factory=list)
    loose: list[Row] = field(default_factory=list)


def header_score(row: Row) -> int:
    """How many columns of the layout a row names."""
    return len({*_names(row)} - {None})


def cut(name: str, rows: list[Row]) -> Sheet:
    """Give each row that is no comment to a table, or leave it loose."""
    sheet = Sheet(name)
    for block in _side_by_side(rows):
        _cut_block(sheet, block)
    for table in sheet.tables:
        _drop_comments(table)
    sheet.loose = [row for row in sheet.loose if not row.is_comment()]
    return sheet


def _cut_block(sheet: Sheet, rows: list[Row]) -> None:
    start = _first_header(rows)
    sheet.loose += rows[:start]
    table: WebTable | None = None
    for index, row in enumerate(rows[start:], start):
        above = rows[max(index - 1, 0)]
        is_apart = row.number > above.number + 1
        if table and row.cells == table.header.cells:
            continue
        if table and ((table.is_saved and not is_apart) or _is_commented_out(row)):
            table.body.append(row)
            continue
        below = rows[min(index + 1, len(rows) - 1)]
        if index == start or (_is_header(row, below) and not _is_commented_out(row)):
            title = " ".join(map(str, [sheet.name, *above.cells, *row.cells]))
            table = WebTable(sheet.name, row, _names(row, title), _is_saved(row, below))
            sheet.tables.append(table)
        elif table is None or _is_setting(row, table):
            sheet.loose.append(row)
        elif heads_a_list(row) or (is_apart and _is_title(row, below, table)):
            sheet.loose.append(row)
            table = None
        else:
            table.body.append(row)


def _names(header: Row, title: str = "") -> list[str | None]:
    """The column that each cell names. A concentration is a feed if the title says so."""
    names = [heading(cell)[0] if isinstance(cell, str) else None for cell in header.cells]
    if "value" in names and "constant" not in names and "reaction" in names:
        for index, cell in header.filled():
            if _word(cell) in _OF_CONSTANTS:
                names[index] = "constant"
    is_medium = "species" not in names and tells_of_medium(title)
    has_reactions = "reaction" in names
    if is_medium or has_reactions:
        for index, cell in header.filled():
            if has_reactions and _word(cell) in _RATE:
                names[index] = "formula"
            elif is_medium and _word(cell) in _CONCENTRATION:
                names[index] = "feed"
    return names


def tells_of_medium(title: str) -> bool:
    """Whether the amounts under a title are those of the inflow."""
    words = title.casefold()
    return any(word in words for word in _MEDIUM) and "initial" not in words


def _word(cell: Cell) -> str:
    return folded(without_unit(str(cell)[:LONGEST_HEADING])[0])


def _first_header(rows: list[Row]) -> int:
    """The index of the first table's header, or the number of rows if there is no table."""
    top = rows[: TOP_ROWS + 1]
    headers = {
        row.number
        for row, below in pairwise([*top, *top[-1:]])
        if {"species", "resource"} <= {*_names(row)} or _is_header(row, below)
    }
    # A sheet may hold several tables, so all headers score alike, and the first is taken.
    index = find_header(rows, lambda row: row.number in headers)
    return index if rows and rows[index].number in headers else len(rows)


def _is_commented_out(row: Row) -> bool:
    """Whether a row is a comment, and not a header whose "#" stands above row numbers."""
    return row.is_comment() and not (row.cells[0] == "#" and _is_header(row, row))


def _is_header(row: Row, below: Row) -> bool:
    """Whether it heads a table about something, or the dilution rate and the like."""
    if any(map(is_numeric, row.cells)):
        return False
    names = _names(row, "medium")
    known = {*names} - {None, "notes", "unit"}
    if known in ({"species"}, {"resource"}):
        return "unit" in names and len(row.filled()) == len([*filter(None, names)])
    if known & SUBJECTS:
        return len(known) > 1
    if "dilution" not in known:
        return False
    has_rate = is_numeric(below.at(names.index("dilution")))
    return has_rate and len(below.filled()) <= len(row.filled())


def _is_saved(header: Row, first: Row) -> bool:
    """Whether `save` may have written a table. It gives the first row to the web's own values."""
    named = {header.cells[index] for index, _ in first.filled() if index < len(header.cells)}
    return is_written_header(header.cells) and "dilution" in named and not named & SUBJECTS


def _is_setting(row: Row, table: WebTable) -> bool:
    """Whether a row below a header is a label and its number, such as "Dilution rate" and 0.2."""
    (label_at, label), *rest = row.filled()
    if not isinstance(label, str) or len(rest) > _MOST_CELLS_AFTER_LABEL:
        return False
    if not rest:  # Both may stand in one cell, as in "D = 0.2".
        words, sign, _ = label.replace("=", ":").partition(":")
        return bool(sign) and describes_something(heading(words)[0])
    (number_at, number), *remarks = rest
    if not is_numeric(number):
        return False
    above_label, above_number = table.name_at(label_at), table.name_at(number_at)
    if not describes_something(heading(label)[0]):
        # A number in place of a name, and nothing that a link would need.
        are_units = all(is_unit(str(cell)) for _, cell in remarks)
        return above_number in (*SUBJECTS, "role") and are_units
    if above_label in ("constant", "quantity", "reaction"):
        return _word(label) == "dilutionrate"
    if above_label in SUBJECTS and above_number and COLUMNS[above_number].holds != "text":
        return len(_word(label)) >= _SHORTEST_SURE_LABEL and COLUMNS[above_number].holds != "json"
    return not any(is_numeric(cell) for _, cell in remarks)


def heads_a_list(row: Row) -> bool:
    """Whether it is "Parameter" and "Value", below which each row is a setting."""
    if "value" not in str(row.cells).casefold():  # Most rows are spared the rest.
        return False
    words = [_word(cell) for _, cell in row.filled()]
    return not _VALUE.isdisjoint(words[1:]) and not _LIST_HEADS.isdisjoint(words)


def value_column(header: Row) -> int:
    """The index of the values in a list with this header."""
    return next(index for index, cell in header.filled() if _word(cell) in _VALUE)


def _is_title(row: Row, below: Row, table: WebTable) -> bool:
    return len(row.filled()) == 1 and (
        _is_header(below, below) or heads_a_list(below) or _is_setting(below, table)
    )


def _drop_comments(table: WebTable) -> None:
    """Drop the rows that start with a "#", at the sheet's edge or in the table's first column."""
    first = table.header.filled()[0][0]
    comments = [row for row in table.body if row.is_comment() or is_remark(row.at(first))]
    if comments and table.is_saved:
        names = _saved_names(table, comments)
        comments = [row for row in comments if row.cells[0] not in names]
    dropped = {row.number for row in comments}
    table.body = [row for row in table.body if row.number not in dropped]


def _saved_names(table: WebTable, comments: list[Row]) -> set[Cell]:
    """The names that only look like the start of a comment: 0.1 saved a name's "#" as it is."""
    numbers = {row.number for row in comments}
    plain = {cell for row in table.body if row.number not in numbers for cell in row.cells}
    linked = {cell for row in table.body for cell in row.cells[1:]}

    def is_named(row: Row) -> bool:
        name = str(row.cells[0])
        if name in linked:
            return True
        is_link = table.name_at(1) == "role" and row.at(1) in ROLES
        return is_link and name.lstrip("# ") not in plain

    names = {row.cells[0] for row in comments if is_named(row)}
    if doubts := sorted(quote(str(name)) for name in names - linked):
        _log.warning(
            'In a table that `save` wrote, a name may start with "#", so these are species: %s. '
            "To leave one out, delete its rows.",
            listing(doubts),
        )
    return names


def _side_by_side(rows: list[Row]) -> list[list[Row]]:
    """Split at each empty column that stands between two tables, or a table and settings."""
    top = rows[:TOP_ROWS]
    used = sorted({index for row in top for index, _ in row.filled()})
    gaps = [index - 1 for before, index in pairwise(used) if index > before + 1]
    blocks: list[list[Row]] = []
    for gap in reversed(gaps[:_MOST_SIDE_BY_SIDE]):
        is_empty = all(row.at(gap) == "" for row in rows)
        if is_empty and _are_apart(*_split(rows[:TOP_ROWS], gap)):
            rows, right = _split(rows, gap)
            blocks.insert(0, right)
    return [rows, *blocks]


def _are_apart(left: list[Row], right: list[Row]) -> bool:
    """Whether the sides of an empty column are two things, and not one table with a spacer."""
    on_left, on_right = _subjects(left), _subjects(right)
    if on_left and on_right:
        return not on_left.isdisjoint(on_right)  # One header would not name a subject twice.
    return bool(on_left or on_right) and any(map(_starts_a_setting, right if on_left else left))


def _subjects(rows: list[Row]) -> frozenset[str]:
    """What the tables among these rows are about."""
    headers = (row for row in rows if _is_header(row, row))
    return SUBJECTS.intersection(name for row in headers for name in _names(row))


def _starts_a_setting(row: Row) -> bool:
    (_, label), *rest = row.filled()
    return describes_something(heading(str(label))[0]) and bool(rest) and is_numeric(rest[0][1])


def _split(rows: list[Row], gap: int) -> tuple[list[Row], list[Row]]:
    """The rows on either side of a column. Each cell keeps its place."""
    blank: list[Cell] = [""] * gap
    left = [Row(number, cells[:gap]) for number, cells in rows]
    right = [Row(number, blank + cells[gap:]) for number, cells in rows]
    return [row for row in left if row.filled()], [row for row in right if row.filled()]
