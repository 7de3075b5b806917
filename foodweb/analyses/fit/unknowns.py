"""The parameters that a fit is to find: their bounds, first guesses and coordinates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from foodweb.analyses.fit.measurements import Measurements
from foodweb.analyses.fit.signs import signed_constants
from foodweb.model.assembly import initial_state
from foodweb.model.parametric import Parametric
from foodweb.model.ranges import Range
from foodweb.model.scales import pace, scales
from foodweb.support.arrays import Floats
from foodweb.support.errors import InputError
from foodweb.support.memory import once_per_web
from foodweb.support.text import quote
from foodweb.web.arguments import number
from foodweb.web.edits import with_fixed_amounts
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import (
    is_amount,
    is_constant,
    is_initial,
    is_pattern,
    parameter,
    path_of,
    resolve,
)
from foodweb.web.processes import DILUTION
from foodweb.web.schema.base import MAX_NUMBER

MAX_UNKNOWNS = 500
#: By default, bounds lie this factor to either side of the first guess.
REACH = 1e4
#: Starts lie within this factor of a guess, or the smaller one of a level that was measured.
_SCATTER, _SCATTER_IF_MEASURED = 30.0, 2.0
#: A range that ends at zero is linear up to this share of the guess, and logarithmic beyond.
_LINEAR_SHARE = 0.01
#: The same for a range that has both signs.
_SIGNED_SHARE = 3.0
#: Any other is logarithmic throughout, to rounding.
_NEGLIGIBLE = 1e-12

#: The low and the high bound, as far as the user gives them.
_GivenBounds = tuple[float | None, float | None]


class Unknown(NamedTuple):
    """One number to be found: for all runs, or for those of one `experiment`."""

    name: str
    keys: Keys
    experiment: str | None
    guess: float
    bounds: Range
    #: The range from which starts are drawn.
    likely: Range
    #: What the format accepts, within a further `REACH` of the bounds.
    widest: Range

    @property
    def unit(self) -> float:
        """The size of a value up to which its coordinate is linear, and beyond it logarithmic."""
        low, high = self.bounds.low, self.bounds.high
        if low > 0 or high < 0:
            return _NEGLIGIBLE * min(abs(low), abs(high))
        if low < 0 < high and self.guess:  # It must be able to pass through zero in a step or two.
            return _SIGNED_SHARE * abs(self.guess)
        return _LINEAR_SHARE * (abs(self.guess) or high - low)

    def is_held_to_its_sign(self, value: float) -> bool:
        """Whether this is a constant whose value has fallen to its default bound, short of 0."""
        default = self.guess / REACH
        has_default = default != 0 and default in (self.bounds.low, self.bounds.high)
        return is_constant(self.keys) and has_default and value / default < 2


class Unknowns(list[Unknown]):
    """A value p has the coordinate asinh(p / unit): its logarithm, unless the range holds zero."""

    #: A sentence for each path that was named, and that frees nothing.
    caveats: tuple[str, ...] = ()

    @cached_property
    def _units(self) -> Floats:
        return np.array([one.unit for one in self])

    @cached_property
    def _widest_values(self) -> Floats:
        return _ends(one.widest for one in self)

    @cached_property
    def bounds(self) -> Floats:
        """The coordinates of the low bounds, and those of the high bounds."""
        return self.coordinates(_ends(one.bounds for one in self))

    @property
    def likely(self) -> Floats:
        """The coordinates between which starts are drawn, laid out as the `bounds` are."""
        return self.coordinates(_ends(one.likely for one in self))

    @property
    def widest(self) -> Floats:
        """The coordinates of far wider bounds, which show whether the `bounds` interfere."""
        return self.coordinates(self._widest_values)

    @cached_property
    def guess(self) -> Floats:
        """The coordinates of the first guess."""
        return self.coordinates([one.guess for one in self])

    def coordinates(self, values: Any) -> Floats:
        """The coordinates of one value for each unknown, or of rows of them."""
        return np.asarray(np.arcsinh(np.asarray(values) / self._units))

    def values(self, coordinates: Any) -> Floats:
        """The values at some coordinates. Rounding takes none past what the format accepts."""
        return np.asarray((self._units * np.sinh(coordinates)).clip(*self._widest_values))

    def slopes(self, coordinates: Floats) -> Floats:
        """The derivative of each value by its coordinate."""
        return np.asarray(self._units * np.cosh(coordinates))


def _ends(ranges: Iterable[Range]) -> Floats:
    return np.array([(one.low, one.high) for one in ranges]).reshape(-1, 2).T


def unknowns_of(
    web: FoodWeb, data: Measurements, free: Any, each: Any, *, strict: bool = True
) -> Unknowns:
    """An unknown for each value that `free` names, and for each experiment and value in `each`.

    Where the data give a value as a condition, it is not looked for. If they do so for every run
    and `strict` is set, that is an error.
    """
    shared, own = _freed(web, "free", free), _freed(web, "each", each)
    given = {parameter(keys): keys for run in data.runs for keys in run.conditions}
    wanted, idle = [], dict.fromkeys(one.named for one in (shared | own).values())
    for place, (keys, bounds, is_wild, named) in (shared | own).items():
        path = path_of(web, keys)
        if given.get(place, keys) != keys:
            raise InputError(f"write {quote(path)} as the data do: {path_of(web, given[place])}.")
        if bounds == (None, None) and place in shared and shared[place].keys == keys:
            bounds = shared[place].bounds
        runs = [k for k, run in enumerate(data.runs) if keys not in run.conditions]
        if strict and not (runs or is_wild):
            raise _given_for_all(data, keys, path)
        for experiment, members in _grouped(data, keys, runs, by_experiment=place in own).items():
            wanted.append((keys, bounds, experiment, members))
            idle.pop(named, None)
        if len(wanted) > MAX_UNKNOWNS:
            raise InputError(f"more than {MAX_UNKNOWNS} parameters are free, which is the limit.")
    found = [_unknown(web, data, *one) for one in wanted]
    unknowns = Unknowns(sorted(found, key=lambda one: one.experiment is not None))
    unknowns.caveats = _of_idle_paths(data, idle if strict else ())
    return unknowns


def _given_for_all(data: Measurements, keys: Keys, path: str) -> InputError:
    is_measured = is_initial(keys) and any(keys[1] in run.as_measured for run in data.runs)
    remedy = " Drop it, or --measured-start." if is_measured else ""
    return InputError(f"{quote(path)} is free, but the data give it for every run.{remedy}")


def _of_idle_paths(data: Measurements, paths: Iterable[str]) -> tuple[str, ...]:
    why = "has the value in a column, or is a steady state, which has no start"
    if any(run.as_measured for run in data.runs):
        why = "starts as measured, or has the value in a column"
    return tuple(f"{quote(path)} frees nothing: each run {why}." for path in paths)


def _grouped(
    data: Measurements, keys: Keys, runs: list[int], *, by_experiment: bool
) -> dict[str | None, list[int]]:
    """The runs that share each unknown of one parameter."""
    if by_experiment and is_initial(keys):  # A steady state has forgotten its start.
        runs = [k for k in runs if data.runs[k].times]
    groups: dict[str | None, list[int]] = {}
    for k in runs:
        groups.setdefault(data.runs[k].experiment if by_experiment else None, []).append(k)
    return groups


def declared_value(web: FoodWeb, keys: Keys) -> float | None:
    """The web's own value, however it spells an amount. A link that it lacks has zero."""
    listed, link = _listed(with_fixed_amounts(web, [keys])), parameter(keys)
    for spelt in (keys, link, (*link, "per_biomass"), (*link, "yield")):
        value = listed.get(path_of(web, spelt))
        if value is not None:
            if _is_yield(spelt) == _is_yield(keys):
                return value
            return 1 / value if value else None
    return None if _is_yield(keys) or keys[-1] == "Ki" else 0.0


_listed = once_per_web(FoodWeb.parameters)


def _is_yield(keys: Keys) -> bool:
    return is_amount(keys) and keys[-1] == "yield"


class _Freed(NamedTuple):
    """A parameter as the user has named it, perhaps by a path with `*`."""

    keys: Keys
    bounds: _GivenBounds
    is_wild: bool
    named: str


def _freed(web: FoodWeb, label: str, given: Any) -> dict[Keys, _Freed]:
    """The parameters of one argument. A path overrides one with `*`, to give its own bounds."""
    found: dict[Keys, _Freed] = {}
    for path, bounds in _entries(label, given):
        places = resolve(web, path)
        is_wild = is_pattern(web, path)
        for keys in places:
            earlier = found.get(parameter(keys))
            if earlier and not (earlier.is_wild or is_wild):
                raise InputError(f"{quote(path)} is named twice in {label}.")
            if not earlier or earlier.is_wild:
                found[parameter(keys)] = _Freed(keys, _bounds(path, bounds), is_wild, path)
    return found


def _entries(label: str, given: Any) -> Iterator[tuple[str, Any]]:
    if given is None:
        return
    is_single = isinstance(given, str) or not isinstance(given, Iterable)
    for path in [given] if is_single else given:
        if not isinstance(path, str):
            raise InputError(
                f'{label} must be paths, or paths with bounds, as in {{"dilution": (0.1, 1)}}.'
            )
        yield path, given[path] if isinstance(given, Mapping) else None


def _bounds(path: str, given: Any) -> _GivenBounds:
    if given is None:
        return None, None
    try:
        low, high = [given] if isinstance(given, str) else given
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {quote(path)} must be a pair: low, high.") from None
    label = f"a bound of {quote(path)}"
    low = None if low in (None, -math.inf) else number(label, low, -MAX_NUMBER)
    high = None if high in (None, math.inf) else number(label, high, -MAX_NUMBER)
    if low is not None and high is not None and not low < high:
        raise InputError(f"the low bound of {quote(path)} must be below its high bound.")
    return low, high


def _unknown(
    web: FoodWeb,
    data: Measurements,
    keys: Keys,
    given: _GivenBounds,
    experiment: str | None,
    runs: list[int],
) -> Unknown:
    """The unknown that some runs share, with its first guess and its ranges."""
    path, parametric = path_of(web, keys), Parametric(web, [[keys]])
    if not _accepts(parametric, 1.0):
        raise InputError(f"{quote(path)} is not a number of this web, so it cannot be fitted.")
    measured = _first_sample(data, keys, runs)
    guess = _within(given, measured or declared_value(web, keys) or _typical(web, data, keys), path)
    low, high = _completed(given, guess, parametric, is_signed=keys in signed_constants(web))
    if not low < high:
        raise InputError(f"the low bound of {quote(path)} must be below its high bound.")
    likely = bounds = Range(path, low, high)
    if None in given or measured == guess:
        scatter = _SCATTER_IF_MEASURED if measured == guess else _SCATTER
        near, far = sorted([guess / scatter, guess * scatter])
        likely = Range(path, max(near, low), min(far, high))
    lowest = _accepted(parametric, low * REACH ** -np.sign(low))
    highest = _accepted(parametric, high * REACH ** np.sign(high))
    name = f"{path}[{experiment}]" if experiment else path
    return Unknown(name, keys, experiment, guess, bounds, likely, Range(path, lowest, highest))


def _within(given: _GivenBounds, guess: float, path: str) -> float:
    """The guess; or the middle of the bounds if it lies outside them, where it says nothing."""
    low, high = given
    if not guess and None in given:
        raise InputError(
            f"{quote(path)} is 0, which tells nothing of its size. Give both its bounds."
        )
    if (low is None or guess >= low) and (high is None or guess <= high):
        return guess
    ends = [end for end in given if end is not None]
    if ends == [0]:
        raise InputError(f"the web's {quote(path)} lies outside its bound. Give both bounds.")
    if min(ends) <= 0 <= max(ends):
        return sum(ends) / 2
    geometric_mean = math.prod(abs(end) ** (1 / len(ends)) for end in ends)
    return math.copysign(geometric_mean, ends[0])


def _completed(
    given: _GivenBounds, guess: float, parametric: Parametric, *, is_signed: bool
) -> tuple[float, float]:
    """Both bounds, with the default for one that is not given. The format must accept them."""
    low, high = given
    least, most = sorted([-guess * REACH if is_signed else guess / REACH, guess * REACH])
    if low is None:
        low = _accepted(parametric, least)
    if high is None:
        high = _accepted(parametric, most)
    if low == 0 and not _accepts(parametric, low):
        low = _accepted(parametric, abs(guess) / REACH**2)
    for end in (low, high):
        if not _accepts(parametric, end):
            parametric.web_at([end])  # This says why.
    return low, high


def _accepts(parametric: Parametric, value: float) -> bool:
    if is_constant(parametric.places[0][0]):  # An amount may have a pole here, and values beyond.
        return abs(value) <= MAX_NUMBER
    try:
        parametric.web_at([value])
    except InputError:
        return False
    return True


def _accepted(parametric: Parametric, value: float) -> float:
    """The value if the format accepts it, or else the format's limit: 1 for Hill's exponent."""
    clipped = math.copysign(min(max(abs(value), 1 / MAX_NUMBER), MAX_NUMBER), value)
    for tried in (float(value), clipped):
        if _accepts(parametric, tried):
            return tried
    return 1.0


def _first_sample(data: Measurements, keys: Keys, runs: list[int]) -> float | None:
    """For an initial level: what was measured at time zero, unless a protocol adds to it then."""
    if not is_initial(keys):
        return None
    firsts = []
    for k in runs:
        protocol = data.runs[k].protocol
        events = protocol.events if protocol else ()
        added = [name for one in events if one.at == 0 for name in (*one.inoculate, *one.pulse)]
        if data.runs[k].times[:1] == [0] and keys[1] not in added:
            own = data.run == k
            first = own & (data.sample == data.sample[own][0]) & data.of(keys[1])
            firsts += data.value[first].tolist()
    return max(median(firsts), 0.0) if firsts else None


def _typical(web: FoodWeb, data: Measurements, keys: Keys) -> float:
    """A guess, in the right unit, for what the web has at zero or leaves out; zero if none."""

    def size(name: str) -> float:
        return float(data.value[data.of(name)].max(initial=0.0)) or scales(web)[name]

    if keys == DILUTION:
        return pace(web) / 10
    if (effect := signed_constants(web).get(keys)) and effect.weight:  # A slight loss.
        return -pace(web) / 10 / effect.weight / math.prod(map(size, effect.levels))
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
