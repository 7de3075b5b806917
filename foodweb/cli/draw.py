"""The commands `draw` and `report`."""

from typing import TYPE_CHECKING, Annotated, cast

import typer

import foodweb as fw
from foodweb.cli.delivery import check_outputs, print_json
from foodweb.cli.options import AsJson, Seconds, WebSource, with_web_options
from foodweb.support.budget import DEFAULT_BUDGET
from foodweb.views.terminal import say

if TYPE_CHECKING:
    from foodweb.views.diagrams.dot import Direction

app = typer.Typer()


@app.command()
@with_web_options
def draw(
    source: WebSource,
    output: Annotated[
        str,
        typer.Option("-o", "--output", metavar="FILE", help="An .svg, .png, .pdf or .dot file."),
    ],
    lattice: Annotated[
        bool, typer.Option("--lattice", help="Draw the equilibria, ordered by inclusion.")
    ] = False,
    bipartite: Annotated[
        bool, typer.Option("--bipartite", help="Give every resource a node, and every link a line.")
    ] = False,
    around: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Draw only what is near this species or resource."),
    ] = None,
    survivors: Annotated[
        bool, typer.Option("--survivors", help="Leave out the species that do not last.")
    ] = False,
    fluxes: Annotated[
        bool, typer.Option("--fluxes", help="Set the widths of edges by the fluxes.")
    ] = False,
    state: Annotated[
        str | None,
        typer.Option(metavar="LETTER", help="Show this one of several stable communities."),
    ] = None,
    direction: Annotated[
        str | None,
        typer.Option(metavar="WAY", help="down, right, up or left; by default what fits a page."),
    ] = None,
    budget: Seconds = DEFAULT_BUDGET,
    as_json: AsJson = False,
) -> None:
    """Draw the web with its survivors, or the lattice of its equilibria.

    With --budget 0 there is no search for survivors, and even a large web's links come at once.
    """
    from foodweb.views.diagrams.diagram import DIAGRAM_EXTENSIONS

    check_outputs([output], source.file, extensions=DIAGRAM_EXTENSIONS)
    web = source.read()
    diagram = fw.draw(
        web,
        lattice=lattice,
        bipartite=bipartite,
        around=around,
        survivors=survivors,
        fluxes=fluxes,
        state=state,
        direction=cast("Direction | None", direction),
        budget=budget,
    )
    diagram.save(output)
    _announce(output, as_json)


@app.command()
@with_web_options
def report(
    source: WebSource,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="An .html file.")],
    budget: Seconds = DEFAULT_BUDGET,
    as_json: AsJson = False,
) -> None:
    """Write one offline page with a web's diagram, equilibria, a run and its equations."""
    from foodweb.views.report.report import REPORT_EXTENSIONS

    check_outputs([output], source.file, extensions=REPORT_EXTENSIONS)
    fw.report(source.read(), output, budget=budget)
    _announce(output, as_json)


def _announce(output: str, as_json: bool) -> None:
    if as_json:
        print_json({"output": output})
    else:
        say(f"Wrote {output}.")
