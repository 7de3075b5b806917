"""The stable communities of one connected web over a range of dilution rates."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from foodweb.continuation.family import WebFamily
from foodweb.continuation.subwebs import in_full, surveyed
from foodweb.continuation.survey import LEVELS, Window, list_equilibria
from foodweb.model.ranges import SAME, Range
from foodweb.steady.part import Search
from foodweb.steady.subwebs import Dependence, tangled
from foodweb.support.text import listing
from foodweb.web.schema.food_web import FoodWeb

#: With more species and resources than this, bisection is quicker than following branches.
_MOST_FOLLOWED = 60
_SCANNED = 65


class Scan(NamedTuple):
    """A range of dilution rates, cut into windows of the same stable communities."""

    windows: list[Window]
    #: The bifurcations on stable branches: the species, the rate and the kind.
    ends: list[tuple[tuple[str, ...], float, str]]
    #: How many complete lists of equilibria it rests on.
    checks: int


def scan(web: FoodWeb, axis: Range, search: Search) -> Scan:
    """Follow the stable branches; or, in a large web, bisect."""
    if _is_large(web):
        return _by_bisection(web, axis, search)
    family = WebFamily(web, [axis])
    survey = surveyed(family, 0, family.lows, search, LEVELS)
    ends = [
        (stretch.nodes[0].curve.species, survey.value(event.node), str(event.kind))
        for stretch in survey.stretches
        for event in stretch.events
        if stretch.stable
    ]
    return Scan(survey.windows(), ends, survey.checks)


def _is_large(web: FoodWeb) -> bool:
    return len(web.species) + len(web.resources) > _MOST_FOLLOWED


def _first_rates(web: FoodWeb, axis: Range, search: Search) -> Iterator[float]:
    """One in each window of a small core; then a grid, coarse first, in case time runs out."""
    dependence = Dependence(web)
    cores = map(dependence.subweb, dependence.islands(tangled(web)))
    small = [WebFamily(core, [axis]) for core in cores if not _is_large(core)]
    for survey in in_full(small, 0, np.array([axis.low]), search, LEVELS):
        yield from (math.sqrt(window.low * window.high) for window in survey.windows())
    grid = np.geomspace(axis.low, axis.high, _SCANNED).tolist()
    yield from (rate for step in (16, 4, 1) for rate in grid[::-step])


def _by_bisection(web: FoodWeb, axis: Range, search: Search) -> Scan:
    """Halve each step across which the stable communities change."""
    web = web.with_values({"dilution": axis.high})
    search.doubt(
        f"{listing(web.species)} are too many to follow their branches together, so their limits "
        "are bisected. A narrow window of survival may be missing."
    )
    found: dict[float, list[tuple[str, ...]]] = {}
    doubts: dict[float, str] = {}
    undecided: set[float] = set()
    rates = list(dict.fromkeys(_first_rates(web, axis, search)))
    steps: list[tuple[float, float]] = []
    while rates and search.budget.remaining:
        for rate in rates:
            if search.budget.remaining:
                states, doubt = list_equilibria(web.with_values({"dilution": rate}), search)
                found[rate] = [state.species for state in states if state.stable]
                doubts |= {rate: doubt} if doubt else {}
                undecided |= {rate for state in states if not state.stable}
        if not steps:
            _carry_on(found, undecided)
        steps = [(a, b) for a, b in pairwise(sorted(found)) if found[a] != found[b]]
        rates = [math.sqrt(a * b) for a, b in reversed(steps) if b > a * (1 + SAME)]
    if search.budget.is_spent:
        widest = max((b / a - 1 for a, b in steps), default=math.inf)
        search.doubt(
            f"{search.budget.ending}. Limits may be missing, or too low by up to "
            f"{100 * widest:.2g}%."
        )
    # On a bifurcation itself, a list is bound to be undecided.
    if unproven := [r for r in doubts if all(abs(r / a - 1) > 100 * SAME for a, _ in steps)]:
        search.doubt(f"At a dilution rate of {unproven[0]:.7g}: {doubts[unproven[0]]}")
    marks = pairwise([axis.low, *(a for a, _ in steps), max(found, default=axis.low)])
    windows = [Window(a, b, found[b]) for a, b in marks if found.get(b) or b > a * (1 + 100 * SAME)]
    return Scan(windows, [], len(found) - len(doubts))


def _carry_on(found: dict[float, list[tuple[str, ...]]], undecided: set[float]) -> None:
    """Let the last verdict stand for the highest rates, if those have none.

    Beside a fast enough flow, the rates of a retained species count as zero. It is not lost there.
    """
    if decided := [rate for rate in found if rate not in undecided]:
        found |= {rate: found[max(decided)] for rate in found if rate > max(decided)}
