"""Tables with a heading over each column and a record in each row: from a file, or from pandas."""

import logging
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from foodweb.formats.disk import blaming, decode, read_bytes
from foodweb.formats.tables.cells import (
    ROWS_ABOVE_HEADER,
    Cell,
    CellPlace,
    Numbers,
    Row,
    Unreadable,
    delimited_rows,
    is_numeric,
    trimmed,
)
from foodweb.formats.tables.csv_file import unguarded
from foodweb.formats.tables.layout import NO_VALUE, folded
from foodweb.formats.tables.units import is_unit
from foodweb.support.errors import InputError
from foodweb.support.text import printable, quote
from foodweb.web.arguments import is_number

EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx")
_NO_NUMBER = NO_VALUE | {"", "nan", "NaN", "#N/A"}
#: The headings that pandas and R give to row numbers.
_COUNTERS = ("", "unnamed0")


@dataclass(frozen=True)
class Records:
    """One table. Each row is as long as `headings`, and a cell with no value is the empty text."""

    headings: list[str]
    #: From a row of units below the headings, if there is one.
    units: list[str]
    rows: list[Row]
    numbers: Numbers
    #: The file's name, which is empty for a frame; and the sheet's, if there are several.
    file: str = ""
    sheet: str = ""
    #: A frame's index.
    labels: list[Any] | None = None

    def fault(self, cause: str, row: Row | None = None, column: int = 0) -> InputError:
        """An error about one cell, or about the whole table."""
        where = f"sheet {quote(self.sheet)}" if self.sheet else ""
        if row is not None:
            where = f"{self.place(row, column)}: {printable(self.headings[column])}"
        return InputError(": ".join(filter(None, [self.file, where, cause])))

    def place(self, row: Row, column: int) -> str:
        """A cell, as the user would look for it."""
        if self.labels is None:
            return str(CellPlace(row.number, column, self.sheet))
        return f"row {printable(str(self.labels[row.number]))} of the frame"

    def number(self, row: Row, column: int, text: str | None = None) -> float:
        """The finite number in a cell, or in the `text` that is a part of it."""
        cell = row.cells[column] if text is None else text
        try:
            if isinstance(cell, Unreadable):
                raise InputError(cell.cause)
            value = self.numbers.read(cell) if isinstance(cell, str) else float(cell)
            if not math.isfinite(value):
                raise InputError("must be a finite number.")
        except (InputError, OverflowError) as error:
            raise self.fault(str(error), row, column) from None
        return value

    def filled_columns(self) -> list[int]:
        """Those that hold any value, but for row numbers without a heading."""
        found = [i for i in range(len(self.headings)) if any(r.cells[i] != "" for r in self.rows)]
        counts = folded(self.headings[0]) in _COUNTERS and all(
            str(row.cells[0]).isdecimal() for row in self.rows
        )
        return found[1:] if counts else found


def read_records(source: Any, is_known: Callable[[str], bool]) -> list[Records]:
    """The table of a frame, of a mapping of columns or of a file; of a workbook, each sheet's.

    In a file, the header is the first row with the most headings that are known.
    """
    if not isinstance(source, str | os.PathLike):
        return [_of_frame(source)]

    def score(row: Row) -> int:
        return sum(isinstance(cell, str) and is_known(cell) for _, cell in row.filled())

    name, delimiter = printable(os.fspath(source)), ""
    with blaming(source):
        if (extension := Path(source).suffix.lower()) not in EXTENSIONS:
            raise InputError(f"a table's name must end in {', '.join(EXTENSIONS)}.")
        if extension == ".xlsx":
            from foodweb.formats.tables.xlsx_file import sheets

            found = sheets(read_bytes(source))
        else:
            # Where no heading is known, the delimiter is the one that gives the most columns.
            rows, delimiter = delimited_rows(
                decode(read_bytes(source)), lambda row: 1000 * score(row) + len(row.cells)
            )
            found = {"": [Row(n, [cell and unguarded(cell) for cell in row]) for n, row in rows]}
        found = {k: [row for row in rows if not row.is_comment()] for k, rows in found.items()}
        if not (found := {sheet: rows for sheet, rows in found.items() if rows}):
            raise InputError("the file is empty.")
    known = {k: rows for k, rows in found.items() if any(map(score, rows[:ROWS_ABOVE_HEADER]))}
    for sheet in (sheet for sheet in found if known and sheet not in known):
        _warn(f"{name}: the sheet {quote(sheet)} has no known heading, and is not read.")
    found = known or found
    return [
        _of_rows(rows, score, delimiter, name, sheet if len(found) > 1 else "")
        for sheet, rows in found.items()
    ]


def _of_rows(
    rows: list[Row], score: Callable[[Row], int], delimiter: str, file: str, sheet: str
) -> Records:
    header = max(rows[:ROWS_ABOVE_HEADER], key=score)
    above, body = rows[: rows.index(header)], rows[rows.index(header) + 1 :]
    for row in (row for row in above if any(map(is_numeric, row.cells))):
        _warn(f"{file}: row {row.number} stands above the headings, and is not read.")
    width = max(len(row.cells) for row in (header, *body))

    def padded(row: Row) -> list[Cell]:
        return row.cells + [""] * (width - len(row.cells))

    units = [""] * width
    if body and _holds_units(body[0]):
        units = [str(cell).strip("()[]") for cell in padded(body.pop(0))]
    # Where tables were pasted below each other, the header comes again.
    body = [_record(row.number, padded(row)) for row in body if row.cells != header.cells]
    headings = [str(cell) for cell in padded(header)]
    return Records(headings, units, body, _numbers(body, delimiter), file, sheet)


def _holds_units(row: Row) -> bool:
    texts = [str(cell) for _, cell in row.filled()]
    return any(map(is_unit, texts)) and not any(is_numeric(t) and not is_unit(t) for t in texts)


def _of_frame(source: Any) -> Records:
    import pandas as pd

    if not isinstance(source, pd.DataFrame | Mapping):
        raise InputError(
            f"a file's path or a pandas frame is needed, not a {type(source).__name__}."
        )
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"the columns make no table: {printable(str(error))}.") from None
    labels = list(frame.index)
    if named := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(named)
    if not len(frame.columns):
        raise InputError("the frame has no columns.")
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [_record(number, list(map(_cell, row))) for number, row in enumerate(cells)]
    headings = [trimmed(str(heading)) for heading in frame.columns]
    return Records(headings, [""] * len(headings), rows, _numbers(rows, ""), labels=labels)


def _cell(value: Any) -> Cell:
    if not is_number(value):
        return trimmed(str(value))
    return value if isinstance(value, int) else float(value)


def _record(number: int, cells: list[Cell]) -> Row:
    return Row(number, ["" if cell in _NO_NUMBER else cell for cell in cells])


def _numbers(rows: list[Row], delimiter: str) -> Numbers:
    texts = {cell.lstrip("<>≤≥= ") for row in rows for cell in row.cells if isinstance(cell, str)}
    return Numbers(texts, delimiter)


def _warn(text: str) -> None:
    logging.getLogger("foodweb").warning("%s", text)
