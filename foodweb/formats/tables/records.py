"""Tables with a heading over each column and a record in each row, such as measurements."""

import logging
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from foodweb.formats.disk import FilePath, blaming, read_bytes
from foodweb.formats.tables.cells import (
    FAILED_NUMBERS,
    GAP_SIGNS,
    CellPlace,
    Gaps,
    Numbers,
    Row,
    Unreadable,
    is_numeric,
)
from foodweb.formats.tables.rows import (
    find_header,
    frame_rows,
    read_rows,
    rows_below,
    starts_with_row_numbers,
)
from foodweb.formats.tables.units import bare, is_unit
from foodweb.support.errors import InputError
from foodweb.support.text import printable, quote

EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx")
_NO_VALUE = GAP_SIGNS | FAILED_NUMBERS | {""}
_log = logging.getLogger("foodweb")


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
    #: The numbers of the rows that hold values, and are comments.
    commented_out: list[int] = field(default_factory=list)

    def fault(self, cause: str, row: Row | None = None, column: int = 0) -> InputError:
        """An error about one cell, or about the whole table."""
        parts = [self.file] if self.file else []
        if row is not None:
            parts += [self.place(row, column), printable(self.headings[column])]
        elif self.sheet:
            parts.append(f"sheet {quote(self.sheet)}")
        return InputError(": ".join([*parts, cause]))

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

    def unnamed_labels(self) -> list[str]:
        """What labels the rows and is in no filled column: row numbers, or a frame's index."""
        if starts_with_row_numbers(self.headings[0], self.rows):
            return [str(row.cells[0]) for row in self.rows]
        if not self.labels or isinstance(self.labels[0], tuple):
            return []
        labels = [str(label) for label in self.labels]
        for index in range(len(self.headings)):
            if all(str(row.cells[index]) == labels[row.number] for row in self.rows):
                return []
        return labels

    def filled_columns(self) -> list[int]:
        """The columns that hold any value, but for row numbers without a heading."""
        first = 1 if starts_with_row_numbers(self.headings[0], self.rows) else 0
        columns = range(first, len(self.headings))
        return [i for i in columns if any(row.cells[i] != "" for row in self.rows)]


def read_records(
    source: Any,
    is_known: Callable[[str], bool],
    heads_names: Callable[[str], bool] = lambda heading: False,
) -> list[Records]:
    """The table of a frame, of a mapping of columns or of a file; of a workbook, each sheet's.

    The headings that `is_known` accepts show where a file's header is. A column holds numbers,
    unless `heads_names` accepts its heading.
    """
    if isinstance(source, str | os.PathLike):
        tables = _of_file(source, is_known, heads_names)
    else:
        headings, rows, labels = frame_rows(source)
        tables = [Records(headings, [""] * len(headings), rows, _numbers(rows), labels=labels)]
    for table in tables:
        _empty_the_gaps(table, heads_names)
    return tables


def _of_file(
    path: FilePath, is_known: Callable[[str], bool], heads_names: Callable[[str], bool]
) -> list[Records]:
    def score(row: Row) -> int:
        return sum(isinstance(cell, str) and is_known(cell) for _, cell in row.filled())

    file, extension = printable(os.fspath(path)), Path(path).suffix.lower()
    with blaming(path):
        if extension not in EXTENSIONS:
            raise InputError(f"a table's name must end in {', '.join(EXTENSIONS)}.")
        sheets, delimiter = read_rows(read_bytes(path), extension, score)
        sheets = {name: rows for name, rows in sheets.items() if not all(map(Row.is_comment, rows))}
        if not sheets:
            raise InputError("the file is empty.")
    headers = {name: find_header(rows, score) for name, rows in sheets.items()}
    # Where no sheet has a known heading, the caller has more to say about those that they have.
    used = [name for name, rows in sheets.items() if score(rows[headers[name]])] or list(sheets)
    for name in sheets:
        if name not in used:
            _log.warning(
                "%s: the sheet %s has no known heading, and is not read.", file, quote(name)
            )
    return [
        _of_sheet(
            sheets[name], headers[name], delimiter, file, name if len(used) > 1 else "", heads_names
        )
        for name in used
    ]


def _of_sheet(
    rows: list[Row],
    header: int,
    delimiter: str,
    file: str,
    sheet: str,
    heads_names: Callable[[str], bool],
) -> Records:
    for row in rows[:header]:
        if any(map(is_numeric, row.cells)) and not row.is_comment():
            _log.warning("%s: row %d stands above the headings, and is not read.", file, row.number)
    body = rows_below(rows, header)
    marked = [row for row in rows[header + 1 :] if _is_marked_record(row, rows[header])]
    if marked and heads_names(str(rows[header].cells[0])):
        # "#A" is a name, unless other rows are named "A": then it is one of those, struck out.
        names = {str(row.cells[0]) for row in body}
        body += [row for row in marked if str(row.cells[0]).lstrip("# ") not in names]
        body.sort(key=lambda row: row.number)
    commented_out = sorted({row.number for row in marked} - {row.number for row in body})
    width = max(len(row.cells) for row in (rows[header], *body))
    for row in (rows[header], *body):
        row.cells.extend([""] * (width - len(row.cells)))
    units = [""] * width
    if body and _is_row_of_units(body[0]):
        units = [bare(str(cell)) for cell in body.pop(0).cells]
    headings = [str(cell) for cell in rows[header].cells]
    return Records(
        headings, units, body, _numbers(body, delimiter), file, sheet, commented_out=commented_out
    )


def _is_marked_record(row: Row, header: Row) -> bool:
    """Whether a row that starts with a "#" has the shape of a record, and not of a remark."""
    if not row.is_comment():
        return False
    numbers = sum(map(is_numeric, row.cells[1:]))
    return numbers > 1 or (numbers == 1 and len(row.cells) == len(header.cells))


def _is_row_of_units(row: Row) -> bool:
    """Any column may hold words here, so, unlike in a web's table, one unit must be a known one."""
    texts = [str(cell) for _, cell in row.filled()]
    has_number = any(is_numeric(text) and not is_unit(text) for text in texts)
    return any(map(is_unit, texts)) and not has_number


def _numbers(rows: list[Row], delimiter: str = "") -> Numbers:
    texts = {cell.lstrip("<>≤≥= ") for row in rows for cell in row.cells if isinstance(cell, str)}
    return Numbers(texts, delimiter)


def _empty_the_gaps(table: Records, heads_names: Callable[[str], bool]) -> None:
    """Empty each cell that has no value. A column with any name in it needs one in every row."""
    of_names = (index for index, heading in enumerate(table.headings) if heads_names(heading))
    named = {i for i in of_names if any(row.cells[i] not in _NO_VALUE for row in table.rows)}
    gaps = Gaps(cell for row in table.rows for i, cell in enumerate(row.cells) if i not in named)
    for row in table.rows:
        for index, cell in enumerate(row.cells):
            if index in named and cell in GAP_SIGNS:
                row.cells[index] = gaps.needed_name(str(cell), table.place(row, index))
            elif cell in _NO_VALUE:
                row.cells[index] = ""
