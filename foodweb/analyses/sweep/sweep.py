"""`sweep`: the stable communities at every point of a grid, or at random draws."""

import logging
import os
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from foodweb.analyses.communities.lasting import DEFAULT_TOLERANCE
from foodweb.analyses.sweep.batch import FAILED, UNDECIDED, Batch, joined, message_of
from foodweb.analyses.sweep.checkpoint import Checkpoint
from foodweb.analyses.sweep.job import SweepJob, batches
from foodweb.analyses.sweep.points import Points, lay_out
from foodweb.analyses.sweep.result import Sweep
from foodweb.support.budget import DEFAULT_BUDGET
from foodweb.support.progress import track
from foodweb.support.text import printable
from foodweb.web.arguments import as_protocol, check_workers, takes_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.protocol import Protocol


@takes_web
def sweep(
    web: FoodWeb,
    vary: Mapping[str, Any] | None = None,
    *,
    draws: Any = None,
    samples: int | None = None,
    seed: int = 0,
    interactions: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    attractors: bool = False,
    protocol: Protocol | Mapping[str, Any] | None = None,
    budget: float = DEFAULT_BUDGET,
    jobs: int = 1,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Sweep:
    """Find the stable communities at every point of a grid of parameters, or at random draws.

    Args:
        web: The web whose parameters are varied.
        vary: Parameter path → a sequence of numbers, or a scipy.stats distribution. Every
            combination of the sequences is tried, each with the same draws.
        draws: Joint draws, as `Fit.draws` gives them: a pandas frame or a table's file, with a
            column for each path. Each row is tried at every point of the grids.
        samples: How many draws to make (1,000 by default), or how many rows of `draws` to use.
        seed: The seed of the draws from distributions.
        interactions: Also compare the species alone and together, as `foodweb.interactions` does.
        tolerance: With interactions, the relative change in biomass that counts as none.
        attractors: Also look for cycles and chaos, and name the regions by who lasts there.
        protocol: Transfers, or what else repeats. It implies `attractors`, and adds the paths
            "protocol.transfer.every", "protocol.transfer.factor" and "protocol.repeat".
        budget: The seconds that each search at one point may take.
        jobs: How many processes do the work; -1 for all cores.
        scheduler: A Dask cluster to do it instead, as an address or a client.
        checkpoint: A file to which rows go as they are found. The same call resumes from it.

    Returns:
        A `Sweep`. A point that fails or is undecided is recorded as such, and stops no other.

    >>> import foodweb as fw
    >>> found = fw.sweep(fw.example("am2"), {"dilution": [0.2, 0.8, 2.0]})
    >>> [[state["species"] for state in row["stable"]] for row in found.rows()]
    [[['X1', 'X2']], [['X1'], ['X1', 'X2']], [[]]]
    """
    check_workers(jobs, scheduler)
    points = lay_out(web, {} if vary is None else vary, samples, seed, draws)
    compared = tolerance if interactions else None
    job = SweepJob(web, points, budget, compared, bool(attractors), as_protocol(protocol))
    file = None if checkpoint is None else Checkpoint(checkpoint, job, points)
    done = file.resume() if file else []
    rest = batches(job, points, sum(len(batch.numbers) for batch in done), jobs, scheduler)
    with track("Sweeping") as report, closing(rest):
        for batch in rest:
            if file:
                file.append(batch)
            done.append(batch)
            report((int(batch.numbers[-1]) + 1) / len(points))
    found = Sweep(web, points, joined(done), bool(interactions), job.attractors, job.protocol)
    _warn_of_gaps(points, found._batch)
    return found


def _warn_of_gaps(points: Points, batch: Batch) -> None:
    """Log how many points failed or stayed undecided, and why the first of each kind did."""
    for status, what in ((FAILED, "failed"), (UNDECIDED, "stayed undecided")):
        numbers = np.flatnonzero(batch.status == status)
        if len(numbers):
            values = zip(points.values, points.at(numbers[:1])[0], strict=True)
            where = ", ".join(f"{path} = {value:.6g}" for path, value in values)
            cause = message_of(batch.notes.get(int(numbers[0]), {}))
            message = f"{len(numbers):,} of {len(points):,} points {what}. At {where}: {cause}"
            logging.getLogger("foodweb").warning("%s", printable(message))
