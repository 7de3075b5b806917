"""Cut a sheet into its tables, and the loose rows that stand above, between and beside them."""

import logging
from dataclasses import dataclass, field
from itertools import pairwise

from foodweb.formats.tables.cells import ROWS_ABOVE_HEADER, Cell, Row, is_numeric, is_remark
from foodweb.formats.tables.layout import (
    COLUMNS,
    ROLES,
    SUBJECTS,
    folded,
    heading,
    is_written_header,
    without_unit,
)
from foodweb.formats.tables.units import is_unit
from foodweb.support.text import listing, quote

# Headings whose meaning depends on the table that they stand in.
_RATE = {"rate", "processrate", "reactionrate"}
_CONCENTRATION = {"concentration", "conc"}
_MEDIUM = ("medium", "media", "feed", "inflow", "influent", "reservoir")
_LIST_HEADS = {"parameter", "parameters", "setting", "settings", "condition", "name"}
# Shorter words for a column, such as K and D, are also names: of potassium, or of a strain.
_SHORTEST_SURE_LABEL = 5
_MOST_SIDE_BY_SIDE = 20
_log = logging.getLogger("foodweb")


@dataclass
class Table:
    """A header, the column that each of its cells names, and the rows below it.

    In a table that `is_saved`, which is laid out as `save` writes it, any text may be a name.
    """

    sheet: str
    header: Row
    names: list[str | None]
    is_saved: bool
    body: list[Row] = field(default_factory=list)


@dataclass
class Sheet:
    """A sheet of a workbook, or a text file. Places name it only if there are several."""

    name: str
    tables: list[Table] = field(default_factory=list)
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
    table: Table | None = None
    for index, row in enumerate(rows[start:], start):
        above = rows[index - 1] if index else row
        is_apart = row.number > above.number + 1
        if table and row.cells == table.header.cells:
            continue
        if table and ((table.is_saved and not is_apart) or _is_commented_out(row)):
            table.body.append(row)
            continue
        below = rows[min(index + 1, len(rows) - 1)]
        if index == start or (_is_header(row, below) and not _is_commented_out(row)):
            title = " ".join(map(str, [sheet.name, *above.cells, *row.cells]))
            table = Table(sheet.name, row, _names(row, title), _is_saved(row, below))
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
    is_medium = "species" not in names and tells_of_medium(title)
    for index, _ in header.filled() if is_medium or "reaction" in names else ():
        if "reaction" in names and _word(header.cells[index]) in _RATE:
            names[index] = "formula"
        elif is_medium and _word(header.cells[index]) in _CONCENTRATION:
            names[index] = "feed"
    return names


def tells_of_medium(title: str) -> bool:
    """Whether the amounts under a title are those of the inflow."""
    words = title.casefold()
    return any(word in words for word in _MEDIUM) and "initial" not in words


def _word(cell: Cell) -> str:
    return folded(without_unit(str(cell)[:200])[0])


def _first_header(rows: list[Row]) -> int:
    """Its index, or the number of rows. Some programs write their header after a "#"."""
    top = rows[:ROWS_ABOVE_HEADER]
    found = [
        index
        for index, (row, below) in enumerate(zip(top, [*rows[1:], *top], strict=False))
        if {"species", "resource"} <= {*_names(row)} or _is_header(row, below)
    ]
    plain = [index for index in found if not _is_commented_out(rows[index])]
    return (plain or found[-1:] or [len(rows)])[0]


def _is_commented_out(row: Row) -> bool:
    """A "#" alone may also head a running number."""
    return row.is_comment() and not (row.cells[0] == "#" and _is_header(row, row))


def _is_header(row: Row, below: Row) -> bool:
    """Whether it heads a table about something, or the dilution rate and the like."""
    if any(map(is_numeric, row.cells)):
        return False
    names = _names(row, "medium")
    known = {*names} - {None, "notes", "unit"}
    if known & SUBJECTS:
        return len(known) > 1
    under = below.cells[names.index("dilution") :] if "dilution" in known else []
    return bool(under) and is_numeric(under[0]) and len(below.filled()) <= len(row.filled())


def _is_saved(header: Row, first: Row) -> bool:
    """`save` gives the first row to the web's own values."""
    named = {header.cells[index] for index, _ in first.filled() if index < len(header.cells)}
    return is_written_header(header.cells) and "dilution" in named and not named & SUBJECTS


def _is_setting(row: Row, table: Table) -> bool:
    """Whether a row below a header is a label and its number, such as "Dilution rate" and 0.2."""
    (at, label), *rest = row.filled()
    if not isinstance(label, str) or len(rest) > 3 or (rest and not is_numeric(rest[0][1])):
        return False
    name = heading(label if rest else label.replace("=", ":").partition(":")[0])[0]
    is_known = name is not None and bool(COLUMNS[name].owners)
    if not rest:
        return is_known and (":" in label or "=" in label)
    above_label, above_number = (_column(table, index) for index in (at, rest[0][0]))
    if not is_known:  # A number in place of a name, and nothing that a link would need.
        return above_number in (*SUBJECTS, "role") and all(is_unit(str(c)) for _, c in rest[1:])
    if above_label in ("constant", "quantity", "reaction"):
        return _word(label) == "dilutionrate"
    if above_label in SUBJECTS and above_number and COLUMNS[above_number].holds != "text":
        return len(_word(label)) >= _SHORTEST_SURE_LABEL and COLUMNS[above_number].holds != "json"
    return not any(is_numeric(cell) for _, cell in rest[1:])


def _column(table: Table, index: int) -> str | None:
    return table.names[index] if index < len(table.names) else None


def heads_a_list(row: Row) -> bool:
    """Whether it is "Parameter" and "Value", below which each row is a setting."""
    (_, first), *rest = row.filled()
    return any(str(cell).casefold() == "value" for _, cell in rest) and _word(first) in _LIST_HEADS


def _is_title(row: Row, below: Row, table: Table) -> bool:
    return len(row.filled()) == 1 and (
        _is_header(below, below) or heads_a_list(below) or _is_setting(below, table)
    )


def _drop_comments(table: Table) -> None:
    first = table.header.filled()[0][0]
    comments = {
        row.number: row
        for row in table.body
        if row.is_comment() or (0 < first < len(row.cells) and is_remark(row.cells[first]))
    }
    if comments and table.is_saved:
        for number in _saved_names(table, comments):
            del comments[number]
    table.body = [row for row in table.body if row.number not in comments]


def _saved_names(table: Table, comments: dict[int, Row]) -> list[int]:
    """Version 0.1 saved a name that starts with "#" as it is. These rows may be such."""
    plain = {cell for row in table.body if row.number not in comments for cell in row.cells}
    linked = {cell for row in table.body for cell in row.cells[1:]}

    def is_named(row: Row) -> bool:
        name = str(row.cells[0])
        if name in linked:
            return True
        is_link = _column(table, 1) == "role" and row.cells[1:2] in [[role] for role in ROLES]
        return is_link and name.lstrip("# ") not in plain

    names = {row.cells[0] for row in comments.values() if is_named(row)}
    if doubts := sorted(quote(str(name)) for name in names - linked):
        _log.warning(
            'In a table that `save` wrote, a name may start with "#", so these are species: %s. '
            "To leave one out, delete its rows.",
            listing(doubts),
        )
    return [number for number, row in comments.items() if row.cells[0] in names]


def _side_by_side(rows: list[Row]) -> list[list[Row]]:
    """Split at each empty column that stands between two tables, or a table and settings."""
    top = rows[:ROWS_ABOVE_HEADER]
    used = sorted({index for row in top for index, _ in row.filled()})
    gaps = [index - 1 for before, index in pairwise(used) if index > before + 1]
    blocks: list[list[Row]] = []
    for gap in reversed(gaps[:_MOST_SIDE_BY_SIDE]):
        is_empty = all(row.cells[gap : gap + 1] in ([], [""]) for row in rows)
        if is_empty and _are_apart(*_split(rows[:ROWS_ABOVE_HEADER], gap)):
            rows, right = _split(rows, gap)
            blocks.insert(0, right)
    return [rows, *blocks]


def _are_apart(left: list[Row], right: list[Row]) -> bool:
    """A header that repeats none of the subjects on its left just goes on after a spacer."""
    headers = [
        [{*_names(row)} & SUBJECTS for row in side if _is_header(row, row)]
        for side in (left, right)
    ]
    if all(headers):
        return any(one & other for one in headers[0] for other in headers[1])
    return any(headers) and any(map(_starts_a_setting, right if headers[0] else left))


def _starts_a_setting(row: Row) -> bool:
    (_, label), *rest = row.filled()
    name = heading(str(label))[0]
    return bool(name and COLUMNS[name].owners and rest and is_numeric(rest[0][1]))


def _split(rows: list[Row], gap: int) -> tuple[list[Row], list[Row]]:
    """The rows on either side of a column. Each cell keeps its place."""
    blank: list[Cell] = [""] * gap
    left = [Row(number, cells[:gap]) for number, cells in rows]
    right = [Row(number, blank + cells[gap:]) for number, cells in rows]
    return [row for row in left if row.filled()], [row for row in right if row.filled()]
