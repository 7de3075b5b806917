"""The commands `analyze` and `equilibria`."""

import sys
from typing import Annotated

import typer

import foodweb as fw
from foodweb.analyses.analyze.analyze import Analyst
from foodweb.cli.check import warn_of_slips, warn_of_sources
from foodweb.cli.delivery import deliver, print_json
from foodweb.cli.options import AsJson, Seconds, WebSource, with_web_options
from foodweb.support.budget import DEFAULT_BUDGET, Budget, answering_interrupts
from foodweb.support.memory import paused_collection
from foodweb.views.descriptions.analyze import (
    MOST_COUNTED,
    count_of_equilibria,
    describe_verdict,
    list_of_equilibria,
    stable_fluxes,
)
from foodweb.views.terminal import print_blocks

app = typer.Typer()


@app.command()
@paused_collection()
@answering_interrupts()
@with_web_options
def analyze(
    source: WebSource,
    fluxes: Annotated[
        bool, typer.Option("--fluxes", help="Add what each process makes and uses.")
    ] = False,
    limiting: Annotated[
        bool, typer.Option("--limiting", help="Add what limits each survivor.")
    ] = False,
    budget: Seconds = DEFAULT_BUDGET,
    as_json: AsJson = False,
) -> None:
    """Find the stable communities, and say who is missing and why."""
    web = source.read()
    analyst = Analyst(web, Budget(budget), limiting=limiting)
    warn_of_slips(web, analyst.first_answer.check)
    if as_json:
        document = analyst.counted.to_dict()
        if fluxes:
            for entry, state in zip(document["stable"], analyst.counted.stable, strict=True):
                entry |= state.fluxes().to_dict()
        print_json(document)
        return
    print_blocks(describe_verdict(analyst.first_answer))
    sys.stdout.flush()
    print_blocks(count_of_equilibria(analyst.counted))
    if fluxes:
        print_blocks(stable_fluxes(analyst.counted))


@app.command()
@answering_interrupts()
@with_web_options
def equilibria(
    source: WebSource,
    stable: Annotated[
        bool, typer.Option("--stable", help="Only stable and marginal ones.")
    ] = False,
    limit: Annotated[int | None, typer.Option(metavar="N", help="List at most this many.")] = None,
    budget: Seconds = DEFAULT_BUDGET,
    as_json: AsJson = False,
) -> None:
    """List every equilibrium, and say whether the list is proven complete."""
    from foodweb.steady.solve import longest_list

    web = source.read()
    warn_of_sources(web)
    most = longest_list(web) if limit is None else limit
    if limit is None and not as_json:
        most = min(most, MOST_COUNTED)
    found = fw.equilibria(web, stable=stable, limit=most, budget=budget)
    if as_json:
        deliver(found, as_json)
    else:
        print_blocks(list_of_equilibria(found, list(found), limit))
