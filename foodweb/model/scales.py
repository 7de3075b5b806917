"""The scale of each species and resource: about the most that the web can hold, in its own unit.

Users count cells beside grams, so no test may compare the amounts of two variables. It compares
each with its own scale, which follows from the feed along the food chains.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from statistics import median

import numpy as np

from foodweb.model.formulas import Formulas
from foodweb.model.normal_form import normal_form
from foodweb.support.budget import check_time
from foodweb.support.memory import once_per_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression, call, evaluate, fold, slots, value_of
from foodweb.web.processes import FLOW, FORMULAS, Kind, Process, Reader, foreign, processes
from foodweb.web.schema.entries import Species

#: The decades over which a formula is probed for the level at which a variable starts to matter.
_DECADES = 40
#: A richer chain may turn up later; but round a loop that makes matter, they would never end.
_WORTH_RAISING, _MOST_RAISES = 1.1, 4
#: The kinds of process that pass nothing on.
_IDLE: frozenset[Kind] = FLOW | {"decay", "loss", "killing"}


@once_per_web
def pace(web: FoodWeb) -> float:
    """The scale of time, as a rate: the dilution rate, or else one that is typical of the web."""
    return pace_among(web, chain(web.species, web.resources), processes(web, FORMULAS))


def pace_among(web: FoodWeb, names: Iterable[str], acting: Iterable[Process]) -> float:
    """The `pace` of some variables, under the processes that act on them.

    The dilution rate counts only if it washes one of them out. Otherwise the pace is the median of
    their maximal growth rates; failing those, of first-order rates, or of the terms' coefficients.
    """
    rates: list[float] = []
    for name in names:
        member = web.species.get(name) or web.resources[name]
        if web.dilution and member.washout:
            return web.dilution
        if isinstance(member, Species):
            rates += [route.mu_max or 0.0 for route in member.routes.values()]
    if any(rates):
        return median(filter(None, rates))
    coefficients: list[float] = []
    for term in normal_form(web).elementary(one for one in acting if one.kind in FORMULAS):
        amounts = {name: abs(term.change(name)) for name in term.changes}
        coefficients += amounts.values()
        rates += [amount for name, amount in amounts.items() if term.rate == name]
    return median([rate for rate in rates if rate] or coefficients or [web.dilution or 1.0])


@once_per_web
def scales(web: FoodWeb) -> dict[str, float]:
    """For each species and then each resource, an amount above zero."""
    return scales_from(web, foreign(web, _IDLE))


def scales_from(web: FoodWeb, acting: Iterable[Process]) -> dict[str, float]:
    """The scale of each variable, for a caller that has all the web's processes but the flow."""
    chains = _Chains(web, normal_form(web).elementary(k for k in acting if k.kind not in _IDLE))
    chains.follow({name: max(chains.inocula(name)) for name in web.resources})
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

    def __init__(self, web: FoodWeb, elementary: Iterable[Process]) -> None:
        self.web, self.reader = web, Reader(web)
        self.known: dict[str, float] = {}
        self._raised: dict[str, int] = defaultdict(int)
        self._readers: dict[str, list[Process]] = defaultdict(list)
        #: What constant sources give in a typical time, as a feed does.
        self._fed: dict[str, float] = defaultdict(float)
        #: The terms of formulas in each variable's own balance.
        self._balances: dict[str, list[Expression]] = defaultdict(list)
        for process in elementary:
            check_time()
            read = self.reader.reads(process)
            for name in dict.fromkeys([*process.used, *read]):
                self._readers[name].append(process)
            if process.kind not in FORMULAS:
                continue
            for name in process.changes:
                self._balances[name].append(call("*", process.change(name), process.rate))
                if not (read or process.used):
                    self._fed[name] += self._extent(process) * process.change(name)

    def follow(self, amounts: dict[str, float]) -> None:
        """Take up these amounts, then what they yield, round by round so that no order matters."""
        while fresh := [name for name, amount in amounts.items() if self._raises(name, amount)]:
            for name in fresh:
                self.known[name] = max(amounts[name], *self.inocula(name))
                self._raised[name] += 1
            amounts = defaultdict(float)
            for process in {one: None for name in fresh for one in self._readers[name]}:
                check_time()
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
        return [member.feed, self._fed.get(name, 0.0), member.initial or 0.0]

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
        """The levels at which a variable halves or doubles a term, or its own rate of change.

        Its own factor does not count, so the logistic x - x²/K gives about K/2.
        """
        levels = np.logspace(-_DECADES, _DECADES, 8 * _DECADES + 1)
        formulas = [one.rate for one in self._readers[name] if one.kind in FORMULAS]
        if self._balances[name]:
            formulas.append(fold("+", self._balances[name]))
        for formula in formulas:
            check_time()
            others = {
                k: self.known.get(k, 0.0) or levels[0] for k in self.reader.variables(formula)
            }
            (rates,) = Formulas(self.web, [formula])(others | {name: levels})
            if self.reader.vanishes(formula, [name]):
                rates = rates / levels
            has_changed = abs(rates - rates[0]) > abs(rates[0]) / 2
            if rates[0] and has_changed.any():
                yield float(levels[has_changed.argmax()])
