"""A result on its way to the user: the `-o` files, then the screen or the JSON document."""

import io
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from foodweb.formats.disk import check_writable, is_same_file, write_atomically
from foodweb.formats.files import WEB_EXTENSIONS, check_extension
from foodweb.formats.json_file import json_pieces, strict_json
from foodweb.formats.tables.safe_csv import frame_as_csv
from foodweb.support.errors import InputError
from foodweb.support.text import printable, quote
from foodweb.views.blocks import Description
from foodweb.views.plots.figures import PICTURE_EXTENSIONS, checked_extension, save_figure
from foodweb.views.terminal import print_blocks, say

_EXTENSIONS = (".csv", ".json", *PICTURE_EXTENSIONS)

Outputs = Annotated[
    list[str] | None,
    typer.Option(
        "-o", "--output", metavar="FILE", help=f"Write a {', '.join(_EXTENSIONS)} file. Repeatable."
    ),
]


def print_json(document: Any) -> None:
    """Print one strict JSON document."""
    print(strict_json(document))


def warn(text: str) -> None:
    """Print a warning on standard error."""
    print(f"warning: {printable(text)}", file=sys.stderr)


def is_picture(path: str) -> bool:
    """Whether a file is to hold a plot."""
    return Path(path).suffix.lower() in PICTURE_EXTENSIONS


def check_outputs(
    outputs: list[str] | None, *inputs: str | None, extensions: Sequence[str] = _EXTENSIONS
) -> None:
    """Refuse, before any work is done, a file that cannot be written or that is an input."""
    for name in outputs or ():
        checked_extension(name, extensions)
        if any(is_same_file(name, source) for source in inputs if source):
            raise InputError(f"{quote(name)} is an input of this command. Choose another name.")
        check_writable(name)


def check_web_output(output: str, *inputs: str | None) -> None:
    """Refuse a web's file as `check_outputs` would, or if its format's extra is not installed."""
    check_extension(output)
    check_outputs([output], *inputs, extensions=WEB_EXTENSIONS)


def deliver(
    result: Any,
    as_json: bool,
    outputs: list[str] | None = None,
    draw: Callable[[Any], Any] = lambda result: result.plot(),
    document: Callable[[Any], dict[str, Any]] = lambda result: result.to_dict(),
    blocks: Description | None = None,
    save: Callable[[Any, str], None] = save_figure,
) -> None:
    """Write a result to each file, and only then print it, so that a closed pipe loses nothing."""
    for path in outputs or ():
        if is_picture(path):
            save(draw(result), path)
        elif path.lower().endswith(".csv"):
            write_atomically(path, frame_as_csv(result.to_frame()))
        else:
            buffer = io.BytesIO()
            buffer.writelines(piece.encode() for piece in json_pieces(document(result)))
            write_atomically(path, buffer.getvalue())
    if as_json:
        sys.stdout.writelines(json_pieces(document(result)))
    else:
        print_blocks(blocks or result._description())
        for path in outputs or ():
            say(f"Wrote {path}.")
