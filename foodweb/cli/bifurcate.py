"""The commands `bifurcate` and `limits`."""

from typing import Annotated

import typer

import foodweb as fw
from foodweb.cli.delivery import Outputs, check_outputs, deliver
from foodweb.cli.options import (
    AsJson,
    Only,
    Seconds,
    Settings,
    WebFile,
    Without,
    read_ranges,
    read_web,
)
from foodweb.support.budget import LONG_BUDGET
from foodweb.support.errors import InputError

app = typer.Typer()


@app.command()
def bifurcate(
    file: WebFile,
    vary: Annotated[
        list[str],
        typer.Option(metavar="PATH=LO:HI", help="A parameter and its range. Once or twice."),
    ],
    outputs: Outputs = None,
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Plot this level, not the total biomass. Repeatable."),
    ] = None,
    stable: Annotated[bool, typer.Option("--stable", help="Follow only stable states.")] = False,
    cycles: Annotated[bool, typer.Option(help="Look for stable cycles.")] = True,
    budget: Seconds = LONG_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Follow the equilibria along one parameter, or their bifurcations in two."""
    from foodweb.views.plots.labels import plotted_names

    web = read_web(file, settings, only, without)
    ranges = read_ranges(web, vary)
    if show and len(ranges) > 1:
        raise InputError("--show needs a diagram in one parameter.")
    if show:
        plotted_names(web, show)
    check_outputs(outputs, file)
    diagram = fw.bifurcate(web, ranges, stable=stable, cycles=cycles, budget=budget)
    deliver(diagram, as_json, outputs, lambda drawn: drawn.plot(show or None))


@app.command()
def limits(
    file: WebFile,
    budget: Seconds = LONG_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Find the highest dilution rate at which each species is in a stable community."""
    web = read_web(file, settings, only, without)
    deliver(fw.limits(web, budget=budget), as_json)
