"""A short run from the default start, since a stable state need not be the one that is reached.

A cycle may attract the start beside a stable equilibrium, and no list of equilibria shows it.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from foodweb.states.culture import Culture, Portion
from foodweb.states.equilibrium import Equilibrium, levels_of
from foodweb.states.resting import NEAR
from foodweb.states.settle import Effort, Ending, settle
from foodweb.support.budget import check_time
from foodweb.support.compiler import patiently
from foodweb.support.graphs import reachable
from foodweb.support.text import listing
from foodweb.web.food_web import FoodWeb
from foodweb.web.influences import influences
from foodweb.web.processes import processes

#: Beyond so many variables and links, the run would cost more than the search that it follows.
_MOST_VARIABLES, _MOST_LINKS = 120, 600
#: The operations of a run: about a second's worth if interpreted, so that nothing is compiled.
_OPERATIONS = 1_000_000
#: The run only has to find the way, and roughly so if a step takes more than so many operations.
_RUN_RTOL, _ROUGH_RTOL, _COSTLY_STEP = 1e-5, 1e-3, 300
_LAP_RTOL = 1e-7
#: The first look and the last, in residence times.
_FIRST_LOOK, _LAST_LOOK = 4.0, 2.0**15


def trial_notes(web: FoodWeb, tangled: Collection[str], states: Sequence[Equilibrium]) -> list[str]:
    """What the run does, unless it reaches one of the `states`. The `tangled` may oscillate."""
    culture = _small_culture(web, tangled)
    if culture is None:
        return ["The web is too large for a trial run; simulate it to see what its start leads to."]
    vessel = culture.vessel
    rtol = _ROUGH_RTOL if vessel.work > _COSTLY_STEP else _RUN_RTOL
    looks = _FIRST_LOOK / vessel.pace, _LAST_LOOK / vessel.pace
    with patiently():
        effort = Effort(rtol, *looks, _LAP_RTOL, _OPERATIONS)
        known = [vessel.encode(levels_of(state, vessel.names))[None] for state in states]
        ending = settle(culture, vessel.encode({}), effort, known=known)
    species = vessel.names[: vessel.n_species]
    if ending.known is not None or _is_among(ending, states):
        return []
    sentences = [f"A run from the default start {_in_words(ending, species, bool(states))}"]
    if omitted := len(web.species) - len(species):
        sentences.append(f"The run leaves out {omitted:,} species that do not act on these.")
    return [" ".join([*sentences, "This is numerical, not proven."])]


def _small_culture(web: FoodWeb, tangled: Collection[str]) -> Culture | None:
    """The whole web if it is small, or else the tangled variables and all that acts on them."""
    if _is_small(web, [*web.species, *web.resources]):
        return Culture(web)
    if not _is_small(web, tangled):
        return None
    check_time()
    causes = defaultdict(list)
    for name, effects in influences(web).items():
        for effect in effects:
            causes[effect].append(name)
    kept = reachable(causes, list(tangled))
    if not _is_small(web, kept):
        return None
    species = [name for name in web.species if name in kept]
    resources = [name for name in web.resources if name in kept]
    acting = [one for one in processes(web) if any(map(one.change, kept & one.changes.keys()))]
    return Culture(web, Portion(species, resources, acting, {}))


def _is_small(web: FoodWeb, names: Collection[str]) -> bool:
    routes = (one for k in names if k in web.species for one in web.species[k].routes.values())
    if len(names) > _MOST_VARIABLES:
        return False
    inside = set(names)
    acting = sum(not inside.isdisjoint(one.changes) for one in web.reactions.values())
    return max(acting, sum(len(route.consumes) for route in routes)) <= _MOST_LINKS


def _is_among(ending: Ending, states: Sequence[Equilibrium]) -> bool:
    """Whether the run has come to rest at one of the states, before it was seen to stay there."""
    if not (ending.rest and ending.is_settled):
        return False
    at = ending.rest.at
    listed = ([*levels_of(state, at.system.names).values()] for state in states)
    return any(np.allclose(levels, at.state, rtol=NEAR, atol=0.0) for levels in listed)


def _in_words(ending: Ending, species: list[str], has_states: bool) -> str:
    """How the run ends, as the rest of a sentence."""
    if ending.fault:
        return f"fails: {ending.fault}"
    if not ending.time:
        return "changes too quickly for a short trial; simulate it to see what it leads to."
    fates = _fates(species, [k for k, lasts in zip(species, ending.lasting, strict=True) if lasts])
    if ending.cycle:
        cycle = "a cycle instead" if has_states else "a cycle"
        return f"ends on {cycle}, with period {ending.cycle.period:.3g}: {fates}."
    if ending.rest and ending.rest.is_final and ending.underflowed:
        return (
            f"swings so widely that it takes {listing(sorted(ending.underflowed))} below what "
            f"numbers can hold. Then {fates}."
        )
    if ending.is_settled:
        return f"comes to rest elsewhere: {fates}."
    return f"has not settled by t = {ending.time:.3g}: so far {fates}."


def _fates(species: list[str], lasting: list[str]) -> str:
    if not lasting:
        return "no species persists"
    lost = sorted({*species} - {*lasting})
    text = f"{listing(sorted(lasting))} {'persists' if len(lasting) == 1 else 'persist'}"
    return f"{text}, and {listing(lost)} {'is' if len(lost) == 1 else 'are'} lost" if lost else text
