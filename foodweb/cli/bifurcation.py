"""Commands about changing conditions: `bifurcate` and `limits`."""

from __future__ import annotations

from typing import Annotated

import typer

from foodweb.cli.delivery import Outputs, check_outputs, deliver
from foodweb.cli.options import (
    AsJson,
    Budget,
    Only,
    Settings,
    WebFile,
    Without,
    read_web,
    split_assignment,
)
from foodweb.support.budget import LONG_BUDGET
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.schema.food_web import FoodWeb

app = typer.Typer()
_FORM = "PATH=LO:HI"


@app.command()
def bifurcate(
    file: WebFile,
    vary: Annotated[
        list[str], typer.Option(metavar=_FORM, help="A parameter and its range. Once or twice.")
    ],
    outputs: Outputs = None,
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Plot this level, not the total biomass. Repeatable."),
    ] = None,
    stable: Annotated[bool, typer.Option("--stable", help="Follow only stable states.")] = False,
    cycles: Annotated[bool, typer.Option(help="Look for stable cycles.")] = True,
    budget: Budget = LONG_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Follow the equilibria along one parameter, or their bifurcations in two."""
    from foodweb.analyses.bifurcate.bifurcate import bifurcate
    from foodweb.views.plots.labels import plotted_names

    web = read_web(file, settings, only, without)
    ranges = read_ranges(web, vary)
    if show and len(ranges) > 1:
        raise InputError("--show needs a diagram in one parameter.")
    if show:
        plotted_names(web, show)
    check_outputs(outputs, file)
    diagram = bifurcate(web, ranges, stable=stable, cycles=cycles, budget=budget)
    deliver(diagram, as_json, outputs, lambda drawn: drawn.plot(show or None))


@app.command()
def limits(
    file: WebFile,
    budget: Budget = LONG_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Find the highest dilution rate at which each species is in a stable community."""
    from foodweb.analyses.limits.limits import limits

    web = read_web(file, settings, only, without)
    deliver(limits(web, budget=budget), as_json)


def read_ranges(web: FoodWeb, texts: list[str]) -> dict[str, tuple[float, float]]:
    """Read the values of `--vary PATH=LO:HI`."""
    ranges = dict(_range(web, text) for text in texts)
    if len(ranges) < len(texts):
        raise InputError("--vary names the same path twice.")
    return ranges


def _range(web: FoodWeb, text: str) -> tuple[str, tuple[float, float]]:
    path, ends = split_assignment(web, text, _FORM)
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f"{quote(text)} must have the form {_FORM}, with two numbers.") from None
    return path, (low, high)
