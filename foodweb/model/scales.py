"""The scale of each species and resource: about the most that the web can hold, in its own unit.

Users count cells beside grams, so no test may compare the amounts of two variables. It compares
each with its own scale, which follows from the feed along the food chains.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from statistics import median

import numpy as np

from foodweb.model.formulas import Formulas
from foodweb.web.arguments import once_per_web
from foodweb.web.expression import evaluate, slots, value_of
from foodweb.web.processes import FLOW, FORMULAS, Process, Reader, foreign
from foodweb.web.schema import FoodWeb

#: The decades over which a formula is probed for the level at which a variable starts to matter.
_DECADES = 40


def pace(web: FoodWeb) -> float:
    """A typical rate: the dilution rate, or in a batch culture the median maximal growth rate."""
    if web.dilution:
        return web.dilution
    rates = [route.mu_max for one in web.species.values() for route in one.routes.values()]
    return median([rate for rate in rates if rate] or [1.0])


@once_per_web
def scales(web: FoodWeb) -> dict[str, float]:
    """For each species and then each resource, an amount above zero."""
    chains = _Chains(web)
    for name, resource in web.resources.items():
        chains.give(name, resource.feed)
    chains.follow()
    # What no chain from the feed reaches takes the first hint that there is, and starts its own.
    members = web.resources | web.species
    for hints in (
        lambda name: [members[name].feed],
        chains.saturations,
        chains.thresholds,
        lambda name: [1.0],
    ):
        for name in members:
            if name not in chains.known:
                chains.give(name, next(iter(hints(name)), 0.0))
                chains.follow()
    return {name: chains.known[name] for name in (*web.species, *web.resources)}


def half_saturations(process: Process) -> Iterator[tuple[str, float]]:
    """Each variable in a process's rate laws, with the constants that they hold it against."""
    for keys, value in slots(process.rate) if process.kind == "growth" else ():
        if keys[-1] in ("K", "Ki"):
            yield keys[-2], value


class _Chains:
    """Passes scales on from what each process uses, or reads, to what it makes."""

    def __init__(self, web: FoodWeb) -> None:
        self.web, self.reader = web, Reader(web)
        self.known: dict[str, float] = {}
        self._fresh: deque[str] = deque()
        self._readers: dict[str, list[Process]] = defaultdict(list)
        for process in foreign(web, (*FLOW, "decay", "loss", "killing")):
            for name in dict.fromkeys([*process.used, *self.reader.reads(process)]):
                self._readers[name].append(process)

    def give(self, name: str, amount: float) -> None:
        member = self.web.species.get(name) or self.web.resources[name]
        if name not in self.known and 0 < (most := max(amount, member.initial or 0)) < math.inf:
            self.known[name] = most
            self._fresh.append(name)

    def follow(self) -> None:
        while self._fresh:
            for process in self._readers[self._fresh.popleft()]:
                wanted = [name for name in process.made if name not in self.known]
                if wanted and (extent := self._extent(process)):
                    for name in wanted:
                        self.give(name, extent * value_of(process.made[name]))

    def _extent(self, process: Process) -> float:
        """How far a process runs until something is used up, or else in a typical time."""
        amounts = ((name, value_of(amount)) for name, amount in process.used.items())
        if limits := [self.known[k] / used for k, used in amounts if used and k in self.known]:
            return min(limits)
        if process.used or not all(name in self.known for name in self.reader.reads(process)):
            return 0.0
        if process.kind not in FORMULAS:
            return float(evaluate(process.rate, self.known)) / pace(self.web)
        return abs(float(Formulas(self.web, [process.rate])(self.known)[0][0])) / pace(self.web)

    def saturations(self, name: str) -> Iterator[float]:
        """The constants that the rate laws hold a variable against."""
        for process in self._readers[name]:
            yield from (level for other, level in half_saturations(process) if other == name)

    def thresholds(self, name: str) -> Iterator[float]:
        """The levels at which a variable halves or doubles a formula, beside its own factor."""
        levels = np.logspace(-_DECADES, _DECADES, 8 * _DECADES + 1)
        for process in (one for one in self._readers[name] if one.kind in FORMULAS):
            others = {k: self.known.get(k, levels[0]) for k in self.reader.reads(process)}
            (rates,) = Formulas(self.web, [process.rate])(others | {name: levels})
            rates = rates / levels if self.reader.vanishes(process.rate, [name]) else rates
            if rates[0]:
                yield from levels[abs(rates - rates[0]) > abs(rates[0]) / 2][:1].tolist()
