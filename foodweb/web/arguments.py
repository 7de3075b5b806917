"""The checks of the arguments that public functions share."""

import os
from collections.abc import Callable, Mapping
from functools import wraps
from numbers import Integral, Real
from typing import Any, TypeVar, cast

from foodweb.support.errors import InputError
from foodweb.support.text import printable, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.base import MAX_NUMBER
from foodweb.web.schema.documents import validated
from foodweb.web.schema.protocol import Protocol

_ALL_CORES = -1
_Function = TypeVar("_Function", bound=Callable[..., Any])


def takes_web(function: _Function) -> _Function:
    """Refuse anything but a web as the first argument, and say how to make one of it."""

    @wraps(function)
    def checked(web: Any, *arguments: Any, **options: Any) -> Any:
        if not isinstance(web, FoodWeb):
            raise InputError(
                f"{function.__name__} takes a FoodWeb first, not a {type(web).__name__}."
                + _remedy(web)
            )
        return function(web, *arguments, **options)

    return cast(_Function, checked)


def is_number(value: Any) -> bool:
    """Whether a value is a real number, of Python's or numpy's. True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def number(label: str, value: Any, low: float = 1 / MAX_NUMBER, high: float = MAX_NUMBER) -> float:
    """Check that the argument `label` is a number within bounds; by default, any positive one."""
    if is_number(value) and low <= value <= high:
        return float(value)
    wanted = f"a number from {low:g} to {high:g}"
    if (low, high) == (-MAX_NUMBER, MAX_NUMBER):
        wanted = "a finite number"
    elif high == MAX_NUMBER and not (is_number(value) and value > 0):
        wanted = "a positive number" if low else "zero or a positive number"
    shown = quote(value) if isinstance(value, str) else printable(str(value)[:60])
    raise InputError(f"{label} must be {wanted}, not {shown}.")


def whole_number(label: str, value: Any, least: int) -> int:
    """Check an argument that counts something."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        shown = printable(repr(value)[:60])
        raise InputError(f"{label} must be a whole number of at least {least}, not {shown}.")
    return int(value)


def as_protocol(protocol: Any) -> Protocol | None:
    """A `protocol` argument, which may be a plain dict."""
    if protocol is None or isinstance(protocol, Protocol):
        return protocol
    if not isinstance(protocol, Mapping):
        raise InputError("protocol must be a Protocol or a dict; read a file with json.load.")
    return validated(Protocol, protocol)


def check_workers(jobs: int, scheduler: Any) -> None:
    """Refuse a choice of workers that makes no sense."""
    if jobs != _ALL_CORES:
        whole_number(f"jobs, unless {_ALL_CORES} for all cores,", jobs, 1)
    if scheduler is None:
        return
    if jobs != 1:
        raise InputError("give jobs or a scheduler, not both: a cluster brings its own workers.")
    is_address = isinstance(scheduler, str) and scheduler.strip()
    if not (is_address or hasattr(scheduler, "submit")):
        raise InputError("the scheduler must be an address, as tcp://HOST:PORT, or a Dask client.")


def _remedy(given: object) -> str:
    if isinstance(given, str | os.PathLike):
        return " Read a file with foodweb.load, or an example with foodweb.example."
    if isinstance(given, Mapping):
        return " Make one with foodweb.FoodWeb(**data)."
    return " Convert a graph with foodweb.from_networkx." if hasattr(given, "edges") else ""
