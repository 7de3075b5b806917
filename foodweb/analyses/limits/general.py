"""The washout limits of a web that is not simple, put together from its unconnected parts."""

import math
from collections.abc import Iterator
from itertools import compress, product

import numpy as np

from foodweb.analyses.limits.bisection import Bisection
from foodweb.analyses.limits.simple import is_always_simple, simple_limits
from foodweb.continuation.cycles import CycleSurvey
from foodweb.continuation.family import WebFamily, is_slow_to_follow
from foodweb.continuation.subwebs import seeded
from foodweb.continuation.survey import LEVELS, THINNED, Survey, Window
from foodweb.model.formulas import Formulas
from foodweb.model.ranges import SAME, Range
from foodweb.model.scales import scales
from foodweb.steady.part import Search
from foodweb.steady.subwebs import Dependence, tangled
from foodweb.support.text import listing
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import call
from foodweb.web.processes import GROWTH, Kind, foreign, processes
from foodweb.web.schema.entries import Species
from foodweb.web.schema.pathway import fastest_growth

#: How far the search reaches beyond the web's own rates. Downward it first goes only a part of the
#: way, which is enough once each species has its limit.
_REACH, _FIRST_REACH = 1e6, 1e3
#: Just past a rate at which everything is washed out.
_PAST = 1.01
#: The share of its scale at which a species counts as rare.
_RARE = 1e-6
#: Under these kinds of process alone, no species gains faster than its rate laws allow.
_CAPPED: tuple[Kind, ...] = ("growth", "inflow", "outflow", "decay", "loss", "killing", "release")
#: The stable communities of one part over a range of dilution rates.
_Scan = Survey | Bisection


def general_limits(
    web: FoodWeb, search: Search
) -> tuple[dict[str, float], dict[str, str], dict[str, float], list[str]]:
    """The limits, the kinds of bifurcation at them, the higher rates seen on cycles, and notes.

    Each part's dilution rates are scanned. A community is stable only where every part has one.
    """
    search.stable_only = True
    job = _PartsScanned(web, search)
    job.seed()
    is_finished = not search.budget.is_spent
    for scan in job.scans:
        scan.check(LEVELS)
    highest = _highest(job.scans)
    kinds = dict.fromkeys(job.exact, "transcritical") | dict(_kinds(job.scans, highest))
    notes = [
        f"These limits are numerical, and rest on {sum(scan.checks for scan in job.scans)} "
        f"complete lists of equilibria at dilution rates from {job.lowest:.3g} to "
        f"{max(job.tops):.3g}. A small, isolated window of survival between two of them is not "
        "ruled out."
    ]
    if any(scan.is_thinned for scan in job.scans):
        notes.append(THINNED)
    for part, top in zip(job.parts, job.tops, strict=True):
        lasting = [name for name in part.species if highest.get(name) == top]
        highest |= dict.fromkeys(lasting, math.inf)
        notes += _on_lasting(web, lasting, top, search)
    if is_finished:
        notes += [
            f"From {window.low:.4g} to {window.high:.4g}, no stable equilibrium was found; species "
            "may persist without one."
            for window in _restless(job.scans)
        ]
    on_cycles, remarks = _on_cycles(job, highest)
    return job.exact | highest, kinds, on_cycles, notes + remarks


def _on_cycles(
    job: "_PartsScanned", highest: dict[str, float]
) -> tuple[dict[str, float], list[str]]:
    """The highest rate of each species that outlasts its equilibria on a cycle, and notes on it.

    Cycles are followed only in a part that has no stable equilibrium above some species' limit.
    """
    seen: dict[str, tuple[float, float]] = {}
    doubts = []
    for survey in (one for one in job.scans if isinstance(one, Survey) and one.high in job.tops):
        limits = {name: highest.get(name, 0.0) for name in survey.family.web.species}
        restless = [window.high for window in survey.windows() if not window.stable]
        if not restless or not survey.axis.is_below(min(limits.values()), max(restless)):
            continue
        cycles = CycleSurvey(survey)
        cycles.run()
        doubts += cycles.doubts
        for branch in cycles.branches:
            low, high = branch[0].value, branch[-1].value
            present = np.any([one.cycle.present for one in branch], axis=0)
            for name in compress(survey.family.names, present):
                if name in limits and survey.axis.is_below(limits[name], high):
                    seen[name] = max(seen.get(name, (0.0, 0.0)), (high, low))
    notes = [
        f"{name} outlasts its equilibria: it is on a stable cycle at dilution rates from {low:.4g} "
        f"to {high:.4g}. That was seen, and is not proven. `bifurcate` along the dilution rate "
        "gives the points at which cycles gain or lose a species."
        for name, (high, low) in seen.items()
    ]
    return {name: high for name, (high, _) in seen.items()}, notes + doubts


class _PartsScanned:
    """The `parts` of a web that need scans, each up to its top, and the others' `exact` limits."""

    def __init__(self, web: FoodWeb, search: Search) -> None:
        self.search = search
        self.parts, self._simple = _parts(web)
        self.tops = [top_rate(part) for part in self.parts]
        self.exact = simple_limits(self._simple, search) if self._simple.species else {}
        self.scans: list[_Scan] = []
        #: The dilution rate down to which the parts have been scanned.
        self.lowest = math.inf

    def seed(self) -> None:
        """Scan down to the usual rates, and far lower if a species still has no limit then."""
        rates = [typical_rates(part) for part in self.parts]
        usual = min([*map(max, rates), *self.exact.values()]) / _FIRST_REACH
        slowest = min([*map(min, rates), *self.exact.values()]) / _REACH
        self._scan_down_to(usual)
        found = _highest(self.scans)
        is_any_left = any(name not in found for part in self.parts for name in part.species)
        if is_any_left and self.search.budget.remaining:
            self._scan_down_to(slowest)
        elif is_any_left:
            self.search.doubt(f"{self.search.budget.ending}; limits may be missing.")

    def _scan_down_to(self, low: float) -> None:
        for part, top in zip(self.parts, self.tops, strict=True):
            self._scan(part, low, min(top, self.lowest))
        self.lowest = low
        restless = _restless(self.scans)
        if any(one.low < rate <= one.high for one in restless for rate in self.exact.values()):
            # A simple part's limit is hidden by another's oscillation, so its windows are needed.
            self.exact = {}
            self.parts.append(self._simple)
            self.tops.append(top_rate(self._simple))
            self._scan(self._simple, low, self.tops[-1])

    def _scan(self, part: FoodWeb, low: float, high: float) -> None:
        """Follow the stable branches; or, in a large web, bisect."""
        axis = Range("dilution", low, high)
        if is_slow_to_follow(part):
            bisection = Bisection(part, axis, self.search)
            bisection.seed()
            self.scans.append(bisection)
        else:
            self.scans.append(seeded(WebFamily(part, [axis]), 0, np.array([low]), self.search))


def _on_lasting(web: FoodWeb, lasting: list[str], top: float, search: Search) -> list[str]:
    """A note on the species that outlast a scan, if that is to be expected; otherwise a doubt."""
    unfed = [name for name in lasting if not web.species[name].feed]
    if not unfed:
        return []
    remark = f"No limit was found for {listing(unfed)} up to a dilution rate of {top:.3g}."
    if any(web.species[name].feed or not web.species[name].washout for name in lasting):
        return [remark]  # As expected of the retained, and of what lives on the fed.
    search.doubt(remark)
    return []


def _parts(web: FoodWeb) -> tuple[list[FoodWeb], FoodWeb]:
    """The unconnected parts that are not simple, and one web of all the simple ones."""
    web = web.with_values({"dilution": 1.0})
    hard = tangled(web, 1) | tangled(web.with_values({"dilution": 1 / _REACH}), 1)
    dependence = Dependence(web)
    islands = dependence.islands([*web.species, *hard])
    parts = [dependence.subweb(one) for one in islands if one & hard]
    rest = dependence.subweb({name for one in islands if not one & hard for name in one})
    if parts and is_always_simple(rest):
        return parts, rest
    if rest.species or not parts:
        parts.append(rest)
    return parts, dependence.subweb(())


def _restless(scans: list[_Scan]) -> list[Window]:
    """The ranges in which some part has no stable state, merged and from the highest down."""
    merged: list[Window] = []
    windows = (window for scan in scans for window in scan.windows() if not window.stable)
    for window in sorted(windows, key=lambda window: -window.high):
        if merged and window.high >= merged[-1].low:
            merged[-1] = Window(min(window.low, merged[-1].low), merged[-1].high, [])
        else:
            merged.append(window)
    return merged


def _highest(scans: list[_Scan]) -> dict[str, float]:
    """For each species, the highest rate at which it is stable and no other part is restless."""
    highest: dict[str, float] = {}
    restless = _restless(scans)
    for window in (window for scan in scans for window in scan.windows()):
        top = next((one.low for one in restless if one.low < window.high <= one.high), window.high)
        if top > window.low:
            for name in {name for members in window.stable for name in members}:
                highest[name] = max(top, highest.get(name, 0.0))
    return highest


def _kinds(scans: list[_Scan], highest: dict[str, float]) -> Iterator[tuple[str, str]]:
    """Each species whose limit lies at a bifurcation of a stable branch, with the kind of that."""
    for survey in (scan for scan in scans if isinstance(scan, Survey)):
        for segment in (segment for segment in survey.segments if segment.stable):
            for event, name in product(segment.events, segment.species):
                if abs(survey.value(event.node) / highest.get(name, math.inf) - 1) < SAME:
                    yield name, event.kind


def top_rate(web: FoodWeb) -> float:
    """The highest dilution rate that is looked at."""
    sought = [ceiling for name, ceiling in _ceilings(web).items() if not web.species[name].feed]
    is_bounded = max(sought, default=math.inf) < math.inf
    return max(typical_rates(web)) * (_PAST if is_bounded else _REACH)


def _ceilings(web: FoodWeb) -> dict[str, float]:
    """For each species, a dilution rate above which it cannot gain as fast as it is removed."""
    sustained = {
        name
        for process in foreign(web, _CAPPED)
        for name in ([process.owner] if process.kind in GROWTH else process.changes)
    }
    return {k: math.inf if k in sustained else _ceiling(one) for k, one in web.species.items()}


def _ceiling(species: Species) -> float:
    """The dilution rate that a species' rate laws can just match."""
    fastest = sum(fastest_growth(route) for route in species.routes.values() if route.rate is None)
    return fastest / species.washout if species.washout else math.inf


def typical_rates(web: FoodWeb) -> list[float]:
    """What each species' laws can match; failing that, its growth in the feed or amid plenty."""
    most = scales(web)
    ceilings = {name: _ceiling(one) for name, one in web.species.items()}
    open_ended = [
        one
        for one in processes(web, GROWTH)
        if one.kind not in _CAPPED or ceilings[one.owner] == math.inf
    ]
    medium = {name: _RARE * most[name] for name in web.species}
    medium |= {name: one.feed for name, one in web.resources.items()}
    per_head = Formulas(web, [call("/", one.rate, one.owner) for one in open_ended])
    growth = per_head({name: [medium[name], most[name]] for name in most})
    rates = [*ceilings.values(), *(np.fmax(*pair) for pair in growth)]
    return [float(rate) for rate in rates if 0 < rate < math.inf] or [1.0]
