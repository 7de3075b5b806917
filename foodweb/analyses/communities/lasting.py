"""What the questions on communities learn from runs, beyond their proven lists of equilibria.

All of it was only seen. So it goes into a result's `notes`, and `complete` and `caveats` go on
speaking of the equilibria alone.
"""

from typing import NamedTuple

from foodweb.longrun.attractor import Attractor
from foodweb.longrun.search import QUICK, Thoroughness, find_attractors, find_quickly
from foodweb.steady.results import Equilibria
from foodweb.support.budget import Budget
from foodweb.support.text import community
from foodweb.web.food_web import FoodWeb

#: The change in a biomass, as a share of it, that counts as none.
DEFAULT_TOLERANCE = 0.05
#: Beside a stable state, runs look for other attractors among at most so many species.
MOST_SPECIES_RUN = 20
NOT_RUN = f"Beside stable states, no cycle is sought among more than {MOST_SPECIES_RUN} species."
_MANNERS = {
    "equilibrium": "at an equilibrium",
    "cycle": "on a cycle",
    "irregular": "swinging irregularly",
    "heteroclinic": "taking turns until a real vessel loses them",
    "unbounded": "growing without bound",
}


class LongRun(NamedTuple):
    """The attractors that were found in a culture, and how far to trust that list."""

    attractors: list[Attractor]
    #: Whether a theorem says that there is no other.
    is_proven: bool
    #: What went wrong with the runs, in words. That any run may miss something is not among them.
    doubts: list[str]

    @property
    def lasting(self) -> list[Attractor]:
        """Those that keep their species within bounds, and away from zero."""
        return [one for one in self.attractors if one.kind not in ("heteroclinic", "unbounded")]


def long_run(
    web: FoodWeb, steady: Equilibria, budget: Budget, thoroughness: Thoroughness = QUICK
) -> LongRun:
    """Search for the attractors of a culture whose stable and marginal states are `steady`."""
    if budget.is_spent and not any(state.stable for state in steady):
        return LongRun([], False, [f"{budget.ending} before any run was made."])
    if thoroughness is QUICK:
        found = find_quickly(web, budget, steady)
    else:
        found = find_attractors(web, budget, thoroughness, steady=steady)
    return LongRun(found.attractors, found.complete, found._doubts)


def in_words(attractor: Attractor) -> str:
    """Who is on an attractor and how, as in "predator and prey, on a cycle"."""
    if not attractor.species and attractor.kind == "equilibrium":
        return "washout"
    words = f"{community(attractor.species)}, {_MANNERS[attractor.kind]}"
    if attractor.at_risk and attractor.kind != "heteroclinic":
        words += f", with troughs that may kill off {community(attractor.at_risk)} in a real vessel"
    return words
