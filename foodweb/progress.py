"""The clock of long computations, and their progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_BAR_AFTER_SECONDS = 1.0
_LINE_EVERY_SECONDS = 10.0
_tracking: ContextVar[bool] = ContextVar("tracking", default=False)
#: Whether the work at hand is the one whose progress is shown.
_shown: ContextVar[bool] = ContextVar("shown", default=False)
_uncounted = 0.0


@dataclass
class _Keyboard:
    was_pressed: bool = False


_keyboard: ContextVar[_Keyboard | None] = ContextVar("keyboard", default=None)


def clock() -> float:
    """The seconds by which budgets are measured."""
    return time.monotonic() - _uncounted


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Charge no budget for the time inside, so that an answer does not hang on what is compiled."""
    global _uncounted
    stopped = clock()
    try:
        yield
    finally:
        _uncounted = time.monotonic() - stopped


@contextmanager
def answering_interrupts() -> Iterator[None]:
    """Let a first Ctrl-C end just the search inside, so that what is known can be printed.

    It is raised again on the way out.
    """
    token = _keyboard.set(keyboard := _Keyboard())
    try:
        yield
    finally:
        _keyboard.reset(token)
    if keyboard.was_pressed:
        raise KeyboardInterrupt


def absorb_interrupt() -> bool:
    """Take note of a Ctrl-C, and say whether the work is to wind up instead of raising it."""
    if (keyboard := _keyboard.get()) is None or keyboard.was_pressed:
        return False
    keyboard.was_pressed = True
    return True


def is_interrupted() -> bool:
    """Whether the work is winding up after a Ctrl-C."""
    return (keyboard := _keyboard.get()) is not None and keyboard.was_pressed


def note(text: str) -> None:
    """Tell someone at a terminal what the tracked work has found so far, in printable text."""
    if _shown.get() and sys.stderr.isatty():
        hint = " Ctrl-C prints what is known." if _keyboard.get() else ""
        print(text + hint, file=sys.stderr)


@contextmanager
def silence() -> Iterator[None]:
    """Show no progress for the computations inside."""
    with _set(_tracking, True), _set(_shown, False):
        yield


@contextmanager
def _set(variable: ContextVar[bool], value: bool) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def track(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work done, from 0 to 1.

    Quick work shows nothing, and neither does work inside other tracked work. A terminal gets a
    bar; a log gets a line now and then.
    """
    if _tracking.get():
        with silence():
            yield lambda share: None
        return
    started = last_line = 0.0
    move_bar: Callable[[float], None] | None = None

    def report(share: float) -> None:
        nonlocal move_bar, started, last_line
        now = time.monotonic()
        if not started:  # Loading and compiling come before the first report, and do not count.
            started = last_line = now
        if now - started < _BAR_AFTER_SECONDS:
            return
        if sys.stderr.isatty():
            move_bar = move_bar or stack.enter_context(_bar(description))
            move_bar(share)
        elif now - last_line > _LINE_EVERY_SECONDS:
            last_line = now
            print(f"{description}: {share:.0%}", file=sys.stderr)

    with silence(), _set(_shown, True), ExitStack() as stack:
        yield report


@contextmanager
def _bar(description: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=1.0)
        yield lambda share: bar.update(task, completed=share)
