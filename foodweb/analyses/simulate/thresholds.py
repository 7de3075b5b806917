"""`threshold` and `outcome_map`: how the fate of a culture depends on its inoculum."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product, takewhile
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from foodweb.analyses.simulate.arguments import amounts, starting_levels
from foodweb.analyses.simulate.summary import Summary, outcome, patience
from foodweb.model.scales import scales
from foodweb.model.totals import community_in
from foodweb.states.resting import NEAR
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.progress import track
from foodweb.support.results import Result
from foodweb.support.text import listing, quote
from foodweb.web.arguments import number, takes_web
from foodweb.web.schema.declaration import by_unit, has_own_unit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from foodweb.support.arrays import Floats, Indices
    from foodweb.web.food_web import FoodWeb

MAX_SIZES = 1000
_DEFAULT_SIZES = 25
#: The inocula that are tried, as shares of the biomass that the feed can yield of a species.
_SCAN = np.append([1e-60, 1e-30, 1e-20, 1e-15, 1e-12], np.logspace(-10, 3, 53))
#: The relative precision of a threshold; and that which will do where runs linger at its saddle.
_PRECISION, _LINGERING = 1e-7, 1e-3


@dataclass(frozen=True)
class Threshold(Result):
    """The smallest inoculum along a mix that establishes a community.

    Attributes:
        size: Its total biomass: zero if any will do, and None if none does. Where the mix has
            several units, only those in the unit of its first species are counted.
        inoculum: The same as species → biomass.
        mix: Species → its biomass for each unit of `size`.
        community: The species that were to be established.
        below, above: The `Summary` of a run on either side of the threshold, or None where there is
            no such side.
        message: The answer in words.
    """

    _keys: ClassVar = ("size", "inoculum", "mix", "community", "below", "above", "message")

    size: float | None
    mix: dict[str, float]
    community: tuple[str, ...]
    below: Summary | None = field(repr=False)
    above: Summary | None = field(repr=False)
    message: str
    _web: FoodWeb = field(repr=False, compare=False)

    @property
    def inoculum(self) -> dict[str, float] | None:
        """The biomass of each species at the threshold."""
        size = self.size
        return None if size is None else {name: size * part for name, part in self.mix.items()}

    @property
    def caveats(self) -> list[str]:
        """What the answer rests on, in words."""
        return ["It was found by runs along one mix. Another mix may need less."]

    def to_frame(self) -> pd.DataFrame:
        """A row for each species, with its part of the `mix` and its `inoculum`, or NaN."""
        import pandas as pd

        columns = {"mix": self.mix, "inoculum": self.inoculum or {}}
        return pd.DataFrame(columns, index=list(self.mix), dtype=float).rename_axis("species")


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
        web: Any web but a batch culture.
        mix: Species → its proportion in the inoculum; by default as at the web's start.
        establish: The species that must persist; by default as many of the mix as any inoculum
            keeps.
        initial: Species or resource → its start, for what is not in the mix.
        until: The longest that a run may last; by default 20,000 / dilution, or without
            flow 20,000 over a typical growth rate.

    Returns:
        A `Threshold`. A run that does not settle is a `ComputationError`.

    >>> import foodweb as fw
    >>> round(fw.threshold(fw.example("vet"), {"rho1": 1, "rho2": 1}).size, 3)
    0.486
    """
    start, until = starting_levels(web, initial), patience(web, until)
    shares = _shares(web, {name: start[name] for name in web.species} if mix is None else mix)
    seeded = frozenset(name for name, share in shares.items() if share)
    wanted = seeded if establish is None else web.known_species(establish)
    if not wanted:
        raise InputError("establish needs at least one species.")
    inocula = _Inocula(web, start, shares, until)
    scan = inocula.scan(wanted)
    if establish is None:
        wanted = max((wanted & trial.species for trial in scan), key=len) or wanted
    names = tuple(sorted(wanted))
    failures = list(takewhile(lambda trial: not wanted <= trial.species, scan))
    for trial in failures:
        inocula.require_settled(trial)
    if len(failures) == len(scan):
        largest, ending = scan[-1]
        most = inocula.in_words(largest, ".3g")
        message = f"No inoculum along this mix, up to {most}, establishes {listing(names)}."
        message += _doubt_on(failures)
        return Threshold(None, shares, names, ending, None, message, web)
    if not failures:
        smallest, ending = scan[0]
        least = inocula.in_words(smallest, ".0e")
        message = f"There is no threshold: even {least} establishes {listing(names)}."
        return Threshold(0.0, shares, names, None, ending, message, web)
    below, above = inocula.bisect(failures[-1], scan[len(failures)], wanted)
    message = (
        f"An inoculum of {inocula.in_words(above.size, '.5g')} in all establishes "
        f"{listing(names)}. A smaller one ends in {community_in(web, below.ending.species or ())}."
    )
    message += _doubt_on([*failures, below])
    return Threshold(above.size, shares, names, below.ending, above.ending, message, web)


def _shares(web: FoodWeb, mix: Mapping[str, float]) -> dict[str, float]:
    parts = amounts(web, "mix", mix)
    web.known_species(parts)
    groups = by_unit(web, (name for name, part in parts.items() if part))
    if not groups:
        raise InputError("The mix needs a species with a share above zero.")
    first, *_ = groups.values()
    total = sum(parts[name] for name in first)
    return {name: part / total for name, part in parts.items()}


class _Inoculation(NamedTuple):
    """The total biomass of an inoculum, and what it led to."""

    size: float
    ending: Summary

    @property
    def species(self) -> frozenset[str]:
        """Those that are known to persist."""
        return frozenset(self.ending.species or ())


def _doubt_on(failures: list[_Inoculation]) -> str:
    """A further sentence, if a run that failed has ended at a state that it may yet leave."""
    if any(one.ending.equilibrium and one.ending.equilibrium.marginal for one in failures):
        return " This is not certain: some runs end at a state whose stability is undecided."
    return ""


@dataclass
class _Inocula:
    """Runs from one `start`, with inocula of any size in the same `shares`."""

    web: FoodWeb
    start: dict[str, float]
    shares: dict[str, float]
    until: float

    def in_words(self, size: float, digits: str) -> str:
        """The size of an inoculum; where its species have their own units, its total in each."""
        seeded = [name for name, share in self.shares.items() if share]
        if not any(has_own_unit(self.web, name) for name in seeded):
            return format(size, digits)
        totals = [
            f"{size * sum(self.shares[name] for name in names):{digits}} {unit or ''}".rstrip()
            for unit, names in by_unit(self.web, seeded).items()
        ]
        return listing(totals)

    def scan(self, wanted: frozenset[str]) -> list[_Inoculation]:
        """Try ever larger inocula, up to the first that establishes these species."""
        most = scales(self.web)
        full_size = min(most[name] / share for name, share in self.shares.items() if share)
        trials = []
        with track("Trying inocula") as report:
            for size in (_SCAN * full_size).tolist():
                trials.append(self._tried(size))
                report(len(trials) / len(_SCAN))
                if wanted <= trials[-1].species:
                    break
        return trials

    def bisect(
        self, below: _Inoculation, above: _Inoculation, wanted: frozenset[str]
    ) -> tuple[_Inoculation, _Inoculation]:
        """Close in on the threshold, between an inoculum that fails and one that does not."""
        while above.size > below.size * (1 + _PRECISION):
            middle = self._tried(math.sqrt(below.size) * math.sqrt(above.size))
            if middle.ending.kind == "unsettled" and above.size < below.size * (1 + _LINGERING):
                break
            self.require_settled(middle)
            if wanted <= middle.species:
                above = middle
            else:
                below = middle
        return below, above

    def require_settled(self, trial: _Inoculation) -> None:
        """Refuse to go on from a run whose fate is open."""
        if trial.ending.kind == "unsettled":
            raise ComputationError(
                f"The run from an inoculum of {trial.size:.3g} has not settled by t = "
                f"{self.until:g}, so its fate is open. Allow a later time (until)."
            )

    def _tried(self, size: float) -> _Inoculation:
        inoculum = {name: size * share for name, share in self.shares.items()}
        return _Inoculation(size, outcome(self.web, self.start | inoculum, self.until))


@dataclass(frozen=True, eq=False)
class OutcomeMap(Result):
    """The fate of each pair of inocula of two species.

    Attributes:
        sizes: Each of the two species → its inocula.
        outcomes: A `Summary` of each distinct fate.
        labels: Each of those in a few words.
        grid: `grid[i, j]` is the place in `outcomes` and `labels` of the run from the first
            species' i-th size and the second's j-th.
    """

    _keys: ClassVar = ("sizes", "grid", "labels", "outcomes")

    sizes: dict[str, Floats] = field(repr=False)
    grid: Indices = field(repr=False)
    labels: tuple[str, ...]
    outcomes: tuple[Summary, ...] = field(repr=False)
    _web: FoodWeb = field(repr=False)

    @property
    def caveats(self) -> list[str]:
        """Why the runs that did not settle leave their outcome open."""
        return [caveat for summary in self.outcomes for caveat in summary.caveats]

    def to_frame(self) -> pd.DataFrame:
        """A row for each run, indexed by the two inocula, with the label of its `outcome`."""
        import pandas as pd

        index = pd.MultiIndex.from_product(list(self.sizes.values()), names=list(self.sizes))
        return pd.DataFrame({"outcome": [self.labels[k] for k in self.grid.flat]}, index=index)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the plane of the two inocula by outcome, on `ax` if given, and return the axes."""
        return self._plot("maps.plot_outcomes", ax)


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
        web: Any web but a batch culture.
        sizes: Each of the two species → its inocula. A name alone, or with None, gets 25 sizes from
            a millionth of what the feed can yield up to all of it.
        initial: Species or resource → its start, for all but these two.
        until: The longest that a run may last; by default 20,000 / dilution, or without
            flow 20,000 over a typical growth rate.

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
    return OutcomeMap(axes, np.reshape(places, shape), _labels(web, outcomes), tuple(outcomes), web)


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


def _labels(web: FoodWeb, outcomes: list[Summary]) -> tuple[str, ...]:
    """A name for each outcome; states of the same species are numbered."""
    names = [_label(web, outcome) for outcome in outcomes]
    return tuple(
        f"{name} ({names[: k + 1].count(name)})" if names.count(name) > 1 else name
        for k, name in enumerate(names)
    )


def _label(web: FoodWeb, summary: Summary) -> str:
    if summary.species is None:
        return "not settled"
    name = community_in(web, summary.species)
    return f"{name}, cycling" if summary.kind == "cycle" else name
