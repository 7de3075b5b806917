"""A web with some of its numbers left open: lowered once, and then set to any values.

Sweeps, continuation, optimization and fits all reach "this web at other values" through here.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from foodweb.model.pulls import obstacle_to_varying
from foodweb.model.scales import pace
from foodweb.model.system import System
from foodweb.model.totals import is_closed
from foodweb.support.arrays import Floats
from foodweb.support.errors import InputError
from foodweb.support.text import listing, place, quote
from foodweb.web.edits import with_fixed_amounts, with_resolved
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import parameter, path_of, resolve
from foodweb.web.processes import DILUTION

_OF_THE_FLOW = ("dilution", "washout", "feed")


class Parametric:
    """The webs that differ from one `web` in some parameters, each of which sets some `places`.

    The structure is that of `web`. A link whose number is zero there does not exist, so a caller
    that may raise it from zero first moves to values at which it runs, with `moved_to`.
    """

    def __init__(self, web: FoodWeb, places: Sequence[Sequence[Keys]]) -> None:
        self.web, self.places = with_fixed_amounts(web, chain(*places)), places
        sets_dilution = [DILUTION in group for group in places]
        #: Which of the parameters is the dilution rate, if any.
        self.dilution_index = sets_dilution.index(True) if any(sets_dilution) else None

    @classmethod
    def of(cls, web: FoodWeb, paths: Iterable[str]) -> "Parametric":
        """The web with a parameter for each path. No two paths may set the same value."""
        return cls(web, targets(web, paths))

    def web_at(self, values: Iterable[float]) -> FoodWeb:
        """The declaration with these values put in, validated as a user's would be."""
        pairs = zip(self.places, values, strict=True)
        return with_resolved(self.web, [(k, float(value)) for group, value in pairs for k in group])

    def moved_to(self, values: Iterable[float]) -> "Parametric":
        """The same parameters, in the structure that the web has at these values."""
        return Parametric(self.web_at(values), self.places)

    def check_totals_between(self, lows: Sequence[float], highs: Sequence[float]) -> None:
        """Refuse ranges over which `system` does not hold, since what is conserved changes."""
        low, high = self.web_at(lows), self.web_at(highs)  # Both ends must be valid.
        pairs = [(high, low)]
        is_opened = any(keys[-1] in _OF_THE_FLOW for keys in chain(*self.places))
        if is_closed(self.web) and not is_opened:  # Both ends may leak, or make matter.
            pairs.insert(0, (self.web, high))
        for one, other in pairs:
            if cause := obstacle_to_varying(one, other):
                paths = listing([quote(path_of(self.web, own[0])) for own in self.places if own])
                raise InputError(f"{paths} can be swept, but not varied smoothly: {cause}.")

    def dilution_at(self, values: Floats) -> Floats:
        """The dilution rate at some values, or at each row of them."""
        if self.dilution_index is None:
            return np.full(values.shape[:-1], self.web.dilution)
        return values[..., self.dilution_index]

    def pace_at(self, values: Floats) -> Floats:
        """The scale of time at some values, or at each row: the dilution rate, if that acts."""
        members = (self.web.species | self.web.resources).values()
        flows = self.dilution_at(values)
        acts = (flows != 0) & any(member.washout for member in members)
        return flows if acts.all() else np.where(acts, flows, pace(self.web))

    @cached_property
    def system(self) -> System:
        """The equations at the totals of the start, with derivatives by the parameters too."""
        return System(self.web, varied=self.places, at_totals=True)

    def system_at(self, values: Iterable[float]) -> System:
        """The equations at these values. Nothing is lowered again, and nothing is validated."""
        return self.system.with_parameters(values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parametric, (self.web, self.places)


def targets(web: FoodWeb, paths: Iterable[str]) -> list[list[Keys]]:
    """The values that each path sets. No two paths may set the same one."""
    found = {path: resolve(web, path) for path in paths}
    setters: dict[Keys, str] = {}
    for path, places in found.items():
        for keys in map(parameter, places):
            if setters.setdefault(keys, path) != path:
                raise InputError(
                    f"{quote(setters[keys])} and {quote(path)} both set {place(keys)}."
                )
    return list(found.values())
