"""The arguments that commands share, and the web that they describe."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from foodweb.formats.examples import example_file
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
AsSpecies = Annotated[
    list[str] | None,
    typer.Option(
        "--species", metavar="NAME", help="In SBML from another tool, a species. Repeatable."
    ),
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


@dataclass(frozen=True)
class WebSource:
    """The argument WEB, and the options that change that web."""

    file: WebFile
    settings: Settings = None
    only: Only = None
    without: Without = None
    species: AsSpecies = None

    def read(self) -> FoodWeb:
        """Load the web and apply `--set`, `--only` and `--without` to it."""
        is_example = self.file.isidentifier() and not Path(self.file).is_file()
        # A file may lack the dilution rate if `--set` is about to give it.
        paths = [text.partition("=")[0].strip() for text in self.settings or ()]
        web = load(
            example_file(self.file) if is_example else self.file,
            dilution=0.0 if "dilution" in paths else None,
            species=filter(None, self.species) if self.species else None,  # "" names none.
        )
        web = with_settings(web, self.settings)
        removed = web.known_species(self.without or [])
        if self.only:
            removed |= web.species.keys() - web.known_species(self.only)
        return web.without(removed) if removed else web


def with_web_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of a `WebSource` in place of a command's first parameter."""

    @wraps(command)
    def run(
        file: str, settings: Any, only: Any, without: Any, species: Any, **arguments: Any
    ) -> None:
        command(WebSource(file, settings, only, without, species), **arguments)

    file, *web_options = signature(WebSource).parameters.values()
    _, *own, as_json = signature(command).parameters.values()
    vars(run)["__signature__"] = Signature([file, *own, *web_options, as_json])
    return run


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
