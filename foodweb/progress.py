"""The clock of long computations, and their progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_BAR_AFTER_SECONDS = 1.0
_LINE_EVERY_SECONDS = 10.0
_tracking: ContextVar[bool] = ContextVar("tracking", default=False)
_uncounted = 0.0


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
def silence() -> Iterator[None]:
    """Show no progress for the computations inside."""
    token = _tracking.set(True)
    try:
        yield
    finally:
        _tracking.reset(token)


@contextmanager
def track(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work done, from 0 to 1.

    Quick work shows nothing, and neither does work inside other tracked work. A terminal gets a
    bar; a log gets a line now and then.
    """
    if _tracking.get():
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

    with silence(), ExitStack() as stack:
        yield report


@contextmanager
def _bar(description: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=1.0)
        yield lambda share: bar.update(task, completed=share)
