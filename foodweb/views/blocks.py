"""The blocks in which a result is described, and the one way to write a number.

A description says what a reader is told, and is cut to length here. `terminal` sets it as text and
`markup` as HTML. All its strings are plain text, which each of those two makes safe in its own way.
"""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import islice
from typing import Literal

MOST_ROWS = 12
_MOST_CAVEATS = 4

#: Where a description is read, which decides how the reader can get what it leaves out.
Medium = Literal["command", "python", "report"]
Hints = Mapping[Medium, str]
IN_DICT: Hints = {"command": "--json has them all", "python": ".to_dict() has them all"}
IN_FRAME: Hints = {"command": "--json has them all", "python": ".to_frame() has them all"}

Cell = str | float | None


def number(value: float | None, digits: int = 4) -> str:
    """Write a count in full, and an amount to so many digits.

    An amount has no commas, so that it can stand in a list or be copied into a command.

    >>> [number(value) for value in (12345, 0.123456, 123456.7, 1234567.0, math.nan, None)]
    ['12,345', '0.1235', '123457', '1.235e+06', 'undefined', '-']
    """
    if value is None:
        return "-"
    if isinstance(value, int):
        return f"{value:,}"
    if math.isnan(value):
        return "undefined"
    if 10 ** (digits - 1) <= abs(value) < 1e6:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def cell_text(cell: Cell) -> str:
    """What a table shows in a cell."""
    return cell if isinstance(cell, str) else number(cell)


@dataclass(frozen=True)
class Heading:
    """A line that stands out: a verdict, or the title of what follows."""

    text: str


@dataclass(frozen=True)
class Omission:
    """Says that something is left out, and where the reader finds it."""

    text: str
    hints: Hints

    def worded(self, medium: Medium) -> str:
        """The whole sentence, with the hint that suits the medium."""
        return f"{self.text}; {self.hints[medium]}." if medium in self.hints else f"{self.text}."


class Bullets:
    """The first `most` items of a list. Items that come lazily need their `total`."""

    def __init__(
        self, items: Iterable[str], total: int = 0, *, most: int = MOST_ROWS, hints: Hints = IN_DICT
    ) -> None:
        self.items = list(islice(items, most))
        self.omission = _omission(items, total, most, hints)


class Tabular:
    """A header and the first `most` rows. Rows that come lazily need their `total`."""

    def __init__(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[Cell]],
        total: int = 0,
        *,
        most: int = MOST_ROWS,
        hints: Hints = IN_DICT,
    ) -> None:
        self.header = header
        self.rows = list(islice(rows, min(most, sys.maxsize)))
        self.omission = _omission(rows, total, most, hints)

    def numeric_columns(self) -> list[bool]:
        """For each column, whether it holds a number, and so is aligned to the right."""
        columns = zip(self.header, *self.rows, strict=True)
        return [any(isinstance(cell, int | float) for cell in column) for column in columns]


@dataclass(frozen=True)
class Picture:
    """An SVG picture, which is drawn only for a page. `about` is for those who cannot see it."""

    draw: Callable[[], bytes]
    about: str


@dataclass(frozen=True)
class Supplement:
    """What a page has room for, and one screen of text has not."""

    blocks: Iterable["Block"]


#: A plain string is a paragraph, and an empty one is the space between two topics.
Block = str | Heading | Omission | Bullets | Tabular | Picture | Supplement
Description = Iterator[Block]


def caveats(sentences: Sequence[str]) -> Bullets:
    """The first few things that keep an answer from being complete."""
    return Bullets(sentences, most=_MOST_CAVEATS)


def _omission(items: Iterable[object], total: int, most: int, hints: Hints) -> Omission | None:
    if isinstance(items, Sized):
        total = max(total, len(items))
    return Omission(f"... and {total - most:,} more", hints) if total > most else None
