"""The command `attractors`."""

from typing import Annotated

import typer

import foodweb as fw
from foodweb.cli.delivery import Outputs, check_outputs, deliver
from foodweb.cli.options import AsJson, Seconds, WebSource, with_web_options
from foodweb.support.budget import LONG_BUDGET, answering_interrupts

app = typer.Typer()


@app.command()
@answering_interrupts()
@with_web_options
def attractors(
    source: WebSource,
    protocol: Annotated[
        str | None, typer.Option(metavar="FILE", help="Transfers, or what else repeats (JSON).")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the random starts.")] = 0,
    budget: Seconds = LONG_BUDGET,
    outputs: Outputs = None,
    as_json: AsJson = False,
) -> None:
    """Say who lasts: at an equilibrium, on a cycle, in chaos, or under transfers."""
    from foodweb.formats.json_file import load_protocol

    check_outputs(outputs, source.file, protocol)
    web, repeating = source.read(), None if protocol is None else load_protocol(protocol)
    deliver(fw.attractors(web, repeating, seed, budget), as_json, outputs)
