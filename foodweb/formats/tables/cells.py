"""What a cell means: a comment, no value, a name, or a number as people write it."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from foodweb.formats.tables.units import split_unit
from foodweb.support.errors import InputError
from foodweb.support.text import quote

#: What people and programs write for "no value". `Gaps` says when such a sign is a name instead.
GAP_SIGNS = frozenset({"NA", "N/A", "n/a", "na", "-", "–", "—"})
#: What a failed calculation leaves. A record can do without that number. A web refuses it, since a
#: default would take its place.
FAILED_NUMBERS = frozenset({"nan", "NaN", "#N/A"})

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN = re.compile(rf"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+){_EXPONENT}")
_NUMBER_START = re.compile(r"[+\-−]?[.,]?[0-9]")
# A strain's number, or what a spreadsheet leaves where a formula failed.
_NO_REMARK = re.compile(r"#[0-9]+\w*|#N/A|#[A-Z/0]+[!?]")
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,'’\s])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]*)?")
_log = logging.getLogger("foodweb")


class Unreadable(NamedTuple):
    """A workbook's cell that holds neither text nor a number. A date or a `time` is written out."""

    cause: str
    time: str = ""


Cell = str | int | float | Unreadable


class Row(NamedTuple):
    """A row that is not empty, with its number as a spreadsheet shows it. Text is trimmed."""

    number: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        """The cell in a column, which is empty if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""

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
        cell = f"cell {column_letters(self.column)}{self.row}"
        return f"{cell} of {quote(self.sheet)}" if self.sheet else cell


def column_letters(index: int) -> str:
    """A column as a spreadsheet names it: A for 0, and AA for 26."""
    letters, rest = "", index + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return letters


def is_remark(cell: Cell) -> bool:
    """Whether text makes a comment of the row that it starts.

    >>> is_remark("#Yeast"), is_remark("#12"), is_remark("#N/A")
    (True, False, False)
    """
    return isinstance(cell, str) and cell[:1] == "#" and not _NO_REMARK.fullmatch(cell)


def trimmed(text: str) -> str:
    """A cell's text as it looks: no spaces around it, and one way to write a space or an accent."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip("\ufeff").strip()


def folded(word: str) -> str:
    """A heading or keyword without its letter case, spaces and signs.

    >>> folded("µ_Max"), folded("Y x/s")
    ('μmax', 'yxs')
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", word).casefold()))


def spelling(name: str) -> str:
    """What names share that a reader would take for the same one.

    >>> spelling("E.  Coli.")
    'e. coli'
    """
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split()) or name


def spelt_alike(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each name such as "acetate" that has an earlier one such as "Acetate", with that one."""
    first: dict[str, str] = {}
    for name in names:
        earlier = first.setdefault(spelling(name), name)
        if earlier != name:
            yield name, earlier


class Gaps:
    """Tells, for one table, whether a sign such as NA means no value or is a name, as of sodium.

    A sign means no value, except in a cell that must hold a name. There it is that name, with a
    warning. But whoever wrote a sign among the table's numbers means the same by one among its
    names, so then the name is missing, which the table's reader refuses.
    """

    def __init__(self, among_numbers: Iterable[Cell] = ()) -> None:
        self.are_marked = not GAP_SIGNS.isdisjoint(among_numbers)
        self._reported: set[str] = set()

    def needed_name(self, text: str, place: object) -> str:
        """The name in a cell that must hold one. It is empty if the cell has no value."""
        if text not in GAP_SIGNS:
            return text
        if self.are_marked:
            return ""
        if text not in self._reported:
            self._reported.add(text)
            _log.warning(
                "%s: %s is read as a name, since its row needs one. "
                "If the name is missing, fill it in or delete the row.",
                place,
                quote(text),
            )
        return text


def is_numeric(cell: Cell) -> bool:
    """Whether a cell holds a number, perhaps with a unit. `Numbers` says which."""
    if not isinstance(cell, str):
        return not isinstance(cell, Unreadable)
    if not _NUMBER_START.match(cell):
        return False
    text = split_unit(cell)[0].replace("−", "-")
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


class Numbers:
    """Reads numbers with a decimal point or comma. The whole file decides what 1,234 means.

    >>> Numbers(["0,2", "1,234"]).read("1,234")
    1.234
    """

    def __init__(self, texts: Iterable[str], delimiter: str = "") -> None:
        self._decimal_marks = {
            "," if "," in text else "."
            for text in texts
            if ("." in text or "," in text)
            and _PLAIN.fullmatch(text)
            and not _TWO_READINGS.fullmatch(text)
        }
        self.has_commas = "," in self._decimal_marks
        #: Whether the file shows that no comma in it is a decimal mark.
        self.has_only_points = self._decimal_marks == {"."} or (
            not self._decimal_marks and delimiter == ","
        )
        if not self._decimal_marks and delimiter != ";":
            self._decimal_marks = {"."}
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
        if (doubt := _TWO_READINGS.fullmatch(text)) and self._decimal_marks != {doubt[1]}:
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
