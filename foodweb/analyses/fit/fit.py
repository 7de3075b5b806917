"""`fit`: the values of some parameters at which a web best describes measurements."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from foodweb.analyses.fit import DEFAULT_BUDGET, DEFAULT_DRAWS, caveats
from foodweb.analyses.fit.curvature import Curvature
from foodweb.analyses.fit.draws import MAX_DRAWS, draw
from foodweb.analyses.fit.measurements import read_measurements
from foodweb.analyses.fit.noise import Noise
from foodweb.analyses.fit.optima import Optima
from foodweb.analyses.fit.predict import Prediction, compared, predict
from foodweb.analyses.fit.priors import Prior, priors_of
from foodweb.analyses.fit.problem import CLOSE, FitPoint, FitProblem
from foodweb.analyses.fit.profiles import (
    HalfProfile,
    interval_ends,
    open_ended,
    profiled,
    unfinished,
)
from foodweb.analyses.fit.search import AGREEMENT, FitWorkers, Multistart, search
from foodweb.analyses.fit.unknowns import unknowns_of
from foodweb.support.budget import Budget
from foodweb.support.errors import InputError
from foodweb.support.progress import note, track
from foodweb.support.results import Result, as_data, finite_or_none
from foodweb.support.text import printable
from foodweb.web.arguments import check_workers, number, takes_web, whole_number
from foodweb.web.edits import with_resolved
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.schema.protocol import Protocol

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

#: The share of the budget that the starts may take: if profiles are to follow, and if the best
#: end is only to be refined.
_BEFORE_PROFILES, _BEFORE_REFINING = 0.6, 0.9
#: After so many seconds, someone at a terminal is told that they need not wait for the profiles.
_LONG_WAIT = 5.0
#: The keys of a fit's JSON that the fitted web keeps in its record.
_RECORDED = ("parameters", "objective", "observations", "starts", "agreeing", "caveats")


class _Interval(NamedTuple):
    value: float
    low: float | None
    high: float | None
    bounds: tuple[float, float]


class Estimate(_Interval):
    """A parameter's best `value`, and the `bounds` within which it was looked for.

    `low` and `high` are the ends of its 95% profile interval. An end is None if it is open, or if
    the fit lists the parameter as `unfinished`. Beside this tuple of four, `error` is the standard
    error in the parameter's own unit, from the curvature; None where the data do not fix it.
    """

    error: float | None = None

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, error={self.error!r})"

    def to_dict(self) -> dict[str, Any]:
        """The estimate as JSON has it."""
        return {**as_data(self._asdict()), "error": self.error}


@dataclass(frozen=True)
class OtherOptimum:
    """An optimum apart from the best: its `objective`, and the `values` of all parameters."""

    objective: float
    values: dict[str, float]


@dataclass(frozen=True, eq=False)
class Fit(Result):
    """A web fitted to measurements.

    Attributes:
        parameters: Path → its `Estimate`. One for a single experiment is under `path[experiment]`.
        objective: The least sum of squared residuals over their SDs, with −2 ln Φ for each limit of
            detection, and 2n·ln(SD) for each estimated SD, which counts as a share of the largest
            value unless it is logarithmic. Each prior adds its square.
        threshold: By how much the objective has risen at the end of an interval.
        starts, agreeing: How many searches were made, and how many of them reached the optimum.
        confounded: The groups of parameters that the data cannot tell apart.
        other_optima: Those that a barrier keeps apart from the best, and that are within the
            threshold of it. Each has an `objective`, and `values` by path.
        prior: Path → the `mean` and `sd` of its prior, if it has one.
        unfinished: The parameters for which an end that is None is unknown, and need not be open.
        caveats: All that limits the result, in words.
        comparison: The `Prediction` of the data that were fitted.
    """

    _keys: ClassVar = (
        "parameters",
        "objective",
        "threshold",
        "starts",
        "agreeing",
        "confounded",
        "other_optima",
        "prior",
        "unfinished",
    )

    parameters: dict[str, Estimate]
    objective: float
    threshold: float
    starts: int
    agreeing: int
    confounded: list[list[str]]
    other_optima: list[OtherOptimum]
    prior: dict[str, Prior]
    unfinished: list[str]
    caveats: list[str]
    #: The fitted web beside the data that it was fitted to.
    comparison: Prediction = field(repr=False)
    _curvature: Curvature = field(repr=False)
    _sides: list[HalfProfile] = field(repr=False)
    #: What the record says of the input.
    _origin: dict[str, Any] = field(repr=False)

    @property
    def _problem(self) -> FitProblem:
        return self.comparison._problem

    @property
    def noise(self) -> dict[str, Noise]:
        """For each measured variable: whether its noise is `log`, its `sd`, and its `source`."""
        return self.comparison.noise

    @cached_property
    def web(self) -> FoodWeb:
        """The web at the best values, with a record of the fit in `meta["fit"]`.

        A parameter that was fitted for each experiment has its median.
        """
        web, unknowns = self._problem.web, self._problem.unknowns
        found: dict[Keys, list[float]] = {}
        for one in unknowns:
            found.setdefault(one.keys, []).append(self.parameters[one.name].value)
        document = self.to_dict()
        record = self._origin | {key: document[key] for key in _RECORDED}
        record |= {key: document[key] for key in ("other_optima", "prior") if document[key]}
        record["noise"] = {k: str(one) for k, one in self.noise.items()}
        # A new run has bounds of its own, but must be free to take either sign if these were.
        own = [one.bounds for one in unknowns if one.experiment is not None]
        record["each"] = {
            one.path: [one.low, one.high] if one.low < 0 < one.high else None for one in own
        }
        if any(run.as_measured for run in self._problem.data.runs):
            record["measured_start"] = True
        meta = {} if web.meta is None else web.meta
        earlier = meta if isinstance(meta, Mapping) else {"notes": meta}
        medians = [(keys, median(values)) for keys, values in found.items()]
        return with_resolved(web, [*medians, (("meta",), {**earlier, "fit": record})])

    @property
    def correlations(self) -> pd.DataFrame:
        """The correlations of the parameters' logarithms, from the curvature at the optimum."""
        import pandas as pd

        names = list(self.parameters)
        return pd.DataFrame(self._curvature.correlation.copy(), index=names, columns=names)

    def draws(self, count: int = DEFAULT_DRAWS, *, seed: int = 0) -> pd.DataFrame:
        """Joint draws of the parameters that all experiments share, as `sweep` takes them.

        The frame has `count` rows, drawn with this `seed`, and a column for each path. The draws
        follow the likelihood and any priors, by importance weights, so a few rows may repeat. A
        larger count begins with the same rows. `attrs["method"]` says how they were made, and
        `attrs["caveats"]` where they are poor; these are logged as warnings too.
        """
        import pandas as pd

        problem, unknowns = self._problem, self._problem.unknowns
        check_draws(count)
        shared = [one.name for one in unknowns if one.experiment is None]
        if not shared:
            raise InputError("every parameter belongs to one experiment, so none can be drawn.")
        best = FitPoint(self.comparison._x, self.objective)
        seed = whole_number("the seed", seed, 0)
        drawn, method, notes = draw(problem, best, self._curvature, self._sides, count, seed)
        if self.other_optima:
            notes.append("The draws lie around the best optimum, and may leave the others out.")
        frame = pd.DataFrame(unknowns.values(drawn), columns=list(self.parameters))[shared]
        frame.attrs = {"method": method, "caveats": notes}
        for caveat in notes:
            logging.getLogger("foodweb").warning("%s", caveat)
        return frame

    def predict(self, data: Any, **options: Any) -> Prediction:
        """Score the fitted web on other `data`, as `foodweb.predict` does with these `options`."""
        return predict(self.web, data, **options)

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb fit --json` prints it."""
        compared = self.comparison.to_dict()
        of_data = {key: compared[key] for key in ("observations", "noise", "scores")}
        return {**super().to_dict(), **of_data, "caveats": list(self.caveats)}

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter: its value, interval, bounds and error, with NaN for None."""
        import pandas as pd

        return pd.DataFrame(
            [
                (one.value, one.low, one.high, *one.bounds, one.error)
                for one in self.parameters.values()
            ],
            index=pd.Index(list(self.parameters), name="parameter"),
            columns=["value", "low", "high", "lower bound", "upper bound", "error"],
            dtype=float,
        )

    def plot(
        self,
        names: str | Iterable[str] | None = None,
        *,
        kind: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Measurements and model, with a panel for each variable or for each of `names`.

        The `kind` is "curves", "predicted" (measured against predicted) or "residuals". By default
        it is "curves" for up to ten runs, and else "predicted". One panel can go on a given `ax`.
        """
        return self.comparison.plot(names, kind=kind, ax=ax)

    def plot_profiles(
        self, names: str | Iterable[str] | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """The rise of the objective along each parameter, or along those in `names`.

        A single one can be drawn on a given `ax`.
        """
        return self._plot("profiles.plot_profiles", names, ax)


def check_draws(count: int) -> None:
    """Refuse a number of draws that makes no sense."""
    if whole_number("the number of draws", count, 1) > MAX_DRAWS:
        raise InputError(f"{count:,} draws are more than {MAX_DRAWS:,}, which is the limit.")


@takes_web
def fit(
    web: FoodWeb,
    data: Any,
    free: Any = None,
    *,
    each: Any = None,
    prior: Mapping[str, Any] | None = None,
    noise: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    skip: str | Iterable[str] | None = None,
    experiments: str | Iterable[str] | None = None,
    protocol: Protocol | Mapping[Any, Any] | None = None,
    measured_start: bool = False,
    skip_rest: bool = False,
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
            condition of that run, or a shift if it changes. `B (SD)` has the SD of each sample.
        free: The paths to fit, in which `*` frees each match by itself; or path → its bounds (low,
            high), by default a factor of 10,000 around the web's value.
        each: The same for parameters that get a value in each experiment, such as inocula.
        prior: Path → the (mean, SD) that a free value is believed to have, in its own unit. Of
            several paths to one value, as with `*` or `path[experiment]`, the narrowest counts.
        noise: Measured name → its SD, or "log:SD" for an SD of the natural logarithm; "log" and
            "additive" leave the SD to be estimated. By default every SD is estimated, and the noise
            is logarithmic for biomass and additive for the rest.
        columns: Heading → the name or path that the column holds.
        skip: The headings of columns to leave out.
        experiments: The runs to use; by default all.
        protocol: What was done to all runs, as a `Protocol` or a dict; or experiment → its own,
            with None for all the others. A sample at the time of an event was taken just before
            it, except at time 0.
        measured_start: Whether each run starts at the mean of its rows at time 0, which are then
            not fitted. A species at 0 there is absent, and its cells are not counted.
        skip_rest: Whether to leave out every column that names nothing.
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
    measured = read_measurements(
        web,
        data,
        columns,
        skip,
        experiments,
        protocol=protocol,
        measured_start=measured_start,
        skip_rest=skip_rest,
    )
    unknowns = unknowns_of(web, measured, free, each)
    if not unknowns:
        needed = "a fit needs a free parameter, such as species.*.mu_max."
        raise InputError(" ".join([needed, *unknowns.caveats]))
    whole = Budget(seconds)
    priors = priors_of(web, unknowns, prior)
    problem = FitProblem(web, measured, unknowns, {} if noise is None else noise, whole, priors)
    with track("Fitting") as report:
        for_starts = whole.share(_BEFORE_PROFILES if intervals else _BEFORE_REFINING)
        workers = FitWorkers(jobs, scheduler, for_starts, report)
        found = search(problem, starts, seed, workers)
        if _finds_better_states(problem, found.ends[0], whole):
            found = search(problem, starts, seed, workers, found.ends[0])
    optima = Optima(problem, found.ends, whole)
    if whole.is_spent:
        found = found._replace(is_cut_short=True)
    sides: list[HalfProfile] = []
    if intervals:
        with track("Profiling") as report:
            if whole.spent > _LONG_WAIT:
                note("The estimates and their errors are known, and the intervals follow.")
            sides = profiled(problem, optima, found, FitWorkers(jobs, scheduler, whole, report))
    sources = data if isinstance(data, list | tuple) else [data]
    files = [printable(Path(one).name) for one in sources if isinstance(one, str | os.PathLike)]
    origin = {"data": files, "seed": int(seed)} | ({"protocol": True} if protocol else {})
    return _result(problem, optima, found, sides, origin)


def _finds_better_states(problem: FitProblem, best: FitPoint, budget: Budget) -> bool:
    """List the stable states at an optimum. Does one that no run had reached fit a row better?"""
    if not problem.experiments.is_steady.any():
        return False
    before = problem.objective(best.x, CLOSE)
    problem.experiments.survey(problem.unknowns.values(best.x), budget)
    return problem.objective(best.x, CLOSE) < before - AGREEMENT


def _result(
    problem: FitProblem,
    optima: Optima,
    found: Multistart,
    sides: list[HalfProfile],
    origin: dict[str, Any],
) -> Fit:
    """Put the result together. Without `sides`, no intervals were asked for."""
    unknowns, at, curvature = problem.unknowns, optima.at, optima.curvature
    names = [one.name for one in unknowns]
    comparison = compared(problem, at)
    confounded = [[names[k] for k in group] for group in curvature.confounded(open_ended(sides))]
    notes = [
        *caveats.of_the_search(found, optima),
        *caveats.of_the_intervals(problem, at.x, sides, confounded),
        *caveats.of_the_priors(problem, at),
        *caveats.of_the_noise(problem, at),
        *caveats.of_the_residuals(problem, at, curvature),
        *comparison.caveats,
    ]
    sides = sides or [HalfProfile([])] * (2 * len(unknowns))
    table = np.vstack([unknowns.values([at.x, *interval_ends(sides)]), curvature.errors()])
    parameters = {}
    for one, (value, *doubts) in zip(unknowns, table.T.tolist(), strict=True):
        low, high, error = map(finite_or_none, doubts)
        parameters[one.name] = Estimate(value, low, high, (one.bounds.low, one.bounds.high))
        parameters[one.name].error = error
    others = [
        OtherOptimum(objective, dict(zip(names, unknowns.values(x).tolist(), strict=True)))
        for x, objective in optima.others
    ]
    return Fit(
        parameters,
        at.objective,
        curvature.threshold,
        len(found.ends),
        optima.agreeing,
        confounded,
        others,
        {names[k]: prior for k, prior in problem.priors.items()},
        [names[k] for k in unfinished(sides)],
        notes,
        comparison,
        curvature,
        sides,
        origin,
    )
