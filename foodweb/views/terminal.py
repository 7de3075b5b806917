"""A description as text, for commands and for `print`. No name can steer the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from foodweb.support.text import printable
from foodweb.views.blocks import Block, Bullets, Cell, Heading, Medium, Omission, Tabular, cell_text

_INDENT = "  "
_BETWEEN_COLUMNS = "   "
_WIDEST_PARAGRAPH = 100
_WIDEST_CELL = 60
_TALLEST_CELL = 12


def print_blocks(blocks: Iterable[Block]) -> None:
    """Print each block as it comes, as a command does."""
    for block in blocks:
        for line in _lines(block, "command"):
            print(line)


def say(text: str) -> None:
    """Print one paragraph, as a command does."""
    print_blocks([text])


def as_text(blocks: Iterable[Block]) -> str:
    """A description as Python's `print` shows it."""
    return "\n".join(line for block in blocks for line in _lines(block, "python"))


def table_lines(table: Tabular) -> Iterator[str]:
    """The header and the rows in columns, with text to the left and numbers to the right."""
    from rich.cells import cell_len

    lines = [
        line
        for row in (table.header, *table.rows)
        for line in zip_longest(*map(_cell_lines, row), fillvalue="")
    ]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    numeric = table.numeric_columns()
    for line in lines:
        cells = []
        for text, width, is_numeric in zip(line, widths, numeric, strict=True):
            padding = " " * (width - cell_len(text))
            cells.append(padding + text if is_numeric else text + padding)
        yield _INDENT + _BETWEEN_COLUMNS.join(cells).rstrip()


def _lines(block: Block | None, medium: Medium) -> Iterator[str]:
    """The text of a block. Pictures and supplements have none."""
    match block:
        case str(text) | Heading(text):
            yield _paragraph(text, "", medium)
        case Omission():
            yield _paragraph(block.worded(medium), _INDENT, medium)
        case Bullets():
            yield from (_paragraph(item, _INDENT, medium) for item in block.items)
            yield from _lines(block.omission, medium)
        case Tabular() if block.rows:
            yield from table_lines(block)
            yield from _lines(block.omission, medium)


def _paragraph(text: str, indent: str, medium: Medium) -> str:
    """Text on one line, or wrapped between words if a command writes it to a terminal."""
    line = indent + printable(text)
    if medium != "command" or not sys.stdout.isatty():
        return line
    return textwrap.fill(
        line,
        min(shutil.get_terminal_size().columns, _WIDEST_PARAGRAPH),
        subsequent_indent=indent + _INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _cell_lines(cell: Cell) -> list[str]:
    text = printable(cell_text(cell)[:1000])  # Wrapping far more than can be shown would be slow.
    if len(text) <= _WIDEST_CELL:
        return [text]
    return textwrap.wrap(
        text,
        _WIDEST_CELL,
        subsequent_indent=_INDENT,
        max_lines=_TALLEST_CELL,
        placeholder=" ...",
        break_on_hyphens=False,
    )
