"""The web as comma-separated text."""

import csv
import io
import re

from foodweb.formats.disk import decode
from foodweb.formats.tables.cells import Cell, delimited_rows
from foodweb.formats.tables.reader import from_sheets
from foodweb.formats.tables.sheet import header_score
from foodweb.formats.tables.writer import to_rows
from foodweb.web.schema.food_web import FoodWeb

# A spreadsheet would run such text as a formula, unless an apostrophe stands before it.
_FORMULA = re.compile(r"'*[=+\-@]")


def read(data: bytes) -> FoodWeb:
    """Read a table, whatever its delimiter."""
    rows, delimiter = delimited_rows(decode(data), header_score)
    for row in rows:
        row.cells[:] = [cell and unguarded(cell) for cell in row.cells]
    return from_sheets({"": rows}, delimiter)


def write(web: FoodWeb, delimiter: str = ",") -> bytes:
    """Write a table."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator="\n")
    writer.writerows([cell_text(cell) for cell in row] for row in to_rows(web))
    return encoded(buffer.getvalue())


def encoded(text: str) -> bytes:
    """Excel reads letters beyond ASCII only after a byte-order mark."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def cell_text(cell: str | float | None) -> str:
    """A cell as it is written, so that no spreadsheet takes it for a formula."""
    if isinstance(cell, str):
        return f"'{cell}" if _FORMULA.match(cell) else cell
    return "" if cell is None else repr(cell).removesuffix(".0")


def unguarded(cell: Cell) -> Cell:
    """A cell as it was before `cell_text` wrote it."""
    guarded = isinstance(cell, str) and cell[0] == "'" and _FORMULA.match(cell)
    return str(cell)[1:] if guarded else cell
