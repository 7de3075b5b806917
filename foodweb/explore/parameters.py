"""The varied paths: their ranges, and the values that they set."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from foodweb.errors import InputError
from foodweb.text import place, quote
from foodweb.web.arguments import number
from foodweb.web.base import MAX_NUMBER
from foodweb.web.expression import Keys
from foodweb.web.paths import parameter, resolve
from foodweb.web.schema import FoodWeb


def checked_ranges(given: Any, *, narrowest: float = 0.0) -> dict[str, tuple[float, float]]:
    """Path → its low and high end, which must lie apart by the share `narrowest` of the low one."""
    if not isinstance(given, Mapping) or not all(isinstance(path, str) for path in given):
        raise InputError('give the ranges by path, as in {"dilution": (0.02, 0.3)}.')
    ranges = {}
    for path, ends in given.items():
        name = f"the range of {quote(path)}"
        if isinstance(ends, str) or not isinstance(ends, Sequence | np.ndarray) or len(ends) != 2:
            raise InputError(f"{name} must be two numbers, its low and its high end.")
        low, high = (number(f"each end of {name}", end, -MAX_NUMBER) for end in ends)
        ranges[path] = low, high
        if not high - low > narrowest * abs(low):
            by = f" by more than {narrowest:g} of its low end" if high > low else ""
            raise InputError(f"{name} must rise{by}: {low!r} to {high!r} does not.")
    return ranges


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
