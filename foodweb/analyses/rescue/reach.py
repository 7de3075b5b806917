"""Which parameters a rescue may change, and how far."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from foodweb.analyses.limits.general import top_rate, typical_rates
from foodweb.model.assembly import initial_state
from foodweb.model.parametric import Parametric
from foodweb.model.pulls import obstacle_at
from foodweb.model.ranges import Range
from foodweb.model.scales import half_saturations, pace, scales
from foodweb.model.totals import is_closed, shown_totals
from foodweb.support.errors import InputError
from foodweb.support.text import one_or_several, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import is_amount, path_of, resolve
from foodweb.web.processes import DILUTION, processes

#: The factor by which a range reaches past the present value, and past the web's own scales.
REACH = 1e3
#: The keys that are first-order rates, and so have the web's pace for a scale.
_RATES = ("decay", "loss", "mu_max")


class Lever(NamedTuple):
    """A parameter that may be changed: the `places` that it sets, its value `now`, and its range.

    The range has one sign. That of a parameter at zero begins a little above.
    """

    places: list[Keys]
    now: float
    axis: Range

    @property
    def is_feed(self) -> bool:
        """Whether it sets nothing but feeds of resources."""
        return all(keys[0] == "resources" and keys[2:] == ("feed",) for keys in self.places)

    @property
    def trace(self) -> float:
        """The value that stands for the least rise from zero."""
        return self.axis.low / REACH

    def distance(self, value: float) -> float:
        """The factor between a value and the present one; or from zero, the value itself."""
        return max(value / self.now, self.now / value) if self.now else value


def is_level(keys: Keys) -> bool:
    """Whether a parameter is a level of a species or resource: its feed, or its start."""
    return keys[0] in ("species", "resources") and keys[2:] in (("feed",), ("initial",))


def levers_of(web: FoodWeb, vary: str | Iterable[str] | None) -> list[Lever]:
    """The levers at some paths, or else the usual ones."""
    reach = _Reach(web)
    if vary is None:
        return [reach.lever(path_of(web, keys), [keys], now) for keys, now in _usual(web).items()]
    paths = one_or_several(vary)
    if not paths or not all(isinstance(path, str) for path in paths):
        raise InputError('give one or more paths to vary, as in ["dilution"].')
    return [reach.named(path) for path in dict.fromkeys(paths)]


def _usual(web: FoodWeb) -> dict[Keys, float]:
    """The values of the totals, and if there is a flow, of that and of each feed."""
    values: dict[Keys, float] = {}
    for total in shown_totals(web):
        (keys,) = resolve(web, total.path)
        values[keys] = initial_state(web)[keys[1]]
    if not is_closed(web):
        feeds = {("resources", name, "feed"): one.feed for name, one in web.resources.items()}
        feeds |= {("species", k, "feed"): one.feed for k, one in web.species.items() if one.feed}
        values[DILUTION] = web.dilution
        # What is fed already comes first, in case time runs out.
        values.update(sorted(feeds.items(), key=lambda feed: not feed[1]))
    obstacles = {keys: obstacle_at(web, keys, now) for keys, now in values.items()}
    if not obstacles:
        raise InputError(
            "the web has no flow and conserves nothing, so name what to vary with --vary, such as "
            "a rate or a constant. `foodweb parameters` lists the paths."
        )
    if all(obstacles.values()):
        keys, cause = next(iter(obstacles.items()))
        raise InputError(f"{quote(path_of(web, keys))} cannot be varied: {cause}.")
    return {keys: now for keys, now in values.items() if not obstacles[keys]}


class _Reach:
    """Gives each parameter a range from the web's own scales, so that no unit matters."""

    def __init__(self, web: FoodWeb) -> None:
        self.web = web

    def named(self, path: str) -> Lever:
        """The lever at a user's path, whose places must have one present value."""
        places = resolve(self.web, path)
        declared = Parametric(self.web, [places]).web.parameters()
        values = {self._present(keys, declared) for keys in places}
        if len(values) > 1:
            raise InputError(f"{quote(path)} names parameters whose values differ. Name each one.")
        return self.lever(path, places, values.pop())

    def lever(self, path: str, places: list[Keys], now: float) -> Lever:
        """A parameter with its range."""
        if places == [DILUTION]:
            rates = [now or pace(self.web), *typical_rates(self.web)]
            top = min(top_rate(self.web), REACH * max(rates))
            return Lever(places, now, Range(path, min(rates) / REACH, max(now, top), True))
        if all(is_level(keys) for keys in places):
            sizes = [size for keys in places for size in self._levels[keys[1]]]
            sizes += [now] if now else []
            return Lever(places, now, Range(path, min(sizes) / REACH, max(sizes) * REACH, True))
        if now:
            ends = [now / REACH, now * REACH]
        else:
            size = pace(self.web) if places[0][-1] in _RATES else 1.0
            ends = [size / REACH**2, size * REACH]
        low, high = sorted(self._allowed(places, now, end) for end in ends)
        if low == high:
            raise InputError(f"{quote(path)} cannot be varied: the web allows it no other value.")
        return Lever(places, now, Range(path, low, high, True))

    @cached_property
    def _levels(self) -> dict[str, list[float]]:
        """For each variable, its scale and the constants that rate laws hold it against."""
        levels = defaultdict(list, {name: [size] for name, size in scales(self.web).items()})
        for process in processes(self.web, ["growth"]):
            for name, level in half_saturations(process):
                if level:
                    levels[name].append(level)
        return levels

    def _present(self, keys: Keys, declared: dict[str, float | None]) -> float:
        """The value at some keys. An amount may be declared in its other spelling."""
        path = path_of(self.web, keys)
        for spelling in (path, f"{path}.per_biomass"):
            if (value := declared.get(spelling)) is not None:
                return value
        if is_amount(keys):
            other = "yield" if keys[-1] == "per_biomass" else "per_biomass"
            if inverse := declared.get(path_of(self.web, (*keys[:-1], other))):
                return 1 / inverse
        raise InputError(f"{quote(path)} has no number in this web to start from. Set one first.")

    def _allowed(self, places: list[Keys], now: float, end: float) -> float:
        """An end of a range, or the bound that the web sets before it: 1, or the present value."""
        candidates = [end, 1.0] if min(now, end) < 1 < max(now, end) else [end]
        for value in candidates:
            try:
                Parametric(self.web, [places]).web_at([value])
            except InputError:
                if not now and value == candidates[-1]:
                    raise
            else:
                return value
        return now
