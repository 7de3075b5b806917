"""A result's table as CSV, and its document as JSON."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from foodweb.formats.csv_file import cell_text, encoded

if TYPE_CHECKING:
    import pandas as pd


def frame_as_csv(frame: pd.DataFrame) -> bytes:
    """A table with its index, in which no spreadsheet takes a name for a formula."""
    safe = frame.rename(columns=cell_text).rename_axis([*map(cell_text, frame.index.names)])
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].map(cell_text)
    return encoded(safe.to_csv(lineterminator="\n"))


def document_as_json(document: Any) -> bytes:
    """Strict JSON on one line."""
    return (json.dumps(document, allow_nan=False) + "\n").encode()
