"""`threshold` and `outcome_map`: how the fate of a culture depends on its inoculum."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from foodweb.analyses.simulate.arguments import amounts, starting_levels
from foodweb.analyses.simulate.summary import Summary, outcome, patience
from foodweb.model.scales import scales
from foodweb.states.resting import NEAR
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.progress import track
from foodweb.support.results import Viewable
from foodweb.support.text import community, listing, quote
from foodweb.web.arguments import number, takes_web

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from foodweb.support.arrays import Floats, Indices
    from foodweb.web.schema.food_web import FoodWeb

MAX_SIZES = 1000
_DEFAULT_SIZES = 25
#: The inocula that are tried, as shares of the biomass that the feed can yield of a species.
_SCAN = np.append([1e-60, 1e-30, 1e-20, 1e-15, 1e-12], np.logspace(-10, 3, 53))
#: The relative precision of a threshold; and that which will do where runs linger at its saddle.
_PRECISION, _LINGERING = 1e-7, 1e-3


@dataclass(frozen=True)
class Threshold(Viewable):
    """The smallest inoculum along a mix that establishes a community.

    Attributes:
        size: Its total biomass: zero if any will do, and None if none does.
        inoculum: The same as species → biomass.
        mix: Species → its share of the inoculum.
        community: The species that were to be established.
        below, above: The `Summary` of a run on either side of the threshold, or None where there is
            no such side.
        message: The answer in words.
    """

    size: float | None
    mix: dict[str, float]
    community: tuple[str, ...]
    below: Summary | None = field(repr=False)
    above: Summary | None = field(repr=False)
    message: str

    @property
    def inoculum(self) -> dict[str, float] | None:
        """The biomass of each species at the threshold."""
        size = self.size
        return None if size is None else {name: size * part for name, part in self.mix.items()}

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb threshold --json` prints it."""
        return {
            "size": self.size,
            "inoculum": self.inoculum,
            "mix": self.mix,
            "community": list(self.community),
            "below": self.below and self.below.to_dict(),
            "above": self.above and self.above.to_dict(),
            "message": self.message,
        }


@takes_web
def threshold(
    web: FoodWeb,
    mix: Mapping[str, float] | None = None,
    *,
    establish: Iterable[str] | None = None,
    initial: Mapping[str, float] | None = None,
    until: float | None = None,
) -> Threshold:
    """Find the smallest inoculum from which a community persists, by simulation.

    Args:
        web: Any web with a dilution rate above zero.
        mix: Species → its proportion in the inoculum; by default as at the web's start.
        establish: The species that must persist; by default as many of the mix as any inoculum
            keeps.
        initial: Species or resource → its start, for what is not in the mix.
        until: The longest that a run may last; by default 20,000 / dilution.

    Returns:
        A `Threshold`. A run that does not settle is a `ComputationError`.

    >>> import foodweb as fw
    >>> round(fw.threshold(fw.example("vet"), {"rho1": 1, "rho2": 1}).size, 3)
    0.486
    """
    start, until = starting_levels(web, initial), patience(web, until)
    parts = {name: start[name] for name in web.species} if mix is None else amounts(web, "mix", mix)
    web.known_species(parts)
    if not (total := sum(parts.values())):
        raise InputError("The mix needs a species with a share above zero.")
    shares = {name: part / total for name, part in parts.items()}
    seeded = frozenset(name for name, share in shares.items() if share)
    wanted = seeded if establish is None else web.known_species(establish)
    if not wanted:
        raise InputError("establish needs at least one species.")

    def run(size: float) -> Summary:
        return outcome(web, start | {name: size * part for name, part in shares.items()}, until)

    def kept(summary: Summary) -> frozenset[str]:
        return wanted.intersection(summary.species or ())

    sizes = (_SCAN * min(scales(web)[name] / shares[name] for name in seeded)).tolist()
    scan: list[Summary] = []
    with track("Trying inocula") as report:
        for size in sizes:
            scan.append(run(size))
            report(len(scan) / len(sizes))
            if kept(scan[-1]) == wanted:
                break
    if establish is None:
        wanted = max(map(kept, scan), key=len) or wanted
    first = next((k for k, summary in enumerate(scan) if kept(summary) == wanted), len(scan))
    for size, summary in zip(sizes, scan[:first], strict=False):
        _require_settled(summary, size, until)
    names = tuple(sorted(wanted))
    if first == len(scan):
        message = (
            f"No inoculum along this mix, up to {sizes[-1]:.3g}, establishes {listing(names)}."
        )
        return Threshold(None, shares, names, scan[-1], None, message)
    if first == 0:
        message = f"There is no threshold: even {sizes[0]:.0e} establishes {listing(names)}."
        return Threshold(0.0, shares, names, None, scan[0], message)
    (low, high), (below, above) = sizes[first - 1 : first + 1], scan[first - 1 : first + 1]
    while high > low * (1 + _PRECISION):
        summary = run(middle := math.sqrt(low) * math.sqrt(high))
        if summary.kind == "unsettled" and high < low * (1 + _LINGERING):
            break
        _require_settled(summary, middle, until)
        if kept(summary) == wanted:
            high, above = middle, summary
        else:
            low, below = middle, summary
    message = (
        f"An inoculum of {high:.5g} in all establishes {listing(names)}. "
        f"A smaller one ends in {community(below.species or ())}."
    )
    return Threshold(high, shares, names, below, above, message)


def _require_settled(summary: Summary, size: float, until: float) -> None:
    if summary.kind == "unsettled":
        raise ComputationError(
            f"The run from an inoculum of {size:.3g} has not settled by t = {until:g}, so its "
            "fate is open. Allow a later time (until)."
        )


@dataclass(frozen=True, eq=False)
class OutcomeMap(Viewable):
    """The fate of each pair of inocula of two species.

    Attributes:
        sizes: Each of the two species → its inocula.
        outcomes: A `Summary` of each distinct fate.
        labels: Each of those in a few words.
        grid: `grid[i, j]` is the place in `outcomes` and `labels` of the run from the first
            species' i-th size and the second's j-th.
    """

    _views: ClassVar = {"plot": "plots.maps.plot_outcomes"}

    sizes: dict[str, Floats] = field(repr=False)
    grid: Indices = field(repr=False)
    labels: tuple[str, ...]
    outcomes: tuple[Summary, ...] = field(repr=False)
    _web: FoodWeb = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The map as `foodweb threshold --map --json` prints it."""
        return {
            "sizes": {name: sizes.tolist() for name, sizes in self.sizes.items()},
            "grid": self.grid.tolist(),
            "labels": list(self.labels),
            "outcomes": [summary.to_dict() for summary in self.outcomes],
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each run, indexed by the two inocula, with the label of its `outcome`."""
        import pandas as pd

        index = pd.MultiIndex.from_product(list(self.sizes.values()), names=list(self.sizes))
        return pd.DataFrame({"outcome": [self.labels[k] for k in self.grid.flat]}, index=index)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the plane of the two inocula by outcome, on `ax` if given, and return the axes."""
        return cast("Axes", self._view("plot", ax))


@takes_web
def outcome_map(
    web: FoodWeb,
    sizes: Mapping[str, Sequence[float] | Floats | None] | Sequence[str],
    *,
    initial: Mapping[str, float] | None = None,
    until: float | None = None,
) -> OutcomeMap:
    """Run a web from each pair of inocula of two species, until it settles.

    Args:
        web: Any web with a dilution rate above zero.
        sizes: Each of the two species → its inocula. A name alone, or with None, gets 25 sizes from
            a millionth of what the feed can yield up to all of it.
        initial: Species or resource → its start, for all but these two.
        until: The longest that a run may last; by default 20,000 / dilution.

    Returns:
        An `OutcomeMap`, which can be plotted.

    >>> import foodweb as fw
    >>> fw.outcome_map(fw.example("vet"), {"rho1": [0.01, 1], "rho2": [0.01]}).grid.shape
    (2, 1)
    """
    start, until = starting_levels(web, initial), patience(web, until)
    if len(web.known_species(sizes)) != 2:
        raise InputError("A map of outcomes needs exactly two species.")
    given = sizes if isinstance(sizes, Mapping) else dict.fromkeys(sizes)
    axes = {name: _axis(web, name, values) for name, values in given.items()}
    shape = [len(axis) for axis in axes.values()]
    outcomes: list[Summary] = []
    places = []
    with track("Trying inocula") as report:
        for pair in product(*axes.values()):
            summary = outcome(web, start | dict(zip(axes, pair, strict=True)), until)
            same = (k for k, known in enumerate(outcomes) if _same(known, summary))
            places.append(next(same, len(outcomes)))
            if places[-1] == len(outcomes):
                outcomes.append(summary)
            report(len(places) / math.prod(shape))
    return OutcomeMap(axes, np.reshape(places, shape), _labels(outcomes), tuple(outcomes), web)


def _axis(web: FoodWeb, name: str, values: Sequence[float] | Floats | None) -> Floats:
    if values is None:
        return np.logspace(-6, 0, _DEFAULT_SIZES) * scales(web)[name]
    if not isinstance(values, Sequence | np.ndarray) or not 0 < len(values) <= MAX_SIZES:
        raise InputError(f"{quote(name)} needs a list of 1 to {MAX_SIZES:,} inocula.")
    axis = np.array([number(f"An inoculum of {quote(name)}", value, 0.0) for value in values])
    if (np.diff(axis) <= 0).any():
        raise InputError(f"The inocula of {quote(name)} must rise.")
    return axis


def _same(one: Summary, other: Summary) -> bool:
    def marks(summary: Summary) -> list[float]:
        if summary.equilibrium:
            return list(summary.equilibrium.biomass.values())
        return [summary.period or 0.0]

    alike = (one.kind, one.species) == (other.kind, other.species)
    return alike and np.allclose(marks(one), marks(other), rtol=NEAR, atol=0)


def _labels(outcomes: list[Summary]) -> tuple[str, ...]:
    """A name for each outcome; states of the same species are numbered."""
    names = [
        "not settled"
        if one.species is None
        else community(one.species) + (", cycling" if one.kind == "cycle" else "")
        for one in outcomes
    ]
    return tuple(
        f"{name} ({names[: k + 1].count(name)})" if names.count(name) > 1 else name
        for k, name in enumerate(names)
    )
