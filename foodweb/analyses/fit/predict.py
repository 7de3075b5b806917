"""`predict`: how well a web describes measurements, above all those that it was not fitted to."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from foodweb.analyses.fit import DEFAULT_BUDGET, caveats
from foodweb.analyses.fit.measurements import ABOVE, BELOW, EXACT, read_measurements
from foodweb.analyses.fit.noise import Likelihood, Noise, inherited_noise
from foodweb.analyses.fit.priors import recorded_priors
from foodweb.analyses.fit.problem import FINE, FitProblem, LeastSquares
from foodweb.analyses.fit.search import FitWorkers, failure, polished, search
from foodweb.analyses.fit.unknowns import unknowns_of
from foodweb.support.budget import Budget
from foodweb.support.progress import track
from foodweb.support.results import Result
from foodweb.support.text import listing
from foodweb.web.arguments import number, takes_web
from foodweb.web.paths import is_path, path_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from foodweb.support.arrays import Floats
    from foodweb.web.food_web import FoodWeb
    from foodweb.web.schema.protocol import Protocol

#: The starts of a run's own parameters are close to what was measured, so a few are enough.
_STARTS = 4


class Score(NamedTuple):
    """How a model meets the `count` values of one variable, limits of detection aside.

    `error` is the root of the mean square of model minus measurement, and `bias` the mean; both are
    in natural logarithms if the noise is. `explained` is R²: 1 for a perfect model, and below 0 for
    one that is worse than the mean of the measurements. What has no value is None.
    """

    count: int  # type: ignore[assignment]
    error: float | None
    bias: float | None
    explained: float | None


@dataclass(frozen=True, eq=False)
class Prediction(Result):
    """A web beside some measurements.

    Attributes:
        scores: Measured name → its `Score`.
        noise: Measured name → its `Noise`.
        objective: The misfit of all of them, as in a `Fit`.
        refitted: `path[experiment]` → the value, such as an inoculum, that was fitted to these
            data.
        caveats: What limits the result, in words.
    """

    _keys: ClassVar = ("scores", "noise", "refitted", "caveats")

    objective: float
    scores: dict[str, Score]
    noise: dict[str, Noise]
    refitted: dict[str, float]
    caveats: list[str]
    _problem: FitProblem = field(repr=False)
    _x: Floats = field(repr=False)
    _model: Floats = field(repr=False)
    _residuals: Floats = field(repr=False)

    @property
    def _signed_residuals(self) -> Floats:
        """Each cell's residual in SDs, which is positive where the model is too high."""
        return self._residuals * np.where(self._problem.data.side == ABOVE, -1, 1)

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb predict --json` prints it."""
        return {"objective": self.objective, "observations": len(self._model), **super().to_dict()}

    def to_frame(self) -> pd.DataFrame:
        """A row for each measured cell: its run, its value, the model's, and the residual in SDs.

        `limit` is "<" or ">" where `measured` is a limit of detection.
        """
        import pandas as pd

        data = self._problem.data
        times = data.times
        columns: dict[str, Any] = {"experiment": [data.runs[k].experiment for k in data.run]}
        columns["time"] = times
        for path, values in self._problem.experiments.conditions().items():
            columns[path] = values[data.run]
        for position, run in enumerate(data.runs):
            for keys, table in run.shifts.items():
                cells = data.run == position
                rows = np.searchsorted(table.times, times[cells], side="right") - 1
                columns[path_of(self._problem.web, keys)][cells] = np.take(table.values, rows)
        columns |= {
            "name": [data.names[k] for k in data.variable],
            "limit": [{BELOW: "<", EXACT: "", ABOVE: ">"}[side] for side in data.side],
            "measured": data.value,
            "model": self._model,
            "residual": self._signed_residuals,
        }
        return pd.DataFrame(columns).set_index("experiment")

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
        return self._plot("fits.plot_comparison", names, kind, ax)


@takes_web
def predict(
    web: FoodWeb,
    data: Any,
    *,
    each: Any = None,
    noise: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    skip: str | Iterable[str] | None = None,
    experiments: str | Iterable[str] | None = None,
    protocol: Protocol | Mapping[Any, Any] | None = None,
    measured_start: bool | None = None,
    skip_rest: bool = False,
    budget: float = DEFAULT_BUDGET,
) -> Prediction:
    """Score a web on measurements, above all on those that it was not fitted to.

    Args:
        web: Any web. If `fit` made it, `noise` and `each`, with its priors, are by default those
            of that fit.
        data: The measurements, laid out as for `fit`.
        each: The paths that belong to a run, as its inoculum does. Only these are fitted anew.
        noise: Measured name → its SD, "log:SD", "log" or "additive", as for `fit`.
        columns: Heading → the name or path that the column holds.
        skip: The headings of columns to leave out.
        experiments: The runs to use; by default all.
        protocol: What was done to all runs, or experiment → its own, as for `fit`.
        measured_start: Whether each run starts at the mean of its rows at time 0. By default it
            does if those of the fit did, unless `each` is given.
        skip_rest: Whether to leave out every column that names nothing.
        budget: The seconds that fitting `each`, and listing stable states, may take.

    Returns:
        A `Prediction`, with a `Score` for each measured variable.

    >>> import foodweb as fw
    >>> web = fw.FoodWeb(dilution=0.1, resources={"S": {"feed": 5}}, species={
    ...     "B": {"mu_max": 0.5, "consumes": {"S": {"K": 0.2, "yield": 0.5}}}})
    >>> found = fw.predict(web, {"dilution": [0.25, 0.4], "S": [0.3, 0.7]}, noise={"S": 0.1})
    >>> round(found.scores["S"].error, 3), round(found.objective, 3)
    (0.1, 2.0)
    """
    whole = Budget(number("the budget", budget, high=math.inf))
    if measured_start is None:
        measured_start = each is None and _record(web).get("measured_start") is True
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
    if each is None:
        recorded = {k: bounds for k, bounds in _recorded(web, "each").items() if is_path(web, k)}
        unknowns = unknowns_of(web, measured, None, recorded, strict=False)
        priors = recorded_priors(unknowns, _recorded(web, "parameters"), _recorded(web, "prior"))
    else:
        unknowns, priors = unknowns_of(web, measured, None, each), {}
    inherited = {}
    if noise is None or isinstance(noise, Mapping):  # Anything else is refused below.
        inherited = {
            name: inherited_noise(measured, name, one)
            for name, one in _recorded(web, "noise").items()
            if name in measured.names and name not in (noise or {})
        }
        noise = inherited | dict(noise or {})
    problem = FitProblem(web, measured, unknowns, noise, whole, priors)
    x, notes = unknowns.guess, list(_of_the_record(problem, has_protocol=protocol is not None))
    if unknowns:
        with track("Fitting each run") as report:
            searched = search(problem, _STARTS, 0, FitWorkers(1, None, whole, report))
        x = polished(problem, searched.ends[0], whole).x
        if whole.is_spent:
            notes.append("The budget ran out while the runs were fitted.")
    elif problem.objective(x, FINE) == math.inf:
        raise failure(problem, x)
    found = compared(problem, problem.evaluate_closely(x))
    of_fit = {
        name: one._replace(source="from the fit")
        for name, one in found.noise.items()
        if name in inherited and one.source == "given"
    }
    return replace(found, noise=found.noise | of_fit, caveats=notes + found.caveats)


def _of_the_record(problem: FitProblem, *, has_protocol: bool) -> Iterator[str]:
    """What a prediction takes over from the fit unasked, and what it does not."""
    if paths := {problem.unknowns[k].bounds.path: None for k in problem.priors}:
        yield f"The fit's prior holds for {listing(paths)}. To do without it, give --each."
    is_timed = any(run.times for run in problem.data.runs)
    if is_timed and _record(problem.web).get("protocol") and not has_protocol:
        yield "The fit had a protocol, and these runs follow none. If they had one, give it."


def compared(problem: FitProblem, at: LeastSquares) -> Prediction:
    """The measurements of a problem beside its model at one point."""
    values = zip(problem.unknowns, problem.unknowns.values(at.x).tolist(), strict=True)
    return Prediction(
        at.objective - float((at.residuals[at.of_priors] ** 2).sum()),
        _scores(problem.likelihood, at.model),
        problem.likelihood.noise(at.sds),
        {one.name: value for one, value in values if one.experiment is not None},
        [*caveats.of_the_runs(problem, at), *problem.likelihood.caveats],
        problem,
        at.x,
        at.model,
        at.residuals[at.of_cells],
    )


def _scores(likelihood: Likelihood, model: Floats) -> dict[str, Score]:
    data, errors = likelihood.data, likelihood.errors(model)
    scores = {}
    for k, name in enumerate(data.names):
        cells = data.of(name) & (data.side == EXACT)
        own, values = errors[cells] * likelihood.sizes[k], data.value[cells]
        if not len(own):
            scores[name] = Score(0, None, None, None)
            continue
        square = float((own**2).mean())
        variance = float(np.var(np.log(values) if likelihood.log[k] else values))
        explained = 1 - square / variance if np.ptp(values) else None
        scores[name] = Score(len(own), math.sqrt(square), float(own.mean()), explained)
    return scores


def _record(web: FoodWeb) -> Mapping[str, Any]:
    """The record that `fit` left in a web's `meta`, or nothing."""
    found = web.meta.get("fit") if isinstance(web.meta, Mapping) else None
    return found if isinstance(found, Mapping) else {}


def _recorded(web: FoodWeb, key: str) -> Mapping[str, Any]:
    """A mapping within the record of a fit, or nothing."""
    found = _record(web).get(key)
    return found if isinstance(found, Mapping) else {}
