"""`allee`: two obligate cross-feeders as one Allee effect (Vet, Gelens & Gonze 2020)."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from foodweb.analyses.papers.vet.cross_feeders import CrossFeeder, cross_feeders, linearized
from foodweb.analyses.simulate.arguments import require_flow
from foodweb.continuation.endings import ends_of
from foodweb.model.assembly import assemble
from foodweb.model.ranges import Range
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.solve import equilibria
from foodweb.support.budget import Budget, OutOfTime
from foodweb.support.results import Result
from foodweb.web.arguments import takes_web
from foodweb.web.schema.food_web import FoodWeb

Window = tuple[float, float]
#: The pair is sought this share above the rate at which neither can grow alone.
_JUST_ABOVE = 1e-5
#: A relative difference that is not worth a remark.
_NEGLIGIBLE = 1e-3
#: How many doublings of the dilution rate are searched.
_OCTAVES = 30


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


@takes_web
def allee(web: FoodWeb) -> Allee:
    """Reduce two obligate cross-feeders to one Allee effect, and return that as an `Allee`.

    The `web` has two species, each of which needs a substrate and a product of the other. Any other
    web is an `InputError` that says why.

    >>> import foodweb as fw
    >>> [round(edge, 6) for edge in fw.allee(fw.example("vet_allee")).window]
    [0.1, 0.3025]
    """
    require_flow(web, "Vet's reduction")
    pair = cross_feeders(web)
    one, other = pair.values()
    reduced = linearized(web, pair)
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
