"""Webs from the matrices in which papers publish them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from foodweb.formats.arrays.reading import (
    MatrixSide,
    by_row,
    dimensions,
    labels,
    read_matrix,
    read_side,
    read_sparse,
    read_vector,
)
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.formulas.parser import MAX_DEPTH, MAX_LENGTH, spelled

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    # One number for all, one for each, or some by name.
    Values: TypeAlias = ArrayLike | Mapping[str, float]

# Published matrices are rounded, so their shares may add up to a little more than one.
_MOST_SHARES = 1.02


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
    alpha = read_sparse("consumption", consumption)
    rows = read_side("resource", resources, consumption, alpha.shape, 0)
    columns = read_side("species", species, consumption, alpha.shape, 1)
    used = by_row(alpha.T)
    made: list[dict[int, float]] = [{}] * len(used)
    if production is not None:
        made = by_row(read_matrix("production", production, rows, columns).T)
    if not isinstance(K, Mapping) and dimensions("K", K) == 2:
        saturation = by_row(read_matrix("K", K, rows, columns).T)
    else:
        each = read_vector("K", K, columns)
        saturation = [dict.fromkeys(foods, k) for foods, k in zip(used, each, strict=True)]
    rates = read_vector("mu_max", mu_max, columns)
    members = {}
    for column, name in enumerate(columns.names):
        members[name] = {
            "mu_max": rates[column],
            "consumes": {
                rows.names[row]: {"K": saturation[column].get(row, 0.0), "per_biomass": amount}
                for row, amount in used[column].items()
            },
            "produces": {rows.names[row]: amount for row, amount in made[column].items()},
            "combine": combine,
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
    uptake_rates = read_sparse("uptake", uptake)
    members = read_side("species", species, uptake, uptake_rates.shape, 0)
    foods = read_side("resource", resources, uptake, uptake_rates.shape, 1)
    leaks = read_vector("leakage", leakage, foods)
    worth = read_vector("energy", energy, foods)
    gains = read_vector("growth", growth, members)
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

    costs = read_vector("maintenance", maintenance, members)
    removal = read_vector("washout", washout, members)
    declared = {}
    for row, rates in enumerate(by_row(uptake_rates)):
        eaten = rates or {0: 0.0}  # A species without any uptake gets a pathway that never grows.
        declared[members.names[row]] = {
            "pathways": {
                foods.names[food]: pathway(food, rate, gains[row]) for food, rate in eaten.items()
            },
            "decay": gains[row] * costs[row],
            "washout": removal[row],
        }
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
    shape = read_sparse("interactions", interactions, signed=True).shape
    if species is None:
        named = list(growth) if isinstance(growth, Mapping) else labels(growth, 0)
        species = labels(interactions, 0) or labels(interactions, 1) or named
    side = read_side("species", species, interactions, shape, 0)
    effects = by_row(read_matrix("interactions", interactions, side, side, signed=True))
    rates = read_vector("growth", growth, side, signed=True)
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


def _shares(byproducts: ArrayLike, foods: MatrixSide) -> list[dict[int, float]]:
    """For each food, the share of its leakage that leaves as each product."""
    shares = by_row(read_matrix("byproducts", byproducts, foods, foods).T)
    for name, column in zip(foods.names, shares, strict=True):
        if (total := sum(column.values())) > _MOST_SHARES:
            raise InputError(
                f"byproducts: the shares in the column of {quote(name)} add up to {total:.3g}, "
                "which is more than 1. If each row holds one food's products, transpose it."
            )
    return shares


def _web(dilution: float, feed: Values, foods: MatrixSide, species: dict[str, Any]) -> FoodWeb:
    levels = zip(foods.names, read_vector("feed", feed, foods, default=0.0), strict=True)
    resources = {name: {"feed": level} for name, level in levels}
    return from_document({"dilution": dilution, "resources": resources, "species": species})
