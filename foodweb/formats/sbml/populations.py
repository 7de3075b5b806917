"""What the terms of a web's reactions say about its variables: which multiply, and which run out.

SBML calls everything a species. Here a species is what multiplies, by itself or through stages.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from foodweb.model.normal_form import normal_form
from foodweb.support.graphs import components
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Call, is_unsigned, operands
from foodweb.web.processes import Process, Reader, reactions


class TermRoles:
    """Reads a web in which all variables are resources, and all processes are reactions."""

    def __init__(self, web: FoodWeb) -> None:
        self._variables = list(web.resources)
        self._reader = reader = Reader(web)
        #: Each term, with the variables without which it stops.
        self._terms = [
            (term, [k for k in reader.variables(term.rate) if reader.vanishes(term.rate, [k])])
            for term in normal_form(web).elementary(reactions(web))
        ]

    def multiplying(self) -> set[str]:
        """The variables that make more of themselves, and the stages of a life cycle that does."""
        found = set()
        offspring: dict[str, list[str]] = {name: [] for name in self._variables}
        for term, needed in self._terms:
            parents = self._parents(term, needed)
            for name in term.changes if _has_logarithm(term) else term.made:
                if name in needed or name in parents:
                    found.add(name)
                else:
                    for parent in parents:
                        offspring[parent].append(name)
        cycles = _cycles(offspring, self._variables)
        while cycles:
            stages = cycles.pop()
            if found.isdisjoint(stages) and (limited := self._limited(stages)):
                cycles += _cycles(offspring, [name for name in stages if name not in limited])
            else:
                found.update(stages)
        return found

    def overdrawn(self) -> list[str]:
        """The variables that some term may still lower once they are at zero."""
        lowered = {
            name
            for term, needed in self._terms
            for name in (term.used if is_unsigned(term.rate) else term.changes)
            if name not in needed
        }
        return [name for name in self._variables if name in lowered]

    def _parents(self, term: Process, needed: list[str]) -> list[str]:
        """What a term needs and does not use up, or else its food. S·(I + A)/N has both I and A."""
        if parents := [name for name in needed if name not in term.used]:
            return parents
        parents = [name for name in self._reader.variables(term.rate) if name not in term.used]
        if not self._reader.vanishes(term.rate, parents):
            return needed
        for name in tuple(parents):
            if self._reader.vanishes(term.rate, set(parents) - {name}):
                parents.remove(name)
        return parents

    def _limited(self, stages: Sequence[str]) -> set[str]:
        """The stages in any weighted sum that the cycle cannot raise, as an enzyme's forms are."""
        import numpy as np
        from scipy.optimize import linprog

        by_rate: dict[str, list[list[float]]] = defaultdict(list)
        for term, needed in self._terms:
            if any(name in stages for name in (*needed, *self._parents(term, needed))):
                changes = [term.change(name) if name in term.changes else 0.0 for name in stages]
                by_rate[repr(term.rate)].append(changes)
        rows = np.nan_to_num([np.sum(parts, axis=0) for parts in by_rate.values()])
        rows = rows[rows.any(axis=1)]
        rows /= abs(rows).max(axis=1, keepdims=True)
        # Each weight is a part up to 1, which is to be as large as it can, and a free rest.
        count = len(stages)
        costs, bounds = [-1] * count + [0] * count, [(0, 1)] * count + [(0, None)] * count
        best = linprog(costs, np.hstack([rows, rows]), np.zeros(len(rows)), bounds=bounds)
        return {name for i, name in enumerate(stages) if best.success and best.x[i] > 0.5}


def _cycles(offspring: Mapping[str, list[str]], among: Sequence[str]) -> list[list[str]]:
    """The groups among some variables in which each descends from all the others."""
    inside = set(among)
    links = {name: [other for other in offspring[name] if other in inside] for name in among}
    return [group for group in components(links) if len(group) > 1]


def _has_logarithm(term: Process) -> bool:
    """Whether a term can have either sign, as growth by Gompertz's law has."""
    return any(isinstance(one, Call) and one.operator == "log" for one in operands("*", term.rate))
