"""From the ending of a run to an `Attractor`: closed if it is a cycle, averaged, and explained."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foodweb.longrun.attractor import Attractor, Kind
from foodweb.states.averages import Growth, fine_course, growth_when_rare, means
from foodweb.states.culture import Course, Culture
from foodweb.states.cycles import LAP_RTOL, Cycle, NoCycle, stands_still
from foodweb.states.equilibrium import Equilibrium, levels_of
from foodweb.states.restless import Restless
from foodweb.states.shooting import close_cycle
from foodweb.states.stability import MARGINAL, capped
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget
from foodweb.support.text import listing

#: A trough below this share of a species' mean is less than one cell of a billion.
DEEP_TROUGH = 1e-9
#: A resource that stays below this share of its scale is only what is left of the start.
_USED_UP = 1e-12
#: A run's arrival is told by at most so many states of an attractor.
_MOST_MARKS = 40_000
#: A rare species that changes by less than this share along a course is at a tie.
_NO_GAIN = 1e-6
#: Averages along chaos are rough anyway.
_ROUGH_RTOL = 1e-7


class Reached(NamedTuple):
    """An attractor, and encoded states on it, by which a run is known to have arrived."""

    attractor: Attractor
    marks: Floats
    #: Whether it is known to be the only one of its kind nearby.
    is_isolated: bool = True


def found_at(culture: Culture, state: Equilibrium) -> Reached:
    """An equilibrium that is not unstable."""
    marks = culture.vessel.encode(levels_of(state, culture.vessel.names))[None]
    return Reached(Attractor.at(state), marks, state.hyperbolic)


def found_on_cycle(culture: Culture, cycle: Cycle, budget: Budget) -> Reached:
    """A cycle on which the laps of a run have converged."""
    probe, vessel = culture.probe(LAP_RTOL, budget=budget), culture.vessel
    is_used_up = cycle.highest <= _USED_UP * culture.scales
    is_used_up[: vessel.n_species] = False
    start = vessel.from_logarithms(np.where(is_used_up, -np.inf, cycle.start))
    period, is_closed = cycle.period, True
    try:
        start, period = close_cycle(culture, start, period, budget)
    except NoCycle:
        is_closed = False
    course = fine_course(probe, start, period)
    growth = growth_when_rare(culture, probe, course, is_closed=True)
    found = _found(culture, "cycle", course, growth, is_closed)
    attractor = replace(found.attractor, period=period, neutral=not is_closed)
    if stands_still(probe, vessel.decode(course.states)):
        attractor = replace(attractor, kind="equilibrium", period=None)
    if not is_closed:
        attractor.notes.append(
            "Runs stay on it, but it could not be shown to attract: it may be neutral, as one of a "
            "family, and its figures may be off by a percent."
        )
    return found._replace(attractor=attractor)


def found_restless(culture: Culture, ending: Restless, budget: Budget) -> Reached:
    """Chaos or a torus, a heteroclinic cycle, or unbounded growth."""
    course = ending.course
    if ending.kind == "unbounded":
        verb = "grows" if len(ending.runaways) == 1 else "grow"
        note = f"{listing(ending.runaways)} {verb} without bound, which no real culture does."
        species = culture.vessel.species_among(course.present)
        attractor = Attractor("unbounded", species, {}, {}, {}, culture.web, notes=[note])
        return Reached(attractor, course.states, is_isolated=False)
    probe = culture.probe(_ROUGH_RTOL, budget=budget)
    growth = growth_when_rare(culture, probe, course, is_closed=False)
    found = _found(culture, ending.kind, course, growth, ending.kind == "irregular")
    if ending.kind == "heteroclinic":
        found.attractor.notes[:] = [  # In place of the note on its troughs.
            "Each turn is longer than the last and each trough deeper, so in a real vessel one "
            "species after another dies out. The means never settle: these are of one late turn."
        ]
    else:
        found.attractor.notes.append(
            f"It was watched for {course.duration:.3g} units of time, so its figures are good to a "
            "few percent, and a transient that lasts longer would look the same."
        )
    attractor = replace(found.attractor, lyapunov_exponent=ending.lyapunov_exponent)
    return found._replace(attractor=attractor)


def _found(
    culture: Culture, kind: Kind, course: Course, growth: dict[str, Growth], is_isolated: bool
) -> Reached:
    vessel, probe = culture.vessel, culture.probe(LAP_RTOL)
    species = vessel.species_among(course.present)
    levels, averages = vessel.decode(course.states), means(probe, course)
    shown = {k: i for k, i in vessel.index.items() if i >= vessel.n_species or k not in growth}
    lowest, highest = levels.min(axis=0), levels.max(axis=0)
    troughs = {k: _trough(course, vessel.index[k], averages[vessel.index[k]]) for k in species}
    deep = {name: depth for name, depth in troughs.items() if depth < math.log10(DEEP_TROUGH)}
    attractor = Attractor(
        kind,
        species,
        {name: float(averages[i]) for name, i in shown.items()},
        {name: (float(lowest[i]), float(highest[i])) for name, i in shown.items()},
        {name: one.rate for name, one in growth.items()},
        culture.web,
        at_risk=tuple(deep),
        notes=[*_deep_troughs(deep), *_ties(growth, course.duration)],
        _reasons={name: _reason(culture, name, one) for name, one in growth.items()},
        _course=(course.times, {name: levels[:, i] for name, i in shown.items()}),
    )
    if probe.period:  # A run under a protocol is only seen at the ends of its rounds.
        rounds = course.times / probe.period
        marks = course.states[np.isclose(rounds, rounds.round(), rtol=0.0, atol=1e-9)]
    else:
        marks = course.states[:: 1 + len(course.states) // _MOST_MARKS]
    return Reached(attractor, marks, is_isolated)


def _trough(course: Course, i: int, mean: float) -> float:
    """A species' lowest biomass against its mean, in decades, while it is there at all."""
    logarithms = course.states[:, i]
    with np.errstate(divide="ignore"):
        return float((logarithms[logarithms > -np.inf].min() - np.log(mean)) / math.log(10))


def _ties(growth: dict[str, Growth], duration: float) -> Iterator[str]:
    if tied := [name for name, one in growth.items() if abs(one.rate) * duration < _NO_GAIN]:
        yield f"When rare, {listing(tied)} can neither gain nor lose: a mix may last as well."


def _deep_troughs(decades: dict[str, float]) -> Iterator[str]:
    if not decades:
        return
    falls = listing([f"{name} falls to 1e{depth:.0f}" for name, depth in decades.items()])
    yield (
        f"In its troughs {falls} of its mean. In a real vessel that may be less than one "
        "individual, and it would die out; `extinct_below` in `simulate` shows what follows."
    )


def _reason(culture: Culture, name: str, growth: Growth) -> str:
    """How a species fares when it is rare, in words."""
    if growth.rate > MARGINAL * culture.vessel.pace:
        return f"{name} can invade: when rare it gains {growth.rate:.3g} per time, on average"
    if growth.rate == capped(-math.inf):
        return f"{name} is lost {'in every round' if culture.stages else 'at once'}"
    transfers = [stage.transfer for stage in culture.stages if stage.transfer]
    if transfers:
        factor = transfers[0].factor
        fold = factor * math.exp(growth.rate * transfers[0].every)
        grows = f"grows {fold:.3g}-fold" if fold > 1 else "does not grow"
        return f"{name} {grows} between transfers, and each dilutes it {factor:g}-fold"
    average = f"loses {max(0.0, -growth.rate):.3g} per time, on average"
    if not growth.gaining:
        return f"{name} can grow at no time: it {average}"
    return f"{name} gains for {growth.gaining:.0%} of the time, but {average}"
