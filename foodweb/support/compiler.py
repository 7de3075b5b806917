"""Inner loops that run in Python at first, and as machine code once the work outgrows that.

Each loop has one source. A small web is done long before numba could compile it, or even load it.
The environment variable FOODWEB_COMPILE, set to "always" or "never", overrides the choice.
"""

from __future__ import annotations

import dis
import hashlib
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, update_wrapper
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from foodweb.support.budget import off_the_clock

#: The CPU seconds of interpreting a loop before stored machine code is worth importing numba for,
#: and before it is worth compiling.
_WORTH_LOADING, _WORTH_COMPILING = 0.25, 3.0
#: With an array of more numbers than this, a single interpreted call could outlast the compiler.
_LARGEST_INTERPRETED = 20_000
#: The functions by which a kernel may make an array.
_ALLOCATING = frozenset(
    ["arange", "array", "copy", "empty", "empty_like", "full", "ones", "zeros", "zeros_like"]
)
#: The seconds that a single job is interpreted, which is about as long as compiling would take.
_WORTH_COMPILING_ONCE = 12.0
_job: ContextVar[Job | None] = ContextVar("job", default=None)
_is_eager = ContextVar("is_eager", default=False)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@dataclass
class Job:
    """Work that is done `patiently`. It was `slow` if as much again would be worth compiling."""

    slow: bool = False


class Kernel(Generic[_Arguments, _Result]):
    """A function in the subset of Python that numba compiles. It may call other kernels.

    It makes arrays only by the functions in `_ALLOCATING`, never by arithmetic on whole arrays.
    """

    def __init__(self, source: Callable[_Arguments, _Result], *, inline: bool) -> None:
        assert isinstance(source, FunctionType)
        update_wrapper(self, source)
        self._source, self._inline = source, inline
        self._seconds = 0.0
        #: Whether calls go to machine code.
        self.is_compiled = False

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> _Result:
        result: _Result
        if self.is_compiled:
            result = self.machine_code(*arguments)
            return result
        with off_the_clock():
            if self._has_outgrown_python(arguments):
                self._compile(arguments)
            else:
                started = time.thread_time()
                with np.errstate(all="ignore"):
                    result = self.interpreted(*arguments)
                self._seconds += time.thread_time() - started
                return result
        return self(*arguments, **_)

    @cached_property
    def interpreted(self) -> Callable[..., Any]:
        """The function as plain Python, and all that it calls."""
        return self._copy(lambda kernel: kernel.interpreted)

    @cached_property
    def machine_code(self) -> Any:
        """The function as numba's dispatcher, which keeps its code on disk where it can."""
        import numba

        function = self._copy(lambda kernel: kernel.machine_code)
        # numba names the files after the function, and would not notice a change in its callees.
        function.__qualname__ = f"{self._source.__name__}_{self._digest}"
        options = {"error_model": "numpy", "forceinline": self._inline}
        # Counting references to arrays takes a third of the time, and only allocation needs it.
        options["_nrt"] = self._allocates
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No folder for the cache is writable.
            return numba.njit(**options)(function)
        dispatcher._cache.save_overload = _if_there_is_room(dispatcher._cache.save_overload)
        return dispatcher

    def _has_outgrown_python(self, arguments: tuple[Any, ...]) -> bool:
        if (choice := os.environ.get("FOODWEB_COMPILE")) in ("always", "never"):
            return choice == "always"
        if _is_eager.get():
            return True
        job = _job.get()
        patience = _WORTH_COMPILING_ONCE if job else _WORTH_COMPILING
        outgrown = (
            self._seconds > patience
            or _largest(arguments) > _LARGEST_INTERPRETED
            or ((self._seconds > _WORTH_LOADING or "numba" in sys.modules) and self._is_stored)
        )
        if job and self._seconds > _WORTH_COMPILING / 2:
            job.slow = not outgrown
        return outgrown

    def _compile(self, arguments: tuple[Any, ...]) -> None:
        import numba

        if not numba.config.DISABLE_JIT:
            if not (self._is_stored or self._inline):
                _announce()
            self.machine_code.compile(tuple(map(numba.typeof, arguments)))
        self.is_compiled = True

    @cached_property
    def _is_stored(self) -> bool:
        folder = getattr(getattr(self.machine_code, "stats", None), "cache_path", None)
        return bool(folder) and any(Path(str(folder)).glob(f"*{self._digest}*.nbc"))

    @cached_property
    def _allocates(self) -> bool:
        callees = (one for one in self._globals.values() if isinstance(one, Kernel))
        is_own = not _ALLOCATING.isdisjoint(self._source.__code__.co_names)
        return is_own or any(one._allocates for one in callees)

    @cached_property
    def _digest(self) -> str:
        """Of this version of the source: the function, its constants, and all that it calls."""
        parts = [*_fingerprint(self._source.__code__), repr((self._inline, self._allocates))]
        for value in self._globals.values():
            if isinstance(value, Kernel):
                parts.append(value._digest)
            elif not (isinstance(value, ModuleType) or callable(value)):
                parts.append(repr(np.asarray(value).tolist()))
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]

    @cached_property
    def _globals(self) -> dict[str, Any]:
        known = self._source.__globals__
        read = (
            one.argval for one in dis.get_instructions(self._source) if one.opname == "LOAD_GLOBAL"
        )
        return {name: known[name] for name in read if name in known}

    def _copy(self, form: Callable[[Kernel[..., Any]], Any]) -> FunctionType:
        source = self._source
        callees = {k: form(one) for k, one in self._globals.items() if isinstance(one, Kernel)}
        return FunctionType(source.__code__, source.__globals__ | callees, source.__name__)


def compiled(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    """Make a function a kernel."""
    return Kernel(function, inline=False)


def inlined(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    """Compile into each caller, which spares a loop the counting of references at every call."""
    return Kernel(function, inline=True)


@contextmanager
def eagerly() -> Iterator[None]:
    """Compile the kernels that are called inside, as before starting workers that all need them."""
    token = _is_eager.set(True)
    try:
        yield
    finally:
        _is_eager.reset(token)


@contextmanager
def patiently() -> Iterator[Job]:
    """Inside, compile only what would be slower without, since no more work of its kind follows."""
    token = _job.set(job := Job())
    try:
        yield job
    finally:
        _job.reset(token)


_announced = False


def _announce() -> None:
    global _announced
    if not _announced:
        _announced = True
        logging.getLogger("foodweb").warning(
            "Compiling inner loops for a job of this size. This happens once after installation."
        )


def _if_there_is_room(save: Callable[..., None]) -> Callable[..., None]:
    def saved(*arguments: object) -> None:
        with suppress(OSError):
            save(*arguments)

    return saved


def _fingerprint(code: CodeType) -> Iterator[str]:
    yield from (code.co_code.hex(), repr(code.co_names))
    for constant in code.co_consts:
        yield from _fingerprint(constant) if isinstance(constant, CodeType) else [repr(constant)]


def _largest(value: Any) -> int:
    if isinstance(value, tuple):
        return max(map(_largest, value), default=0)
    return int(value.size) if isinstance(value, np.ndarray) else 0
