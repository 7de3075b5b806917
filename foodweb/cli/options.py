"""The arguments that commands share, and the web that they describe."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from foodweb.formats.examples import example
from foodweb.formats.files import load
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.paths import resolve

WebFile = Annotated[
    str,
    typer.Argument(
        metavar="WEB", help="A web file, or the name of an example.", show_default=False
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a parameter. Repeatable."),
]
Only = Annotated[
    list[str] | None, typer.Option("--only", metavar="NAME", help="Keep this species. Repeatable.")
]
Without = Annotated[
    list[str] | None,
    typer.Option("--without", metavar="NAME", help="Remove this species. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Seconds = Annotated[
    float, typer.Option("--budget", metavar="SECONDS", help="How long a search may take.")
]
Jobs = Annotated[
    int, typer.Option(metavar="[N]", help="Use N processes, or all cores if N is left out.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


class WithJobs(TyperCommand):
    """A command with the option `Jobs`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Read a bare `--jobs` as all cores, since typer has no option with an optional value."""
        spelt = [
            "--jobs=-1" if word == "--jobs" and not following.lstrip("-").isdigit() else word
            for word, following in zip(args, [*args[1:], ""], strict=False)
        ]
        return super().parse_args(ctx, spelt)


def read_web(
    file: str, settings: list[str] | None, only: list[str] | None, without: list[str] | None
) -> FoodWeb:
    """Load a web and apply `--set`, `--only` and `--without` to it."""
    is_example = file.isidentifier() and not Path(file).is_file()
    # A file may lack the dilution rate if `--set` is about to give it.
    sets_dilution = any(text.partition("=")[0].strip() == "dilution" for text in settings or ())
    web = example(file) if is_example else load(file, dilution=0.0 if sets_dilution else None)
    web = with_settings(web, settings)
    removed = web.known_species(without or [])
    if only:
        removed |= web.species.keys() - web.known_species(only)
    return web.without(removed) if removed else web


def with_settings(web: FoodWeb, settings: list[str] | None) -> FoodWeb:
    """The web with the values that `--set` gives."""
    return web.with_values(dict(_setting(web, text) for text in settings)) if settings else web


def split_assignment(web: FoodWeb, text: str, form: str) -> tuple[str, str]:
    """Split `PATH=...` at its last equals sign, since names may hold others, and check the path."""
    path, equals, value = text.rpartition("=")
    if not equals:
        raise InputError(f"{quote(text)} must have the form {form}.")
    resolve(web, path.strip())
    return path.strip(), value.strip()


def named_numbers(option: str, texts: list[str] | None) -> dict[str, float]:
    """Read the values of an option of the form `NAME=NUMBER`."""
    values = {}
    for text in texts or ():
        name, _, value = text.rpartition("=")
        try:
            values[name] = float(value if name else "")
        except ValueError:
            raise InputError(f"{option} {quote(text)} must have the form NAME=NUMBER.") from None
    return values


def read_ranges(web: FoodWeb, texts: list[str]) -> dict[str, tuple[float, float]]:
    """Read the values of `--vary PATH=LO:HI`."""
    ranges = {}
    for text in texts:
        path, ends = split_assignment(web, text, "PATH=LO:HI")
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise InputError(
                f"{quote(text)} must have the form PATH=LO:HI, with two numbers."
            ) from None
        if path in ranges:
            raise InputError("--vary names the same path twice.")
        ranges[path] = (low, high)
    return ranges


def _setting(web: FoodWeb, text: str) -> tuple[str, Any]:
    """The path and the value of one `--set`. The web itself refuses text in a number's place."""
    path, value = split_assignment(web, text, "PATH=VALUE")
    keys = resolve(web, path)[0]
    # Keys and the user's names take turns in a path, so an even one ends in a name, even "rate".
    is_rate = keys[-1] == "rate" and len(keys) % 2 == 1
    if is_rate or keys[0] == "quantities":  # A formula stays text, though it be a bare number.
        return path, value
    try:
        return path, float(value)
    except ValueError:
        return path, value
