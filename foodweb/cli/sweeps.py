"""The `sweep` command."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Annotated

import typer

from foodweb.analyses.communities.interactions import DEFAULT_TOLERANCE
from foodweb.cli.delivery import Outputs, check_outputs, deliver, is_picture
from foodweb.cli.options import (
    AsJson,
    Budget,
    Jobs,
    Only,
    Scheduler,
    Settings,
    WebFile,
    WithJobs,
    Without,
    read_web,
)
from foodweb.cli.sweep_values import read_vary
from foodweb.support.budget import DEFAULT_BUDGET
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.text import quote

app = typer.Typer()
_VARY = (
    "A grid, as LO:HI:N, LO:HI:N:log or A,B,C; or a distribution, as uniform:LO:HI, "
    "loguniform:LO:HI, normal:MEAN:SD, lognormal:MEDIAN:SIGMA or triangular:LO:MODE:HI. Repeatable."
)


@app.command(cls=WithJobs)
def sweep(
    file: WebFile,
    vary: Annotated[list[str] | None, typer.Option(metavar="PATH=VALUES", help=_VARY)] = None,
    draws: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Joint draws: a table with a column for each path."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Draws from the distributions; 1000 by default.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the draws.")] = 0,
    interactions: Annotated[
        bool, typer.Option("--interactions", help="Compare the species alone and together.")
    ] = False,
    tolerance: Annotated[
        float, typer.Option(help="With --interactions: the change in biomass that counts as none.")
    ] = DEFAULT_TOLERANCE,
    budget: Budget = DEFAULT_BUDGET,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    checkpoint: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write rows here as they are found, and resume from it."),
    ] = None,
    outputs: Outputs = None,
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Plot this species, resource or quantity. Repeatable."),
    ] = None,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Find the stable communities over a grid of parameters, or over random draws."""
    from foodweb.analyses.sweep.sweep import sweep
    from foodweb.views.plots.labels import plotted_names
    from foodweb.views.plots.sweeps import check_drawable

    web = read_web(file, settings, only, without)
    if not vary and draws is None:
        raise InputError("a sweep needs --vary PATH=VALUES, or --draws FILE.")
    values = read_vary(web, vary or [])
    check_outputs(outputs, file, checkpoint, draws)
    if show:
        plotted_names(web, show)
    if any(map(is_picture, outputs or ())):
        sizes = [len(grid) for grid in values.values() if not hasattr(grid, "rvs")]
        drawn = len(sizes) < len(values) or draws is not None
        related = interactions and not show
        check_drawable(sum(size > 1 for size in sizes), drawn, related, len(web.species))
    elif show:
        logging.getLogger("foodweb").warning("--show has no effect without a picture, as -o a.png.")
    if checkpoint is not None and Path(checkpoint).suffix.lower() != ".jsonl":
        raise InputError(f"the checkpoint {quote(checkpoint)} must end in .jsonl.")
    found = sweep(
        web,
        values,
        draws=draws,
        samples=samples,
        seed=seed,
        interactions=interactions,
        tolerance=tolerance,
        budget=budget,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    deliver(found, as_json, outputs, lambda drawn: drawn.plot(show or None))
    if all(region.status == "failed" for region in found.regions):
        raise ComputationError("every point of the sweep failed.")
