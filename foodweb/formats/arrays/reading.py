"""Numbers and names from lists, numpy, scipy and pandas, checked for shape, sign and labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from foodweb.support.errors import InputError
from foodweb.support.text import quote, suggestion

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from scipy.sparse import csr_array


class MatrixSide(NamedTuple):
    """The species or resources along one side of a matrix."""

    kind: str
    names: list[str]


def _check_values(place: Callable[[int], str], values: NDArray[np.float64], signed: bool) -> None:
    """Refuse the first value that is not finite, or negative. `place` names a position."""
    allowed = np.isfinite(values)
    if not signed:
        allowed &= values >= 0
    if not allowed.all():
        first = int(np.argmin(allowed))
        wanted = "finite" if signed else "finite and at least 0"
        raise InputError(f"{place(first)} must be {wanted}, not {values[first]:g}.")


def _floats(label: str, values: Any) -> NDArray[np.float64]:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{label} must hold numbers only, in rows of equal length.") from None


def dimensions(label: str, values: Any) -> int:
    """The number of dimensions of the argument `label`: 0 for a number, 2 for a matrix."""
    return 2 if hasattr(values, "tocsr") else _floats(label, values).ndim


def read_sparse(label: str, values: Any, *, signed: bool = False) -> csr_array:
    """A matrix of any shape, without its zeros."""
    from scipy.sparse import csr_array

    if dimensions(label, values) != 2:
        raise InputError(f"{label} must be a matrix, with rows and columns.")
    given = values if hasattr(values, "tocsr") else _floats(label, values)
    matrix = csr_array(given, dtype=float, copy=True)
    if not all(matrix.shape):
        raise InputError(f"{label} is empty.")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    _check_values(lambda k: f"{label}[{entries.row[k]}, {entries.col[k]}]", entries.data, signed)
    return matrix


def read_matrix(
    label: str, values: Any, rows: MatrixSide, columns: MatrixSide, *, signed: bool = False
) -> csr_array:
    """A matrix whose shape, and labels if it has any, are those of these sides."""
    matrix = read_sparse(label, values, signed=signed)
    if matrix.shape != (len(rows.names), len(columns.names)):
        raise InputError(
            f"{label} must be {len(rows.names)} × {len(columns.names)}, with a row for each "
            f"{rows.kind} and a column for each {columns.kind}, "
            f"not {matrix.shape[0]} × {matrix.shape[1]}."
        )
    for dimension, side in enumerate((rows, columns)):
        if labels(values, dimension) not in (None, side.names):
            raise InputError(f"{label}: its labels must be the {side.kind} names, in their order.")
    return matrix


def by_row(matrix: csr_array) -> list[dict[int, float]]:
    """For each row, its entries by column."""
    rows = matrix.tocsr()
    columns, values = rows.indices.tolist(), rows.data.tolist()
    return [
        dict(zip(columns[start:end], values[start:end], strict=True))
        for start, end in pairwise(rows.indptr.tolist())
    ]


def read_vector(
    label: str, values: Any, side: MatrixSide, default: float | None = None, *, signed: bool = False
) -> list[float]:
    """A number for each name, from one for all, one for each, or some by name."""
    if isinstance(values, Mapping) or (labels(values, 0) and values.ndim == 1):
        values = _in_order(label, dict(values), side, default)
    array = _floats(label, values)
    size = len(side.names)
    if array.shape not in ((), (size,), (size, 1), (1, size)):
        raise InputError(
            f"{label} needs one number, or one for each {side.kind} ({size}); "
            f"its shape is {array.shape}."
        )
    _check_values(lambda _: label, array.ravel(), signed)
    return [float(value) for value in np.broadcast_to(array.ravel(), size)]


def _in_order(
    label: str, by_name: dict[Any, Any], side: MatrixSide, default: float | None
) -> list[Any]:
    """Values by name as a list along a side. Without a `default`, each name needs one."""
    known = set(side.names)
    for name in by_name:
        if name not in known:
            hint = suggestion(str(name), side.names)
            raise InputError(f"{label}: no {side.kind} named {quote(str(name))}.{hint}")
    for name in side.names:
        if default is None and name not in by_name:
            raise InputError(f"{label} has no value for {quote(name)}.")
    return [by_name.get(name, default) for name in side.names]


def labels(table: Any, dimension: int) -> list[str] | None:
    """A pandas object's labels along one dimension, if they are names."""
    axes = getattr(table, "axes", ())
    found = list(axes[dimension]) if dimension < len(axes) else []
    return found if found and all(isinstance(label, str) for label in found) else None


def read_side(
    kind: str, given: Sequence[str] | None, table: Any, shape: tuple[int, int], dimension: int
) -> MatrixSide:
    """The names along one side of a table: those given, its labels, or x1, x2, ..."""
    size = shape[dimension]
    names = labels(table, dimension) if given is None else [str(name) for name in given]
    if names is None:
        letter = "x" if kind == "species" else "S"
        names = [f"{letter}{number}" for number in range(1, size + 1)]
    if len(names) != size:
        raise InputError(
            f"there are {len(names)} {kind} names, but the matrix has {size} "
            f"{('rows', 'columns')[dimension]}, one for each {kind}."
        )
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the {kind} name {quote(name)} is repeated.")
    return MatrixSide(kind, names)
