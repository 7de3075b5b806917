"""What runs show beyond the stable states: a quick search for attractors, put into words.

A cycle may attract a culture beside a stable equilibrium, and no list of equilibria shows it.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from foodweb.longrun.attractor import Attractor, who_lasts
from foodweb.longrun.search import QUICK, find_attractors
from foodweb.states.culture import Portion
from foodweb.steady.results import Equilibria
from foodweb.support.budget import Budget
from foodweb.support.compiler import patiently
from foodweb.support.graphs import reachable
from foodweb.support.text import listing
from foodweb.web.food_web import FoodWeb
from foodweb.web.influences import influencers
from foodweb.web.processes import processes

#: Beyond so many variables and links, the runs would cost more than the search that they follow.
_MOST_VARIABLES, _MOST_LINKS = 120, 600
#: One run may go far enough to tell chaos, but those that find nothing new get about a second of
#: interpreted work in all, so that most webs never wait for the compiler.
_GLANCE = QUICK._replace(lap_rtol=1e-7, operations=5e7, idle_operations=1e6)
#: The share of the remaining budget that the runs may take. The count of equilibria comes after.
_SHARE = 0.7
_TOO_LARGE = "The web is too large for a quick look for cycles; `attractors` makes a longer one."


class Sightings(NamedTuple):
    """What the runs have reached, other than the stable states, and what they leave open."""

    attractors: Sequence[Attractor] = ()
    #: In words, why something may have been missed.
    doubts: Sequence[str] = ()
    #: The species that were not run, so that the attractors say nothing of them.
    left_out: frozenset[str] = frozenset()

    @property
    def reservations(self) -> list[str]:
        """The doubts, and what was left out of the attractors."""
        if not (self.left_out and (self.attractors or self.doubts)):
            return list(self.doubts)
        omission = (
            f"The runs leave out {len(self.left_out):,} species that cannot oscillate by "
            "themselves and do not act on those that can."
        )
        return [*self.doubts, omission]

    @property
    def notes(self) -> list[str]:
        """A sentence on each attractor, and the reservations."""
        return [*map(_note, self.attractors), *self.reservations]


def look_beyond(
    web: FoodWeb, tangled: Collection[str], steady: Equilibria, budget: Budget
) -> Sightings:
    """Run a web whose `tangled` variables may oscillate, and whose `steady` states are known."""
    if budget.is_spent:
        return Sightings(doubts=[f"{budget.ending} before any run could look for cycles."])
    portion, left_out = None, frozenset[str]()
    if not _is_small(web, [*web.species, *web.resources]):
        if (portion := _small_portion(web, tangled)) is None:
            return Sightings(doubts=[_TOO_LARGE])
        left_out = frozenset(web.species).difference(portion.species)
    with patiently():
        found = find_attractors(web, budget.share(_SHARE), _GLANCE, steady=steady, portion=portion)
    # The equilibrium of a portion is not one of the web.
    new = [one for one in found if not (one.equilibrium and (portion or _is_listed(one, steady)))]
    new.sort(key=lambda one: one.kind == "unbounded")
    return Sightings(new, found._doubts, left_out)


def _note(attractor: Attractor) -> str:
    text = f"In some runs {who_lasts(attractor)}"
    if attractor.period:
        text += f", with period {attractor.period:.3g}"
    if lost := sorted(attractor.invasion_rates):
        text += f", and {listing(lost)} {'is' if len(lost) == 1 else 'are'} lost"
    return f"{text}. This is numerical, not proven."


def _is_listed(attractor: Attractor, steady: Equilibria) -> bool:
    """Whether a run's equilibrium is a stable state, a marginal one, or a mix on a continuum."""
    state = attractor.equilibrium
    if state and not state.hyperbolic:
        return bool(steady.continua) or any(one.species == state.species for one in steady)
    return steady.complete or any(one is state for one in steady)


def _small_portion(web: FoodWeb, tangled: Collection[str]) -> Portion | None:
    """The tangled variables and all that acts on them, unless those are too many."""
    if not _is_small(web, tangled):
        return None
    kept = reachable(influencers(web), list(tangled))
    if not _is_small(web, kept):
        return None
    species = [name for name in web.species if name in kept]
    resources = [name for name in web.resources if name in kept]
    acting = [one for one in processes(web) if any(map(one.change, kept & one.changes.keys()))]
    return Portion(species, resources, acting, {})


def _is_small(web: FoodWeb, names: Collection[str]) -> bool:
    routes = (one for k in names if k in web.species for one in web.species[k].routes.values())
    if len(names) > _MOST_VARIABLES:
        return False
    inside = set(names)
    acting = sum(not inside.isdisjoint(one.changes) for one in web.reactions.values())
    return max(acting, sum(len(route.consumes) for route in routes)) <= _MOST_LINKS
