"""Turn a file or a frame into rows of cells, and find the header among them.

A reader brings only its `HeaderScore`. That chooses the delimiter and the header, and all else is
the same for every table: `disk.decode` settles the encoding, and `cells` what a cell means.
"""

import csv
import io
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from foodweb.formats.disk import decode
from foodweb.formats.tables.cells import Cell, CellPlace, Row, folded, trimmed
from foodweb.formats.tables.safe_csv import unguarded
from foodweb.support.errors import InputError
from foodweb.support.text import printable
from foodweb.web.arguments import is_number

MAX_ROWS = 2_000_000
#: A header is sought among this many rows from the top, not counting comments.
TOP_ROWS = 100

_DELIMITERS = (",", ";", "\t", "|")
# Between an identifier and its name, in a list of them.
_SEPARATORS = ("\t", ": ", ";", ",")
_TOP_CHARACTERS = 2**18
_LONGEST_CELL = 2**24
# What pandas and R write above row numbers, once folded.
_NO_HEADING = ("", "unnamed0")

#: How many of a row's cells are headings that a reader knows.
HeaderScore = Callable[[Row], int]


def read_rows(data: bytes, extension: str, score: HeaderScore) -> tuple[dict[str, list[Row]], str]:
    """The rows of each visible sheet that has any, and the delimiter.

    Any file but a workbook is delimited text, which is one sheet without a name. A workbook's
    delimiter is empty.
    """
    if extension.lower() == ".xlsx":
        from foodweb.formats.tables.workbook import read_workbook

        sheets, delimiter = read_workbook(data), ""
    else:
        text = decode(data).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        delimiter = _best_delimiter(text[:_TOP_CHARACTERS], score)
        sheets = {"": list(_split(text, delimiter, is_whole=True))}
    if not any(sheets.values()):
        raise InputError("the file is empty.")
    return sheets, delimiter


def _best_delimiter(top: str, score: HeaderScore) -> str:
    """The one that gives the best header or, where no heading is known, the most columns."""

    def merit(delimiter: str) -> tuple[int, int]:
        rows = list(islice(_split(top, delimiter, is_whole=False), TOP_ROWS))
        if best := max(map(score, rows), default=0):
            return best, 0
        return 0, max((len(row.cells) for row in rows), default=0)

    return max(_DELIMITERS, key=merit)


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _cells(texts: list[str]) -> list[Cell]:
    if "'" in "".join(texts):  # Few rows have one, so the others are spared the search.
        return [unguarded(trimmed(text)) for text in texts]
    return [text and trimmed(text) for text in texts]


def _split(text: str, delimiter: str, is_whole: bool) -> Iterator[Row]:
    # A quote that is never closed swallows all that follows it, this last line included.
    end = "\x04"
    reader = _reader(io.StringIO(f"{text}\n{end}"), delimiter)
    number = 0
    try:
        for number, texts in enumerate(reader, 1):
            if number > MAX_ROWS:
                raise InputError(f"has more than {MAX_ROWS:,} rows, which is the limit.")
            if is_whole and texts and texts[-1].endswith(f"\n{end}"):
                raise InputError(f"{CellPlace(number, len(texts) - 1)}: its quote is never closed.")
            cells = _cells(texts)
            if any(cells) and cells != [end]:
                yield Row(number, cells)
    except csv.Error as error:
        raise InputError(f"row {number + 1}: cannot be read ({error}).") from None


def list_rows(data: bytes, whole: Container[str]) -> list[Row]:
    """The lines of a list of identifiers, whose names may hold the separator without any quotes.

    A line that is one of the names in `whole` is not split, and a quote ends with its line.
    """
    lines = [line for line in decode(data).splitlines() if trimmed(line)]
    firsts = [_first_separator(line) for line in lines[:1000] if not line.startswith("#")]
    separator = max(_SEPARATORS, key=firsts.count)

    def split(line: str) -> list[str]:
        if trimmed(line) in whole:
            return [line]
        return line.split(separator, 1) if separator == ": " else next(_reader([line], separator))

    rows = [Row(number, _cells(split(line))) for number, line in enumerate(lines)]
    # Where other lines have two cells, a longer one has a name with a separator in it.
    if any(len(row.cells) == 2 and not row.is_comment() for row in rows):
        for row in rows:
            if len(row.cells) > 2:
                row.cells[:] = _cells(lines[row.number].split(separator, 1))
    return rows


def _first_separator(line: str) -> str:
    present = [separator for separator in _SEPARATORS if separator in line]
    return "\t" if "\t" in present else min(present, key=line.index, default="")


def frame_rows(source: Any) -> tuple[list[str], list[Row], list[Any]]:
    """The headings, rows and index of a frame or a mapping of columns. Rows count from 0."""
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
    values = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [Row(number, list(map(_frame_cell, row))) for number, row in enumerate(values)]
    return list(map(_frame_heading, frame.columns)), rows, labels


def _frame_heading(label: Any) -> str:
    """A column's label as text. One of several levels, as `agg` makes, reads "B std"."""
    return trimmed(" ".join(map(str, label)) if isinstance(label, tuple) else str(label))


def _frame_cell(value: Any) -> Cell:
    if not is_number(value):
        return trimmed(str(value))
    return value if isinstance(value, int) else float(value)


def find_header(rows: list[Row], score: HeaderScore, enough: int = 1) -> int:
    """The index of the header: the first of the top rows with the best score.

    Some programs write their header after a "#". So if no other row scores `enough`, the header is
    the last comment that does. A "#" in a cell of its own heads row numbers, and is no comment.
    """

    def may_head(row: Row) -> bool:
        return not row.is_comment() or (row.cells[0] == "#" and score(row) > 0)

    others = list(islice((index for index, row in enumerate(rows) if may_head(row)), TOP_ROWS))
    comments = [index for index, row in enumerate(rows[:TOP_ROWS]) if not may_head(row)]
    scores = {index: score(rows[index]) for index in others + comments}
    for candidates in (others, comments[::-1]):
        if sufficient := [index for index in candidates if scores[index] >= enough]:
            return max(sufficient, key=scores.__getitem__)
    return max(scores, key=scores.__getitem__, default=0)


def rows_below(rows: list[Row], header: int) -> list[Row]:
    """The rows after the header, without comments, and without the header where it comes again."""
    headings = rows[header].cells
    return [row for row in rows[header + 1 :] if row.cells != headings and not row.is_comment()]


def starts_with_row_numbers(heading: str, body: list[Row], words: Collection[str] = ()) -> bool:
    """Whether the first column only counts rows, under no heading or under one of these words."""
    is_unnamed = folded(heading) in (*_NO_HEADING, *words)
    return is_unnamed and all(str(row.cells[0]).isdecimal() for row in body)
