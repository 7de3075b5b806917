"""`interactions`: each species alone and together, and the name of their relation.

This is the comparison of Fischer (2022), section 6.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.part import Search
from foodweb.steady.solve import equilibria
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.errors import InputError
from foodweb.support.graphs import reachable
from foodweb.support.progress import track
from foodweb.support.results import Viewable, finite_or_none
from foodweb.support.text import community, listing
from foodweb.web.arguments import takes_web
from foodweb.web.flows import flows
from foodweb.web.processes import reactions
from foodweb.web.schema.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

MAX_SPECIES = 40
DEFAULT_TOLERANCE = 0.05
#: A ratio this close to 1 is no change, whatever the tolerance.
_ROUNDING = 1e-9
_RELATIONS = {
    (1, 1): "mutualism",
    (0, 1): "commensalism",
    (-1, 1): "parasitism",
    (0, 0): "neutral",
    (-1, 0): "amensalism",
    (-1, -1): "competition",
}


@dataclass(frozen=True)
class Interaction:
    """Some species, each grown alone and all grown together.

    Attributes:
        species: Their names.
        alone, together: Name → stable biomass, or None where the culture has no stable equilibrium.
        ratios: Name → together over alone: infinite for a species that lives only together, and 1
            for one that lives in neither.
        relation: For two species: "mutualism", "commensalism", "parasitism", "competition",
            "amensalism" or "neutral". It is None if neither lives in any of these cultures, or if
            reactions turn them into each other.
        dependence: "obligate" if one that gains cannot live alone, and "facultative" if all that
            gain can.
        compared: Which stable state was used, in words.
    """

    species: tuple[str, ...]
    alone: dict[str, float | None]
    together: dict[str, float | None]
    ratios: dict[str, float | None]
    relation: str | None
    dependence: str | None
    compared: str

    def to_dict(self) -> dict[str, Any]:
        """As JSON, which has no infinity: such a ratio is null."""
        ratios = {name: finite_or_none(ratio) for name, ratio in self.ratios.items()}
        return {**vars(self), "species": list(self.species), "ratios": ratios}


@dataclass(frozen=True)
class Interactions(Viewable):
    """What `interactions` finds.

    Attributes:
        whole: The `Interaction` of all species: each alone, against the whole web.
        pairs: An `Interaction` for each pair, grown without the others.
        complete: Whether the stable states of every culture are proven complete.
        caveats: What is left open otherwise, in words.
    """

    whole: Interaction
    pairs: list[Interaction]
    complete: bool
    caveats: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row for each pair, with its relation and each one's biomass together over alone."""
        import pandas as pd

        rows = [(*p.species, p.relation, p.dependence, *p.ratios.values()) for p in self.pairs]
        columns = ["first", "second", "relation", "dependence", "first_ratio", "second_ratio"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb interactions --json` prints it."""
        pairs = [pair.to_dict() for pair in self.pairs]
        return {**vars(self), "whole": self.whole.to_dict(), "pairs": pairs}


@takes_web
def interactions(
    web: FoodWeb, *, tolerance: float = DEFAULT_TOLERANCE, budget: float = DEFAULT_BUDGET
) -> Interactions:
    """Compare each species' stable biomass alone and in company.

    Where a culture has several stable states, the one with the most species, and then the most
    biomass, is compared.

    Args:
        web: A web of 2 to 40 species.
        tolerance: The relative change in biomass that counts as none.
        budget: The seconds that all the searches together may take.

    Returns:
        `Interactions`, with the comparison for the `whole` web and for all `pairs`.

    >>> import foodweb as fw
    >>> (pair,) = fw.interactions(fw.example("fischer")).pairs
    >>> pair.dependence, pair.relation
    ('obligate', 'mutualism')
    """
    if not 2 <= len(web.species) <= MAX_SPECIES:
        raise InputError(
            f"interactions are compared among 2 to {MAX_SPECIES} species, and the web has "
            f"{len(web.species):,}." + (" Choose them with --only." if len(web.species) > 2 else "")
        )
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance must be at least 0 and below 1, not {tolerance}.")
    search, names = Search(Budget(budget)), tuple(web.species)
    pairs = list(combinations(names, 2))
    groups = list(dict.fromkeys([*((name,) for name in names), *pairs, names]))
    cultures: dict[tuple[str, ...], _Culture] = {}
    with track("Growing species alone and together") as report:
        for group in groups:
            cultures[group] = _culture(web, group, search)
            report(len(cultures) / len(groups))
    return Interactions(
        _compare(web, names, cultures, tolerance),
        [_compare(web, pair, cultures, tolerance) for pair in pairs],
        not search.undecided,
        list(search.undecided),
    )


@dataclass(frozen=True)
class _Culture:
    biomass: dict[str, float | None]
    description: str
    is_ambiguous: bool


def _culture(web: FoodWeb, names: tuple[str, ...], search: Search) -> _Culture:
    found = equilibria(web.only(names), stable=True, budget=search.budget.remaining)
    for caveat in found.caveats:
        search.doubt(f"With {listing(names)}: {caveat}")
    stable = [state for state in found if state.stable]
    if not stable:
        none = "no equilibrium is stable" if found.complete else "no stable state was found"
        return _Culture(dict.fromkeys(names), none, True)
    state = max(stable, key=_fullness) if len(stable) > 1 else stable[0]
    which = (
        "the stable state" if len(stable) == 1 else f"the fullest of {len(stable)} stable states"
    )
    biomass: dict[str, float | None] = {name: state.biomass.get(name, 0.0) for name in names}
    return _Culture(biomass, f"{which} ({community(state.species)})", len(stable) > 1)


def _fullness(state: Equilibrium) -> tuple[int, float]:
    """The number of species, then their biomasses, each as a share of its own scale."""
    from foodweb.model.scales import scales

    most = scales(state._web)
    return len(state.species), sum(math.log(x / most[name]) for name, x in state.biomass.items())


def _compare(
    web: FoodWeb,
    names: tuple[str, ...],
    cultures: dict[tuple[str, ...], _Culture],
    tolerance: float,
) -> Interaction:
    alone = {name: cultures[name,].biomass[name] for name in names}
    together = cultures[names].biomass
    ratios = {name: _ratio(together[name], alone[name]) for name in names}
    known = [ratio for ratio in ratios.values() if ratio is not None]
    relation = dependence = None
    is_barren = not any([*alone.values(), *together.values()])
    is_one_organism = len(names) == 2 and _turn_into_each_other(web, *names)
    if len(known) == len(names) == 2 and not (is_barren or is_one_organism):
        margin = max(tolerance, _ROUNDING)
        first, second = sorted((ratio > 1 + margin) - (ratio < 1 - margin) for ratio in known)
        relation = _RELATIONS[first, second]
        if second > 0:
            dependence = "obligate" if math.inf in known else "facultative"
    compared = [f"together: {cultures[names].description}"]
    compared += [
        f"{n} alone: {cultures[n,].description}" for n in names if cultures[n,].is_ambiguous
    ]
    if len(known) == len(names) == 2 and is_barren:
        onward = flows(web)
        feeds = [f"{a} feeds {b}" for a, b in (names, names[::-1]) if b in reachable(onward, [a])]
        compared.append(
            "neither lives as a pair" + f" (in the web, {listing(feeds)})" * bool(feeds)
        )
    elif is_one_organism:
        compared.append("they turn into each other, as forms of one organism do")
    return Interaction(names, alone, together, ratios, relation, dependence, "; ".join(compared))


def _turn_into_each_other(web: FoodWeb, first: str, second: str) -> bool:
    steps = {(used, made) for one in reactions(web) for used in one.used for made in one.made}
    return {(first, second), (second, first)} <= steps


def _ratio(together: float | None, alone: float | None) -> float | None:
    if together is None or alone is None:
        return None
    return together / alone if alone else math.inf if together else 1.0
