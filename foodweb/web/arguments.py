"""For functions that take a web: the check of that argument, and a memory of their results."""

import os
import weakref
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from foodweb.errors import InputError
from foodweb.web.schema import FoodWeb

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")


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


def once_per_web(function: Callable[[FoodWeb], _Result]) -> Callable[[FoodWeb], _Result]:
    """Keep each result for as long as its web lives. It must hold no reference to the web."""
    results: dict[int, _Result] = {}

    @wraps(function)
    def remembered(web: FoodWeb) -> _Result:
        if id(web) not in results:
            results[id(web)] = function(web)
            weakref.finalize(web, results.pop, id(web), None)
        return results[id(web)]

    return remembered


def _remedy(given: object) -> str:
    if isinstance(given, str | os.PathLike):
        return " Read a file with foodweb.load, or an example with foodweb.example."
    if isinstance(given, Mapping):
        return " Make one with foodweb.FoodWeb(**data)."
    return " Convert a graph with foodweb.from_networkx." if hasattr(given, "edges") else ""
