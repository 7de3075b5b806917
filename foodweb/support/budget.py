"""The budget of a job: the one thing that asks whether time is up.

Seconds only ever stop a job, which then says so in a caveat. What is tried, and in what order, is
chosen by counts of work, so the same input gives the same answer on any machine and in any state
of the compiler's cache.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from typing import Any

from foodweb.support.errors import InputError

#: The seconds for one list of equilibria, and for a job that makes many, unless the user says.
DEFAULT_BUDGET, LONG_BUDGET = 20.0, 60.0
#: Nobody waits for a proof of more seconds than these, which are a week.
_HOPELESS = 6e5


class OutOfTime(Exception):
    """Leaves a computation whose budget is spent. Whoever catches it owes the user a caveat."""


@dataclass
class _Clock:
    """Wall time, less the seconds that one thread has spent `off_the_clock`."""

    uncounted: float = 0.0

    def now(self) -> float:
        return time.monotonic() - self.uncounted


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.clock = _Clock()
        self.enforced: Budget | None = None


_thread = _ThreadState()


class Budget:
    """So many `seconds`, from now. A copy that is sent to a worker has those that then remain."""

    def __init__(self, seconds: float = DEFAULT_BUDGET) -> None:
        given: object = seconds
        if not (isinstance(given, Real) and float(given) >= 0):
            raise InputError(f"the budget must be 0 or more seconds, not {seconds!r}.")
        self.seconds = float(seconds)
        #: The seconds that the user gave, of which these may be a part.
        self.stated = self.seconds
        #: Whether it, or a `share` of it, has been found spent.
        self.has_run_out = False
        self._whole: Budget | None = None
        self._clock = _thread.clock
        self._started = self._clock.now()

    @property
    def spent(self) -> float:
        """The seconds since the budget began."""
        return self._clock.now() - self._started

    @property
    def remaining(self) -> float:
        """The seconds that are left, which are none after Ctrl-C."""
        return 0.0 if is_interrupted() else max(0.0, self.seconds - self.spent)

    @property
    def is_spent(self) -> bool:
        """Whether the job must wind up."""
        if self.remaining:
            return False
        budget: Budget | None = self
        while budget:
            budget.has_run_out = True
            budget = budget._whole
        return True

    @property
    def ending(self) -> str:
        """Why no time remains, as the start of a caveat."""
        if is_interrupted():
            return "Ctrl-C was pressed"
        whose = "The" if self.seconds >= self.stated else "A step's share of the"
        return f"{whose} budget of {self.stated:g} s ran out"

    def check(self) -> None:
        """Raise `OutOfTime` if the budget is spent."""
        if self.is_spent:
            raise OutOfTime

    def share(self, fraction: float) -> Budget:
        """A budget for one step, with this fraction of the seconds that remain."""
        part = _part_of(self.stated, fraction * self.remaining)
        part._whole = self
        return part

    def overtime(self, least: float, used: float = 0.0) -> Budget:
        """As many seconds again, less those `used`, for a rough answer after an exact one fails."""
        return _part_of(self.stated, max(max(self.seconds, least) - used, 0.0))

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Let each `check_time` inside raise `OutOfTime`, once this budget is spent."""
        outer, _thread.enforced = _thread.enforced, self
        try:
            yield
        finally:
            _thread.enforced = outer

    def advice(self, needed: float) -> str:
        """What to tell someone whose job would have taken about so many seconds of this budget."""
        if 0 < self.seconds < self.stated:
            needed *= self.stated / self.seconds
        if needed > _HOPELESS:
            return "No budget is likely to do; try fewer species."
        return f"A budget of {float(f'{2 * needed:.1g}'):.0f} s might do." if needed >= 1 else ""

    def __reduce__(self) -> tuple[Any, ...]:
        return _part_of, (self.stated, self.remaining)


def check_time() -> None:
    """Check the budget that is `enforced`, if any: for long loops that are given none."""
    if _thread.enforced:
        _thread.enforced.check()


def _part_of(stated: float, seconds: float) -> Budget:
    budget = Budget(seconds)
    budget.stated = stated
    return budget


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Charge this thread's budgets nothing for the time inside, such as that of compiling."""
    clock = _thread.clock
    stopped = clock.now()
    try:
        yield
    finally:
        clock.uncounted = time.monotonic() - stopped


#: Inside `answering_interrupts`, an event that the first Ctrl-C sets.
_keyboard: ContextVar[threading.Event | None] = ContextVar("keyboard", default=None)


@contextmanager
def answering_interrupts() -> Iterator[None]:
    """Let a first Ctrl-C spend the budgets inside, so that what is known can be printed.

    It is raised again on the way out.
    """
    keyboard = threading.Event()
    token = _keyboard.set(keyboard)
    try:
        yield
    finally:
        _keyboard.reset(token)
    if keyboard.is_set():
        raise KeyboardInterrupt


def answers_interrupts() -> bool:
    """Whether a Ctrl-C would be answered with what is known so far."""
    return _keyboard.get() is not None


def absorb_interrupt() -> bool:
    """Take note of a Ctrl-C, and say whether the work is to wind up instead of raising it."""
    keyboard = _keyboard.get()
    if keyboard is None or keyboard.is_set():
        return False
    keyboard.set()
    return True


@contextmanager
def interruptible() -> Iterator[None]:
    """In a command, a first Ctrl-C leaves the work inside, and spends every budget."""
    try:
        yield
    except KeyboardInterrupt:
        if not absorb_interrupt():
            raise


def is_interrupted() -> bool:
    """Whether the work is winding up after a Ctrl-C."""
    keyboard = _keyboard.get()
    return keyboard is not None and keyboard.is_set()
