"""A result's table as CSV, and its document as JSON."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from foodweb.formats.json_file import strict_json

if TYPE_CHECKING:
    import pandas as pd


def frame_as_csv(frame: pd.DataFrame, *, index: bool = True) -> bytes:
    """A table, by default with its index, in which no spreadsheet takes a name for a formula."""
    from foodweb.formats.tables.csv_file import cell_text, encoded

    safe = frame.rename(columns=cell_text).rename_axis([*map(cell_text, frame.index.names)])
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = [*map(cell_text, safe[column].to_numpy(object, na_value=""))]
    return encoded(safe.to_csv(index=index, lineterminator="\n"))


def json_pieces(result: Any) -> Iterator[str]:
    """A result's `to_dict`. A sweep's rows come one by one: a million are too many to hold."""
    if not hasattr(result, "rows"):
        yield strict_json(result.to_dict()) + "\n"
        return
    yield strict_json(result._summary())[:-1] + ', "rows": ['
    for row in result.rows():
        yield ", " * bool(row["point"]) + strict_json(row)
    yield "]}\n"
