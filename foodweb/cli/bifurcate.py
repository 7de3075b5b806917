"""The commands `bifurcate`, `limits` and `rescue`."""

from typing import Annotated

import typer

import foodweb as fw
from foodweb.cli.delivery import Outputs, check_outputs, deliver
from foodweb.cli.options import AsJson, Seconds, WebSource, read_ranges, with_web_options
from foodweb.support.budget import LONG_BUDGET, answering_interrupts
from foodweb.support.errors import InputError

app = typer.Typer()


@app.command()
@with_web_options
def bifurcate(
    source: WebSource,
    vary: Annotated[
        list[str],
        typer.Option(metavar="PATH=LO:HI", help="A parameter and its range. Once or twice."),
    ],
    outputs: Outputs = None,
    show: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help='Plot this level, not the total biomass; "each" gives every species a panel. '
            "Repeatable.",
        ),
    ] = None,
    stable: Annotated[bool, typer.Option("--stable", help="Follow only stable states.")] = False,
    cycles: Annotated[bool, typer.Option(help="Look for stable cycles.")] = True,
    budget: Seconds = LONG_BUDGET,
    as_json: AsJson = False,
) -> None:
    """Follow the equilibria along one parameter, or their bifurcations in two."""
    from foodweb.views.plots.bifurcations import chosen_names

    web = source.read()
    ranges = read_ranges(web, vary)
    if show and len(ranges) > 1:
        raise InputError("--show needs a diagram in one parameter.")
    if show:
        chosen_names(web, show)
    check_outputs(outputs, source.file)
    diagram = fw.bifurcate(web, ranges, stable=stable, cycles=cycles, budget=budget)
    deliver(diagram, as_json, outputs, lambda drawn: drawn.plot(show or None))


@app.command()
@with_web_options
def limits(source: WebSource, budget: Seconds = LONG_BUDGET, as_json: AsJson = False) -> None:
    """Find the highest dilution rate at which each species is in a stable community."""
    deliver(fw.limits(source.read(), budget=budget), as_json)


@app.command()
@answering_interrupts()
@with_web_options
def rescue(
    source: WebSource,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The missing species.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH", help="Try this, not the flow and the feeds. Repeatable."),
    ] = None,
    budget: Seconds = LONG_BUDGET,
    as_json: AsJson = False,
) -> None:
    """Find the nearest change that brings a missing species in, and who is lost by it."""
    deliver(fw.rescue(source.read(), name, vary or None, budget=budget), as_json)
