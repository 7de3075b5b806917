"""The web as an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from foodweb.errors import InputError
from foodweb.formats.tables.cells import Cell, Row, Unreadable, trimmed
from foodweb.formats.tables.header import find_header
from foodweb.formats.tables.layout import to_rows
from foodweb.formats.tables.reader import from_rows
from foodweb.text import listing, printable, quote
from foodweb.web.schema import FoodWeb

MAX_UNPACKED_BYTES = 128 * 2**20
MAX_CELLS = 10_000_000
# Excel's own limits.
_MOST_ROWS = 2**20
_LONGEST_TEXT = 32_767
_NO_RESULT = Unreadable("the formula has no stored result. Open the workbook and save it again.")
_CONTROL_CODE = re.compile("_x(00[01][0-9A-F])_")


def read(data: bytes) -> FoodWeb:
    """Read the one visible sheet that holds a web's table."""
    found = {name: rows for name, rows in sheets(data).items() if find_header(rows) is not None}
    if len(found) > 1:
        raise InputError(
            f"the sheets {listing([quote(name) for name in found])} each hold a web. "
            "Keep one, and hide or remove the others."
        )
    return from_rows(next(iter(found.values()), []))


def write(web: FoodWeb) -> bytes:
    """Write a workbook of one sheet, in which no text is a formula."""
    header, *rows = to_rows(web)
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


def sheets(data: bytes) -> dict[str, list[Row]]:
    """The rows of each visible sheet."""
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


def _written(sheet: Any, value: str | float | None) -> Any:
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


def _read_sheets(data: bytes) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    formulas: dict[tuple[str, int], list[Cell]] = {}
    for name, number, cells in _cells(data, results=False):
        values = [_NO_RESULT if cell.data_type == "f" else _value(cell) for cell in cells]
        if any(value != "" for value in values):
            found.setdefault(name, []).append(Row(number, values))
        if _NO_RESULT in values:
            formulas[name, number] = values
    # openpyxl shows either formulas or their results, and a missing result as an empty cell.
    for name, number, cells in _cells(data, results=True) if formulas else ():
        for index, cell in enumerate(cells) if (name, number) in formulas else ():
            if cell.value is not None or cell.data_type == "str":
                formulas[name, number][index] = _value(cell)
    return found


def _cells(data: bytes, results: bool) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    """Each row of each visible sheet, after the sheet's name and the row's number."""
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=results, keep_links=False
    )
    room = MAX_CELLS
    with closing(book):
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            sheet.reset_dimensions()
            for number, cells in enumerate(sheet.iter_rows(), 1):
                room -= len(cells)
                if room < 0 or number > _MOST_ROWS:
                    raise InputError(
                        f"spans more than {MAX_CELLS:,} cells or {_MOST_ROWS:,} rows, "
                        "which is the limit."
                    )
                if cells:
                    yield sheet.title, number, cells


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
    return Unreadable("holds a date or a time. Format the cell as text and type it again.")
