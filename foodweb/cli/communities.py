"""The commands `survives`, `minimal`, `knockouts`, `interactions` and `invade`."""

from typing import Annotated

import typer

import foodweb as fw
from foodweb.analyses.communities.lasting import DEFAULT_TOLERANCE
from foodweb.cli.delivery import deliver
from foodweb.cli.options import AsJson, Seconds, WebSource, with_web_options
from foodweb.support.budget import DEFAULT_BUDGET, answering_interrupts

app = typer.Typer()


@app.command()
@answering_interrupts()
@with_web_options
def survives(
    source: WebSource,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="The species.")],
    budget: Seconds = DEFAULT_BUDGET,
    as_json: AsJson = False,
) -> None:
    """Say whether exactly these species last together, and if not, why."""
    deliver(fw.survives(source.read(), names, budget=budget), as_json)


@app.command()
@answering_interrupts()
@with_web_options
def minimal(
    source: WebSource,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The species.")],
    budget: Seconds = DEFAULT_BUDGET,
    as_json: AsJson = False,
) -> None:
    """List the smallest communities in which a species can live."""
    deliver(fw.minimal(source.read(), name, budget=budget), as_json)


@app.command()
@answering_interrupts()
@with_web_options
def knockouts(source: WebSource, budget: Seconds = DEFAULT_BUDGET, as_json: AsJson = False) -> None:
    """Take away each species in turn, and list who else is lost and who gains."""
    deliver(fw.knockouts(source.read(), budget=budget), as_json)


@app.command()
@with_web_options
def interactions(
    source: WebSource,
    tolerance: Annotated[
        float, typer.Option(help="The relative change in biomass that counts as none.")
    ] = DEFAULT_TOLERANCE,
    budget: Seconds = DEFAULT_BUDGET,
    as_json: AsJson = False,
) -> None:
    """Compare each species alone and together, and name the relation of each pair."""
    deliver(fw.interactions(source.read(), tolerance=tolerance, budget=budget), as_json)


@app.command()
@with_web_options
def invade(
    source: WebSource,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="The newcomers.")],
    until: Annotated[
        float | None, typer.Option(metavar="TIME", help="How long a run may take to settle.")
    ] = None,
    budget: Seconds = DEFAULT_BUDGET,
    as_json: AsJson = False,
) -> None:
    """Say whether newcomers get into each lasting community, and who is lost or gained."""
    deliver(fw.invade(source.read(), names, until=until, budget=budget), as_json)
