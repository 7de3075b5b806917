"""The command `sweep`, with the grids and distributions that its `--vary` spells."""

import logging
import math
from pathlib import Path
from typing import Annotated, Any

import typer

import foodweb as fw
from foodweb.analyses.communities.lasting import DEFAULT_TOLERANCE
from foodweb.cli.delivery import Outputs, check_outputs, deliver, is_picture
from foodweb.cli.options import (
    AsJson,
    Jobs,
    Scheduler,
    Seconds,
    WebSource,
    WithJobs,
    split_assignment,
    with_web_options,
)
from foodweb.support.budget import DEFAULT_BUDGET
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.food_web import FoodWeb

app = typer.Typer()
_VARY = (
    "A grid, as LO:HI:N, LO:HI:N:log or A,B,C; or a distribution, as uniform:LO:HI, "
    "loguniform:LO:HI, normal:MEAN:SD, lognormal:MEDIAN:SIGMA or triangular:LO:MODE:HI. Repeatable."
)

_GRID = "PATH=LO:HI:N, PATH=LO:HI:N:log or PATH=A,B,C"
#: Each distribution's numbers, and what they must satisfy.
_DISTRIBUTIONS = {
    "uniform": ("LO:HI", "LO < HI"),
    "loguniform": ("LO:HI", "0 < LO < HI"),
    "normal": ("MEAN:SD", "SD > 0"),
    "lognormal": ("MEDIAN:SIGMA", "MEDIAN > 0 and SIGMA > 0"),
    "triangular": ("LO:MODE:HI", "LO < HI, with MODE between them"),
}


@app.command(cls=WithJobs)
@with_web_options
def sweep(
    source: WebSource,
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
    attractors: Annotated[
        bool, typer.Option("--attractors", help="Name regions by who lasts, on cycles too.")
    ] = False,
    protocol: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Transfers, or what else repeats. Implies --attractors."),
    ] = None,
    budget: Seconds = DEFAULT_BUDGET,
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
    as_json: AsJson = False,
) -> None:
    """Find the stable communities over a grid of parameters, or over random draws."""
    from foodweb.formats.json_file import load_protocol
    from foodweb.views.plots.labels import plotted_names
    from foodweb.views.plots.sweeps import check_drawable

    web = source.read()
    if not vary and draws is None:
        raise InputError("a sweep needs --vary PATH=VALUES, or --draws FILE.")
    values = _read_vary(web, vary or [])
    check_outputs(outputs, source.file, checkpoint, draws, protocol)
    if show:
        plotted_names(web, show)
    if any(map(is_picture, outputs or ())):
        grids = [grid for grid in values.values() if not hasattr(grid, "rvs")]
        dimensions = sum(len(grid) > 1 for grid in grids)
        is_random = len(grids) < len(values) or draws is not None
        shows_relations = interactions and not show
        check_drawable(dimensions, is_random, shows_relations, len(web.species))
    elif show:
        logging.getLogger("foodweb").warning("--show has no effect without a picture, as -o a.png.")
    if checkpoint is not None and Path(checkpoint).suffix.lower() != ".jsonl":
        raise InputError(f"the checkpoint {quote(checkpoint)} must end in .jsonl.")
    found = fw.sweep(
        web,
        values,
        draws=draws,
        samples=samples,
        seed=seed,
        interactions=interactions,
        tolerance=tolerance,
        attractors=attractors,
        protocol=None if protocol is None else load_protocol(protocol),
        budget=budget,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    deliver(found, as_json, outputs, lambda drawn: drawn.plot(show or None), fw.Sweep._lazy_dict)
    if all(region.status == "failed" for region in found.regions):
        raise ComputationError("every point of the sweep failed.")


def _read_vary(web: FoodWeb, texts: list[str]) -> dict[str, Any]:
    """Each path with its grid or distribution."""
    from foodweb.analyses.sweep.protocols import setting_of

    values: dict[str, Any] = {}
    for text in texts:
        path, _, given = map(str.strip, text.rpartition("="))
        if not setting_of(path):
            path, given = split_assignment(web, text, _GRID)
        if path in values:
            raise InputError(f"{quote(path)} is varied twice.")
        head, *rest = [part.strip() for part in given.split(":")]
        try:
            if head.isalpha() and rest and head.lower() not in ("inf", "nan"):
                values[path] = _distribution(head, [_number(part) for part in rest])
            elif rest:
                values[path] = _grid(web, [head, *rest])
            else:
                values[path] = [_number(part) for part in head.split(",")]
        except InputError as error:
            raise InputError(f"--vary {quote(text)}: {error}") from None
    return values


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{quote(text)} is not a finite number.")
    return value


def _grid(web: FoodWeb, parts: list[str]) -> Any:
    import numpy as np

    from foodweb.analyses.sweep.points import check_size

    is_log = parts[3:] == ["log"]
    if len(parts) != 3 and not is_log:
        raise InputError(f"a grid has the form {_GRID}.")
    low, high, size = map(_number, parts[:3])
    if size < 1 or not size.is_integer():
        raise InputError(f"N must be a whole number of at least 1, not {parts[2]}.")
    check_size(web, [int(size)], 1)
    if is_log and min(low, high) <= 0:
        raise InputError("a log grid needs both ends above 0.")
    with np.errstate(all="ignore"):
        return (np.geomspace if is_log else np.linspace)(low, high, int(size))


def _distribution(name: str, numbers: list[float]) -> Any:
    from scipy import stats

    match name, *numbers:
        case "uniform", float(low), float(high) if low < high:
            return stats.uniform(low, high - low)
        case "loguniform", float(low), float(high) if 0 < low < high:
            return stats.loguniform(low, high)
        case "normal", float(mean), float(deviation) if deviation > 0:
            return stats.norm(mean, deviation)
        case "lognormal", float(median), float(sigma) if median > 0 and sigma > 0:
            return stats.lognorm(sigma, scale=median)
        case "triangular", float(low), float(mode), float(high) if (
            low <= mode <= high and low < high
        ):
            return stats.triang((mode - low) / (high - low), low, high - low)
    if name not in _DISTRIBUTIONS:
        hint = suggestion(name, _DISTRIBUTIONS) or f" There are {listing(_DISTRIBUTIONS)}."
        raise InputError(f"no distribution named {quote(name)}.{hint}")
    form, condition = _DISTRIBUTIONS[name]
    raise InputError(f"write {name}:{form}, where {condition}.")
