"""A simple web's survivors as a cascade: each one's biomass follows from those above it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from foodweb.steady.closed_form.guild import TIE, Guild
from foodweb.steady.part import Key, Part


class Stage(NamedTuple):
    """A species that some community can hold. Suppliers come before it in the cascade."""

    name: str
    #: The resource available to it from the feed alone.
    base: float
    #: (stage, resource made available per unit of that stage's biomass).
    suppliers: tuple[tuple[int, float], ...]
    break_even: float
    #: Biomass per unit of available resource beyond the break-even concentration.
    gain: float

    def biomass_on(self, available: float) -> float:
        """Its biomass on this much resource; zero if that is too little."""
        if available > self.break_even * (1 + TIE):
            return (available - self.break_even) * self.gain
        return 0.0


def cascade(parts: Sequence[Part]) -> list[Stage]:
    """The members of a simple web's stable community, upstream first."""
    stages: list[Stage] = []
    top: list[float] = []
    index: dict[Key, int] = {}
    # What reaches a resource that nobody eats is passed on through its releases.
    uneaten: dict[Key, tuple[float, dict[int, float]]] = {}
    for guild in parts:
        assert isinstance(guild, Guild)
        base = guild.fed / guild.outflow
        suppliers: dict[int, float] = defaultdict(float)
        for source, rate in guild.inflows:
            if source in index:
                suppliers[index[source]] += rate / guild.outflow
            elif source in uneaten:
                base += rate / guild.outflow * uneaten[source][0]
                for supplier, amount in uneaten[source][1].items():
                    suppliers[supplier] += rate / guild.outflow * amount
        if not guild.consumers:
            uneaten[guild.resource] = base, suppliers
            continue
        (consumer,) = guild.consumers
        need = min(consumer.break_evens, default=float("inf"))
        stage = Stage(
            consumer.name, base, tuple(suppliers.items()), need, guild.outflow / consumer.use
        )
        if biomass := stage.biomass_on(base + sum(k * top[j] for j, k in stage.suppliers)):
            index[stage.name] = len(stages)
            stages.append(stage)
            top.append(biomass)
    return stages


def survivors(stages: Sequence[Stage], inoculated: Iterable[int]) -> dict[int, float]:
    """The largest community among these stages, as stage → biomass, upstream first."""
    found: dict[int, float] = {}
    for position in sorted(inoculated):
        stage = stages[position]
        available = stage.base + sum(k * found.get(j, 0.0) for j, k in stage.suppliers)
        if biomass := stage.biomass_on(available):
            found[position] = biomass
    return found


def customers(stages: Sequence[Stage]) -> list[list[tuple[int, float]]]:
    """For each stage, those that it supplies and with how much."""
    found: list[list[tuple[int, float]]] = [[] for _ in stages]
    for position, stage in enumerate(stages):
        for supplier, amount in stage.suppliers:
            found[supplier].append((position, amount))
    return found
