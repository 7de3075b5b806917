"""The widths of edges, from the fluxes at a steady state.

Amounts of different variables cannot be compared, so each flux is a share of the turnover of the
species or resource that it changes.
"""

from collections import defaultdict
from dataclasses import dataclass

from foodweb.states.equilibrium import Equilibrium
from foodweb.views.diagrams.links import Link, name_of, traced
from foodweb.web.processes import Process
from foodweb.web.schema.food_web import FoodWeb


@dataclass(frozen=True)
class Widths:
    """The share that each link carries, which is negative if it runs backward."""

    shares: dict[Link, float]
    #: For each variable that measures a link: all that it gains per time, and also loses.
    turnover: dict[str, float]
    #: The links of a running process that both uses and makes a name. Only the net flux is known.
    netted: set[Link]


def widths_at(web: FoodWeb, state: Equilibrium) -> Widths:
    """Measure each link that carries matter by the flux of its process."""
    rates: dict[tuple[str, str], float] = defaultdict(float)
    fluxes = state.fluxes()
    for flux in fluxes:
        rates[flux.process, flux.name] += flux.rate
    turnover = fluxes.turnover
    shares: dict[Link, float] = defaultdict(float)
    measures, netted = set(), set()
    running = {flux.process for flux in fluxes}
    for link, process in traced(web):
        if link.carries:
            name, sign = _measured(link, process)
            measures.add(name)
            both_ways = name in process.used and name in process.made
            if both_ways and process.title in running:
                netted.add(link)
            if (rate := sign * rates[process.title, name]) and turnover[name]:
                shares[link] += (max(rate, 0.0) if both_ways else rate) / turnover[name]
    measured = {name: total for name, total in turnover.items() if name in measures}
    return Widths(dict(shares), measured, netted)


def _measured(link: Link, process: Process) -> tuple[str, int]:
    """The variable whose flux is a link's, and the sign of that flux along the arrow."""
    if link.source in process.used:
        return name_of(link.source), -1
    if link.target in process.made:
        return name_of(link.target), 1
    # What a reaction needs and does not use up is as wide as what it makes.
    return next(iter(process.made)), 1
