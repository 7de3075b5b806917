"""Grids and distributions as `sweep --vary` spells them."""

import math
from typing import Any

from foodweb.cli.options import split_assignment
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.schema.food_web import FoodWeb

_GRID = "PATH=LO:HI:N, PATH=LO:HI:N:log or PATH=A,B,C"
#: Each distribution's numbers, and what they must satisfy.
_DISTRIBUTIONS = {
    "uniform": ("LO:HI", "LO < HI"),
    "loguniform": ("LO:HI", "0 < LO < HI"),
    "normal": ("MEAN:SD", "SD > 0"),
    "lognormal": ("MEDIAN:SIGMA", "MEDIAN > 0 and SIGMA > 0"),
    "triangular": ("LO:MODE:HI", "LO < HI, with MODE between them"),
}


def read_vary(web: FoodWeb, texts: list[str]) -> dict[str, Any]:
    """Each path with its grid or distribution."""
    values: dict[str, Any] = {}
    for text in texts:
        path, given = split_assignment(web, text, _GRID)
        if path in values:
            raise InputError(f"{quote(path)} is varied twice.")
        head, *rest = [part.strip() for part in given.split(":")]
        try:
            if head.isalpha() and rest and head.lower() not in ("inf", "nan"):
                values[path] = _distribution(head, [_number(part) for part in rest])
            elif rest:
                values[path] = _grid(web, [head, *rest])
            else:
                values[path] = [_number(part) for part in head.split(",")]
        except InputError as error:
            raise InputError(f"--vary {quote(text)}: {error}") from None
    return values


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{quote(text)} is not a finite number.")


def _grid(web: FoodWeb, parts: list[str]) -> Any:
    import numpy as np

    from foodweb.analyses.sweep.points import check_size

    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(f"a grid has the form {_GRID}.")
    low, high, size = map(_number, parts[:3])
    if size < 1 or not size.is_integer():
        raise InputError(f"N must be a whole number of at least 1, not {parts[2]}.")
    check_size(web, [int(size)], 1)
    if parts[3:] and min(low, high) <= 0:
        raise InputError("a log grid needs both ends above 0.")
    with np.errstate(all="ignore"):
        return (np.geomspace if parts[3:] else np.linspace)(low, high, int(size))


def _distribution(name: str, numbers: list[float]) -> Any:
    from scipy import stats

    match name, *numbers:
        case "uniform", float(low), float(high) if low < high:
            return stats.uniform(low, high - low)
        case "loguniform", float(low), float(high) if 0 < low < high:
            return stats.loguniform(low, high)
        case "normal", float(mean), float(deviation) if deviation > 0:
            return stats.norm(mean, deviation)
        case "lognormal", float(median), float(sigma) if median > 0 and sigma > 0:
            return stats.lognorm(sigma, scale=median)
        case "triangular", float(low), float(mode), float(high) if low <= mode <= high != low:
            return stats.triang((mode - low) / (high - low), low, high - low)
    if name not in _DISTRIBUTIONS:
        hint = suggestion(name, _DISTRIBUTIONS) or f" There are {listing(_DISTRIBUTIONS)}."
        raise InputError(f"no distribution named {quote(name)}.{hint}")
    form, condition = _DISTRIBUTIONS[name]
    raise InputError(f"write {name}:{form}, where {condition}.")
