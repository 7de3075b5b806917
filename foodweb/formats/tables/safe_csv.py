"""Write delimited text that a spreadsheet neither garbles nor runs as a formula."""

import csv
import io
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet would run such text as a formula, unless an apostrophe stands before it.
_FORMULA = re.compile(r"'*[=+\-@]")

#: A cell to be written. None leaves it empty.
Written = str | float | None


def rows_as_csv(rows: Iterable[list[Written]], delimiter: str) -> bytes:
    """The file of these rows, with numbers in full precision."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator="\n")
    writer.writerows([_guarded(cell) for cell in row] for row in rows)
    return _encoded(buffer.getvalue())


def frame_as_csv(frame: "pd.DataFrame", *, index: bool = True) -> bytes:
    """The file of a result's frame, by default with its index."""
    safe = frame.rename(columns=_guarded).rename_axis([*map(_guarded, frame.index.names)])
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = [*map(_guarded, safe[column].to_numpy(object, na_value=""))]
    safe = safe.rename(index=lambda label: _guarded(label) if isinstance(label, str) else label)
    return _encoded(safe.to_csv(index=index, lineterminator="\n"))


def unguarded(text: str) -> str:
    """A cell's text without the apostrophe that kept it from being run as a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _guarded(cell: Written) -> str:
    if isinstance(cell, str):
        return f"'{cell}" if _FORMULA.match(cell) else cell
    return "" if cell is None else repr(cell).removesuffix(".0")


def _encoded(text: str) -> bytes:
    """Excel reads letters beyond ASCII only after a byte-order mark."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
