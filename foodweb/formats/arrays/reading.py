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


class Axis(NamedTuple):
    """The species or resources along one side of a matrix."""

    kind: str
    names: list[str]


def _check_values(place: Callable[[int], str], values: NDArray[np.float64], signed: bool) -> None:
    allowed = np.isfinite(values) & (signed | (values >= 0))
    for k in np.flatnonzero(~allowed):
        wanted = "finite" if signed else "finite and at least 0"
        raise InputError(f"{place(int(k))} must be {wanted}, not {values[k]:g}.")


def _floats(label: str, values: Any) -> NDArray[np.float64]:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{label} must hold numbers only, in rows of equal length.") from None


def dimensions(label: str, values: Any) -> int:
    """0 for a number, 1 for a vector, 2 for a matrix."""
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
    label: str, values: Any, rows: Axis, columns: Axis, *, signed: bool = False
) -> csr_array:
    """A matrix whose shape, and labels if it has any, are those of these axes."""
    matrix = read_sparse(label, values, signed=signed)
    if matrix.shape != (len(rows.names), len(columns.names)):
        raise InputError(
            f"{label} must be {len(rows.names)} × {len(columns.names)}, with a row for each "
            f"{rows.kind} and a column for each {columns.kind}, "
            f"not {matrix.shape[0]} × {matrix.shape[1]}."
        )
    for dimension, axis in enumerate((rows, columns)):
        if labels(values, dimension) not in (None, axis.names):
            raise InputError(f"{label}: its labels must be the {axis.kind} names, in their order.")
    return matrix


def by_row(matrix: csr_array) -> list[dict[int, float]]:
    """For each row, its entries by column."""
    rows = matrix.tocsr()
    ends, columns, values = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist()
    return [
        dict(zip(columns[start:end], values[start:end], strict=True))
        for start, end in pairwise(ends)
    ]


def read_vector(
    label: str, values: Any, axis: Axis, default: float | None = None, *, signed: bool = False
) -> list[float]:
    """A number for each name, from one for all, one for each, or some by name."""
    if isinstance(values, Mapping) or (labels(values, 0) and values.ndim == 1):
        named = dict(values)
        for name in named.keys() - set(axis.names):
            hint = suggestion(str(name), axis.names)
            raise InputError(f"{label}: no {axis.kind} named {quote(str(name))}.{hint}")
        for name in axis.names if default is None else ():
            if name not in named:
                raise InputError(f"{label} has no value for {quote(name)}.")
        values = [named.get(name, default) for name in axis.names]
    array, size = _floats(label, values), len(axis.names)
    if array.shape not in ((), (size,), (size, 1), (1, size)):
        raise InputError(
            f"{label} needs one number, or one for each {axis.kind} ({size}); "
            f"its shape is {array.shape}."
        )
    _check_values(lambda _: label, array.ravel(), signed)
    return [float(value) for value in np.broadcast_to(array.ravel(), size)]


def labels(table: Any, dimension: int) -> list[str] | None:
    """A pandas object's labels along one dimension, if they are names."""
    axes = getattr(table, "axes", ())
    found = list(axes[dimension]) if dimension < len(axes) else []
    return found if found and all(isinstance(label, str) for label in found) else None


def read_axis(
    kind: str, given: Sequence[str] | None, table: Any, shape: tuple[int, int], dimension: int
) -> Axis:
    """The names along one side of a table: those given, its labels, or x1, x2, ..."""
    size, letter = shape[dimension], "x" if kind == "species" else "S"
    names = labels(table, dimension) if given is None else [str(name) for name in given]
    if names is None:
        names = [f"{letter}{number}" for number in range(1, size + 1)]
    if len(names) != size:
        raise InputError(
            f"there are {len(names)} {kind} names, but the matrix has {size} "
            f"{('rows', 'columns')[dimension]}, one for each {kind}."
        )
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the {kind} name {quote(name)} is repeated.")
    return Axis(kind, names)
