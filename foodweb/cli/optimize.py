"""The commands `optimize` and `sensitivity`."""

from typing import Annotated

import typer

import foodweb as fw
from foodweb.cli.delivery import Outputs, check_outputs, deliver
from foodweb.cli.options import AsJson, Seconds, WebSource, read_ranges, with_web_options
from foodweb.support.budget import DEFAULT_BUDGET, LONG_BUDGET

app = typer.Typer()


@app.command()
@with_web_options
def optimize(
    source: WebSource,
    vary: Annotated[
        list[str], typer.Option(metavar="PATH=LO:HI", help="A parameter and its range. Repeatable.")
    ],
    maximize: Annotated[
        str | None, typer.Option(metavar="FORMULA", help="What to raise, such as dilution*X.")
    ] = None,
    minimize: Annotated[str | None, typer.Option(metavar="FORMULA", help="What to lower.")] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A species that must be present. Repeatable."),
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed of the global search.")] = 0,
    budget: Seconds = LONG_BUDGET,
    as_json: AsJson = False,
) -> None:
    """Find the conditions under which a formula is best in a stable state."""
    web = source.read()
    ranges = read_ranges(web, vary)
    best = fw.optimize(
        web, ranges, maximize=maximize, minimize=minimize, keep=keep, seed=seed, budget=budget
    )
    deliver(best, as_json)


@app.command()
@with_web_options
def sensitivity(
    source: WebSource,
    of: Annotated[
        str, typer.Option(metavar="NAME", help="A species, resource or quantity, or a formula.")
    ],
    outputs: Outputs = None,
    budget: Seconds = DEFAULT_BUDGET,
    as_json: AsJson = False,
) -> None:
    """Rank the parameters by how strongly a steady level hangs on them."""
    web = source.read()
    check_outputs(outputs, source.file)
    deliver(fw.sensitivity(web, of, budget=budget), as_json, outputs)
