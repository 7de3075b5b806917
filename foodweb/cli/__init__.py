"""The `foodweb` command: parse, call the library, print.

Each file of commands is named for its first one, and has a typer `app` with them all. They call
the library by its public names, which are imported on first use, so that start-up stays quick.
"""

import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import Any

import typer
from typer.core import TyperGroup

from foodweb.cli import (
    analyze,
    assembly,
    attractors,
    bifurcate,
    check,
    communities,
    convert,
    draw,
    fit,
    optimize,
    simulate,
    sweep,
)
from foodweb.support.errors import FoodWebError, InputError
from foodweb.support.text import printable

#: The commands as `foodweb --help` lists them, by what a user wants to do.
TASKS = {
    "Start here": "analyze draw report examples",
    "Who survives, and why": (
        "equilibria attractors survives minimal knockouts interactions invade assembly"
    ),
    "Over time": "simulate threshold coexistence allee",
    "Under other conditions": "sweep bifurcate limits rescue sensitivity optimize",
    "From measurements": "fit predict",
    "The web itself": "check equations parameters",
    "Files": "convert compose import schema",
}


class CommandsByTask(TyperGroup):
    """Lists the commands under their tasks, each with the whole first line of its help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Write a section for each task."""
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            commands = (self.commands[name] for name in names.split())
            rows = [
                (f"{one.name:{width}}", (one.help or "").partition("\n")[0]) for one in commands
            ]
            with formatter.section(task):
                formatter.write_dl(rows)


app = typer.Typer(
    help="Every equilibrium of a chemostat food web: who survives, and why.",
    cls=CommandsByTask,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Try: foodweb analyze hub. Each command has its own --help.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_MODULES = (
    *(analyze, assembly, attractors, bifurcate, check, communities, convert),
    *(draw, fit, optimize, simulate, sweep),
)
for module in _MODULES:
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
    if sys.stdout is None:  # It was closed, as by `>&-`.
        sys.stdout = io.StringIO()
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
        sys.stdout.flush()  # At exit, a failure could no longer be told in one line.


def _drop_output() -> None:
    """Discard what standard output would not take, or Python tries it again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
