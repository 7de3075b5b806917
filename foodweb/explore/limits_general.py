"""The washout limits of a web that is not simple. They are numerical, not proven."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from foodweb.explore.bifurcation_result import Window
from foodweb.explore.continuation.family import Family
from foodweb.explore.continuation.survey import LEVELS, SAME, Survey, list_equilibria
from foodweb.model.formulas import Formulas
from foodweb.model.scales import scales
from foodweb.steady.part import Search
from foodweb.text import listing
from foodweb.web.expression import call
from foodweb.web.processes import GROWTH, processes
from foodweb.web.schema import FoodWeb, Species

#: How far the search reaches beyond the web's own rates, downward and, if need be, upward.
_REACH = 1e6
#: With more species than this, only the stable branches are followed.
_FEW_SPECIES = 4
#: With more species and resources than this, bisection is quicker than following branches.
_MOST_FOLLOWED = 60
_SCANNED = 65
#: The share of its scale at which a species counts as rare.
_RARE = 1e-6


class Findings(NamedTuple):
    """Each species' limit, if it has one, with the kind of bifurcation there, if that is known."""

    highest: dict[str, float]
    kinds: dict[str, str]
    notes: list[str]


def general_limits(web: FoodWeb, search: Search) -> Findings:
    """Cut the dilution rates into windows of the same stable communities, to read them off."""
    rates = _typical_rates(web)
    bounded = all(_ceiling(species) < math.inf for species in web.species.values())
    low, high = min(rates) / _REACH, max(rates) * (1.01 if bounded else _REACH)
    ends: list[tuple[str, float, str]] = []
    if len(web.species) + len(web.resources) > _MOST_FOLLOWED:
        windows, checks = _by_bisection(web, low, high, search)
    else:
        search.stable_only = len(web.species) > _FEW_SPECIES
        family = Family(web, {"dilution": (low, high)})
        survey = Survey(family, 0, family.lows, search)
        survey.run(LEVELS)
        windows, checks, ends = survey.windows(), len(survey.lists), list(_ends(survey))
    highest = {name: one.high for one in windows for members in one.stable for name in members}
    kinds = {name: kind for name, at, kind in ends if abs(at / highest.get(name, high) - 1) < SAME}
    if lasting := [name for name, top in highest.items() if top == high]:
        highest |= dict.fromkeys(lasting, math.inf)
        search.doubt(
            f"No limit was found for {listing(lasting)} up to a dilution rate of {high:.3g}."
        )
    notes = [
        f"These limits are numerical, and rest on complete lists of equilibria at {checks} "
        f"dilution rates from {low:.3g} to {high:.3g}. A small, isolated window of survival "
        "between two of them is not ruled out."
    ]
    notes += [
        f"From {one.low:.4g} to {one.high:.4g}, no stable equilibrium was found; species may "
        "persist without one."
        for one in windows
        if not one.stable and search.remaining()
    ]
    return Findings(highest, kinds, notes)


def _ends(survey: Survey) -> Iterator[tuple[str, float, str]]:
    """Each species of a stable branch, with the value and the kind of each bifurcation on it."""
    for stretch in survey.stretches:
        for name in stretch.nodes[0].curve.species if stretch.stable else ():
            yield from ((name, survey.value(event.node), event.kind) for event in stretch.events)


def _by_bisection(
    web: FoodWeb, low: float, high: float, search: Search
) -> tuple[list[Window], int]:
    """Halve each step across which the stable communities change. Also count the complete lists."""
    search.stable_only = True
    found: dict[float, list[tuple[str, ...]]] = {}
    doubts: dict[float, str] = {}
    # Coarse first, so that a budget that runs out leaves the whole range covered.
    grid = np.geomspace(low, high, _SCANNED).tolist()
    rates = list(dict.fromkeys(rate for step in (16, 4, 1) for rate in grid[::-step]))
    steps: list[tuple[float, float]] = []
    while rates and search.remaining():
        for rate in rates:
            if search.remaining():
                states, doubt = list_equilibria(web.with_values({"dilution": rate}), search)
                found[rate] = [state.species for state in states if state.stable]
                doubts |= {rate: doubt} if doubt else {}
        steps = [(a, b) for a, b in pairwise(sorted(found)) if found[a] != found[b]]
        rates = [math.sqrt(a * b) for a, b in reversed(steps) if b > a * (1 + SAME)]
    if not search.remaining():
        widest = max((b / a - 1 for a, b in steps), default=math.inf)
        search.doubt(
            f"The budget of {search.budget:g} s ran out. Limits may be missing, or too low by "
            f"up to {100 * widest:.2g}%."
        )
    # On a bifurcation itself, a list is bound to be undecided.
    if unproven := [r for r in doubts if all(abs(r / a - 1) > 100 * SAME for a, _ in steps)]:
        search.doubt(f"At a dilution rate of {unproven[0]:.7g}: {doubts[unproven[0]]}")
    marks = pairwise([low, *(a for a, _ in steps), max(found, default=low)])
    windows = [Window(a, b, found[b]) for a, b in marks if found.get(b) or b > a * (1 + 100 * SAME)]
    return windows, len(found) - len(doubts)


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
    """Each species' ceiling; if it has none, its growth in the feed or when all is as rich."""
    most, ceilings = scales(web), {k: _ceiling(one) for k, one in web.species.items()}
    unbounded = [one for one in processes(web, GROWTH) if ceilings[one.owner] == math.inf]
    medium = {name: _RARE * most[name] for name in web.species}
    medium |= {name: one.feed for name, one in web.resources.items()}
    per_head = Formulas(web, [call("/", one.rate, one.owner) for one in unbounded])
    growth = per_head({name: [medium[name], most[name]] for name in most})
    rates = [*ceilings.values(), *(np.fmax(*pair) for pair in growth)]
    return [float(rate) for rate in rates if 0 < rate < math.inf] or [web.dilution or 1.0]
