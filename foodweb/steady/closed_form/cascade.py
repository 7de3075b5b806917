"""Who survives in a simple web: a cascade of guilds, each supplied by those above it.

`guilds_of` gives that cascade in any numbers, as sweeps and washout limits need it. `cascade`
condenses it for one web to the species that can live, so that a community among them is found by
one pass of multiplications.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from foodweb.steady.closed_form.guild import TIE, BreakEvens, Guild, read_consumer
from foodweb.steady.part import Inflows, Key, Part
from foodweb.support.graphs import components
from foodweb.web.flows import flows
from foodweb.web.food_web import FoodWeb

#: Each resource with its consumer, if it has one, upstream first.
Order = list[tuple[str, str | None]]
#: For each stage, the stages that it supplies, and with how much per unit of its biomass.
Customers = list[list[tuple[int, float]]]
#: Adding up so many suppliers takes as long as the rest of a stage.
_SUPPLIERS_PER_STEP = 10


def cascade_order(web: FoodWeb) -> Order:
    """The order of the guilds in a web whose links are those of a simple one."""
    onward = flows(web)
    resources = [name for group in components(onward) for name in group if name in web.resources]
    consumers = {food: name for food in resources for name in onward[food] if name in web.species}
    return [(name, consumers.get(name)) for name in resources]


def guilds_of(web: FoodWeb, order: Order, solve: BreakEvens) -> Iterator[Guild]:
    """The guilds in this order, with the break-even concentrations that `solve` finds.

    No number is tested here. So the web may be an unvalidated copy that holds arrays, with an entry
    for each of many webs, or anything else that adds and multiplies.
    """
    inflows: dict[str, Inflows] = defaultdict(list)
    for food, name in order:
        consumers = []
        if name is not None:
            species = web.species[name]
            (route,) = species.routes.values()
            consumers.append(read_consumer(name, species, route, web.dilution, solve))
        # What is sent to this guild from now on comes from itself, and is in its net rates.
        yield Guild(web, food, consumers, inflows.pop(food, []))
        for target, rate in web.resources[food].releases.items():
            inflows[target].append((food, rate))
        for consumer in consumers:
            for target, rate in consumer.outputs():
                inflows[target].append((consumer.name, rate))


class CascadeStage(NamedTuple):
    """A species that some community can hold. Its suppliers come before it in the cascade."""

    name: str
    #: The resource available to it from the feed alone.
    base: float
    #: (stage, resource made available per unit of that stage's biomass).
    suppliers: tuple[tuple[int, float], ...]
    break_even: float
    #: It lives on more of the resource than this, which is a tie above its break-even.
    threshold: float
    #: Biomass per unit of available resource beyond the break-even concentration.
    gain: float

    def biomass_on(self, available: float) -> float:
        """Its biomass on this much resource; zero if that is too little."""
        return (available - self.break_even) * self.gain if available > self.threshold else 0.0


def cascade(parts: Sequence[Part]) -> list[CascadeStage]:
    """The members of a simple web's stable community, upstream first."""
    stages: list[CascadeStage] = []
    stable_biomass: list[float] = []
    positions: dict[Key, int] = {}
    # What reaches a resource that nobody eats is passed on through its releases.
    uneaten: dict[Key, tuple[float, dict[int, float]]] = {}
    for guild in parts:
        assert isinstance(guild, Guild)
        base = guild.fed / guild.outflow
        suppliers: dict[int, float] = defaultdict(float)
        for source, rate in guild.inflows:
            share = rate / guild.outflow
            if source in positions:
                suppliers[positions[source]] += share
            elif source in uneaten:
                its_base, its_suppliers = uneaten[source]
                base += share * its_base
                for supplier, amount in its_suppliers.items():
                    suppliers[supplier] += share * amount
        if not guild.consumers:
            uneaten[guild.resource] = base, suppliers
            continue
        (consumer,) = guild.consumers
        need, gain = consumer.need, guild.biomass(consumer, 1.0)
        links = tuple(suppliers.items())
        stage = CascadeStage(consumer.name, base, links, need, need * (1 + TIE), gain)
        supplied = sum([amount * stable_biomass[supplier] for supplier, amount in links])
        if biomass := stage.biomass_on(base + supplied):
            positions[stage.name] = len(stages)
            stages.append(stage)
            stable_biomass.append(biomass)
    return stages


def survivors(stages: Sequence[CascadeStage], inoculated: Iterable[int]) -> dict[int, float]:
    """The largest community among these stages, as stage → biomass, upstream first."""
    found: dict[int, float] = {}
    for position in sorted(inoculated):
        stage = stages[position]
        supplied = sum(amount * found.get(supplier, 0.0) for supplier, amount in stage.suppliers)
        if biomass := stage.biomass_on(stage.base + supplied):
            found[position] = biomass
    return found


def every_community(stages: Sequence[CascadeStage]) -> Iterator[frozenset[str]]:
    """The names in each community that has an equilibrium, the empty one first.

    The walk is depth first and has no dead ends: each species that could live is first left out,
    and taken in on a later branch. `biomass_on` is written out, since a call would halve the speed.
    """
    rows = [(position, *stage[1:]) for position, stage in enumerate(stages)]
    biomass = [0.0] * len(stages)
    members: list[str] = []
    # For each species that was left out: its stage, its biomass, and how many members came before.
    branches: list[tuple[int, float, int]] = []
    start = 0
    while True:
        for position, available, suppliers, break_even, threshold, gain in rows[start:]:
            for supplier, amount in suppliers:
                available += amount * biomass[supplier]
            if available > threshold:
                branches.append((position, (available - break_even) * gain, len(members)))
            biomass[position] = 0.0
        yield frozenset(members)
        if not branches:
            return
        position, own_biomass, earlier = branches.pop()
        biomass[position] = own_biomass
        members[earlier:] = (stages[position].name,)
        start = position + 1


def losses(stages: Sequence[CascadeStage], most_steps: int) -> dict[str, list[str]] | None:
    """Each species → the others that are lost without it; None if that takes too many steps.

    A loss only travels downstream, so just the stages whose supply changes are solved again.
    """
    stable = survivors(stages, range(len(stages)))
    served = customers(stages)
    lost = {}
    steps = 0
    for removed in range(len(stages)):
        changed = {removed: 0.0}
        pending = sorted(customer for customer, _ in served[removed])
        while pending:
            position = heappop(pending)
            if position in changed:
                continue
            stage = stages[position]
            supplied = sum(amount * changed.get(k, stable[k]) for k, amount in stage.suppliers)
            changed[position] = stage.biomass_on(stage.base + supplied)
            if changed[position] != stable[position]:
                for customer, _ in served[position]:
                    heappush(pending, customer)
            steps += 1 + len(stage.suppliers) // _SUPPLIERS_PER_STEP
        if steps > most_steps:
            return None
        del changed[removed]
        starved = [stages[position].name for position, biomass in changed.items() if not biomass]
        lost[stages[removed].name] = sorted(starved)
    return lost


def customers(stages: Sequence[CascadeStage]) -> Customers:
    """For each stage, those that it supplies and with how much."""
    found: Customers = [[] for _ in stages]
    for position, stage in enumerate(stages):
        for supplier, amount in stage.suppliers:
            found[supplier].append((position, amount))
    return found
