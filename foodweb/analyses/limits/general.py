"""The washout limits of a web that is not simple, put together from its unconnected parts."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foodweb.analyses.limits.scan import Scan, scan
from foodweb.analyses.limits.simple import is_always_simple, simple_limits
from foodweb.continuation.survey import Window
from foodweb.model.formulas import Formulas
from foodweb.model.ranges import SAME, Range
from foodweb.model.scales import scales
from foodweb.steady.part import Search
from foodweb.steady.subwebs import Dependence, tangled
from foodweb.support.text import listing
from foodweb.web.formulas.expression import call
from foodweb.web.processes import GROWTH, Kind, foreign, processes
from foodweb.web.schema.entries import Species
from foodweb.web.schema.food_web import FoodWeb

#: How far the search reaches beyond the web's own rates. Downward it first goes only a part of the
#: way, which is enough once each species has its limit.
_REACH, _FIRST_REACH = 1e6, 1e3
#: Just past a rate at which everything is washed out.
_PAST = 1.01
#: The share of its scale at which a species counts as rare.
_RARE = 1e-6
#: Under these kinds of process alone, no species gains faster than its rate laws allow.
_CAPPED: tuple[Kind, ...] = ("growth", "inflow", "outflow", "decay", "loss", "killing", "release")


class Findings(NamedTuple):
    """Each species' limit, if it has one, with the kind of bifurcation there, if that is known."""

    highest: dict[str, float]
    kinds: dict[str, str]
    notes: list[str]


def general_limits(web: FoodWeb, search: Search) -> Findings:
    """Scan each part's dilution rates. A community is stable only where every part has one."""
    search.stable_only = True
    parts, rest = _parts(web)
    exact = simple_limits(rest, search) if rest.species else {}
    rates = [typical_rates(part) for part in parts]
    first = min([*map(max, rates), *exact.values()]) / _FIRST_REACH
    last = min([*map(min, rates), *exact.values()]) / _REACH
    tops = [_top(part) for part in parts]
    scans: list[Scan] = []
    for low, ceiling in ((first, math.inf), (last, first)):
        for part, top in zip(parts, tops, strict=True):
            scans.append(scan(part, Range("dilution", low, min(top, ceiling)), search))
        if any(one.low < rate <= one.high for one in _restless(scans) for rate in exact.values()):
            # A simple part's limit is hidden by another's oscillation, so its windows are needed.
            exact, parts, tops = {}, [*parts, rest], [*tops, _top(rest)]
            scans.append(scan(rest, Range("dilution", low, tops[-1]), search))
        highest = _highest(scans)
        if search.budget.is_spent or all(k in highest for part in parts for k in part.species):
            break
    kinds = dict.fromkeys(exact, "transcritical") | dict(_kinds(scans, highest))
    notes = [
        f"These limits are numerical, and rest on {sum(one.checks for one in scans)} complete "
        f"lists of equilibria at dilution rates from {low:.3g} to {max(tops):.3g}. A small, "
        "isolated window of survival between two of them is not ruled out."
    ]
    for part, top in zip(parts, tops, strict=True):
        lasting = [name for name in part.species if highest.get(name) == top]
        highest |= dict.fromkeys(lasting, math.inf)
        if not (unfed := [name for name in lasting if not web.species[name].feed]):
            continue
        remark = f"No limit was found for {listing(unfed)} up to a dilution rate of {top:.3g}."
        if any(web.species[name].feed or not web.species[name].washout for name in lasting):
            notes.append(remark)  # As expected of the retained, and of what lives on the fed.
        else:
            search.doubt(remark)
    notes += [
        f"From {one.low:.4g} to {one.high:.4g}, no stable equilibrium was found; species may "
        "persist without one."
        for one in _restless(scans)
        if search.budget.remaining
    ]
    return Findings(exact | highest, kinds, notes)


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
    return [*parts, rest] if rest.species or not parts else parts, dependence.subweb(())


def _restless(scans: list[Scan]) -> list[Window]:
    """The ranges in which some part has no stable state, merged and from the highest down."""
    merged: list[Window] = []
    windows = (window for one in scans for window in one.windows if not window.stable)
    for window in sorted(windows, key=lambda window: -window.high):
        if merged and window.high >= merged[-1].low:
            merged[-1] = Window(min(window.low, merged[-1].low), merged[-1].high, [])
        else:
            merged.append(window)
    return merged


def _highest(scans: list[Scan]) -> dict[str, float]:
    highest: dict[str, float] = {}
    restless = _restless(scans)
    for window in (window for one in scans for window in one.windows):
        top = next((one.low for one in restless if one.low < window.high <= one.high), window.high)
        for name in {name for members in window.stable for name in members if top > window.low}:
            highest[name] = max(top, highest.get(name, 0.0))
    return highest


def _kinds(scans: list[Scan], highest: dict[str, float]) -> Iterator[tuple[str, str]]:
    for species, rate, kind in (end for one in scans for end in one.ends):
        yield from ((k, kind) for k in species if abs(rate / highest.get(k, math.inf) - 1) < SAME)


def _top(web: FoodWeb) -> float:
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
    """The dilution rate that its rate laws can just match."""
    fastest = 0.0
    for route in (route for route in species.routes.values() if route.mu_max):
        peaks = [uptake.law.peak(**uptake.constants) for uptake in route.consumes.values()]
        fastest += (route.mu_max or 0.0) * (min if route.combine == "minimum" else math.prod)(peaks)
    return fastest / species.washout if species.washout else math.inf


def typical_rates(web: FoodWeb) -> list[float]:
    """What each species' laws can match; failing that, its growth in the feed or amid plenty."""
    most, ceilings = scales(web), {k: _ceiling(one) for k, one in web.species.items()}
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
