"""`limits`: the highest dilution rate at which each species is in a stable community."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from foodweb.explore.limits_simple import simple_limits
from foodweb.progress import track
from foodweb.steady.part import DEFAULT_BUDGET, Search
from foodweb.text import listing
from foodweb.web.conditions import check
from foodweb.web.edits import with_resolved
from foodweb.web.schema import FoodWeb, Species

#: How far the search reaches beyond the web's own rates, downward and, if need be, upward.
_REACH = 1e6
#: With more species than this, only the stable branches are followed.
_FEW_SPECIES = 4


@dataclass(frozen=True)
class Limits:
    """For each species, the highest dilution rate at which a stable community holds it.

    It is `None` for a species that none holds, and for the `unlimited`, which no rate washes out.
    `lost_at` has the kind of bifurcation at each limit. `notes` names the ranges with no stable
    equilibrium, where species may persist on a cycle. Unless `complete`, see `caveats`.
    """

    washout_dilution: dict[str, float | None]
    unlimited: list[str]
    lost_at: dict[str, str]
    notes: list[str]
    complete: bool
    caveats: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb limits --json` prints it."""
        return dict(vars(self))


def limits(web: FoodWeb, *, budget: float = DEFAULT_BUDGET) -> Limits:
    """Find the dilution rate at which each species is lost. The web's own rate plays no part.

    >>> import foodweb as fw
    >>> found = fw.limits(fw.example("vet_allee"))
    >>> round(found.washout_dilution["rho1"], 6), found.lost_at["rho1"]
    (0.3025, 'fold')
    """
    search = Search(budget, stable_only=len(web.species) > _FEW_SPECIES)
    notes: list[str] = []
    with track("Finding washout limits") as search.report, np.errstate(all="ignore"):
        if _is_always_simple(web):
            highest = simple_limits(_at(web, 1.0), search)
            kinds = dict.fromkeys(highest, "transcritical")
        else:
            highest, kinds, notes = _by_continuation(web, search)
    finite = {name: highest[name] for name in web.species if highest.get(name, math.inf) < math.inf}
    return Limits(
        {name: finite.get(name) for name in web.species},
        [name for name in web.species if name in highest and name not in finite],
        {name: kinds[name] for name in finite if name in kinds},
        notes,
        not search.undecided,
        list(search.undecided),
    )


def _at(web: FoodWeb, dilution: float) -> FoodWeb:
    return with_resolved(web, [(("dilution",), dilution)])


def _is_always_simple(web: FoodWeb) -> bool:
    """Only what returns its own food can be simple at one rate and not at a lower one."""
    returning = any(name in one.releases for name, one in web.resources.items()) or any(
        food in one.releases
        for one in web.species.values()
        for route in one.routes.values()
        for food in route.consumes
    )
    return check(_at(web, 1e-30 if returning else 1.0)).simple


def _ceiling(species: Species) -> float:
    """A dilution rate above which the species cannot grow as fast as it is removed."""
    if not species.washout or any(route.rate is not None for route in species.routes.values()):
        return math.inf
    fastest = 0.0
    for route in species.routes.values():
        peaks = [uptake.law.peak(**uptake.constants) for uptake in route.consumes.values()]
        if route.mu_max:
            fastest += route.mu_max * (min if route.combine == "minimum" else math.prod)(peaks)
    return fastest / species.washout


def _typical_rates(web: FoodWeb) -> list[float]:
    """Each species' ceiling; or, if it has none, its growth when everything is as rich as a feed."""
    from foodweb.model.system import System

    system = System(web, list(web.species), list(web.resources))
    richest = max((resource.feed for resource in web.resources.values()), default=0.0)
    values = system.evaluate(np.full(len(system.names), richest))
    ceilings = {name: _ceiling(species) for name, species in web.species.items()}
    rates = [*ceilings.values()]
    rates += [
        values[node] for (name, _), node in system.rates.items() if ceilings[name] == math.inf
    ]
    return [float(rate) for rate in rates if 0 < rate < math.inf] or [web.dilution or 1.0]


def _by_continuation(
    web: FoodWeb, search: Search
) -> tuple[dict[str, float], dict[str, str], list[str]]:
    from foodweb.explore.continuation.family import Family, refuse_large
    from foodweb.explore.continuation.survey import LEVELS, SAME, Survey

    refuse_large(web)
    rates = _typical_rates(web)
    bounded = all(_ceiling(species) < math.inf for species in web.species.values())
    low, high = min(rates) / _REACH, max(rates) * (1.01 if bounded else _REACH)
    family = Family(web, {"dilution": (low, high)})
    survey = Survey(family, 0, family.lows, search)
    survey.run(LEVELS)
    windows = survey.windows()
    highest = {name: top for _, top, stable in windows for members in stable for name in members}
    kinds = {
        name: event.kind
        for stretch in survey.stretches
        for event in stretch.events
        for name in stretch.nodes[0].curve.species
        if stretch.stable and abs(survey.value(event.node) / highest.get(name, math.inf) - 1) < SAME
    }
    notes = [
        f"From {bottom:.4g} to {top:.4g}, no stable equilibrium was found; species may cycle."
        for bottom, top, stable in windows
        if not stable and search.remaining()
    ]
    if lasting := [name for name, top in highest.items() if top == high]:
        highest |= dict.fromkeys(lasting, math.inf)
        search.doubt(
            f"No limit was found for {listing(lasting)} up to a dilution rate of {high:.3g}."
        )
    search.doubt(
        f"The branches were checked against complete lists of equilibria at {len(survey.lists)} "
        f"dilution rates from {low:.3g} to {high:.3g}. A stable window that is cut off from them "
        "and lies between two of those rates is not ruled out."
    )
    return highest, dict(kinds), notes
