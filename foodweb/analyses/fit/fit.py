"""`fit`: the values of some parameters at which a web best describes measurements."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from foodweb.analyses.fit import DEFAULT_BUDGET, caveats
from foodweb.analyses.fit.curvature import Curvature
from foodweb.analyses.fit.measurements import read_measurements
from foodweb.analyses.fit.predict import compared
from foodweb.analyses.fit.problem import CLOSE, Point, Problem
from foodweb.analyses.fit.profiles import BETTER, Side, profiles
from foodweb.analyses.fit.result import Estimate, Fit
from foodweb.analyses.fit.search import AGREEMENT, Search, Workers, polished, search
from foodweb.analyses.fit.unknowns import unknowns_of
from foodweb.support.budget import Budget
from foodweb.support.errors import InputError
from foodweb.support.progress import track
from foodweb.support.results import finite_or_none
from foodweb.support.text import printable
from foodweb.support.workers import check_workers
from foodweb.web.arguments import number, takes_web
from foodweb.web.schema.food_web import FoodWeb

#: The share of the budget that the starts may take, if profiles are to follow.
_FOR_STARTS = 0.6
#: The profiles begin anew at most so often, each time that one finds a better optimum.
_MOST_RESTARTS = 10


@takes_web
def fit(
    web: FoodWeb,
    data: Any,
    free: Any = None,
    *,
    each: Any = None,
    noise: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    skip: str | Iterable[str] | None = None,
    experiments: str | Iterable[str] | None = None,
    starts: Any = None,
    seed: int = 0,
    intervals: bool = True,
    budget: float = DEFAULT_BUDGET,
    jobs: int = 1,
    scheduler: Any = None,
) -> Fit:
    """Fit parameters to growth curves or steady states, by maximum likelihood.

    Args:
        web: The model, whose values are the first guesses.
        data: A .csv, .tsv or .xlsx file, a pandas frame, a dict of columns, or a list of these. It
            has a column for each measured species, resource or quantity; a cell may be empty, or a
            limit such as "<0.1". `time` says when a row was sampled, and without it each row is a
            steady state. `experiment` names the run, and a column named by a parameter path is a
            condition of that run.
        free: The paths to fit, in which `*` frees each match by itself; or path → its bounds (low,
            high), by default a factor of 10,000 around the web's value.
        each: The same for parameters that get a value in each experiment, such as inocula.
        noise: Measured name → its SD, or "log:SD" for an SD of the natural logarithm; "log" and
            "additive" leave the SD to be estimated. By default every SD is estimated, and the noise
            is logarithmic for biomass and additive for the rest.
        columns: Heading → the name or path that the column holds.
        skip: The headings of columns to leave out.
        experiments: The runs to use; by default all.
        starts: The number of searches, or a table of the points that they start from. By default
            there are 20, and up to 100 until three agree.
        seed: The seed of the random starts.
        intervals: Whether to compute each parameter's 95% profile interval.
        budget: The seconds that all this may take.
        jobs: How many processes do the work; -1 for all cores.
        scheduler: A Dask cluster to do it instead, as an address or a client.

    Returns:
        A `Fit`, with an `Estimate` of each parameter, the fitted `web`, and any `caveats`.

    >>> import foodweb as fw
    >>> web = fw.FoodWeb(dilution=0.1, resources={"S": {"feed": 5}}, species={
    ...     "B": {"mu_max": 1, "consumes": {"S": {"K": 1, "yield": 0.5}}}})
    >>> data = {"dilution": [0.1, 0.2, 0.3, 0.4], "S": [0.05, 0.14, 0.29, 0.82]}
    >>> found = fw.fit(web, data, ["species.B.mu_max", "species.B.consumes.S.K"],
    ...                noise={"S": "log:0.05"})
    >>> [round(end, 2) for end in found.parameters["species.B.mu_max"][:3]]
    [0.5, 0.48, 0.52]
    """
    check_workers(jobs, scheduler)
    seconds = number("the budget", budget, high=math.inf)
    measured = read_measurements(web, data, columns, skip, experiments)
    if not (unknowns := unknowns_of(web, measured, free, each)):
        raise InputError("a fit needs a free parameter, such as species.*.mu_max.")
    problem = Problem(web, measured, unknowns, {} if noise is None else noise)
    whole = Budget(seconds)
    with track("Fitting") as report:
        workers = Workers(jobs, scheduler, whole.share(_FOR_STARTS) if intervals else whole, report)
        found = search(problem, starts, seed, workers)
        if _finds_better_states(problem, found.ends[0]):
            found = search(problem, starts, seed, workers, found.ends[0])
    best, sides = polished(problem, found.ends[0], whole), list[Side]()
    if whole.is_spent:
        found = found._replace(is_cut_short=True)
    if intervals:
        with track("Profiling") as report:
            best, sides = _profiled(problem, best, found, Workers(jobs, scheduler, whole, report))
    sources = data if isinstance(data, list | tuple) else [data]
    files = [printable(Path(one).name) for one in sources if isinstance(one, str | os.PathLike)]
    return _result(problem, best, found, sides, {"data": files, "seed": int(seed)})


def _finds_better_states(problem: Problem, best: Point) -> bool:
    """List the stable states at an optimum. Does one that no run had reached fit a row better?"""
    before = problem.objective(best.x, CLOSE)
    problem.experiments.survey(problem.unknowns.values(best.x))
    return problem.objective(best.x, CLOSE) < before - AGREEMENT


def _profiled(
    problem: Problem, best: Point, found: Search, workers: Workers
) -> tuple[Point, list[Side]]:
    """The optimum, which a profile may improve, and both sides of each unknown's profile."""
    for _ in range(_MOST_RESTARTS):
        curvature, sides = Curvature(problem, problem.evaluate_closely(best.x)), list[Side]()
        for side in profiles(problem, best, curvature, found, workers):
            lowest = min([best, *side.points], key=lambda point: point.objective)
            if lowest.objective < best.objective - BETTER:
                best, sides = polished(problem, lowest, workers.budget), []
                break
            sides.append(side)
        if sides or workers.budget.is_spent:
            break
    return best, sides + [Side([])] * (2 * len(problem.unknowns) - len(sides))


def _result(
    problem: Problem, best: Point, found: Search, sides: list[Side], origin: dict[str, Any]
) -> Fit:
    unknowns, at = problem.unknowns, problem.evaluate_closely(best.x)
    curvature, comparison = Curvature(problem, at), compared(problem, best.x)
    groups = curvature.confounded(
        {k // 2 for k, side in enumerate(sides) if side.reason in ("flat", "bound")}
    )
    confounded = [[unknowns[k].name for k in group] for group in groups]
    notes = [
        *caveats.of_the_search(found, best, curvature.threshold),
        *caveats.of_the_intervals(problem, best.x, sides, confounded),
        *["No intervals were asked for."] * (not sides),
        *caveats.of_the_noise(problem, at),
        *comparison.caveats,
    ]
    sides = sides or [Side([])] * (2 * len(unknowns))
    ends = [[math.nan if side.end is None else side.end for side in sides[k::2]] for k in (0, 1)]
    table = unknowns.values([best.x, *ends]).T.tolist()
    parameters = {
        one.name: Estimate(value, finite_or_none(low), finite_or_none(high), (one.low, one.high))
        for one, (value, low, high) in zip(unknowns, table, strict=True)
    }
    return Fit(
        parameters,
        at.objective,
        curvature.threshold,
        len(found.ends),
        found.agreeing(best),
        confounded,
        notes,
        comparison,
        curvature,
        sides,
        origin,
    )
