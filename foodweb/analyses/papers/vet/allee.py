"""`allee`: two obligate cross-feeders as one Allee effect (Vet, Gelens & Gonze 2020)."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from foodweb.analyses.papers.vet.cross_feeders import CrossFeeder, cross_feeders, linearized
from foodweb.analyses.simulate.arguments import require_flow
from foodweb.model.assembly import assemble
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.solve import equilibria
from foodweb.support.results import Viewable
from foodweb.web.arguments import takes_web
from foodweb.web.schema.food_web import FoodWeb

Window = tuple[float, float]
#: The relative precision of a window's edge; and the difference that is not worth a remark.
_PRECISION, _NEGLIGIBLE = 1e-5, 1e-3
_OCTAVES = 30


@dataclass(frozen=True)
class Allee(Viewable):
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

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb allee --json` prints it."""
        return {
            "species": {name: asdict(one) for name, one in self.species.items()},
            "b_product": self.b_product,
            "can_be_bistable": self.can_be_bistable,
            "symmetric": self.symmetric,
            "r_a": self.r_a,
            "C_a": self.C_a,
            "a": self.a,
            "window": self.window and list(self.window),
            "full_window": self.full_window and list(self.full_window),
            "notes": list(self.notes),
        }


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
    reduced, notes = linearized(web, pair), []
    releasing = any(any(species.releases.values()) for species in web.species.values())
    if releasing:
        notes.append(
            "A nutrient is released whatever the growth, which Vet's model lacks. It counts in b "
            "as the release over the dilution rate, which holds at steady state and at this rate."
        )
    if one.c:
        notes.append("The two share their substrate, so its factor is C_s − ρ_i − c·ρ_j.")
    b, symmetric = math.sqrt(one.b * other.b), _is_symmetric(one, other)
    r_a = C_a = a = window = None
    if symmetric and b > 1:
        c = math.sqrt(one.c * other.c)
        r_a, C_a, a = one.r * (b - 1) * (1 + c), one.C_s / (1 + c), one.C_p / (b - 1)
    if r_a is None or C_a is None or a is None or releasing:
        window = _window(reduced, notes)
    elif C_a > a:  # Otherwise the fold of equation 7 lies at a negative density.
        window = (r_a * C_a * a, r_a * (C_a + a) ** 2 / 4)
    full_window = _window(web, notes)
    notes.append(_distance(web, reduced, window, full_window))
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
    tries = [start * (1 + _PRECISION)] if start else [web.dilution / 2**k for k in range(_OCTAVES)]
    low = next((rate for rate in tries if _together(web, rate)[0]), None)
    if low is None:
        return None
    high = math.inf
    while high > low * (1 + _PRECISION):
        middle = min(2 * low, (low + high) / 2)
        state, certain = _together(web, middle)
        if not certain and high > low * (1 + _NEGLIGIBLE):
            notes.append("A search for equilibria was not complete, so a window may be wider.")
        low, high = (middle, high) if state else (low, middle)
    return start, (low + high) / 2


def _distance(web: FoodWeb, reduced: FoodWeb, window: Window | None, full: Window | None) -> str:
    """How far the reduction is from the web, in the rate of collapse and in biomass."""
    if window and full:
        error = window[1] / full[1] - 1
        if abs(error) < _NEGLIGIBLE:
            text = "The reduced and the full model collapse at the same dilution rate."
        else:
            text = (
                f"The reduced model collapses at {window[1] / full[1]:.3g} times the dilution rate "
                "of the full one. It is close only where resources stay well below their K."
            )
    elif window or full:
        text = (
            f"The reduction misleads: only the {'reduced' if window else 'full'} model is bistable."
        )
    else:
        text = "Neither the reduced nor the full model is bistable at any dilution rate."
    rough, exact = (_together(model, web.dilution)[0] for model in (reduced, web))
    if rough and exact:
        error = max(abs(rough.biomass[name] / exact.biomass[name] - 1) for name in exact.species)
        gap = f"are off by up to {error:.1%}" if error >= _NEGLIGIBLE else "agree"
        text += f" At the web's dilution rate the biomasses {gap}."
    elif rough or exact:
        model = "reduced" if rough else "full"
        text += f" At the web's dilution rate only the {model} model keeps the pair."
    return text
