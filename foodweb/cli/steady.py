"""Commands about equilibria: `analyze`, `equilibria` and the questions on who survives."""

from typing import Annotated

import typer

from foodweb.analyses.communities.interactions import DEFAULT_TOLERANCE
from foodweb.cli.declaration import warn_of_slips, warn_of_sources
from foodweb.cli.delivery import deliver, print_json
from foodweb.cli.options import AsJson, Budget, Only, Settings, WebFile, Without, read_web
from foodweb.support.budget import DEFAULT_BUDGET, answering_interrupts
from foodweb.support.memory import paused_collection
from foodweb.views.descriptions.analyze import MOST_COUNTED, list_of_equilibria, stable_fluxes
from foodweb.views.terminal import print_blocks

app = typer.Typer()


@app.command()
@paused_collection()
@answering_interrupts()
def analyze(
    file: WebFile,
    fluxes: Annotated[
        bool, typer.Option("--fluxes", help="Add what each process makes and uses.")
    ] = False,
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Find the stable communities, and say who is missing and why."""
    from foodweb.analyses.analyze.analyze import analyze

    web = read_web(file, settings, only, without)
    analysis = analyze(web, budget=budget)
    warn_of_slips(web, analysis.check)
    if fluxes and as_json:
        document = analysis.to_dict()
        for entry, state in zip(document["stable"], analysis.stable, strict=True):
            entry |= state.fluxes().to_dict()
        print_json(document)
        return
    deliver(analysis, as_json)
    if fluxes:
        print_blocks(stable_fluxes(analysis))


@app.command()
@answering_interrupts()
def equilibria(
    file: WebFile,
    stable: Annotated[
        bool, typer.Option("--stable", help="Only stable and marginal ones.")
    ] = False,
    limit: Annotated[int | None, typer.Option(metavar="N", help="List at most this many.")] = None,
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """List every equilibrium, and say whether the list is proven complete."""
    from foodweb.steady.solve import equilibria, longest_list

    web = read_web(file, settings, only, without)
    warn_of_sources(web)
    most = longest_list(web) if limit is None else limit
    if limit is None and not as_json:
        most = min(most, MOST_COUNTED)
    found = equilibria(web, stable=stable, limit=most, budget=budget)
    if as_json:
        deliver(found, as_json)
    else:
        print_blocks(list_of_equilibria(found, list(found), limit))


@app.command()
@answering_interrupts()
def survives(
    file: WebFile,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="The species.")],
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Say whether an equilibrium holds exactly these species, and if not, why."""
    from foodweb.analyses.communities.survives import survives

    web = read_web(file, settings, only, without)
    answer = survives(web, names, budget=budget)
    deliver(answer, as_json)


@app.command()
@answering_interrupts()
def minimal(
    file: WebFile,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The species.")],
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """List the smallest communities in which a species can live."""
    from foodweb.analyses.communities.minimal import minimal

    answer = minimal(read_web(file, settings, only, without), name, budget=budget)
    deliver(answer, as_json)


@app.command()
@answering_interrupts()
def knockouts(
    file: WebFile,
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Take away each species in turn, and list who else is lost."""
    from foodweb.analyses.communities.knockouts import knockouts

    answer = knockouts(read_web(file, settings, only, without), budget=budget)
    deliver(answer, as_json)


@app.command()
def interactions(
    file: WebFile,
    tolerance: Annotated[
        float, typer.Option(help="The relative change in biomass that counts as none.")
    ] = DEFAULT_TOLERANCE,
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Compare each species alone and together, and name the relation of each pair."""
    from foodweb.analyses.communities.interactions import interactions

    web = read_web(file, settings, only, without)
    answer = interactions(web, tolerance=tolerance, budget=budget)
    deliver(answer, as_json)
