"""The parameters that a fit is to find: their bounds, first guesses and coordinates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from foodweb.analyses.fit.measurements import Measurements
from foodweb.model.assembly import initial_state
from foodweb.model.scales import pace, scales
from foodweb.support.arrays import Floats
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.arguments import number, once_per_web
from foodweb.web.edits import with_resolved
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import is_amount, parameter, path_of, resolve
from foodweb.web.schema.base import MAX_NUMBER
from foodweb.web.schema.food_web import FoodWeb

MAX_UNKNOWNS = 500
#: By default, bounds lie this factor to either side of the first guess.
REACH = 1e4
#: Starts lie within this factor of a guess, or the smaller one of a level that was measured.
_SCATTER, _SCATTER_IF_MEASURED = 30.0, 2.0
#: A range that takes in zero is linear up to this share of the guess, and logarithmic beyond.
_LINEAR_SHARE = 0.01
#: Any other is logarithmic throughout, to rounding.
_NEGLIGIBLE = 1e-12

Bounds = tuple[float | None, float | None]


class Unknown(NamedTuple):
    """One number to be found: for all runs, or for those of one `experiment`."""

    name: str
    keys: Keys
    experiment: str | None
    guess: float
    low: float
    high: float
    #: The range from which starts are drawn.
    likely: tuple[float, float]
    #: What the format accepts, within a further `REACH` of the bounds.
    widest: tuple[float, float]


class Unknowns(list[Unknown]):
    """A value p has the coordinate asinh(p / unit): its logarithm, unless the range holds zero."""

    @cached_property
    def _units(self) -> Floats:
        return np.array(
            [
                _NEGLIGIBLE * min(abs(one.low), abs(one.high))
                if one.low > 0 or one.high < 0
                else _LINEAR_SHARE * (abs(one.guess) or one.high - one.low)
                for one in self
            ]
        )

    @cached_property
    def bounds(self) -> Floats:
        """The coordinates of the low ends, and those of the high ends."""
        return self.coordinates([[one.low for one in self], [one.high for one in self]])

    @cached_property
    def widest(self) -> Floats:
        """The low ends of each `widest`, and the high ends, as values."""
        return np.array([one.widest for one in self]).reshape(-1, 2).T

    @cached_property
    def guess(self) -> Floats:
        """The coordinates of the first guess."""
        return self.coordinates([one.guess for one in self])

    def coordinates(self, values: Any) -> Floats:
        """Of one set of values, or of rows of them."""
        return np.asarray(np.arcsinh(np.asarray(values) / self._units))

    def values(self, coordinates: Any) -> Floats:
        """The inverse of `coordinates`. Rounding takes no value past what the format accepts."""
        return np.asarray((self._units * np.sinh(coordinates)).clip(*self.widest))

    def slopes(self, coordinates: Floats) -> Floats:
        """The derivative of `values`."""
        return np.asarray(self._units * np.cosh(coordinates))


def unknowns_of(
    web: FoodWeb, data: Measurements, free: Any, each: Any, *, strict: bool = True
) -> Unknowns:
    """One for each value that `free` names, and one for each experiment and value in `each`.

    Where the data give a value as a condition, it is not looked for. If they do so for every run
    and `strict` is set, that is an error.
    """
    shared, own = _named(web, "free", free), _named(web, "each", each)
    given = {parameter(keys): keys for run in data.runs for keys in run.conditions}
    found = Unknowns()
    for place, (keys, bounds, is_wild) in (shared | own).items():
        path = path_of(web, keys)
        if given.get(place, keys) != keys:
            raise InputError(f"write {quote(path)} as the data do: {path_of(web, given[place])}.")
        if bounds == (None, None) and place in shared and shared[place].keys == keys:
            bounds = shared[place].bounds
        runs = [k for k, run in enumerate(data.runs) if keys not in run.conditions]
        if strict and not (runs or is_wild):
            raise InputError(f"{quote(path)} is free, but the data give it for every run.")
        if place in own and keys[2:] == ("initial",):  # A steady state has forgotten its start.
            runs = [k for k in runs if data.runs[k].times]
        groups: dict[str | None, list[int]] = {}
        for k in runs:
            groups.setdefault(data.runs[k].experiment if place in own else None, []).append(k)
        for experiment, members in groups.items():
            if len(found) == MAX_UNKNOWNS:
                raise InputError(
                    f"more than {MAX_UNKNOWNS} parameters are free, which is the limit."
                )
            name = f"{path}[{experiment}]" if experiment else path
            found.append(
                Unknown(name, keys, experiment, *_ranges(web, data, keys, bounds, members))
            )
    found.sort(key=lambda one: one.experiment is not None)
    return found


def value_at(web: FoodWeb, keys: Keys) -> float | None:
    """The web's own value, however it spells an amount. A link that it lacks has zero."""
    listed, link = _listed(web), parameter(keys)
    for spelt in (keys, link, (*link, "per_biomass"), (*link, "yield")):
        if (path := path_of(web, spelt)) in listed:
            value = listed[path]
            if _is_yield(spelt) == _is_yield(keys):
                return value
            return 1 / value if value else None
    return None if _is_yield(keys) or keys[-1] == "Ki" else 0.0


_listed = once_per_web(FoodWeb.parameters)


def _is_yield(keys: Keys) -> bool:
    return is_amount(keys) and keys[-1] == "yield"


class _Named(NamedTuple):
    keys: Keys
    bounds: Bounds
    is_wild: bool


def _named(web: FoodWeb, label: str, given: Any) -> dict[Keys, _Named]:
    """A path without `*` overrides one with it, so that it can give its own bounds."""
    found: dict[Keys, _Named] = {}
    for path, bounds in _entries(label, given):
        places = resolve(web, path)
        is_wild = "*" in path and not any("*" in key for key in places[0])
        for keys in places:
            earlier = found.get(parameter(keys))
            if earlier and not (earlier.is_wild or is_wild):
                raise InputError(f"{quote(path)} is named twice in {label}.")
            if not earlier or earlier.is_wild:
                found[parameter(keys)] = _Named(keys, _bounds(path, bounds), is_wild)
    return found


def _entries(label: str, given: Any) -> Iterator[tuple[str, Any]]:
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    for path in listed if given is not None else ():
        if not isinstance(path, str):
            raise InputError(
                f'{label} must be paths, or paths with bounds, as in {{"dilution": (0.1, 1)}}.'
            )
        yield path, given[path] if isinstance(given, Mapping) else None


def _bounds(path: str, given: Any) -> Bounds:
    if given is None:
        return None, None
    try:
        low, high = [given] if isinstance(given, str) else given
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {quote(path)} must be a pair: low, high.") from None
    low, high = (
        None if end in (None, far) else number(f"a bound of {quote(path)}", end, -MAX_NUMBER)
        for end, far in ((low, -math.inf), (high, math.inf))
    )
    if low is not None and high is not None and not low < high:
        raise InputError(f"the low bound of {quote(path)} must be below its high bound.")
    return low, high


def _ranges(
    web: FoodWeb, data: Measurements, keys: Keys, bounds: Bounds, runs: list[int]
) -> tuple[float, float, float, tuple[float, float], tuple[float, float]]:
    """The fields of an `Unknown` from its guess on."""
    path, (low, high) = quote(path_of(web, keys)), bounds
    if not _accepts(web, keys, 1.0):
        raise InputError(f"{path} is not a number of this web, so it cannot be fitted.")
    measured = _first_sample(data, keys, runs)
    guess = measured or value_at(web, keys) or _typical(web, data, keys)
    if not guess and (low is None or high is None):
        raise InputError(f"{path} is 0, which tells nothing of its size. Give both its bounds.")
    # A guess outside the bounds says nothing, so it moves inside.
    if not (low is None or guess >= low) or not (high is None or guess <= high):
        ends = [end for end in bounds if end is not None]
        is_signed = min(ends) <= 0 <= max(ends)
        guess = sum(ends) / 2 if is_signed else math.copysign(_middle(ends), ends[0])
        if not guess and len(ends) == 1:
            raise InputError(f"the web's {path} lies outside its bound. Give both bounds.")
    least, most = sorted([guess / REACH, guess * REACH])
    low = _accepted(web, keys, least) if low is None else low
    high = _accepted(web, keys, most) if high is None else high
    if low == 0 and not _accepts(web, keys, low):
        low = _accepted(web, keys, least / REACH)
    for end in (low, high):
        with_resolved(web, [(keys, end)])
    if not low < high:
        raise InputError(f"the low bound of {path} must be below its high bound.")
    scatter = _SCATTER_IF_MEASURED if measured == guess else _SCATTER
    near, far = sorted([guess / scatter, guess * scatter])
    is_bounded = None not in bounds and measured != guess
    likely = (low, high) if is_bounded else (max(near, low), min(far, high))
    wider = (low * REACH ** -np.sign(low), high * REACH ** np.sign(high))
    return (
        guess,
        low,
        high,
        likely,
        (_accepted(web, keys, wider[0]), _accepted(web, keys, wider[1])),
    )


def _middle(ends: list[float]) -> float:
    return math.prod(abs(end) ** (1 / len(ends)) for end in ends)


def _accepts(web: FoodWeb, keys: Keys, value: float) -> bool:
    try:
        with_resolved(web, [(keys, value)])
    except InputError:
        return False
    return True


def _accepted(web: FoodWeb, keys: Keys, value: float) -> float:
    """The value, or the format's own limit: 1 for Hill's exponent."""
    tried = (float(value), math.copysign(min(max(abs(value), 1 / MAX_NUMBER), MAX_NUMBER), value))
    return next((one for one in tried if _accepts(web, keys, one)), 1.0)


def _first_sample(data: Measurements, keys: Keys, runs: list[int]) -> float | None:
    """For an initial level: what was measured at time zero."""
    if keys[2:] != ("initial",):
        return None
    firsts = []
    for k in (k for k in runs if data.runs[k].times[:1] == [0]):
        own = data.run == k
        first = own & (data.sample == data.sample[own][0]) & data.of(keys[1])
        firsts += data.value[first].tolist()
    return max(median(firsts), 0.0) if firsts else None


def _typical(web: FoodWeb, data: Measurements, keys: Keys) -> float:
    """A guess, in the right unit, for what the web has at zero or leaves out; zero if none."""

    def size(name: str) -> float:
        return float(data.value[data.of(name)].max(initial=0.0)) or scales(web)[name]

    if keys == ("dilution",):
        return pace(web) / 10
    if keys[0] not in ("species", "resources"):
        return 0.0
    owner, below = keys[1], keys[4:] if keys[2] == "pathways" else keys[2:]
    match below:
        case ("initial",):
            return initial_state(web)[owner] or size(owner) / 100
        case ("feed",):
            return size(owner) / 10
        case ("decay" | "loss" | "mu_max",):
            return pace(web) / 10
        case ("washout",):
            return 0.1
        case ("killed_by", toxin):
            return pace(web) / 10 / size(toxin)
        case ("releases", product):
            return pace(web) / 10 * size(product) / size(owner)
        case ("inhibited_by", inhibitor, _):
            return size(inhibitor)
        case ("consumes" | "produces", other, *_):
            return (size(other) / size(owner)) ** (-1 if _is_yield(keys) else 1)
    return 0.0
