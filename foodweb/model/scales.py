"""The scale of each species and resource: about the most that the web can hold, in its own unit.

Users count cells beside grams, so no test may compare the amounts of two variables. It compares
each with its own scale, which follows from the feed along the food chains.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import median

import numpy as np

from foodweb.model.formulas import Formulas
from foodweb.web.arguments import once_per_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import evaluate, slots, value_of
from foodweb.web.processes import FLOW, FORMULAS, Kind, Process, Reader, foreign

#: The decades over which a formula is probed for the level at which a variable starts to matter.
_DECADES = 40
#: A richer chain may turn up later; but round a loop that makes matter, they would never end.
_WORTH_RAISING, _MOST_RAISES = 1.1, 4
#: The kinds of process that pass nothing on.
_IDLE: frozenset[Kind] = FLOW | {"decay", "loss", "killing"}


def pace(web: FoodWeb) -> float:
    """A typical rate: the dilution rate, or in a batch culture the median maximal growth rate."""
    if web.dilution:
        return web.dilution
    rates = [route.mu_max for one in web.species.values() for route in one.routes.values()]
    return median([rate for rate in rates if rate] or [1.0])


@once_per_web
def scales(web: FoodWeb) -> dict[str, float]:
    """For each species and then each resource, an amount above zero."""
    return scales_from(web, foreign(web, _IDLE))


def scales_from(web: FoodWeb, processes: Iterable[Process]) -> dict[str, float]:
    """The scale of each variable, for a caller that has all the web's processes but the flow."""
    chains = _Chains(web, (one for one in processes if one.kind not in _IDLE))
    chains.follow({name: max(one.feed, one.initial or 0.0) for name, one in web.resources.items()})
    # What no chain from the medium reaches takes the first hint that there is, and starts its own.
    for hints in (chains.inocula, chains.saturations, chains.thresholds, lambda name: [1.0]):
        for name in sorted({*web.species, *web.resources} - chains.known.keys()):
            if name not in chains.known:
                chains.follow({name: max(hints(name), default=0.0)})
    return {name: chains.known[name] for name in (*web.species, *web.resources)}


def half_saturations(process: Process) -> Iterator[tuple[str, float]]:
    """Each variable in a process's rate laws, with the constants that they hold it against."""
    for keys, value in slots(process.rate) if process.kind == "growth" else ():
        if keys[-1] in ("K", "Ki"):
            yield keys[-2], value


class _Chains:
    """Passes scales on from what each process uses, or reads, to what it makes."""

    def __init__(self, web: FoodWeb, processes: Iterable[Process]) -> None:
        self.web, self.reader = web, Reader(web)
        self.known: dict[str, float] = {}
        self._raised: dict[str, int] = defaultdict(int)
        self._readers: dict[str, list[Process]] = defaultdict(list)
        for process in processes:
            for name in dict.fromkeys([*process.used, *self.reader.reads(process)]):
                self._readers[name].append(process)

    def follow(self, amounts: dict[str, float]) -> None:
        """Take up these amounts, then what they yield, round by round so that no order matters."""
        while fresh := [name for name, amount in amounts.items() if self._raises(name, amount)]:
            for name in fresh:
                self.known[name] = max(amounts[name], *self.inocula(name))
                self._raised[name] += 1
            amounts = defaultdict(float)
            for process in {one: None for name in fresh for one in self._readers[name]}:
                extent = self._extent(process)
                # What breeds from itself alone, as in Lotka-Volterra, would raise itself forever.
                own = () if process.used else self.reader.reads(process)
                for name, amount in process.made.items():
                    if name not in own:
                        amounts[name] = max(amounts[name], extent * value_of(amount))

    def _raises(self, name: str, amount: float) -> bool:
        return (
            _WORTH_RAISING * self.known.get(name, 0.0) < amount < math.inf
            and self._raised[name] < _MOST_RAISES
        )

    def inocula(self, name: str) -> list[float]:
        """What the web itself puts in."""
        member = self.web.species.get(name) or self.web.resources[name]
        return [member.feed, member.initial or 0.0]

    def _extent(self, process: Process) -> float:
        """How far a process runs until something is used up, or else in a typical time."""
        uses = {name: value_of(use) for name, use in process.used.items() if name in self.known}
        if limits := [self.known[name] / use for name, use in uses.items() if use]:
            return min(limits)
        if process.used or not all(name in self.known for name in self.reader.reads(process)):
            return 0.0
        if process.kind not in FORMULAS:
            return float(evaluate(process.rate, self.known)) / pace(self.web)
        (rates,) = Formulas(self.web, [process.rate])(self.known)
        return abs(float(rates[0])) / pace(self.web)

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
            if self.reader.vanishes(process.rate, [name]):
                rates = rates / levels
            has_changed = abs(rates - rates[0]) > abs(rates[0]) / 2
            if rates[0] and has_changed.any():
                yield float(levels[has_changed.argmax()])
