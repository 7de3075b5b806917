"""A memory of results by web, and a pause of the garbage collector while much is built."""

import gc
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import TypeVar

_Web = TypeVar("_Web")
_Result = TypeVar("_Result")


def once_per_web(function: Callable[[_Web], _Result]) -> Callable[[_Web], _Result]:
    """Cache a function of a web while that web lives. A result must not refer to the web."""
    results: dict[int, _Result] = {}

    @wraps(function)
    def remembered(web: _Web) -> _Result:
        if id(web) not in results:
            results[id(web)] = function(web)
            weakref.finalize(web, results.pop, id(web), None)
        return results[id(web)]

    return remembered


@contextmanager
def paused_collection() -> Iterator[None]:
    """Keep the cycle collector from rescanning a large web again and again while it is built."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
