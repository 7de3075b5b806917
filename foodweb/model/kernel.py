"""The compiled inner loops that evaluate a tape in floating point."""

import logging
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from foodweb.model.tape import (
    ADD,
    DIVIDE,
    EXP,
    LOG,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    POWER,
    RISE,
    RISE_RATIO,
    SATURATE,
    SUBTRACT,
    WHEN,
)

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, *, inline: bool = False) -> _Function:
    """Compile with numba on first use, and keep the machine code on disk where that is possible."""
    jit = partial(numba.njit, error_model="numpy", forceinline=inline)
    try:
        return cast(_Function, jit(cache=True)(function))
    except RuntimeError:  # No folder for the cache is writable.
        return cast(_Function, jit()(function))


def inlined(function: _Function) -> _Function:
    """Compile into each caller, which spares a loop the counting of references at every call."""
    return compiled(function, inline=True)


def compile_notice(what: str) -> AbstractContextManager[object]:
    """Tell the user what the wait is for, if the calls inside have to compile."""
    return cast(
        AbstractContextManager[object], event.install_listener("numba:compile", _Notice(what))
    )


class _Notice(event.Listener):  # type: ignore[misc]  # numba has no types.
    def __init__(self, what: str) -> None:
        self.message = f"Compiling {what}. This happens once after installation."

    def on_start(self, _: object) -> None:
        if self.message:
            logging.getLogger("foodweb").warning(self.message)
            self.message = ""

    def on_end(self, _: object) -> None:
        pass


@inlined
def apply(operation: int, a: float, b: float) -> float:
    """One operation. Zero times or over anything is zero, so an absent species has no effect."""
    if operation == MULTIPLY:
        return 0.0 if a == 0 or b == 0 else a * b
    if operation == SATURATE:
        return 0.0 if a == 0 else 1.0 if a == np.inf else a / (a + b)
    if operation == ADD:
        return a + b
    if operation == DIVIDE:
        return 0.0 if a == 0 else a / b
    if operation == SUBTRACT:
        return a - b
    if operation == MINIMUM:
        return min(a, b)
    if operation == MAXIMUM:
        return max(a, b)
    if operation == WHEN:
        return b if a > 0 else 0.0 if a < 0 else b / 2
    return _transcendental(operation, a, b)


@inlined
def _transcendental(operation: int, a: float, b: float) -> float:
    if operation == POWER:
        return math.pow(a if a > 0 or b == np.floor(b) else 0.0, b)
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a) if a > 0 else -np.inf
    if operation == RISE:
        return -math.expm1(-a)
    ratio = -math.expm1(-a) / a if a != 0 else 1.0
    if operation == RISE_RATIO:
        return ratio
    if abs(a) < 0.01:  # RISE_RATIO_SLOPE, by its series where the difference below cancels.
        return -1 / 2 + a * (1 / 3 - a * (1 / 8 - a * (1 / 30 - a * (1 / 144 - a / 840))))
    return (math.exp(-a) - ratio) / a


@inlined
def run(code: Indices, values: Floats) -> None:
    """Carry out instructions (operation, result, left, right) on the nodes' `values`."""
    for line in range(len(code)):
        values[code[line, 1]] = apply(code[line, 0], values[code[line, 2]], values[code[line, 3]])


@inlined
def accumulate(
    targets: Indices, nodes: Indices, weights: Floats, values: Floats, out: Floats
) -> None:
    """Add each node's weighted value to its target in `out`."""
    for term in range(len(targets)):
        out[targets[term]] += weights[term] * values[nodes[term]]
