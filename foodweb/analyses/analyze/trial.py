"""A short run from the default start, since a stable state need not be the one that is reached.

A cycle may attract the start beside a stable equilibrium, and no list of equilibria shows it.
Nothing here is a proof. The run is limited in steps, not in seconds, so its result is repeatable.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from foodweb.integrator.faults import OUT_OF_STEPS
from foodweb.integrator.field import Vessel, vessel_of
from foodweb.states.cycles import Lost, Probe
from foodweb.states.equilibrium import Equilibrium
from foodweb.support.arrays import Flags, Floats
from foodweb.support.compiler import patiently
from foodweb.support.text import listing
from foodweb.web.influences import influences
from foodweb.web.processes import FLOW, foreign
from foodweb.web.schema.food_web import FoodWeb

#: Beyond so many variables and links, the run would cost more than the search that it follows.
_MOST_VARIABLES, _MOST_LINKS = 120, 600
#: The operations of a run: about a second's worth if interpreted, so that nothing is compiled.
_WORK, _FEWEST_STEPS = 1_000_000, 1000
#: The run only has to find the way, and roughly so if a step takes more than so many operations.
_RUN_RTOL, _ROUGH_RTOL, _COSTLY_STEP = 1e-5, 1e-3, 300
#: The laps of a cycle must tell it from a spiral.
_LAP_RTOL = 1e-7
#: The first span in residence times. Each of the next is as long as all before it.
_FIRST_SPAN, _MOST_SPANS, _SAMPLES = 4.0, 14, 33
#: A run has arrived if its last quarter span stays within this share of every level of a state.
_ARRIVED = 0.02
#: A variable rests if it moves by less than this in a span, and oscillates if it crosses its range
#: so often.
_AT_REST, _CROSSINGS = 1e-3, 3
_NUMERICAL = "This is numerical, not proven."


def trial_notes(web: FoodWeb, tangled: Collection[str], states: Sequence[Equilibrium]) -> list[str]:
    """What the run does, unless it reaches one of the `states`. The `tangled` may oscillate."""
    vessel = _vessel(web, tangled)
    if vessel is None:
        return ["The web is too large for a trial run; simulate it to see what its start leads to."]
    with patiently():
        ending = _ending(vessel, states)
    if not ending:
        return []
    if omitted := len(web.species) - vessel.n_species:
        ending += f" The run leaves out {omitted:,} species that do not act on these."
    return [f"A run from the default start {ending} {_NUMERICAL}"]


def _vessel(web: FoodWeb, tangled: Collection[str]) -> Vessel | None:
    """The whole web if it is small, or else the tangled variables and all that acts on them."""
    if _is_small(web, [*web.species, *web.resources]):
        return vessel_of(web)
    if not _is_small(web, tangled):
        return None
    causes = defaultdict(list)
    for name, effects in influences(web).items():
        for effect in effects:
            causes[effect].append(name)
    kept, pending = set(), list(tangled)
    while pending:
        if (name := pending.pop()) not in kept:
            kept.add(name)
            pending += causes[name]
    if not _is_small(web, kept):
        return None
    species, resources = ([k for k in names if k in kept] for names in (web.species, web.resources))
    acting = (one for one in foreign(web, FLOW) if any(map(one.change, kept & one.changes.keys())))
    return Vessel(web, species, resources, acting)


def _is_small(web: FoodWeb, names: Collection[str]) -> bool:
    routes = (one for k in names if k in web.species for one in web.species[k].routes.values())
    return len(names) <= _MOST_VARIABLES and sum(len(r.consumes) for r in routes) <= _MOST_LINKS


def _ending(vessel: Vessel, states: Sequence[Equilibrium]) -> str:
    """How the run ends, as the rest of a sentence; nothing if it is at one of the states."""
    steps = max(_WORK // vessel.work, _FEWEST_STEPS)
    rtol = _ROUGH_RTOL if vessel.work > _COSTLY_STEP else _RUN_RTOL
    run = Probe(vessel, vessel.flow, rtol=rtol, steps=steps)
    laps = Probe(vessel, vessel.flow, rtol=_LAP_RTOL, steps=steps)
    zero = dict.fromkeys(vessel.names, 0.0)
    levels = (zero | one.biomass | one.resources for one in states)
    goals = [vessel.encode({name: one[name] for name in vessel.names}) for one in levels]
    path, time, span = vessel.encode({})[None], 0.0, _FIRST_SPAN / vessel.pace
    for _ in range(_MOST_SPANS):
        try:
            path = run.path(path[-1], span, _SAMPLES)
        except Lost as fault:
            if str(fault) != OUT_OF_STEPS:
                return f"fails: {fault}"
            break
        time += span
        if any(_has_arrived(run, path[-_SAMPLES // 4 :], goal) for goal in goals):
            return ""
        places, visible = run.position(path), run.visible(path)
        ranges = np.ptp(places, axis=0)
        moving = ranges > _AT_REST
        if not (moving & (visible | (places[-1] > places[0]))).any():
            if gone := [k for k in sorted(run.underflowed) if path[-1, vessel.index[k]] == -np.inf]:
                return (
                    f"swings so widely that it takes {listing(gone)} below what numbers can hold. "
                    f"Then {_fates(vessel, _lasting(run, path))}."
                )
            return f"comes to rest elsewhere: {_fates(vessel, _lasting(run, path))}."
        swinging = abs(np.diff(places, axis=0)).sum(axis=0) > _CROSSINGS * ranges + _ARRIVED
        if swinging.any() and laps.steps > 0 and (orbit := laps.cycle(path[-1], span / 2)):
            instead = " instead" * bool(states)
            fates = _fates(vessel, orbit.persisting)
            return f"ends on a cycle{instead}, with period {orbit.period:.3g}: {fates}."
        span = time
    if not time:
        return "changes too quickly for a short trial; simulate it to see what it leads to."
    # Where species take turns ever more slowly, the next is still faint but already on its way.
    lasting = _lasting(run, path) | _lasting(run, path[-_SAMPLES // 4 :])
    return f"has not settled by t = {time:.3g}: so far {_fates(vessel, lasting)}."


def _has_arrived(probe: Probe, path: Floats, goal: Floats) -> bool:
    present = goal > -np.inf
    if (path[-1, present] == -np.inf).any():
        return False
    is_near = abs(probe.position(path) - probe.position(goal))[:, present] < _ARRIVED
    return bool(is_near.all() and not _lasting(probe, path)[~present[: probe.n]].any())


def _lasting(probe: Probe, path: Floats) -> Flags:
    """The species that are not both faint and falling along a path."""
    earlier, later = (half.max(axis=0) for half in np.array_split(path, 2))
    lasting = probe.visible(path[len(path) // 2 :]) | (later >= earlier)
    return np.asarray(lasting & (later > -np.inf))[: probe.n]


def _fates(vessel: Vessel, persisting: Flags) -> str:
    kept = sorted(name for name, lasts in zip(vessel.names, persisting, strict=False) if lasts)
    lost = sorted(set(vessel.names[: vessel.n_species]).difference(kept))
    if not kept:
        return "no species persists"
    text = f"{listing(kept)} persist{'s' * (len(kept) == 1)}"
    return f"{text}, and {listing(lost)} {'is' if len(lost) == 1 else 'are'} lost" if lost else text
