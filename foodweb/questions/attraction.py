"""When theory says that a stable state is reached from every start that holds all species.

That a stable state is the only one does not say so: a cycle may attract too. It does hold in a
cascade of pools, each of which settles once its supply has, by the theory of asymptotically
autonomous systems (Thieme 1992). Every simple web is such a cascade.
"""

from foodweb.steady.pool import Pool
from foodweb.steady.split import split
from foodweb.web.schema import FoodWeb


def always_settles(web: FoodWeb) -> bool:
    """Whether the web is a cascade of pools that each settle from any start."""
    return all(isinstance(part, Pool) and _settles(web, part) for part in split(web))


def _settles(web: FoodWeb, pool: Pool) -> bool:
    laws = [one.route.consumes[pool.resource] for one in pool.consumers]
    if not all(uptake.law.monotone for uptake in laws):
        return False
    if len(laws) <= 1:  # In this plane, Dulac's criterion rules out cycles.
        return True
    if any(pool.resource in web.species[one.name].releases for one in pool.consumers):
        return False
    # Competitive exclusion: for Monod's law at any removal rates (Hsu 1978), and for any rising
    # laws if all is removed at one rate (Armstrong & McGehee 1980).
    return all(uptake.kinetics == "monod" for uptake in laws) or all(
        one.removal == pool.outflow for one in pool.consumers
    )
