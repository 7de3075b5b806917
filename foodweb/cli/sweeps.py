"""The `sweep` command."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from foodweb.cli.delivery import Outputs, check_outputs, deliver, is_picture
from foodweb.cli.options import AsJson, Budget, Only, Settings, WebFile, Without, read_web
from foodweb.cli.output import print_table, say
from foodweb.cli.sweep_values import read_vary
from foodweb.errors import ComputationError, InputError
from foodweb.steady.interactions import DEFAULT_TOLERANCE
from foodweb.steady.part import DEFAULT_BUDGET
from foodweb.text import listing, plural, quote

if TYPE_CHECKING:
    from foodweb.explore.sweep_result import Sweep

app = typer.Typer()
_MOST_ROWS = 25
_VARY = (
    "A grid, as LO:HI:N, LO:HI:N:log or A,B,C; or a distribution, as uniform:LO:HI, "
    "loguniform:LO:HI, normal:MEAN:SD, lognormal:MEDIAN:SIGMA or triangular:LO:MODE:HI. Repeatable."
)


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Read a bare `--jobs` as all cores, since typer has no option with an optional value."""
        spelt = [
            "--jobs=-1" if word == "--jobs" and not following.lstrip("-").isdigit() else word
            for word, following in zip(args, [*args[1:], ""], strict=False)
        ]
        return super().parse_args(ctx, spelt)


@app.command(cls=_Command)
def sweep(
    file: WebFile,
    vary: Annotated[list[str], typer.Option(metavar="PATH=VALUES", help=_VARY, show_default=False)],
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
    jobs: Annotated[
        int, typer.Option(metavar="[N]", help="Use N processes, or all cores if N is left out.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    checkpoint: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write rows here as they are found, and resume from it."),
    ] = None,
    outputs: Outputs = None,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Find the stable communities over a grid of parameters, or over random draws."""
    from foodweb.explore.sweep import sweep
    from foodweb.views.plots.sweeps import check_drawable

    web = read_web(file, settings, only, without)
    values = read_vary(web, vary)
    check_outputs(outputs, file, checkpoint)
    if any(map(is_picture, outputs or ())):
        sizes = [len(grid) for grid in values.values() if not hasattr(grid, "rvs")]
        drawn = len(sizes) < len(values)
        check_drawable(sum(size > 1 for size in sizes), drawn, interactions, len(web.species))
    if checkpoint is not None and Path(checkpoint).suffix.lower() != ".jsonl":
        raise InputError(f"the checkpoint {quote(checkpoint)} must end in .jsonl.")
    found = sweep(
        web,
        values,
        samples=samples,
        seed=seed,
        interactions=interactions,
        tolerance=tolerance,
        budget=budget,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    deliver(found, _show, as_json, outputs)
    if all(region.status == "failed" for region in found.regions):
        raise ComputationError("every point of the sweep failed.")


def _show(found: Sweep) -> None:
    size, points = len(found), found._points
    proof = "Every list of stable states is" if found.complete else "Not every point's list is"
    say(f"{plural(size, 'point')} over {listing(points.values)}. {proof} proven complete.")
    print_table(
        ["stable communities", "status", "points", "share"],
        ([r.label, r.status, r.points, f"{r.points / size:6.1%}"] for r in found.regions),
        len(found.regions),
    )
    if points.drawn:
        say()
        _show_survival(found)
    elif found._has_interactions:
        say()
        _show_spectrum(found)
    elif len(points.axes) == 1:
        say()
        _show_stretches(found)


def _show_survival(found: Sweep) -> None:
    records, paths = found._survival((0.05, 0.5, 0.95)), found._points.axes
    shares = ["probability", "assured", "unknown"]
    print_table(
        [*paths, "species", *shares, "biomass 5%", "median", "95%"],
        (
            [
                *(record["parameters"][path] for path in paths),
                *(record[key] for key in ["species", *shares]),
                *record["biomass"].values(),
            ]
            for record in records
        ),
        len(records),
        most=_MOST_ROWS,
    )


def _show_spectrum(found: Sweep) -> None:
    names, paths = list(found._web.species)[:6], found._points.axes
    ratios = [found._compared("ratios", name).tolist() for name in names]
    relations = found._relations()
    print_table(
        [*paths, *(f"ratio of {name}" for name in names), "relation"],
        (
            [
                *(row["parameters"][path] for path in paths),
                *(None if math.isnan(ratio[k]) else ratio[k] for ratio in ratios),
                relations[k],
            ]
            for k, row in enumerate(found.rows())
        ),
        len(found),
        most=_MOST_ROWS,
    )


def _show_stretches(found: Sweep) -> None:
    """Along one grid: each run of points with the same communities."""
    (path,) = found._points.axes
    values, kinds = found.parameters[path].tolist(), found._map[1]
    ends = [*(kinds[1:] != kinds[:-1]).nonzero()[0].tolist(), len(found) - 1]
    starts = [0, *(end + 1 for end in ends[:-1])]
    print_table(
        [f"{path} from", "to", "stable communities"],
        (
            [values[start], values[end], found.regions[kinds[start]].label]
            for start, end in zip(starts, ends, strict=True)
        ),
        len(ends),
        most=_MOST_ROWS,
    )
