"""The progress of long computations, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from foodweb.support.budget import answers_interrupts

_BAR_AFTER_SECONDS = 1.0
_LINE_EVERY_SECONDS = 10.0
#: A share from here on would be shown as 100%.
_AS_GOOD_AS_DONE = 0.995
_tracking: ContextVar[bool] = ContextVar("tracking", default=False)
#: Whether the work at hand is the one whose progress is shown.
_shown: ContextVar[bool] = ContextVar("shown", default=False)


def note(text: str) -> None:
    """Tell someone at a terminal what the tracked work has found so far, in printable text."""
    if _shown.get() and sys.stderr.isatty():
        hint = " Ctrl-C prints what is known." if answers_interrupts() else ""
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
    bar; a log gets a line now and then. The share that is shown never falls, and 100% waits for the
    end, since a step of the work may report its own end as if it were the whole.
    """
    if _tracking.get():
        with silence():
            yield lambda share: None
        return
    started: float | None = None
    last_line = furthest = 0.0
    is_done = False
    move_bar: Callable[[float], None] | None = None

    def report(share: float) -> None:
        nonlocal furthest, is_done
        is_done = share >= _AS_GOOD_AS_DONE
        if not is_done:
            furthest = max(furthest, share)
            show(furthest)

    def show(share: float) -> None:
        nonlocal move_bar, started, last_line
        now = time.monotonic()
        if started is None:  # Loading and compiling come before the first report, and do not count.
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
        if is_done:
            show(1.0)


@contextmanager
def _bar(description: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=1.0)
        yield lambda share: bar.update(task, completed=share)
