"""The `foodweb` command: parse, call the library, print.

Each module here has a typer `app` with its commands, and imports the library inside them, so
that start-up stays quick.
"""

import io
import logging
import os
import sys
from collections.abc import Sequence

import typer

from foodweb.cli import (
    bifurcation,
    composing,
    declaration,
    drawing,
    dynamics,
    files,
    fitting,
    questions,
    steady,
    sweeps,
)
from foodweb.cli.overview import CommandsByTask
from foodweb.support.errors import FoodWebError, InputError
from foodweb.support.text import printable

app = typer.Typer(
    help="Every equilibrium of a chemostat food web: who survives, and why.",
    cls=CommandsByTask,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Try: foodweb analyze hub. Each command has its own --help.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_ANALYSES = (steady, declaration, drawing, dynamics, bifurcation, sweeps, questions, fitting)
for module in (*_ANALYSES, composing, files):
    app.registered_commands += module.app.registered_commands


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"foodweb {version('foodweb')}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Hold the options that come before a command."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0 for an answer, 2 for bad input, 1 for a failed computation."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="warning: %(message)s")
    # Commands only write pictures to files, and a notebook's backend may not be installed here.
    os.environ["MPLBACKEND"] = "agg"
    try:
        _run(arguments)
    except FoodWebError as error:
        for line in str(error).split("\n"):
            print(printable(line), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("The computation ran out of memory. Narrow the web with --only or --without.")
    except BrokenPipeError:
        _drop_output()
    except OSError as error:
        _drop_output()
        name = f"{error.filename}: " if error.filename else "The output cannot be written: "
        print(printable(f"{name}{error.strerror or error}."), file=sys.stderr)
        sys.exit(2)


def _run(arguments: Sequence[str] | None) -> None:
    try:
        app(args=arguments, prog_name="foodweb")
    finally:
        if sys.stdout is not None:
            sys.stdout.flush()  # At exit, a failure could no longer be told in one line.


def _drop_output() -> None:
    """Discard what standard output would not take, or Python tries it again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
