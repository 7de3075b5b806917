"""`allee`: two obligate cross-feeders as one Allee effect (Vet, Gelens & Gonze 2020)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from foodweb.continuation.endings import ends_of
from foodweb.model.assembly import assemble
from foodweb.model.formulas import Formulas
from foodweb.model.ranges import Range
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.solve import equilibria
from foodweb.support.budget import Budget, OutOfTime
from foodweb.support.errors import InputError
from foodweb.support.results import Result
from foodweb.support.text import quote
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.processes import GROWTH, Kind, foreign, processes_of
from foodweb.web.schema.documents import to_document
from foodweb.web.schema.entries import Species
from foodweb.web.schema.pathway import per_biomass

if TYPE_CHECKING:
    import pandas as pd

Window = tuple[float, float]
#: The pair is sought this share above the rate at which neither can grow alone.
_JUST_ABOVE = 1e-5
#: A relative difference that is not worth a remark.
_NEGLIGIBLE = 1e-3
#: How many doublings of the dilution rate are searched.
_OCTAVES = 30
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


@dataclass(frozen=True)
class Allee(Result):
    """Two obligate cross-feeders as one Allee effect, after Vet, Gelens & Gonze (2020).

    Attributes:
        window: The lowest and highest dilution rate at which washout and the pair are both stable
            in the reduced model, or None.
        full_window: The same in the web itself.
        species: Name → its `substrate` and `nutrient`, and `r`, `C_s`, `C_p` and `b` of the paper's
            Table 2. `c` is the partner's use of the same substrate.
        b_product: b1·b2, which must exceed 1 for the reduced model to be bistable.
        symmetric: Whether the two are alike in some choice of units.
        r_a, C_a, a: The rate, capacity and Allee threshold of Table 3, in the first species' unit.
            They are None unless the pair is symmetric and b > 1.
        notes: How far the reduction is from the full model, and where the web departs from the
            paper.
        reduced: The reduced model, as a web.
    """

    _keys: ClassVar = (
        *("species", "b_product", "can_be_bistable", "symmetric", "r_a", "C_a", "a"),
        *("window", "full_window", "notes"),
    )

    species: dict[str, CrossFeeder]
    b_product: float
    symmetric: bool
    r_a: float | None
    C_a: float | None
    a: float | None
    window: Window | None
    full_window: Window | None
    notes: tuple[str, ...]
    reduced: FoodWeb = field(repr=False)

    @property
    def can_be_bistable(self) -> bool:
        """Whether b1·b2 > 1: more of the exchanged nutrients is made than used."""
        return self.b_product > 1

    @property
    def caveats(self) -> list[str]:
        """The `notes`, which say how far the reduced model can be trusted."""
        return list(self.notes)

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the two `species`, with its foods and its reduced parameters."""
        import pandas as pd

        rows = [vars(one) for one in self.species.values()]
        return pd.DataFrame(rows, index=pd.Index(list(self.species), name="species"))


@takes_web
def allee(web: FoodWeb) -> Allee:
    """Reduce two obligate cross-feeders to one Allee effect, and return that as an `Allee`.

    The `web` has two species, each of which needs a substrate and a product of the other. Any other
    web is an `InputError` that says why.

    >>> import foodweb as fw
    >>> [round(edge, 6) for edge in fw.allee(fw.example("vet_allee")).window]
    [0.1, 0.3025]
    """
    if not web.dilution:
        raise InputError("Vet's reduction needs a chemostat, and the dilution rate is 0.")
    pair = _cross_feeders(web)
    one, other = pair.values()
    reduced = _linearized(web, pair)
    notes: list[str] = []
    releasing = any(any(species.releases.values()) for species in web.species.values())
    if releasing:
        notes.append(
            "A nutrient is released whatever the growth, which Vet's model lacks. It counts in b "
            "as the release over the dilution rate, which holds at steady state and at this rate."
        )
    if one.c:
        notes.append("The two share their substrate, so its factor is C_s − ρ_i − c·ρ_j.")
    symmetric = _is_symmetric(one, other)
    b = math.sqrt(one.b * other.b)
    r_a = C_a = a = window = None
    if symmetric and b > 1:
        c = math.sqrt(one.c * other.c)
        r_a = one.r * (b - 1) * (1 + c)
        C_a = one.C_s / (1 + c)
        a = one.C_p / (b - 1)
    if r_a is None or C_a is None or a is None or releasing:
        window = _window(reduced, notes)
    elif C_a > a:  # Otherwise the fold of equation 7 lies at a negative density.
        window = (r_a * C_a * a, r_a * (C_a + a) ** 2 / 4)
    full_window = _window(web, notes)
    notes.append(_on_collapse(window, full_window) + _on_biomass(web, reduced))
    notes = list(dict.fromkeys(notes))
    return Allee(
        pair, one.b * other.b, symmetric, r_a, C_a, a, window, full_window, tuple(notes), reduced
    )


def _is_symmetric(one: CrossFeeder, other: CrossFeeder) -> bool:
    """Whether their parameters agree, with the second measured so that each gives what it gets."""
    unit = math.sqrt(other.b / one.b)
    first = one.r, one.C_s, one.C_p, one.c * unit
    second = other.r * unit**2, other.C_s / unit, other.C_p / unit, other.c / unit
    return all(map(math.isclose, first, second))


def _together(web: FoodWeb, dilution: float) -> tuple[Equilibrium | None, bool]:
    """A stable state with both species, and whether that answer is certain."""
    found = equilibria(web.with_values({"dilution": dilution}), stable=True)
    state = next((one for one in found if one.stable and len(one.species) == 2), None)
    return state, state is not None or found.complete


def _window(web: FoodWeb, notes: list[str]) -> Window | None:
    """From where neither can grow in the feed, up to where the pair is lost."""
    feed = [0.0, 0.0, *(resource.feed for resource in web.resources.values())]
    closed = assemble(web.with_values({"dilution": 0.0}))
    start = float(closed.jacobian(0.0, feed).diagonal()[:2].max())
    tries = [start * (1 + _JUST_ABOVE)] if start else [web.dilution / 2**k for k in range(_OCTAVES)]
    for rate in tries:
        if state := _together(web, rate)[0]:
            return start, _collapse(web, state, rate, notes)
    return None


def _collapse(web: FoodWeb, state: Equilibrium | None, rate: float, notes: list[str]) -> float:
    """The rate up to which the pair lasts: in a stable state, and in any that takes over."""
    budget, last, is_certain = Budget(), rate, True
    while state:
        try:
            ends = ends_of(state, Range("dilution", rate, rate * 2**_OCTAVES), rate, budget)
        except OutOfTime:
            ends = []
        if not ends:
            last, is_certain = rate, False
            break
        last = ends[-1].value
        rate = max(last, rate) * (1 + _NEGLIGIBLE)
        state, is_certain = _together(web, rate)
    if not is_certain:
        notes.append("A search for equilibria was not complete, so a window may be wider.")
    return last


def _on_collapse(window: Window | None, full: Window | None) -> str:
    """In words, how far the reduction is from the web in the rate of collapse."""
    if window and full:
        if abs(window[1] / full[1] - 1) < _NEGLIGIBLE:
            return "The reduced and the full model collapse at the same dilution rate."
        return (
            f"The reduced model collapses at {window[1] / full[1]:.3g} times the dilution rate "
            "of the full one. It is close only where resources stay well below their K."
        )
    if window or full:
        bistable = "reduced" if window else "full"
        return f"The reduction misleads: only the {bistable} model is bistable."
    return "Neither the reduced nor the full model is bistable at any dilution rate."


def _on_biomass(web: FoodWeb, reduced: FoodWeb) -> str:
    """A further sentence on how far the reduction is from the web in biomass, if either has any."""
    rough, exact = (_together(model, web.dilution)[0] for model in (reduced, web))
    if rough and exact:
        error = max(abs(rough.biomass[name] / exact.biomass[name] - 1) for name in exact.species)
        gap = f"are off by up to {error:.1%}" if error >= _NEGLIGIBLE else "agree"
        return f" At the web's dilution rate the biomasses {gap}."
    if rough or exact:
        keeper = "reduced" if rough else "full"
        return f" At the web's dilution rate only the {keeper} model keeps the pair."
    return ""


def _cross_feeders(web: FoodWeb) -> dict[str, CrossFeeder]:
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


def _linearized(web: FoodWeb, pair: dict[str, CrossFeeder]) -> FoodWeb:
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
