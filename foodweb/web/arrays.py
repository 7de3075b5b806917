"""Webs from the matrices in which papers publish them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np

from foodweb.errors import InputError
from foodweb.text import quote, suggestion
from foodweb.web.documents import from_document
from foodweb.web.schema import FoodWeb

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray
    from scipy.sparse import csr_array

    # One number for all, one for each, or some by name.
    Values: TypeAlias = ArrayLike | Mapping[str, float]

# Published matrices are rounded, so their shares may add up to a little more than one.
_ROUNDING = 0.02


class _Axis(NamedTuple):
    kind: str
    names: list[str]


def from_matrices(
    consumption: ArrayLike,
    production: ArrayLike | None = None,
    *,
    dilution: float,
    feed: Values,
    mu_max: Values,
    K: Values,
    species: Sequence[str] | None = None,
    resources: Sequence[str] | None = None,
    combine: Literal["product", "minimum"] = "product",
) -> FoodWeb:
    """Build a web with Monod kinetics from Gedeon & Murphy's α and β.

    Both have a row for each resource and a column for each species, in resource per biomass made.
    `K` is given for each species, or as a matrix like α.

    >>> alpha, beta = [[2, 0], [0, 3]], [[0, 0], [0.7, 0]]
    >>> web = from_matrices(alpha, beta, dilution=0.2, feed=[5, 0], mu_max=[0.8, 0.4], K=0.1)
    >>> web.species["x1"].produces
    {'S2': 0.7}
    """
    alpha = _sparse("consumption", consumption)
    rows = _axis("resource", resources, consumption, alpha.shape, 0)
    columns = _axis("species", species, consumption, alpha.shape, 1)
    used = _by_row(alpha.T)
    made: list[dict[int, float]] = [{}] * len(used)
    if production is not None:
        made = _by_row(_matrix("production", production, rows, columns).T)
    if not isinstance(K, Mapping) and _dimensions("K", K) == 2:
        saturation = _by_row(_matrix("K", K, rows, columns).T)
    else:
        each = _vector("K", K, columns)
        saturation = [dict.fromkeys(foods, k) for foods, k in zip(used, each, strict=True)]
    members = {
        name: {
            "mu_max": rate,
            "consumes": {
                rows.names[i]: {"K": constants.get(i, 0.0), "per_biomass": amount}
                for i, amount in foods.items()
            },
            "produces": {rows.names[i]: amount for i, amount in products.items()},
            "combine": combine,
        }
        for name, rate, foods, products, constants in zip(
            columns.names, _vector("mu_max", mu_max, columns), used, made, saturation, strict=True
        )
    }
    return _web(dilution, feed, rows, members)


def from_consumer_resource(
    uptake: ArrayLike,
    byproducts: ArrayLike | None = None,
    *,
    dilution: float,
    feed: Values,
    maintenance: Values,
    leakage: Values = 0.0,
    energy: Values = 1.0,
    growth: Values = 1.0,
    washout: Values = 0.0,
    species: Sequence[str] | None = None,
    resources: Sequence[str] | None = None,
) -> FoodWeb:
    """Build a consumer-resource model with cross-feeding and linear uptake.

    `uptake` c has a row for each species and a column for each resource. `byproducts` D has in
    column a the shares in which the leakage l from resource a leaves as each resource. With the
    energy w of each resource, growth per energy g and maintenance m,

        N_i' = N_i · (g_i · (Σ_a (1 − l_a) · w_a · c_ia · R_a − m_i) − washout · dilution)

    >>> web = from_consumer_resource(
    ...     [[1, 0]], [[0, 0], [1, 0]], dilution=1, feed=[10, 0], maintenance=1, leakage=0.5
    ... )
    >>> web.species["x1"].pathways["S1"].produces
    {'S2': 1.0}
    """
    c = _sparse("uptake", uptake)
    members = _axis("species", species, uptake, c.shape, 0)
    foods = _axis("resource", resources, uptake, c.shape, 1)
    leaks, worth = _vector("leakage", leakage, foods), _vector("energy", energy, foods)
    gains = _vector("growth", growth, members)
    if any(leak >= 1 for leak in leaks):
        raise InputError("leakage is a share of what is taken up, and must be below 1.")
    if not all(worth) or not all(gains):
        raise InputError("energy and growth must be greater than 0.")
    if byproducts is None and any(leaks):
        raise InputError("leakage needs the matrix of byproducts, which says what leaks.")
    if byproducts is not None and not any(leaks):
        raise InputError("the byproducts have no effect while leakage is 0.")
    shares = [{}] * len(leaks) if byproducts is None else _shares(byproducts, foods)

    def pathway(food: int, rate: float, gain: float) -> dict[str, Any]:
        kept = gain * (1 - leaks[food])
        used = {"kinetics": "linear", "per_biomass": 1 / (kept * worth[food])}
        return {
            "mu_max": kept * worth[food] * rate,
            "consumes": {foods.names[food]: used},
            "produces": {
                foods.names[product]: leaks[food] * share / (kept * worth[product])
                for product, share in shares[food].items()
                if leaks[food]
            },
        }

    costs = _vector("maintenance", maintenance, members)
    removal = _vector("washout", washout, members)
    declared = {}
    for i, rates in enumerate(_by_row(c)):
        # A species without any uptake keeps its row, as a pathway that never grows.
        routes = {foods.names[a]: pathway(a, v, gains[i]) for a, v in (rates or {0: 0.0}).items()}
        declared[members.names[i]] = {
            "pathways": routes,
            "decay": gains[i] * costs[i],
            "washout": removal[i],
        }
    return _web(dilution, feed, foods, declared)


def _shares(byproducts: ArrayLike, foods: _Axis) -> list[dict[int, float]]:
    shares = _by_row(_matrix("byproducts", byproducts, foods, foods).T)
    for name, column in zip(foods.names, shares, strict=True):
        if (total := sum(column.values())) > 1 + _ROUNDING:
            raise InputError(
                f"byproducts: the shares in the column of {quote(name)} add up to {total:.3g}, "
                "which is more than 1. If each row holds one food's products, transpose it."
            )
    return shares


def _web(dilution: float, feed: Values, foods: _Axis, species: dict[str, Any]) -> FoodWeb:
    levels = zip(foods.names, _vector("feed", feed, foods, default=0.0), strict=True)
    resources = {name: {"feed": level} for name, level in levels}
    return from_document({"dilution": dilution, "resources": resources, "species": species})


def _floats(label: str, values: Any) -> NDArray[np.float64]:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{label} must hold numbers only, in rows of equal length.") from None


def _dimensions(label: str, values: Any) -> int:
    return 2 if hasattr(values, "tocsr") else _floats(label, values).ndim


def _sparse(label: str, values: Any) -> csr_array:
    from scipy.sparse import csr_array

    if _dimensions(label, values) != 2:
        raise InputError(f"{label} must be a matrix, with rows and columns.")
    given = values if hasattr(values, "tocsr") else _floats(label, values)
    matrix = csr_array(given, dtype=float, copy=True)
    if not all(matrix.shape):
        raise InputError(f"{label} is empty.")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    for k in np.flatnonzero(~np.isfinite(entries.data) | (entries.data < 0)):
        where = f"{label}[{entries.row[k]}, {entries.col[k]}]"
        raise InputError(f"{where} must be finite and at least 0, not {entries.data[k]:g}.")
    return matrix


def _matrix(label: str, values: Any, rows: _Axis, columns: _Axis) -> csr_array:
    matrix = _sparse(label, values)
    if matrix.shape != (len(rows.names), len(columns.names)):
        raise InputError(
            f"{label} must be {len(rows.names)} × {len(columns.names)}, with a row for each "
            f"{rows.kind} and a column for each {columns.kind}, "
            f"not {matrix.shape[0]} × {matrix.shape[1]}."
        )
    for dimension, axis in enumerate((rows, columns)):
        if _labels(values, dimension) not in (None, axis.names):
            raise InputError(f"{label}: its labels must be the {axis.kind} names, in their order.")
    return matrix


def _by_row(matrix: csr_array) -> list[dict[int, float]]:
    rows = matrix.tocsr()
    ends, columns, values = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist()
    return [
        dict(zip(columns[start:end], values[start:end], strict=True))
        for start, end in pairwise(ends)
    ]


def _vector(label: str, values: Any, axis: _Axis, default: float | None = None) -> list[float]:
    if isinstance(values, Mapping) or (_labels(values, 0) and values.ndim == 1):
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
    for wrong in array[~np.isfinite(array) | (array < 0)]:
        raise InputError(f"{label} must be finite and at least 0, not {wrong:g}.")
    return [float(value) for value in np.broadcast_to(array.ravel(), size)]


def _labels(table: Any, dimension: int) -> list[str] | None:
    """A pandas object's labels along one dimension, if they are names."""
    axes = getattr(table, "axes", ())
    labels = list(axes[dimension]) if dimension < len(axes) else []
    return labels if labels and all(isinstance(label, str) for label in labels) else None


def _axis(
    kind: str, given: Sequence[str] | None, table: Any, shape: tuple[int, int], dimension: int
) -> _Axis:
    size, letter = shape[dimension], "x" if kind == "species" else "S"
    names = _labels(table, dimension) if given is None else [str(name) for name in given]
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
    return _Axis(kind, names)
