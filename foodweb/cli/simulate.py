"""The commands `simulate`, `threshold`, `coexistence` and `allee`."""

from collections.abc import Container, Iterable
from typing import Annotated, Any

import typer

import foodweb as fw
from foodweb.cli.delivery import Outputs, check_outputs, deliver, is_picture
from foodweb.cli.options import AsJson, WebSource, named_numbers, with_web_options
from foodweb.support.errors import InputError
from foodweb.support.text import quote

app = typer.Typer()

Initial = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Start a species or resource here. Repeatable."),
]


@app.command()
@with_web_options
def simulate(
    source: WebSource,
    until: Annotated[float, typer.Option(metavar="T", help="When to stop.", show_default=False)],
    points: Annotated[int, typer.Option(metavar="N", help="How many times to report.")] = 1001,
    rtol: Annotated[float, typer.Option(metavar="R", help="The relative tolerance.")] = 1e-8,
    protocol: Annotated[
        str | None, typer.Option(metavar="FILE", help="What is done during the run (JSON).")
    ] = None,
    initial: Initial = None,
    method: Annotated[str, typer.Option(help="ndf, or scipy's lsoda or radau.")] = "ndf",
    extinct_below: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]BIOMASS",
            help="A species that falls below this is lost. Without a name, for all. Repeatable.",
        ),
    ] = None,
    outputs: Outputs = None,
    log: Annotated[bool, typer.Option("--log", help="Plot on a logarithmic scale.")] = False,
    phase: Annotated[
        tuple[str, str] | None, typer.Option(metavar="X Y", help="Plot the plane of these two.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Follow a web over time, and say what it reaches."""
    from foodweb.formats.json_file import load_protocol
    from foodweb.support.compiler import patiently
    from foodweb.web.schema.declaration import check_variable

    check_outputs(outputs, source.file, protocol)
    if (log or phase) and not any(is_picture(path) for path in outputs or ()):
        raise InputError("--log and --phase are for a picture; add one, as in -o run.png.")
    web = source.read()
    for name in phase or ():
        check_variable(web, name)

    def draw(run: fw.Simulation) -> Any:
        return run.plot_phase(*phase, log=log) if phase else run.plot(log=log)

    options: dict[str, Any] = {
        "points": points,
        "rtol": rtol,
        "method": method,
        "initial": named_numbers("--initial", initial),
        "extinct_below": _extinction_levels(web.species, extinct_below) if extinct_below else None,
        "protocol": None if protocol is None else load_protocol(protocol),
    }
    with patiently():
        try:
            run = fw.simulate(web, until, **options)
        except fw.SimulationError as error:
            deliver(error.partial, as_json, outputs, draw)
            raise
        deliver(run, as_json, outputs, draw)


@app.command()
@with_web_options
def coexistence(
    source: WebSource,
    family: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A member of the family; found if none. Repeatable."),
    ] = None,
    share: Annotated[float, typer.Option(help="The winner's share at exclusion.")] = 0.99,
    until: Annotated[float | None, typer.Option(metavar="T", help="The end of the series.")] = None,
    integrate: Annotated[
        bool | None, typer.Option(help="Run the full model too; by default up to 1,000 species.")
    ] = None,
    initial: Initial = None,
    outputs: Outputs = None,
    as_json: AsJson = False,
) -> None:
    """Say how long near-equal competitors on one resource coexist."""
    check_outputs(outputs, source.file)
    found = fw.coexistence(
        source.read(),
        family=family or None,
        initial=named_numbers("--initial", initial),
        share=share,
        until=until,
        integrate=integrate,
    )
    deliver(found, as_json, outputs)


@app.command()
@with_web_options
def threshold(
    source: WebSource,
    mix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=PARTS", help="A species' part of the inoculum. Repeatable."),
    ] = None,
    establish: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A species that must persist. Repeatable."),
    ] = None,
    axes: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="NAME[=LO:HI:N]",
            help="Given twice, map the outcomes over two inocula, evenly spaced in the logarithm.",
        ),
    ] = None,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="How long a run may take to settle.")
    ] = None,
    initial: Initial = None,
    outputs: Outputs = None,
    as_json: AsJson = False,
) -> None:
    """Find the smallest inoculum that establishes a community, or map the outcomes."""
    check_outputs(outputs, source.file)
    if axes and (mix or establish):
        raise InputError("--map goes without --mix and --establish.")
    if outputs and not axes:
        raise InputError("-o writes a map of outcomes, and needs --map twice.")
    web = source.read()
    start = named_numbers("--initial", initial)
    if axes:
        sizes = dict(_inocula(web.species, text) for text in axes)
        deliver(fw.outcome_map(web, sizes, initial=start, until=until), as_json, outputs)
    else:
        parts = named_numbers("--mix", mix) or None
        least = fw.threshold(web, parts, establish=establish or None, initial=start, until=until)
        deliver(least, as_json)


@app.command()
@with_web_options
def allee(source: WebSource, as_json: AsJson = False) -> None:
    """Reduce two obligate cross-feeders to an Allee effect."""
    deliver(fw.allee(source.read()), as_json)


def _extinction_levels(species: Iterable[str], texts: list[str]) -> dict[str, float]:
    """Read `--extinct-below`, in which a bare number holds for every species that is not named."""
    named = [text for text in texts if "=" in text]
    levels: dict[str, float] = {}
    for text in texts:
        if text in named:
            continue
        try:
            levels = dict.fromkeys(species, float(text))
        except ValueError:
            raise InputError(
                f"--extinct-below {quote(text)} must be a number, or NAME=NUMBER."
            ) from None
    return levels | named_numbers("--extinct-below", named)


def _inocula(species: Container[str], text: str) -> tuple[str, Any]:
    """Read one `--map`: a species with its inocula, or with None if they are left to choose."""
    import numpy as np

    from foodweb.analyses.simulate.thresholds import MAX_SIZES

    name, equals, span = text.rpartition("=")
    if not equals or text in species:  # A name may hold an equals sign.
        return text, None
    try:
        first, last, points = span.split(":")
        low, high, count = float(first), float(last), int(points)
    except ValueError:
        raise InputError(f"--map {quote(text)} must have the form NAME=LO:HI:N.") from None
    if not (0 < low < high < np.inf and 2 <= count <= MAX_SIZES):
        raise InputError(f"--map {quote(text)} needs 0 < LO < HI, and N from 2 to {MAX_SIZES:,}.")
    return name, np.geomspace(low, high, count)
