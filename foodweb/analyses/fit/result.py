"""What a fit found."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, cast

from foodweb.analyses.fit import DEFAULT_DRAWS
from foodweb.analyses.fit.curvature import Curvature
from foodweb.analyses.fit.draws import MAX_DRAWS, METHOD, draw
from foodweb.analyses.fit.noise import Noise
from foodweb.analyses.fit.predict import Prediction, predict
from foodweb.analyses.fit.problem import Point, Problem
from foodweb.analyses.fit.profiles import Side
from foodweb.support.errors import InputError
from foodweb.support.results import Viewable
from foodweb.web.arguments import whole_number
from foodweb.web.edits import with_resolved
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import path_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from foodweb.web.schema.food_web import FoodWeb


class Estimate(NamedTuple):
    """A parameter's best `value`, and the `bounds` within which it was looked for.

    `low` and `high` are the ends of its 95% profile interval. An open end is None.
    """

    value: float
    low: float | None
    high: float | None
    bounds: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Fit(Viewable):
    """A web fitted to measurements.

    Attributes:
        parameters: Path → its `Estimate`. One for a single experiment is under `path[experiment]`.
        objective: The least sum of squared residuals over their SDs, with −2 ln Φ for each limit of
            detection, and 2n·ln(SD) for each estimated SD, which counts as a share of the largest
            value unless it is logarithmic.
        threshold: By how much the objective has risen at the end of an interval.
        starts, agreeing: How many searches were made, and how many of them reached the optimum.
        confounded: The groups of parameters that the data cannot tell apart.
        caveats: All that limits the result, in words.
        comparison: The `Prediction` of the data that were fitted.
    """

    _views: ClassVar = {"profiles": "plots.fits.plot_profiles"}

    parameters: dict[str, Estimate]
    objective: float
    threshold: float
    starts: int
    agreeing: int
    confounded: list[list[str]]
    caveats: list[str]
    #: The fitted web beside the data that it was fitted to.
    comparison: Prediction = field(repr=False)
    _curvature: Curvature = field(repr=False)
    _sides: list[Side] = field(repr=False)
    #: What the record says of the input.
    _origin: dict[str, Any] = field(repr=False)

    @property
    def _problem(self) -> Problem:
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
        record["noise"] = {k: str(one) for k, one in self.noise.items()}
        record["each"] = {path_of(web, k.keys): None for k in unknowns if k.experiment is not None}
        earlier = web.meta if isinstance(web.meta, Mapping) else {"notes": web.meta}
        meta = {**({} if web.meta is None else earlier), "fit": record}
        return with_resolved(web, [*((k, median(v)) for k, v in found.items()), (("meta",), meta)])

    @property
    def correlations(self) -> pd.DataFrame:
        """Those of the parameters' logarithms, from the curvature at the optimum."""
        import pandas as pd

        names = list(self.parameters)
        return pd.DataFrame(self._curvature.correlation.copy(), index=names, columns=names)

    def draws(self, count: int = DEFAULT_DRAWS, *, seed: int = 0) -> pd.DataFrame:
        """Joint draws of the parameters that all experiments share, as `sweep` takes them.

        The frame has `count` rows, drawn with this `seed`, and a column for each path. The draws
        are normal around the optimum, on scales that make the intervals symmetric, and keep the
        correlations. Any that lies beyond a bound, or that the data rule out, is replaced.
        `attrs["method"]` says so, and `attrs["caveats"]` where that is a poor approximation; these
        are logged as warnings too.
        """
        import pandas as pd

        problem, unknowns = self._problem, self._problem.unknowns
        check_draws(count)
        if not (shared := [one.name for one in unknowns if one.experiment is None]):
            raise InputError("every parameter belongs to one experiment, so none can be drawn.")
        best = Point(self.comparison._x, self.objective)
        drawn = draw(
            problem, best, self._curvature, self._sides, count, whole_number("the seed", seed, 0)
        )
        values = unknowns.values(drawn.x)
        frame = pd.DataFrame(values, columns=list(self.parameters))[shared]
        frame.attrs = {"method": METHOD, "caveats": drawn.caveats}
        for caveat in drawn.caveats:
            logging.getLogger("foodweb").warning("%s", caveat)
        return frame

    def predict(self, data: Any, **options: Any) -> Prediction:
        """Score the fitted web on other `data`, as `foodweb.predict` does with these `options`."""
        return predict(self.web, data, **options)

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb fit --json` prints it."""
        compared = self.comparison.to_dict()
        return {
            "parameters": {
                name: one._asdict() | {"bounds": list(one.bounds)}
                for name, one in self.parameters.items()
            },
            "objective": self.objective,
            "threshold": self.threshold,
            "starts": self.starts,
            "agreeing": self.agreeing,
            "confounded": [list(group) for group in self.confounded],
            **{key: compared[key] for key in ("observations", "noise", "scores")},
            "caveats": list(self.caveats),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter: its value, its interval (NaN where open) and its bounds."""
        import pandas as pd

        return pd.DataFrame(
            [
                [math.nan if end is None else end for end in (*one[:3], *one.bounds)]
                for one in self.parameters.values()
            ],
            index=pd.Index(list(self.parameters), name="parameter"),
            columns=["value", "low", "high", "lower bound", "upper bound"],
        )

    def plot(self, names: str | Iterable[str] | None = None, *, ax: Axes | None = None) -> Axes:
        """Measurements and model, with a panel for each variable or for each of `names`.

        A single panel can be drawn on a given `ax`.
        """
        return self.comparison.plot(names, ax=ax)

    def plot_profiles(
        self, names: str | Iterable[str] | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """The rise of the objective along each parameter, or along those in `names`.

        A single one can be drawn on a given `ax`.
        """
        return cast("Axes", self._view("profiles", names, ax))


_RECORDED = ("parameters", "objective", "observations", "starts", "agreeing", "caveats")


def check_draws(count: int) -> None:
    """Refuse a number of draws that makes no sense."""
    if whole_number("the number of draws", count, 1) > MAX_DRAWS:
        raise InputError(f"{count:,} draws are more than {MAX_DRAWS:,}, which is the limit.")
