"""What the questions on communities learn from runs, beyond their proven lists of equilibria.

All of it was only seen. So it goes into a result's `notes`, and `complete` and `caveats` go on
speaking of the equilibria alone.
"""

from foodweb.longrun.attractor import Attractors
from foodweb.longrun.search import QUICK, Thoroughness, find_attractors, find_quickly
from foodweb.steady.results import Equilibria
from foodweb.support.budget import Budget
from foodweb.web.food_web import FoodWeb

#: The change in a biomass, as a share of it, that counts as none.
DEFAULT_TOLERANCE = 0.05
#: Beside a stable state, runs look for other attractors among at most so many species.
MOST_SPECIES_RUN = 20
NOT_RUN = f"Beside stable states, no cycle is sought among more than {MOST_SPECIES_RUN} species."


def long_run(
    web: FoodWeb, steady: Equilibria, budget: Budget, thoroughness: Thoroughness = QUICK
) -> Attractors:
    """Search for the attractors of a culture whose stable and marginal states are `steady`."""
    if budget.is_spent and not any(state.stable for state in steady):
        doubts = [f"{budget.ending} before any run was made."]
        return Attractors([], doubts, web, _doubts=doubts)
    if thoroughness is QUICK:
        return find_quickly(web, budget, steady)
    return find_attractors(web, budget, thoroughness, steady=steady)
