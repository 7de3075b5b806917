"""Rows of cells, from delimited text or a workbook, and numbers as people write them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from foodweb.formats.tables.units import split_unit
from foodweb.support.errors import InputError
from foodweb.support.text import quote

MAX_ROWS = 2_000_000
ROWS_ABOVE_HEADER = 100

_DELIMITERS = (",", ";", "\t", "|")
_LONGEST_CELL = 2**24
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN = re.compile(rf"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+){_EXPONENT}")
_NUMBER_START = re.compile(r"[+\-−]?[.,]?[0-9]")
# A strain's number, or what a spreadsheet leaves where a formula failed.
_NO_REMARK = re.compile(r"#[0-9]+\w*|#N/A|#[A-Z/0]+[!?]")
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,'’\s])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]*)?")


class Unreadable(NamedTuple):
    """A workbook's cell that holds neither text nor a number."""

    cause: str


Cell = str | int | float | Unreadable


class Row(NamedTuple):
    """A row that is not empty, with its number as a spreadsheet shows it. Text is trimmed."""

    number: int
    cells: list[Cell]

    def filled(self) -> list[tuple[int, Cell]]:
        """The cells that are not empty, each after its column's index."""
        return [(index, cell) for index, cell in enumerate(self.cells) if cell != ""]

    def is_comment(self) -> bool:
        """Whether it starts with a "#", other than as the strain "#12" does before its values."""
        first = self.cells[0]
        is_marked = isinstance(first, str) and first[:1] == "#"
        return is_marked and (is_remark(first) or len(self.filled()) == 1)


class CellPlace(NamedTuple):
    """A cell, by its row's number and its column's index, and its sheet if there are several."""

    row: int
    column: int
    sheet: str = ""

    def __str__(self) -> str:
        letters, rest = "", self.column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"cell {letters}{self.row}" + (f" of {quote(self.sheet)}" if self.sheet else "")


def is_remark(cell: Cell) -> bool:
    """Whether text makes a comment of the row that it starts.

    >>> is_remark("#Yeast"), is_remark("#12"), is_remark("#N/A")
    (True, False, False)
    """
    return isinstance(cell, str) and cell[:1] == "#" and not _NO_REMARK.fullmatch(cell)


def is_numeric(cell: Cell) -> bool:
    """Whether a cell holds a number, perhaps with a unit. `Numbers` says which."""
    if not isinstance(cell, str):
        return not isinstance(cell, Unreadable)
    if not _NUMBER_START.match(cell):
        return False
    text = split_unit(cell)[0].replace("−", "-")
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def trimmed(text: str) -> str:
    """A cell's text as it looks: no spaces around it, and one way to write a space or an accent."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip("\ufeff").strip()


def spelling(name: str) -> str:
    """What names share that a reader would take for the same one.

    >>> spelling("E.  Coli.")
    'e. coli'
    """
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split()) or name


def delimited_rows(text: str, score: Callable[[Row], int]) -> tuple[list[Row], str]:
    """Split text at the delimiter that gives the best header, and return that delimiter too."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    head = text[: 2**18]

    def best_header(delimiter: str) -> int:
        rows = islice(_rows(head, delimiter, whole=False), ROWS_ABOVE_HEADER)
        return max(map(score, rows), default=0)

    delimiter = max(_DELIMITERS, key=best_header)
    rows = list(_rows(text, delimiter, whole=True))
    if not rows:
        raise InputError("the file is empty.")
    return rows, delimiter


def _rows(text: str, delimiter: str, whole: bool) -> Iterator[Row]:
    # A quote that is never closed swallows all that follows it, this last line included.
    end = "\x04"
    reader = csv.reader(io.StringIO(f"{text}\n{end}"), delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if number > MAX_ROWS:
                raise InputError(f"has more than {MAX_ROWS:,} rows, which is the limit.")
            if cells and cells[-1].endswith(f"\n{end}") and whole:
                raise InputError(f"{CellPlace(number, len(cells) - 1)}: its quote is never closed.")
            values: list[Cell] = [cell and trimmed(cell) for cell in cells]
            if any(values) and values != [end]:
                yield Row(number, values)
    except csv.Error as error:
        raise InputError(f"row {number + 1}: cannot be read ({error}).") from None


class Numbers:
    """Reads numbers with a decimal point or comma. The whole file decides what 1,234 means.

    >>> Numbers(["0,2", "1,234"]).read("1,234")
    1.234
    """

    def __init__(self, texts: Iterable[str], delimiter: str = "") -> None:
        self.marks = {
            "," if "," in text else "."
            for text in texts
            if ("." in text or "," in text)
            and _PLAIN.fullmatch(text)
            and not _TWO_READINGS.fullmatch(text)
        }
        if not self.marks and delimiter != ";":
            self.marks = {"."}
        self._read: dict[str, tuple[float, str]] = {}

    def with_unit(self, text: str) -> tuple[float, str]:
        """The number, and the unit after it if there is one.

        >>> Numbers([]).with_unit("0.8 1/h")
        (0.8, '1/h')
        """
        if text not in self._read:
            number, unit = split_unit(text)
            self._read[text] = self.read(number), unit
        return self._read[text]

    def read(self, text: str) -> float:
        """The number, or an error if the text is none or could be either of two."""
        text = text.replace("−", "-")
        if (doubt := _TWO_READINGS.fullmatch(text)) and self.marks != {doubt[1]}:
            decimal, grouped = text.replace(",", "."), text.replace(doubt[1], "")
            raise InputError(
                f"{quote(text)} could mean {float(decimal):g} or {grouped}. "
                f"For the first add a digit, as in {text}0; for the second write {grouped}."
            )
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        if groups := _GROUPED.fullmatch(text):
            return float(text.replace(groups[1], "").replace(",", "."))
        hint = " Give the number alone, without a unit." if _PLAIN.match(text) else ""
        raise InputError(f"must be a number, not {quote(text)}.{hint}")
