"""The search for a web's attractors, at two levels of effort.

The stable equilibria come from the list of equilibria. Where theory says that the web always
settles, they are all. Otherwise runs look for more: from the web's own start, from beside each
unstable equilibrium, and from random starts. Where absent species can invade what a run reaches,
they are let in, and it goes on.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, count, islice, zip_longest
from typing import TYPE_CHECKING, NamedTuple

from foodweb.longrun.attractor import Attractor, Attractors
from foodweb.model.totals import shown_totals
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.attraction import always_settles
from foodweb.steady.part import Search
from foodweb.steady.results import Equilibria
from foodweb.steady.solve import collect
from foodweb.support.budget import Budget, OutOfTime
from foodweb.support.progress import track
from foodweb.support.text import listing, plural
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.protocol import Protocol

if TYPE_CHECKING:
    from foodweb.longrun.explorer import Explorer
    from foodweb.longrun.starts import Starts
    from foodweb.states.culture import Portion
    from foodweb.support.arrays import Floats

#: The share of the budget that each list of equilibria may take.
_LISTING_SHARE = 0.3
#: So many unstable equilibria are listed, to choose starts from.
_MOST_LISTED = 2000
#: No further run is made once so many have reached nothing.
_MOST_UNSETTLED = 4


class Thoroughness(NamedTuple):
    """How hard a search tries. All of it is counted in work, and none in seconds."""

    #: The most runs from beside equilibria, and the number from random starts.
    beside_equilibria: int
    random_starts: int
    #: The most work for the list of unstable equilibria, as `Search` counts it.
    listing_work: float
    #: The tolerances of a run and of its laps, and the most operations for each.
    rtol: float
    lap_rtol: float
    operations: float
    #: Once runs that found nothing new have taken so many operations, the search ends, provided
    #: that it has an attractor or a doubt to report.
    idle_operations: float = math.inf


THOROUGH = Thoroughness(48, 16, 7e9, 1e-5, 1e-9, 6e8)
QUICK = Thoroughness(4, 1, 2e7, 1e-5, 1e-8, 2e7)
_ONE_LONG_RUN = QUICK._replace(beside_equilibria=0, random_starts=0, operations=2e8)


def find_attractors(
    web: FoodWeb,
    budget: Budget,
    thoroughness: Thoroughness = THOROUGH,
    *,
    protocol: Protocol | None = None,
    seed: int = 0,
    steady: Equilibria | None = None,
    portion: Portion | None = None,
) -> Attractors:
    """The attractors of a web. `steady` are its stable and marginal equilibria, if known.

    With a `portion`, on which nothing else acts, only that is run, and not from beside equilibria.
    """
    if protocol is None and steady is None:
        steady = collect(web, Search(budget.share(_LISTING_SHARE), stable_only=True))
    stable = [state for state in steady or () if state.stable]
    if steady is not None and steady.complete and len(stable) == 1 and always_settles(web):
        return Attractors([Attractor.at(stable[0])], [], web)
    from foodweb.longrun.starts import Starts

    explorer = explorer_of(
        web, budget, thoroughness, protocol=protocol, stable=stable, portion=portion
    )
    starts, is_cut = Starts(explorer.culture, seed), True
    with suppress(OutOfTime):
        budget.check()
        if portion:
            likely: Iterator[Floats] = (starts.random() for _ in count())
        elif protocol is None:
            likely = _leaving(starts, _unstable(web, budget, thoroughness))
        else:
            likely = chain([starts.crowded()], starts.each_alone())
        chosen = [starts.default(), *islice(likely, thoroughness.beside_equilibria)]
        random = [starts.random() for _ in range(thoroughness.random_starts)]
        _run_all(explorer, starts, _in_turn([chosen, random]), thoroughness.idle_operations)
        is_cut = False
    lasting = _lasting(explorer)
    lasting.sort(key=lambda one: (-len(one.species), one.species, one.kind, one.period or 0.0))
    extent, *doubts = _caveats(explorer, budget if is_cut else None)
    caveats = [extent, *doubts, *(steady.caveats if steady is not None else ())]
    if is_cut:
        doubts.insert(0, extent)
    totals = shown_totals(web) if explorer.culture.vessel.is_at_totals else []
    return Attractors(lasting, caveats, web, protocol, doubts, totals)


def find_quickly(
    web: FoodWeb, budget: Budget, steady: Equilibria | None, protocol: Protocol | None = None
) -> Attractors:
    """A `QUICK` search; and where its short runs reach nothing, one that can tell chaos."""
    found = find_attractors(web, budget, QUICK, protocol=protocol, steady=steady)
    if found or budget.is_spent:
        return found
    return find_attractors(web, budget, _ONE_LONG_RUN, protocol=protocol, steady=steady)


def explorer_of(
    web: FoodWeb,
    budget: Budget,
    thoroughness: Thoroughness = THOROUGH,
    *,
    protocol: Protocol | None = None,
    stable: Sequence[Equilibrium] = (),
    portion: Portion | None = None,
) -> Explorer:
    """What follows single runs of a web to their attractors, among them these `stable` states."""
    from foodweb.integrator.schedule import repeating_stages
    from foodweb.longrun.explorer import Explorer, Precision
    from foodweb.states.culture import Culture

    stages = repeating_stages(web, protocol) if protocol else []
    culture = Culture(stages[0].web if stages else web, portion, stages)
    precision = Precision(thoroughness.rtol, thoroughness.lap_rtol, thoroughness.operations)
    return Explorer(culture, precision, budget, stable)


def _unstable(web: FoodWeb, budget: Budget, thoroughness: Thoroughness) -> list[Equilibrium]:
    """Unstable equilibria, those first that are nearest to lasting."""
    if not thoroughness.beside_equilibria:
        return []
    share = budget.share(_LISTING_SHARE)
    search = Search(share, integrate=False, most_work=thoroughness.listing_work)
    states = [one for one in collect(web, search, _MOST_LISTED) if not one.stable]

    def invaders(state: Equilibrium) -> int:
        return sum(rate > 0 for rate in state.invasion_rates.values())

    return sorted(states, key=lambda one: (invaders(one), -len(one.species), one.species))


def _leaving(starts: Starts, states: list[Equilibrium]) -> Iterator[Floats]:
    return chain.from_iterable(map(starts.leaving, states))


def _in_turn(lists: list[list[Floats]]) -> list[Floats]:
    """One of each list, then another of each, so that a search which is cut has tried both."""
    return [one for row in zip_longest(*lists) for one in row if one is not None]


def _lasting(explorer: Explorer) -> list[Attractor]:
    """What the runs have reached, and no absent species can invade."""
    return [one.attractor for one in explorer.found if not explorer.invaders(one.attractor)]


def _run_all(explorer: Explorer, starts: Starts, chosen: list[Floats], most_idle: float) -> None:
    """Follow each start, and then the invaders of whatever it reaches for the first time."""
    vessel, idle = explorer.culture.vessel, 0.0
    with track("Looking for attractors") as report:
        for done, levels in enumerate(chosen):
            report(done / len(chosen))
            followed, known = len(explorer.found), len(_lasting(explorer))
            spent = explorer.operations
            explorer.reach(levels)
            for new in islice(explorer.found, followed, followed + vessel.n_species + 1):
                if invaders := explorer.invaders(new.attractor):
                    explorer.reach(starts.invaded(vessel.decode(new.marks[-1]), invaders))
            if (
                sum(not (one.fault or one.underflowed) for one in explorer.unsettled)
                >= _MOST_UNSETTLED
            ):
                return
            if len(_lasting(explorer)) == known:
                idle += explorer.operations - spent
            if idle > most_idle and (known or explorer.unsettled or explorer.underflowed):
                return


def _caveats(explorer: Explorer, spent: Budget | None) -> Iterator[str]:
    if spent:
        yield f"{spent.ending} after {plural(explorer.runs, 'run')}; attractors may be missing."
    else:
        yield (
            f"This is numerical, not proven: {plural(explorer.runs, 'run')} looked for attractors, "
            "and one that few starts lead to may be missing."
        )
    if going := [one for one in explorer.unsettled if not one.fault]:
        left = listing(explorer.culture.vessel.species_among(going[0].lasting)) or "no species"
        yield (
            f"{plural(len(going), 'run')} reached no attractor. At t = {going[0].time:.3g} the "
            f"first still held {left}."
        )
    if failed := [one for one in explorer.unsettled if one.fault]:
        yield f"{plural(len(failed), 'run')} failed; in the first, {failed[0].fault}"
    if lost := sorted(explorer.underflowed):
        yield (
            f"Some runs swing so widely that they take {listing(lost)} below what numbers can "
            "hold. In a real vessel that is extinction. Their attractor may be missing."
        )
