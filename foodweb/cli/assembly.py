"""The command `assembly`."""

from typing import Annotated, Any

import typer

import foodweb as fw
from foodweb.cli.delivery import Outputs, check_outputs, deliver
from foodweb.cli.options import AsJson, Seconds, WebSource, with_web_options
from foodweb.support.budget import LONG_BUDGET, answering_interrupts
from foodweb.views.descriptions.assembly import describe_assembly

app = typer.Typer()


@app.command()
@answering_interrupts()
@with_web_options
def assembly(
    source: WebSource,
    to: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A member of the community to reach. Repeatable."),
    ] = None,
    budget: Seconds = LONG_BUDGET,
    outputs: Outputs = None,
    as_json: AsJson = False,
) -> None:
    """Say which communities can stand, and in what order to inoculate."""
    check_outputs(outputs, source.file)
    graph = fw.assembly_graph(source.read(), budget)
    route = graph.route(to) if to else None

    def document(graph: fw.AssemblyGraph) -> dict[str, Any]:
        if to and not graph._is_listable:
            return dict.fromkeys(graph._keys) | {"complete": True, "caveats": [], "route": route}
        return graph.to_dict() | {"route": route}

    deliver(
        graph,
        as_json,
        outputs,
        draw=lambda graph: graph.draw(to or None),
        document=document,
        blocks=describe_assembly(graph, to or ()),
        save=lambda diagram, path: diagram.save(path),
    )
