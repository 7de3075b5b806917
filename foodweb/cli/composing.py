"""Commands for building a web: `compose` and `parameters`."""

import shlex
from typing import Annotated

import typer

from foodweb.cli.delivery import check_web_output, print_json, warn
from foodweb.cli.files import OUTPUT_HELP, write_web
from foodweb.cli.options import (
    AsJson,
    Only,
    Settings,
    WebFile,
    Without,
    read_web,
    split_assignment,
    with_settings,
)
from foodweb.support.errors import InputError
from foodweb.support.text import listing, printable, quote
from foodweb.views.terminal import say
from foodweb.web.schema.food_web import FoodWeb

app = typer.Typer()
_SCREEN_OF_PARAMETERS = 300


@app.command()
def compose(
    files: Annotated[
        list[str], typer.Argument(metavar="WEB...", help="Web files, or names of examples.")
    ],
    *,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help=OUTPUT_HELP)],
    dilution: Annotated[
        float | None, typer.Option(help="The dilution rate, in place of the files' own.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Join webs by their names, such as a medium and several strains.

    Values that disagree are an error. --set settles one, in every file that has it.
    """
    from foodweb.web.composition import compose_parts

    check_web_output(output, *files)
    parts, pending = [], dict.fromkeys(settings or ())
    for file in files:
        part = read_web(file, None, None, None)
        own = [text for text in settings or () if _applies(part, text)]
        pending = {text: None for text in pending if text not in own}
        parts.append((file, with_settings(part, own)))
    web = with_settings(compose_parts(parts, dilution, _remedy), list(pending))
    for file, part in parts:
        _warn_of_batch_start(web, file, part)
    write_web(web, output, as_json)


def _applies(web: FoodWeb, setting: str) -> bool:
    try:
        split_assignment(web, setting, "PATH=VALUE")
    except InputError:
        return False
    return True


def _remedy(path: str, value: float | str) -> str:
    text = value if isinstance(value, str) else repr(value).removesuffix(".0")
    return f"--dilution {text}" if path == "dilution" else f"--set {shlex.quote(f'{path}={text}')}"


def _warn_of_batch_start(web: FoodWeb, file: str, part: FoodWeb) -> None:
    carried = [
        name
        for name, resource in part.resources.items()
        if resource.initial is not None and resource.initial != web.resources[name].feed
    ]
    if carried and web.dilution and not part.dilution:
        warn(
            f"Runs will start with {listing(carried)} as in the batch culture of {file}, not as in "
            "the feed. To change that, use --set resources.NAME.initial=VALUE."
        )


@app.command()
def parameters(
    file: WebFile,
    match: Annotated[
        str, typer.Option(metavar="TEXT", help="List only the paths that hold this text.")
    ] = "",
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """List each parameter's path, as --set and --vary take it, with its value."""
    every = read_web(file, settings, only, without).parameters()
    values = {path: value for path, value in every.items() if match in path}
    if as_json:
        return print_json({"parameters": values})
    # Not a table, which would wrap a long path, and so spoil it for copying.
    shown = [(printable(path), value) for path, value in values.items()][:_SCREEN_OF_PARAMETERS]
    width = min(max((len(path) for path, _ in shown), default=0), 60)
    for path, value in shown:
        print(f"{path:<{width}}   {'default' if value is None else format(value, '.12g')}")
    if len(values) > len(shown):
        say(f"... and {len(values) - len(shown):,} more; narrow them with --match, or use --json.")
    if not values:
        say(f"No path holds {quote(match)}.")
    return None
