"""Webs from the matrices in which papers publish them, as lists, numpy, scipy or pandas."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np

from foodweb.support.errors import InputError
from foodweb.support.text import quote, suggestion
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.formulas.parser import MAX_DEPTH, MAX_LENGTH, spelled

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray
    from scipy.sparse import csr_array

    # One number for all, one for each, or some by name.
    Values: TypeAlias = ArrayLike | Mapping[str, float]

# Published matrices are rounded, so their shares may add up to a little more than one.
_MOST_SHARES = 1.02


class _MatrixSide(NamedTuple):
    """The species or resources along one side of a matrix."""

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
    """Return a web with Monod kinetics, from Gedeon & Murphy's matrices α and β.

    A matrix is a nested list, a numpy or scipy array, or a pandas frame. `feed`, `mu_max` and `K`
    may be one number for all, one for each, or a dict by name.

    Args:
        consumption: α, the resource used per biomass made, with a row for each resource and a
            column for each species.
        production: β, the resource produced per biomass made, laid out alike.
        dilution: The dilution rate.
        feed: Each resource's concentration in the inflow.
        mu_max: Each species' maximal growth rate.
        K: Each species' saturation constant, or a matrix like α.
        species, resources: The names; by default a frame's labels, or x1, x2, ... and S1, S2, ...
        combine: How several foods limit a species: "product", or "minimum" for Liebig's law.

    >>> alpha, beta = [[2, 0], [0, 3]], [[0, 0], [0.7, 0]]
    >>> web = from_matrices(alpha, beta, dilution=0.2, feed=[5, 0], mu_max=[0.8, 0.4], K=0.1)
    >>> web.species["x1"].produces
    {'S2': 0.7}
    """
    alpha = _read_sparse("consumption", consumption)
    rows = _read_side("resource", resources, consumption, alpha.shape, 0)
    columns = _read_side("species", species, consumption, alpha.shape, 1)
    used = _by_row(alpha.T)
    made: list[dict[int, float]] = [{}] * len(used)
    if production is not None:
        made = _by_row(_read_matrix("production", production, rows, columns).T)
    if not isinstance(K, Mapping) and _dimensions("K", K) == 2:
        saturation = _by_row(_read_matrix("K", K, rows, columns).T)
    else:
        each = _read_vector("K", K, columns)
        saturation = [dict.fromkeys(foods, k) for foods, k in zip(used, each, strict=True)]
    rates = _read_vector("mu_max", mu_max, columns)
    members = {}
    for column, name in enumerate(columns.names):
        members[name] = {
            "mu_max": rates[column],
            "consumes": {
                rows.names[row]: {"K": saturation[column].get(row, 0.0), "per_biomass": amount}
                for row, amount in used[column].items()
            },
            "produces": {rows.names[row]: amount for row, amount in made[column].items()},
        }
        if combine != "product":
            members[name]["combine"] = combine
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
    """Return a consumer-resource model with cross-feeding and linear uptake, as a web.

        N_i' = N_i · (g_i · (Σ_a (1 − l_a) · w_a · c_ia · R_a − m_i) − washout · dilution)

    A matrix is a nested list, a numpy or scipy array, or a pandas frame. The other values, but for
    `dilution`, may be one number for all, one for each, or a dict by name.

    Args:
        uptake: c, with a row for each species and a column for each resource.
        byproducts: D, whose column a has the shares in which the leakage from resource a leaves as
            each resource. It is needed with `leakage`, and only then.
        dilution: The dilution rate.
        feed: Each resource's concentration in the inflow.
        maintenance: m, the energy that each species needs per biomass and time.
        leakage: l, the share of each resource's uptake that leaks out again; below 1.
        energy: w, the energy in a unit of each resource.
        growth: g, each species' growth per energy.
        washout: The share of the dilution rate that removes each species. It is 0 by default, since
            in this model maintenance includes the outflow.
        species, resources: The names; by default a frame's labels, or x1, x2, ... and S1, S2, ...

    >>> web = from_consumer_resource(
    ...     [[1, 0]], [[0, 0], [1, 0]], dilution=1, feed=[10, 0], maintenance=1, leakage=0.5
    ... )
    >>> web.species["x1"].pathways["S1"].produces
    {'S2': 1.0}
    """
    uptake_rates = _read_sparse("uptake", uptake)
    members = _read_side("species", species, uptake, uptake_rates.shape, 0)
    foods = _read_side("resource", resources, uptake, uptake_rates.shape, 1)
    leaks = _read_vector("leakage", leakage, foods)
    worth = _read_vector("energy", energy, foods)
    gains = _read_vector("growth", growth, members)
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

    costs = _read_vector("maintenance", maintenance, members)
    removal = _read_vector("washout", washout, members)
    declared = {}
    for row, rates in enumerate(_by_row(uptake_rates)):
        eaten = rates or {0: 0.0}  # A species without any uptake gets a pathway that never grows.
        declared[members.names[row]] = {
            "pathways": {
                foods.names[food]: pathway(food, rate, gains[row]) for food, rate in eaten.items()
            },
            "washout": removal[row],
        }
        if costs[row]:
            declared[members.names[row]]["decay"] = gains[row] * costs[row]
    return _web(dilution, feed, foods, declared)


def from_lotka_volterra(
    growth: Values, interactions: ArrayLike, *, species: Sequence[str] | None = None
) -> FoodWeb:
    """Build a generalised Lotka-Volterra model, with the signs as given:

        x_i' = x_i · (growth_i + Σ_j interactions[i, j] · x_j)

    `growth` is one number for all, one for each species, or numbers by name. Row i of the square
    matrix `interactions` has the effects on species i, so competition and self-limitation are
    negative. The names are `species`, or else pandas labels, or else x1, x2, ...

    In the web that comes back, the growth of A is the parameter `constants.r_A`, and the effect
    on A of B is `constants.a_A_B`. An interaction of 0 is no link, and has no parameter. Nothing
    is washed out, so the dilution rate has no effect.

    >>> web = from_lotka_volterra([1, -0.5], [[-0.1, -1], [0.5, 0]], species=["hare", "lynx"])
    >>> web.species["lynx"].rate, web.constants["a_hare_lynx"]
    ('r_lynx + a_lynx_hare*hare', -1.0)
    """
    shape = _read_sparse("interactions", interactions, signed=True).shape
    if species is None:
        named = list(growth) if isinstance(growth, Mapping) else _labels(growth, 0)
        species = _labels(interactions, 0) or _labels(interactions, 1) or named
    side = _read_side("species", species, interactions, shape, 0)
    effects = _by_row(_read_matrix("interactions", interactions, side, side, signed=True))
    rates = _read_vector("growth", growth, side, signed=True)
    constants: dict[str, float] = {}

    def coefficient(name: str, value: float) -> str:
        if name in constants:
            raise InputError(
                f"two coefficients would both be named {quote(name)}. "
                'Give "species" names without underscores.'
            )
        constants[name] = value
        return spelled(name)

    members = {}
    for name, rate, row in zip(side.names, rates, effects, strict=True):
        terms = [coefficient(f"r_{name}", rate)]
        for column, effect in row.items():
            other = side.names[column]
            terms.append(coefficient(f"a_{name}_{other}", effect) + "*" + spelled(other))
        members[name] = {**_growing_by(terms), "washout": 0}
    return from_document(
        {"dilution": 1, "constants": constants, "resources": {}, "species": members}
    )


def _growing_by(terms: list[str]) -> dict[str, Any]:
    """A species' keys for a rate that is a sum. Pathways add up, so a long one takes several."""
    plus = " + "
    spare = 10  # Levels for each term's own product, and for later edits.
    longest = max(map(len, terms)) + len(plus)
    size = max(1, min(MAX_DEPTH - spare, MAX_LENGTH // longest))
    parts = [{"rate": plus.join(terms[k : k + size])} for k in range(0, len(terms), size)]
    if len(parts) == 1:
        return parts[0]
    return {"pathways": {f"part {number}": part for number, part in enumerate(parts, 1)}}


def _shares(byproducts: ArrayLike, foods: _MatrixSide) -> list[dict[int, float]]:
    """For each food, the share of its leakage that leaves as each product."""
    shares = _by_row(_read_matrix("byproducts", byproducts, foods, foods).T)
    for name, column in zip(foods.names, shares, strict=True):
        if (total := sum(column.values())) > _MOST_SHARES:
            raise InputError(
                f"byproducts: the shares in the column of {quote(name)} add up to {total:.3g}, "
                "which is more than 1. If each row holds one food's products, transpose it."
            )
    return shares


def _web(dilution: float, feed: Values, foods: _MatrixSide, species: dict[str, Any]) -> FoodWeb:
    levels = zip(foods.names, _read_vector("feed", feed, foods, default=0.0), strict=True)
    resources = {name: {"feed": level} if level else {} for name, level in levels}
    return from_document({"dilution": dilution, "resources": resources, "species": species})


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


def _dimensions(label: str, values: Any) -> int:
    """The number of dimensions of the argument `label`: 0 for a number, 2 for a matrix."""
    return 2 if hasattr(values, "tocsr") else _floats(label, values).ndim


def _read_sparse(label: str, values: Any, *, signed: bool = False) -> csr_array:
    """A matrix of any shape, without its zeros."""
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
    _check_values(lambda k: f"{label}[{entries.row[k]}, {entries.col[k]}]", entries.data, signed)
    return matrix


def _read_matrix(
    label: str, values: Any, rows: _MatrixSide, columns: _MatrixSide, *, signed: bool = False
) -> csr_array:
    """A matrix whose shape, and labels if it has any, are those of these sides."""
    matrix = _read_sparse(label, values, signed=signed)
    if matrix.shape != (len(rows.names), len(columns.names)):
        raise InputError(
            f"{label} must be {len(rows.names)} × {len(columns.names)}, with a row for each "
            f"{rows.kind} and a column for each {columns.kind}, "
            f"not {matrix.shape[0]} × {matrix.shape[1]}."
        )
    for dimension, side in enumerate((rows, columns)):
        if _labels(values, dimension) not in (None, side.names):
            raise InputError(f"{label}: its labels must be the {side.kind} names, in their order.")
    return matrix


def _by_row(matrix: csr_array) -> list[dict[int, float]]:
    """For each row, its entries by column."""
    rows = matrix.tocsr()
    columns, values = rows.indices.tolist(), rows.data.tolist()
    return [
        dict(zip(columns[start:end], values[start:end], strict=True))
        for start, end in pairwise(rows.indptr.tolist())
    ]


def _read_vector(
    label: str,
    values: Any,
    side: _MatrixSide,
    default: float | None = None,
    *,
    signed: bool = False,
) -> list[float]:
    """A number for each name, from one for all, one for each, or some by name."""
    if isinstance(values, Mapping) or (_labels(values, 0) and values.ndim == 1):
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
    label: str, by_name: dict[Any, Any], side: _MatrixSide, default: float | None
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


def _labels(table: Any, dimension: int) -> list[str] | None:
    """A pandas object's labels along one dimension, if they are names."""
    axes = getattr(table, "axes", ())
    found = list(axes[dimension]) if dimension < len(axes) else []
    return found if found and all(isinstance(label, str) for label in found) else None


def _read_side(
    kind: str, given: Sequence[str] | None, table: Any, shape: tuple[int, int], dimension: int
) -> _MatrixSide:
    """The names along one side of a table: those given, its labels, or x1, x2, ..."""
    size = shape[dimension]
    names = _labels(table, dimension) if given is None else [str(name) for name in given]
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
    return _MatrixSide(kind, names)
