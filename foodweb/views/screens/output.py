"""Printing. Users' text is never read as markup, and long output is cut."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from itertools import islice, zip_longest
from typing import Any

from foodweb.formats.json_file import strict_json
from foodweb.support.text import printable

MOST_ROWS = 12
_WIDEST_CELL = 60
_WHOLE_WORDS: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
_page: ContextVar[list[str] | None] = ContextVar("page", default=None)


def print_json(document: Any) -> None:
    """Print one strict JSON document."""
    print(strict_json(document))


def put(line: str) -> None:
    """Print a line as it stands."""
    if (page := _page.get()) is None:
        print(line)
    else:
        page.append(line)


def as_text(show: Callable[[], object]) -> str:
    """What a function would print through this module."""
    lines: list[str] = []
    token = _page.set(lines)
    try:
        show()
    finally:
        _page.reset(token)
    return "\n".join(lines)


def in_command() -> bool:
    """Whether a command is printing, rather than Python's `print`."""
    return _page.get() is None


def full_answer(*, framed: bool = False) -> str:
    """Where the reader finds what a screen leaves out. What is `framed` is in `to_frame` too."""
    return "--json" if in_command() else ".to_frame()" if framed else ".to_dict()"


def say(text: str = "", indent: int = 0) -> None:
    """Print a paragraph, wrapped if it goes to a terminal."""
    line = " " * indent + printable(text)
    if in_command() and sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        line = textwrap.fill(line, width, subsequent_indent=" " * (indent + 2), **_WHOLE_WORDS)
    put(line)


def warn(text: str) -> None:
    """Print a warning on standard error."""
    print(f"warning: {printable(text)}", file=sys.stderr)


def print_lines(lines: Iterable[str], total: int, most: int = MOST_ROWS) -> None:
    """Print the first of `total` indented lines, and say where the rest can be had."""
    for line in islice(lines, most):
        say(line, indent=2)
    if total > most:
        say(f"... and {total - most:,} more; {full_answer()} has them all.", indent=2)


def print_caveats(caveats: Sequence[str]) -> None:
    """Say what keeps an answer from being complete."""
    print_lines(caveats, len(caveats), most=4)


def print_table(
    header: Sequence[str],
    rows: Iterable[Sequence[str | float | None]],
    total: int = 0,
    rest: str = "",
    most: int = MOST_ROWS,
    *,
    framed: bool = False,
) -> None:
    """Print the first rows of a table of `total`, with numbers to four digits.

    Where the others are is said by `rest`, or else by `full_answer`.
    """
    from rich.cells import cell_len

    shown = list(islice(rows, min(most, sys.maxsize)))
    cells = [
        line for row in (header, *shown) for line in zip_longest(*map(_cell, row), fillvalue="")
    ]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    numeric = [any(isinstance(row[i], int | float) for row in shown) for i in range(len(header))]
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [g + c if right else c + g for c, g, right in zip(row, gaps, numeric, strict=True)]
        put("  " + "   ".join(padded).rstrip())
    if total > most:
        rest = rest or f"{full_answer(framed=framed)} has them all"
        say(f"... and {total - most:,} more; {rest}.", indent=2)


def _cell(value: str | float | None) -> list[str]:
    """The lines of a cell."""
    if value is None:
        return ["-"]
    if not isinstance(value, str):
        return [f"{value:,}" if isinstance(value, int) else f"{value:.4g}"]
    if len(text := printable(value[:1000])) <= _WIDEST_CELL:
        return [text]
    return textwrap.wrap(
        text,
        _WIDEST_CELL,
        subsequent_indent="  ",
        max_lines=4,
        placeholder=" ...",
        break_on_hyphens=False,
    )
