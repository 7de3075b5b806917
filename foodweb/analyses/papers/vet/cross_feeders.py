"""Recognising two obligate cross-feeders, and their parameters in Table 2 of Vet et al. (2020)."""

import math
from dataclasses import dataclass

import numpy as np

from foodweb.model.formulas import Formulas
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.processes import GROWTH, Kind, foreign, processes_of
from foodweb.web.schema.documents import to_document
from foodweb.web.schema.entries import Species
from foodweb.web.schema.food_web import FoodWeb, from_document
from foodweb.web.schema.pathway import per_biomass

#: A level far below any K in any unit, and how evenly a product of two must scale there.
_TRACE, _EVEN = 1e-40, 1e-9
#: The kinds of process that the reduction has, or examines one by one.
_KNOWN: tuple[Kind, ...] = (*GROWTH, "inflow", "outflow", "decay", "loss", "killing", "release")


@dataclass(frozen=True)
class CrossFeeder:
    """A species of the reduced model ρ' = (r·(C_s − ρ − c·ρ_j)·(C_p + b·ρ_j − ρ) − d)·ρ.

    It needs a `substrate` from the feed and a `nutrient` from its partner j. The paper's c is 0;
    it is positive where the two share their substrate.
    """

    substrate: str
    nutrient: str
    r: float
    C_s: float
    C_p: float
    b: float
    c: float


def cross_feeders(web: FoodWeb) -> dict[str, CrossFeeder]:
    """The reduced parameters of both species, or an error that says why there are none."""
    if len(web.species) != 2:
        raise _refusal(f"this web has {len(web.species):,} species")
    _check_species(web)
    _check_foods(web)
    first, second = web.species
    return {first: _reduce(web, first, second), second: _reduce(web, second, first)}


def _check_species(web: FoodWeb) -> None:
    """Refuse any process, and any species, that Vet's model lacks."""
    for process in foreign(web, _KNOWN):
        raise _refusal(f"it has no place for {quote(process.title)}")
    for name, one in web.species.items():
        has_two_resources = len(one.consumes) == 2 and one.consumes.keys() <= web.resources.keys()
        if one.pathways or not has_two_resources:
            raise _refusal(f"{quote(name)} does not live on exactly two resources, by one pathway")
        if one.removal(web.dilution) != web.dilution or any(one.killed_by.values()):
            raise _refusal(f"{quote(name)} is not removed at exactly the dilution rate")


def _check_foods(web: FoodWeb) -> None:
    """Refuse a food that anything but the flow and the two species acts on."""
    foods = {food for one in web.species.values() for food in one.consumes}
    for name, resource in web.resources.items():
        if (resource.loss and name in foods) or any(map(resource.releases.get, foods)):
            raise _refusal(f"{quote(name)} has a loss or a release")
        if resource.washout != 1 and name in foods:
            raise _refusal(f"{quote(name)} is not removed at exactly the dilution rate")


def linearized(web: FoodWeb, pair: dict[str, CrossFeeder]) -> FoodWeb:
    """The web with each growth rate replaced by its leading term at low concentrations."""
    document = to_document(web)
    for name, one in pair.items():
        uses = {food: per_biomass(uptake) for food, uptake in web.species[name].consumes.items()}
        kept = ("produces", "releases", "initial")
        document["species"][name] = {
            "mu_max": one.r / math.prod(uses.values()),
            "consumes": {k: {"kinetics": "linear", "per_biomass": v} for k, v in uses.items()},
            **{key: value for key, value in document["species"][name].items() if key in kept},
        }
    return from_document(document)


def _refusal(cause: str) -> InputError:
    return InputError(f"Vet's reduction is for two obligate cross-feeders, and {cause}.")


def _reduce(web: FoodWeb, name: str, partner: str) -> CrossFeeder:
    """One species' parameters. As in the paper, v_s and v_p are its uses of its two foods."""
    one, other = web.species[name], web.species[partner]

    def made(by: Species, food: str) -> float:
        return per_biomass(by.produces.get(food, 0.0)) + by.releases.get(food, 0.0) / web.dilution

    substrate, nutrient = sorted(one.consumes, key=lambda food: made(other, food))
    if made(other, substrate) or not made(other, nutrient):
        raise _refusal(f"{quote(partner)} does not make exactly one of the foods of {quote(name)}")
    v_s, v_p = per_biomass(one.consumes[substrate]), per_biomass(one.consumes[nutrient])
    if made(one, substrate) or made(one, nutrient) or not (v_s and v_p):
        raise _refusal(f"{quote(name)} makes a food of its own, or takes none of it")
    return CrossFeeder(
        substrate,
        nutrient,
        r=v_s * v_p * _cross_derivative(web, name),
        C_s=web.resources[substrate].feed / v_s,
        C_p=web.resources[nutrient].feed / v_p,
        b=made(other, nutrient) / v_p,
        c=per_biomass(other.consumes.get(substrate, 0.0)) / v_s,
    )


def _cross_derivative(web: FoodWeb, name: str) -> float:
    """∂²F/∂S∂P at zero, read from traces of the two resources, whatever the rate law."""
    (growth,) = (one for one in processes_of(web, name) if one.kind in GROWTH)
    traces = np.array([[1, 2, 1], [1, 1, 2]]) * _TRACE
    levels = dict.fromkeys([*web.species, *web.resources], 0.0) | {name: _TRACE}
    (rates,) = Formulas(web, [growth.rate])(levels | dict(zip(growth.used, traces, strict=True)))
    slopes = rates / traces.prod(axis=0) / _TRACE
    if not (0 < slopes[0] < math.inf and np.allclose(slopes, slopes[0], rtol=_EVEN, atol=0)):
        raise _refusal(f"at low levels {quote(name)} does not grow as the product of its two foods")
    return float(slopes[0])
