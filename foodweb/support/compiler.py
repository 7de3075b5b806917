"""Inner loops that run in Python at first, and as machine code once the work outgrows that.

Each loop has one source, and gives the same numbers either way, so seconds may decide when to
compile. A small web is done long before numba could compile it, or even load it. The environment
variable FOODWEB_COMPILE, set to "always" or "never", overrides the choice.

Compiling never breaks a job. Stored code that is damaged is compiled afresh, code that cannot be
stored is used all the same, and where numba fails the loops stay in Python.
"""

from __future__ import annotations

import dis
import hashlib
import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from foodweb.support.budget import is_interrupted, off_the_clock

#: The CPU seconds of interpreting a loop before stored machine code is worth importing numba for,
#: and before it is worth compiling.
_WORTH_LOADING, _WORTH_COMPILING = 0.25, 3.0
#: The seconds that a single job is interpreted, which is about as long as compiling would take.
_WORTH_COMPILING_ONCE = 12.0
#: With an array of more numbers than this, a single interpreted call could outlast the compiler.
_LARGEST_INTERPRETED = 20_000
#: The functions by which a kernel may make an array.
_ALLOCATING = frozenset(
    ["arange", "array", "copy", "empty", "empty_like", "full", "ones", "zeros", "zeros_like"]
)
_patience = ContextVar("patience", default=_WORTH_COMPILING)
_is_eager = ContextVar("is_eager", default=False)
_log = logging.getLogger("foodweb")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Kernel(Generic[_Arguments, _Result]):
    """A function in the subset of Python that numba compiles. It may call other kernels.

    It makes arrays only by the functions in `_ALLOCATING`, never by arithmetic on whole arrays.
    Any thread may call it.
    """

    def __init__(self, source: Callable[_Arguments, _Result], **inlining: object) -> None:
        assert isinstance(source, FunctionType)
        update_wrapper(self, source)
        self._source, self._inlining = source, inlining
        self._seconds = 0.0
        #: Whether calls go to machine code. Nothing but the speed of a job may depend on that.
        self.is_compiled = False
        self._machine_code: Callable[..., _Result]
        #: numba's dispatchers for the function, by whether they keep their code on disk.
        self._dispatchers: dict[bool, Any] = {}
        self._store: _CodeStore | None = None
        self._uses_store = True
        #: Whether an earlier process has left machine code; None until numba has been asked where.
        self._was_stored: bool | None = None

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> _Result:
        if self.is_compiled:
            try:
                return self._machine_code(*arguments)
            except _OtherTypes:
                pass
        if not _numba.may_compile:
            return self._interpret(arguments)  # On the clock, or no budget would ever stop it.
        with off_the_clock():
            if is_interrupted() or not self._is_worth_compiling(arguments):
                return self._interpret(arguments)
            with _numba.working():
                self._compile(arguments)
        return self(*arguments, **_)

    def _interpret(self, arguments: tuple[Any, ...]) -> _Result:
        started = time.thread_time()
        with np.errstate(all="ignore"):
            result = self._interpreted(*arguments)
        self._seconds += time.thread_time() - started
        return result

    @cached_property
    def _interpreted(self) -> Callable[..., _Result]:
        """The function as plain Python, and all that it calls."""
        callees = {name: callee._interpreted for name, callee in self._callees.items()}
        return self._copy(callees | {"np": _NUMPY_AS_COMPILED})

    def _is_worth_compiling(self, arguments: tuple[Any, ...]) -> bool:
        if self.is_compiled or _is_eager.get() or os.environ.get("FOODWEB_COMPILE") == "always":
            return True
        if self._seconds > _patience.get() or _largest(arguments) > _LARGEST_INTERPRETED:
            return True
        return (self._seconds > _WORTH_LOADING or "numba" in sys.modules) and self._is_stored()

    def _is_stored(self) -> bool:
        if self._was_stored is None:
            with _numba.working(), suppress(RuntimeError):  # No folder is writable.
                self._was_stored = False
                self._dispatcher(stored=True)
                self._was_stored = self._store is not None and self._store.is_sound()
        return bool(self._was_stored)

    def _compile(self, arguments: tuple[Any, ...]) -> None:
        """Load or compile the machine code for the types of these arguments."""
        import numba

        if numba.config.DISABLE_JIT:
            _numba.is_usable = False
            return
        if not (self._inlining or self._is_stored()):
            _numba.announce()
        signature = tuple(map(numba.typeof, arguments))
        if self._uses_store:
            try:
                self._dispatcher(stored=True).compile(signature)
            except Exception:
                _numba.heed_interrupt()
                self._abandon_store()
        self._dispatcher(stored=self._uses_store).compile(signature)
        self._machine_code = self._dispatcher(stored=self._uses_store)
        self.is_compiled = True

    def _abandon_store(self) -> None:
        """Do without the code on disk, and delete it so that the next process starts afresh."""
        self._uses_store = False
        if self._store is not None:
            with suppress(OSError):
                self._store.clear()
        for callee in self._callees.values():
            if callee._uses_store and not callee.is_compiled:
                callee._abandon_store()

    def _dispatcher(self, *, stored: bool) -> Any:
        """The function as numba takes it, and all that it calls."""
        import numba

        if stored not in self._dispatchers:
            callees = {k: callee._dispatcher(stored=stored) for k, callee in self._callees.items()}
            function = self._copy(callees)
            # numba names the files after the function, and would miss a change in its callees.
            function.__qualname__ = f"{self._source.__name__}_{self._digest}"
            dispatcher = numba.njit(cache=stored, **self._options(numba))(function)
            folder = getattr(getattr(dispatcher, "stats", None), "cache_path", None)
            if stored and folder:
                self._store = _CodeStore(Path(folder), function)
            if dispatcher is not function:  # As it is under NUMBA_DISABLE_JIT.
                _supervise(dispatcher, self._store if stored else None)
            self._dispatchers[stored] = dispatcher
        return self._dispatchers[stored]

    def _options(self, numba: Any) -> dict[str, Any]:
        """The options for the compiler. Private ones, which only save time, may be missing."""
        options = {"error_model": "numpy", **self._inlining}
        # Counting references to arrays takes a third of the time, and only allocation needs it.
        savings = {"_nrt": self._allocates, "no_cfunc_wrapper": True}
        with suppress(AttributeError):
            known = dir(numba.core.cpu.CPUTargetOptions)
            options |= {name: value for name, value in savings.items() if name in known}
        return options

    @cached_property
    def _allocates(self) -> bool:
        is_own = not _ALLOCATING.isdisjoint(self._source.__code__.co_names)
        return is_own or any(callee._allocates for callee in self._callees.values())

    @cached_property
    def _digest(self) -> str:
        """A name for this version of the function, of its constants, and of all that it calls."""
        parts = [*_fingerprint(self._source.__code__), repr((self._inlining, self._allocates))]
        for value in self._globals.values():
            if isinstance(value, Kernel):
                parts.append(value._digest)
            elif not (isinstance(value, ModuleType) or callable(value)):
                parts.append(repr(np.asarray(value).tolist()))
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]

    @cached_property
    def _globals(self) -> dict[str, Any]:
        """The global names that the function reads, with their values."""
        known, instructions = self._source.__globals__, dis.get_instructions(self._source)
        read = [one.argval for one in instructions if one.opname == "LOAD_GLOBAL"]
        return {name: known[name] for name in read if name in known}

    @property
    def _callees(self) -> dict[str, Kernel[..., Any]]:
        return {name: one for name, one in self._globals.items() if isinstance(one, Kernel)}

    def _copy(self, replaced: dict[str, Any]) -> FunctionType:
        """The function with other values for some of its global names."""
        source = self._source
        return FunctionType(source.__code__, source.__globals__ | replaced, source.__name__)


def compiled(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    """Make a function a kernel."""
    return Kernel(function)


def inlined(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    """Make a function a kernel that is compiled into each caller, so that a call costs nothing."""
    return Kernel(function, forceinline=True)


def substep(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    """Make a function a named part of one kernel, whose source numba then reads in its place.

    Unlike an `inlined` kernel it is not compiled by itself first, which would double that wait.
    """
    return Kernel(function, inline="always")


@contextmanager
def eagerly() -> Iterator[None]:
    """Compile the kernels that are called inside, as before starting workers that all need them."""
    token = _is_eager.set(True)
    try:
        yield
    finally:
        _is_eager.reset(token)


@contextmanager
def patiently() -> Iterator[None]:
    """Inside, compile only what would be slower without, since no more work of its kind follows."""
    token = _patience.set(_WORTH_COMPILING_ONCE)
    try:
        yield
    finally:
        _patience.reset(token)


class _OtherTypes(Exception):
    """A kernel was called with types for which it has no machine code yet."""


class _Numba:
    """The process's dealings with numba, which one thread has at a time."""

    def __init__(self) -> None:
        self.is_usable = True
        self._has_announced = False
        self._was_interrupted = False
        self._lock = threading.RLock()
        self._worker: threading.Thread | None = None

    @property
    def may_compile(self) -> bool:
        """Whether machine code can ever come."""
        return self.is_usable and os.environ.get("FOODWEB_COMPILE") != "never"

    @property
    def is_working_here(self) -> bool:
        """Whether this thread is inside `working`."""
        return self._worker is threading.current_thread()

    @contextmanager
    def working(self) -> Iterator[None]:
        """Use numba inside. If that fails, say so once and leave all further loops in Python."""
        if self.is_working_here:
            yield
            return
        with self._lock, self._holding_interrupts():
            self._worker = threading.current_thread()
            try:
                yield
            except Exception as error:
                self.heed_interrupt()
                self._give_up(error)
            finally:
                self._worker = None

    @contextmanager
    def _holding_interrupts(self) -> Iterator[None]:
        """Keep a Ctrl-C for `heed_interrupt`, since numba would wrap it, or print and lose it."""
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def note(*_: object) -> None:
            self._was_interrupted = True

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            was_interrupted, self._was_interrupted = self._was_interrupted, False
            if was_interrupted:
                raise KeyboardInterrupt from None

    def heed_interrupt(self) -> None:
        """Raise a Ctrl-C that was held back, at a point where numba can be left in good order."""
        if self._was_interrupted:
            raise KeyboardInterrupt

    def announce(self) -> None:
        """Tell the user, once, why the job is about to wait."""
        if not self._has_announced:
            self._has_announced = True
            _log.warning(
                "Compiling inner loops for a job of this size. "
                "This happens once after installation."
            )

    def _give_up(self, error: Exception) -> None:
        if self.is_usable:
            self.is_usable = False
            cause = str(error).strip().partition("\n")[0]
            _log.warning(
                "numba cannot compile the inner loops, so large jobs will be slow (%s: %s).",
                type(error).__name__,
                cause,
            )
            _log.debug("The compiler's error in full:", exc_info=error)


_numba = _Numba()


def _supervise(dispatcher: Any, store: _CodeStore | None) -> None:
    """Step in whenever numba compiles a function: for us, for a caller, or for new types."""
    compile_for = dispatcher.compile

    def supervised(signature: tuple[Any, ...]) -> Any:
        if signature in dispatcher.signatures:
            return compile_for(signature)
        if not _numba.is_working_here:
            raise _OtherTypes
        _numba.heed_interrupt()
        if store and not store.is_sound():
            store.clear()
        try:
            compile_for(signature)
        except OSError:  # If only the saving failed, as on a full disk, the code is there.
            if signature not in dispatcher.signatures:
                raise
        if store:
            store.seal()
        _numba.heed_interrupt()
        return compile_for(signature)

    dispatcher.compile = supervised


class _CodeStore:
    """The files in which numba keeps one function, and a seal with their checksum.

    numba checks nothing, and would run machine code that is garbled.
    """

    def __init__(self, folder: Path, function: FunctionType) -> None:
        self._folder, self._name = folder, function.__qualname__
        self._source = Path(function.__code__.co_filename)
        self._seal = folder / f"{self._name}.sha256"

    def is_sound(self) -> bool:
        """Whether there is code, and it is just as it was sealed."""
        try:
            return self._seal.read_bytes() == self._checksum() and bool(self._files())
        except OSError:
            return False

    def seal(self) -> None:
        """Vouch for the files as they are, if the disk has room for that."""
        if not self.is_sound():
            with suppress(OSError):
                self._seal.write_bytes(self._checksum())

    def clear(self) -> None:
        """Delete the files."""
        for path in self._files():
            path.unlink(missing_ok=True)

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"*.{self._name}-*.nb[ci]"))

    def _checksum(self) -> bytes:
        """It also covers numba's version and the source file, whose change outdates the code."""
        import numba

        checksum = hashlib.sha256(numba.__version__.encode())
        for path in (self._source, *self._files()):
            if path.is_file():
                checksum.update(path.read_bytes())
        return checksum.hexdigest().encode()


def _as_compiled(in_c: Callable[..., float], in_numpy: np.ufunc) -> Callable[..., Any]:
    """A function of numpy's, by the C library as in machine code. numpy's last digit may differ."""

    def function(*arguments: float) -> Any:
        try:
            return np.float64(in_c(*arguments))
        except (OverflowError, ValueError):  # The result is infinite or NaN.
            return in_numpy(*arguments)

    return function


_NUMPY_AS_COMPILED = SimpleNamespace(**vars(np))
_NUMPY_AS_COMPILED.exp = _as_compiled(math.exp, np.exp)
_NUMPY_AS_COMPILED.expm1 = _as_compiled(math.expm1, np.expm1)
_NUMPY_AS_COMPILED.log = _as_compiled(math.log, np.log)
_NUMPY_AS_COMPILED.power = _as_compiled(math.pow, np.power)


def _fingerprint(code: CodeType) -> Iterator[str]:
    yield from (code.co_code.hex(), repr(code.co_names))
    for constant in code.co_consts:
        yield from _fingerprint(constant) if isinstance(constant, CodeType) else [repr(constant)]


def _largest(value: Any) -> int:
    """The size of the largest array among some arguments, which may be nested in tuples."""
    if isinstance(value, tuple):
        return max(map(_largest, value), default=0)
    return int(value.size) if isinstance(value, np.ndarray) else 0
