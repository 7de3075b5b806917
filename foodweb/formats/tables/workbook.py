"""Read and write the rows of an Excel workbook, within bounds on its size."""

import io
import logging
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter, range_boundaries

from foodweb.formats.tables.cells import Cell, Row, Unreadable, is_numeric, trimmed
from foodweb.formats.tables.safe_csv import Written
from foodweb.support.errors import InputError
from foodweb.support.text import listing, printable, quote

MAX_UNPACKED_BYTES = 128 * 2**20
MAX_CELLS = 10_000_000
# Excel's own limits.
_MOST_ROWS = 2**20
_LONGEST_TEXT = 32_767
_NO_RESULT = Unreadable("the formula has no stored result. Open the workbook and save it again.")
_CONTROL_CODE = re.compile("_x(00[01][0-9A-F])_")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
_TOO_LARGE = f"spans more than {MAX_CELLS:,} cells or {_MOST_ROWS:,} rows, which is the limit."
_log = logging.getLogger("foodweb")

_Sheets = dict[str, list[Row]]
# Left, top, right and bottom, counted from 1.
_Range = tuple[int, int, int, int]


def read_workbook(data: bytes) -> _Sheets:
    """The rows of each visible sheet. A merged cell's value stands on each row that it spans."""
    try:
        _check_size(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions that openpyxl drops.
            return _read_sheets(data)
    except (InputError, MemoryError):
        raise
    # A damaged workbook fails with whatever the zip, XML and openpyxl code happens to raise.
    except Exception as error:
        raise InputError(
            f"is not a readable .xlsx workbook ({printable(str(error))[:100]}). "
            "Save it as .xlsx, without a password, or as .csv."
        ) from None


def rows_as_workbook(table: list[list[Written]]) -> bytes:
    """A workbook of one sheet, whose first row is the header, and in which no text is a formula."""
    header, *rows = table
    longest = max((len(cell) for row in rows for cell in row if isinstance(cell, str)), default=0)
    if len(rows) >= _MOST_ROWS or longest > _LONGEST_TEXT:
        raise InputError(
            f"a sheet holds {_MOST_ROWS:,} rows and {_LONGEST_TEXT:,} characters in a cell, "
            "and this web needs more. Use .csv or .json."
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("web")
    sheet.freeze_panes = "A2"
    for index, column in enumerate(zip(header, *rows[:200], strict=True), 1):
        widest = max(len(cell) if isinstance(cell, str) else 7 for cell in column)
        sheet.column_dimensions[get_column_letter(index)].width = min(widest, 40) + 3
    headings = [_written(sheet, name) for name in header]
    for cell in headings:
        cell.font = Font(bold=True)
    sheet.append(headings)
    for row in rows:
        sheet.append([None if value is None else _written(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    _check_size(buffer.getvalue())
    return buffer.getvalue()


def _written(sheet: Any, value: Written) -> Any:
    # openpyxl would round a number to 16 digits, and take text after "=" for a formula.
    cell = WriteOnlyCell(sheet, value if isinstance(value, str) else repr(value))
    cell.data_type = "s" if isinstance(value, str) else "n"
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "'")):
        cell.quotePrefix = True
    return cell


def _check_size(data: bytes) -> None:
    """zipfile unpacks no more of a part than its stated size, so their sum is a true bound."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MiB, "
                "which is the limit. Use .csv or .json."
            )


def _read_sheets(data: bytes) -> _Sheets:
    sheets: _Sheets = {}
    with _opened(data, results=False) as book:
        for name, number, cells in _visible_rows(book):
            values = [_NO_RESULT if cell.data_type == "f" else _value(cell) for cell in cells]
            if any(value != "" for value in values):
                sheets.setdefault(name, []).append(Row(number, values))
        merged = {name: _merged_ranges(book[name]) for name in sheets}
        hidden = [quote(sheet.title) for sheet in book.worksheets if sheet.sheet_state == "hidden"]
    if hidden:
        _log.warning("Hidden sheets are not read: %s.", listing(hidden))
    _fill_in_results(sheets, data)
    for name, rows in sheets.items():
        rows[:] = [row for row in rows if row.filled()]
        _spread(rows, merged[name])
    return {name: rows for name, rows in sheets.items() if rows}


def _fill_in_results(sheets: _Sheets, data: bytes) -> None:
    """Give each formula its stored result. openpyxl shows either, so this takes a second pass."""
    with_formulas = {
        (name, row.number): row
        for name, rows in sheets.items()
        for row in rows
        if _NO_RESULT in row.cells
    }
    if not with_formulas:
        return
    with _opened(data, results=True) as book:
        for name, number, cells in _visible_rows(book):
            if (name, number) not in with_formulas:
                continue
            for index, cell in enumerate(cells):
                # A missing result looks like an empty cell, but an empty result has a type.
                if cell.value is not None or cell.data_type == "str":
                    with_formulas[name, number].cells[index] = _value(cell)


def _opened(data: bytes, results: bool) -> closing[Any]:
    options = {"read_only": True, "data_only": results, "keep_links": False}
    return closing(openpyxl.load_workbook(io.BytesIO(data), **options))


def _visible_rows(book: Any) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    """Each row of each visible sheet, after the sheet's name and the row's number."""
    room = MAX_CELLS
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()
        for number, cells in enumerate(sheet.iter_rows(), 1):
            room -= len(cells)
            if room < 0 or number > _MOST_ROWS:
                raise InputError(_TOO_LARGE)
            if cells:
                yield sheet.title, number, cells


def _merged_ranges(sheet: Any) -> list[_Range]:
    """openpyxl lists them only if it loads a whole workbook, which has no bound on its memory."""
    with sheet._get_source() as source:
        return [range_boundaries(span.decode()) for span in _MERGED.findall(source.read())]


def _spread(rows: list[Row], merged: list[_Range]) -> None:
    """Give a merged cell's value to each row that it spans, and a number to each column too.

    Text across columns is a title, or a label that needed the room.
    """
    numbers = [row.number for row in rows]
    room = MAX_CELLS
    for left, top, right, bottom in merged:
        spanned = rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        if not spanned or spanned[0].number != top or len(spanned[0].cells) < left:
            continue
        value = spanned[0].cells[left - 1]
        end = right if is_numeric(value) else left
        room -= len(spanned) * end
        if room < 0:
            raise InputError(_TOO_LARGE)
        if value == "":
            continue
        for row in spanned:
            row.cells.extend([""] * (end - len(row.cells)))
            row.cells[left - 1 : end] = [value] * (end - left + 1)


def _value(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Unreadable(f"holds the error {printable(str(value))}.")
    if isinstance(value, str):
        text = _CONTROL_CODE.sub(lambda match: chr(int(match[1], 16)), value)
        return trimmed(text.replace("\r\n", "\n"))
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return value
    # Written with its days, even if there are none, a duration is no time of day.
    time = f"0 days {value}" if isinstance(value, timedelta) and not value.days else str(value)
    return Unreadable("holds a date or a time. Format the cell as text and type it again.", time)
