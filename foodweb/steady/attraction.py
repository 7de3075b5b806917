"""When theory says that a stable state is reached from every start that holds all species.

That a stable state is the only one does not say so: a cycle may attract too. It does hold in a
cascade of guilds, each of which settles once its supply has, by the theory of asymptotically
autonomous systems (Thieme 1992). Every simple web is such a cascade.
"""

from foodweb.steady.closed_form.guild import Guild
from foodweb.steady.split import split
from foodweb.web.food_web import FoodWeb


def always_settles(web: FoodWeb) -> bool:
    """Whether the web is a cascade of guilds that each settle from any start."""
    return all(isinstance(part, Guild) and _settles(part) for part in split(web))


def _settles(guild: Guild) -> bool:
    uptakes = [consumer.uptake for consumer in guild.consumers]
    if not all(uptake.law.monotone for uptake in uptakes):
        return False
    if len(uptakes) <= 1:  # In this plane, Dulac's criterion rules out cycles.
        return True
    if any(guild.resource in consumer.releases for consumer in guild.consumers):
        return False
    # Competitive exclusion: for Monod's law at any removal rates (Hsu 1978), and for any rising
    # laws if all is removed at one rate (Armstrong & McGehee 1980).
    all_monod = all(uptake.kinetics == "monod" for uptake in uptakes)
    return all_monod or all(consumer.removal == guild.outflow for consumer in guild.consumers)
