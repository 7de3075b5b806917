"""What `bifurcate` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from foodweb.continuation.survey import Window
from foodweb.steady.results import add_levels
from foodweb.support.results import Result, as_data
from foodweb.support.text import community, listing, plural

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from foodweb.support.arrays import Floats
    from foodweb.web.food_web import FoodWeb


@dataclass(frozen=True)
class BifurcationPoint:
    """A bifurcation of the equilibrium that holds these `species`, with everything's level.

    It is `stable` if a stable community begins or ends there, and not `smooth` if it lies on a kink
    of `min` or `max`. At a `tie`, every mix of the residents and the `invader` is an equilibrium.
    The `partners` are the other stages of a group that can only invade as a whole.

    Here and on branches, curves and cycles, `quantities` has the web's, NaN where one is undefined.
    """

    kind: str
    values: dict[str, float]
    species: tuple[str, ...]
    state: dict[str, float]
    stable: bool
    smooth: bool = True
    invader: str | None = None
    tie: bool = False
    frequency: float | None = None
    criticality: str | None = None
    partners: tuple[str, ...] = ()
    quantities: dict[str, float] = field(default_factory=dict, compare=False)

    @property
    def value(self) -> float:
        """The value of the first parameter."""
        return next(iter(self.values.values()))


@dataclass(frozen=True, eq=False)
class Branch:
    """Equilibria of one community and one stability, with everything's level at each value."""

    species: tuple[str, ...]
    stable: bool
    unstable_dimension: int
    values: Floats = field(repr=False)
    state: dict[str, Floats] = field(repr=False)
    quantities: dict[str, Floats] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class BifurcationCurve:
    """Bifurcations of one kind in a plane. The rest is as in a `BifurcationPoint`."""

    kind: str
    species: tuple[str, ...]
    invader: str | None
    smooth: bool
    values: dict[str, Floats] = field(repr=False)
    state: dict[str, Floats] = field(repr=False)
    stable: NDArray[np.bool_] = field(repr=False)
    frequency: Floats | None = field(repr=False)
    partners: tuple[str, ...] = ()
    quantities: dict[str, Floats] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class StableCycle:
    """A stable cycle at one value, with the lowest and the highest level of everything."""

    value: float
    species: tuple[str, ...]
    period: float
    ranges: dict[str, tuple[float, float]]
    _series: dict[str, Floats] = field(repr=False, compare=False)
    quantities: dict[str, tuple[float, float]] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class CyclePoint:
    """Where a stable cycle of these `species` doubles, folds, becomes a torus or is invaded.

    At a doubling, `period` is the shorter one. At an invasion, the `invader` and its `partners`
    are not among the `species`: they join the cycle on one side of the point, or fade out of it.
    """

    kind: str
    value: float
    period: float
    species: tuple[str, ...]
    invader: str | None
    partners: tuple[str, ...]
    _cycle: StableCycle = field(repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Bifurcations(Result):
    """A bifurcation diagram, along one parameter or in the plane of two.

    It is `verified` if all checks agreed and nothing failed. That is no proof against a closed
    branch or curve so small that it lies between the values that were checked.

    Attributes:
        ranges: Path → its low and its high end.
        points: The bifurcations. Each has a `kind`, its `values` by path (`value` is the first),
            the `species` present, the `state` and `quantities`, and is `stable` if a stable
            community begins or ends there. Where they apply it has an `invader` with its
            `partners`, or a `frequency` and a `criticality`.
        branches: Along one path: equilibria of the same `species` and the same stability (`stable`,
            `unstable_dimension`), with series in `values`, `state` and `quantities`.
        windows: Along one path: from `low` to `high`, the same communities are `stable`.
        cycles: Along one path: a list for each branch of stable cycles, by rising `value`. Each has
            its `species` and `period`, and the extremes in `ranges` and `quantities`.
        cycle_points: Along one path: the bifurcations of stable cycles, by rising `value`. The
            `kind` is "period doubling", "fold of cycles", "torus" or "invasion". Each has the
            cycle's `period` and `species`, and an invasion has its `invader` and `partners`.
        curves: In the plane: bifurcations of one `kind`, with series in `values` and `state`.
        checks: How many complete lists of equilibria the branches were compared with.
        notes: What lies beyond the cycles that were followed, and if checks were left out.
        caveats: What keeps the diagram from being verified, in words.
    """

    ranges: dict[str, tuple[float, float]]
    points: list[BifurcationPoint]
    branches: list[Branch]
    windows: list[Window]
    cycles: list[list[StableCycle]]
    curves: list[BifurcationCurve]
    checks: int
    notes: list[str]
    caveats: list[str]
    _web: FoodWeb
    _cycles_at: Callable[[float], list[StableCycle]] | None = None
    cycle_points: list[CyclePoint] = field(default_factory=list)

    @property
    def verified(self) -> bool:
        """Whether every check agreed, and every branch and curve was followed to its ends."""
        return not self.caveats

    def cycles_at(self, value: float) -> list[StableCycle]:
        """The stable cycle on each branch of `cycles` that reaches this `value`."""
        return self._cycles_at(value) if self._cycles_at else []

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb bifurcate --json` prints it."""
        along_line = ("branches", "windows", "cycles", "cycle_points")
        parts = along_line if len(self.ranges) == 1 else ("curves",)
        keys = ("ranges", "points", *parts, "verified", "checks", "notes", "caveats")
        document = {key: as_data(getattr(self, key)) for key in keys}
        if len(self.ranges) == 1:
            for entry, point in zip(document["points"], self.points, strict=True):
                entry["value"] = point.value
        return document

    def to_frame(self) -> pd.DataFrame:
        """A row for each computed place on a branch or curve, indexed by that line's number."""
        import pandas as pd

        frames = [pd.DataFrame(columns) for columns in self._tables()]
        line = "branch" if len(self.ranges) == 1 else "curve"
        return pd.concat(frames or [pd.DataFrame(columns=[line, *self.ranges])]).set_index(line)

    def _tables(self) -> Iterator[dict[str, Any]]:
        for number, branch in enumerate(self.branches):
            columns = {
                "branch": number,
                **dict.fromkeys(self.ranges, branch.values),
                "community": community(branch.species, len(branch.species)),
                "stable": branch.stable,
                "unstable_dimension": branch.unstable_dimension,
            }
            add_levels(columns, self._web, branch.state | branch.quantities)
            yield columns
        for number, curve in enumerate(self.curves):
            columns = {
                "curve": number,
                **curve.values,
                "kind": curve.kind,
                "community": community(curve.species, len(curve.species)),
                "invader": curve.invader or "",
                "stable": curve.stable,
            }
            add_levels(columns, self._web, curve.state | curve.quantities)
            yield columns

    def plot(
        self,
        names: str | Iterable[str] | None = None,
        *,
        log: bool | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the diagram, and return the (first) matplotlib axes.

        Args:
            names: Along one path: the species or resources whose sum is the height, in place of the
                total biomass. A quantity gets a panel of its own. With "each" among the names,
                so does every species, and every other name.
            log: Make the parameters' axes logarithmic, as they are by default over several decades.
            ax: Draw on these axes.
        """
        return self._plot("bifurcations.plot_bifurcations", names, log=log, ax=ax)

    def __repr__(self) -> str:
        if len(self.ranges) == 1:
            lines = plural(len(self.branches), "branch", "branches")
        else:
            lines = plural(len(self.curves), "curve")
        points = plural(len(self.points), "point")
        verdict = "verified" if self.verified else "not verified"
        return f"<Bifurcations in {listing(self.ranges)}: {points}, {lines}, {verdict}>"
