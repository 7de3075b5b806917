"""The commands `survives`, `minimal`, `knockouts`, `interactions` and `invade`."""

from typing import Annotated

import typer

import foodweb as fw
from foodweb.analyses.communities.interactions import DEFAULT_TOLERANCE
from foodweb.cli.delivery import deliver
from foodweb.cli.options import AsJson, Only, Seconds, Settings, WebFile, Without, read_web
from foodweb.support.budget import DEFAULT_BUDGET, answering_interrupts

app = typer.Typer()


@app.command()
@answering_interrupts()
def survives(
    file: WebFile,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="The species.")],
    budget: Seconds = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Say whether an equilibrium holds exactly these species, and if not, why."""
    web = read_web(file, settings, only, without)
    deliver(fw.survives(web, names, budget=budget), as_json)


@app.command()
@answering_interrupts()
def minimal(
    file: WebFile,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The species.")],
    budget: Seconds = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """List the smallest communities in which a species can live."""
    web = read_web(file, settings, only, without)
    deliver(fw.minimal(web, name, budget=budget), as_json)


@app.command()
@answering_interrupts()
def knockouts(
    file: WebFile,
    budget: Seconds = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Take away each species in turn, and list who else is lost."""
    web = read_web(file, settings, only, without)
    deliver(fw.knockouts(web, budget=budget), as_json)


@app.command()
def interactions(
    file: WebFile,
    tolerance: Annotated[
        float, typer.Option(help="The relative change in biomass that counts as none.")
    ] = DEFAULT_TOLERANCE,
    budget: Seconds = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Compare each species alone and together, and name the relation of each pair."""
    web = read_web(file, settings, only, without)
    deliver(fw.interactions(web, tolerance=tolerance, budget=budget), as_json)


@app.command()
def invade(
    file: WebFile,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="The newcomers.")],
    until: Annotated[
        float | None, typer.Option(metavar="TIME", help="How long a run may take to settle.")
    ] = None,
    budget: Seconds = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Say whether newcomers get into each stable community, and who is lost or gained."""
    web = read_web(file, settings, only, without)
    deliver(fw.invade(web, names, until=until, budget=budget), as_json)
