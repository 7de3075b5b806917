"""`coexistence`: how long near-equal competitors last (Rapaport, Dochain & Harmand 2009)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from foodweb.analyses.papers.rapaport.assumptions import Assumption, CompetitorFamily, find_family
from foodweb.analyses.papers.rapaport.competitors import Competitors
from foodweb.analyses.papers.rapaport.replicator import Replicator
from foodweb.analyses.simulate.arguments import starting_levels
from foodweb.analyses.simulate.simulate import Simulation, simulate
from foodweb.support.errors import InputError
from foodweb.support.results import Result
from foodweb.support.text import listing
from foodweb.web.arguments import number, takes_web

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from foodweb.support.arrays import Flags, Floats
    from foodweb.web.food_web import FoodWeb

#: By default, the full model is run for up to so many species.
MOST_INTEGRATED = 1000
#: The time series has so many points, and the full model's peaks are read from so many more.
_POINTS, _FINE_POINTS = 201, 2000
#: A share that ends this close to its highest has levelled off, and has no peak.
_LEVEL = 1e-9


@dataclass(frozen=True, eq=False)
class Coexistence(Result):
    """The slow exclusion among near-equal competitors, after Rapaport, Dochain & Harmand (2009).

    Shares count each species by the resource that went into it, so they do not depend on units.
    With equal yields they are shares of biomass.

    Attributes:
        resource: What they compete for.
        family: The names of the near-equal competitors.
        winner: The one that takes over in the closed form, or None at a tie.
        exclusion_time: When the winner reaches the `share` that was asked for.
        peak_times: Name → when its share is highest: zero for one that only falls, and infinite for
            one that keeps rising.
        peak_time_bounds: Name → the paper's lower bound of that time.
        time, simpson: A series of times, and Simpson's diversity 1 − Σp² of the family at each.
        simulated_peak_times, simulated_simpson: The same from the full model, or None if it was not
            integrated. That index is over all species.
        break_evens: Name → the level of the resource at which it just holds its own.
        mean_break_even: The level at which the family's mean growth meets its removal.
        epsilon: The furthest that a member's growth rate is from that mean.
        eta, gamma: The family's lead over the other species, in break-even level and in growth
            rate. They are None if there are no others.
        assumptions: The conditions of the theory, each with `name`, `holds` and `message`.
    """

    _keys: ClassVar = (
        *("resource", "family", "winner", "break_evens", "mean_break_even"),
        *("epsilon", "eta", "gamma", "valid", "assumptions"),
        *("exclusion_time", "peak_times", "peak_time_bounds", "simulated_peak_times"),
        *("time", "simpson", "simulated_simpson"),
    )

    resource: str
    family: tuple[str, ...] = field(repr=False)
    winner: str | None
    break_evens: dict[str, float] = field(repr=False)
    mean_break_even: float
    epsilon: float
    eta: float | None
    gamma: float | None
    assumptions: tuple[Assumption, ...] = field(repr=False)
    exclusion_time: float
    peak_times: dict[str, float] = field(repr=False)
    peak_time_bounds: dict[str, float] = field(repr=False)
    simulated_peak_times: dict[str, float] | None = field(repr=False)
    time: Floats = field(repr=False)
    simpson: Floats = field(repr=False)
    simulated_simpson: Floats | None = field(repr=False)
    _replicator: Replicator = field(repr=False)
    _run: Simulation | None = field(repr=False)
    _web: FoodWeb = field(repr=False)
    _contents: dict[str, float] = field(repr=False)
    _share: float = field(repr=False)

    @property
    def valid(self) -> bool:
        """Whether all the assumptions hold."""
        return all(assumption.holds for assumption in self.assumptions)

    @property
    def caveats(self) -> list[str]:
        """The assumptions that fail, in words."""
        return [assumption.message for assumption in self.assumptions if not assumption.holds]

    def proportions(self, time: float) -> dict[str, float]:
        """Each member's share of the family at this `time`, by the closed form."""
        shares = self._replicator.proportions(number("time", time, 0.0))
        return dict(zip(self.family, shares.tolist(), strict=True))

    def to_frame(self) -> pd.DataFrame:
        """The closed-form proportions, indexed by time, with a column for each member."""
        import pandas as pd

        shares = np.array([self._replicator.proportions(time) for time in self.time])
        return pd.DataFrame(shares, pd.Index(self.time, name="time"), list(self.family))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The proportions above Simpson's index, or the proportions alone on the given `ax`."""
        return self._plot("trajectories.plot_coexistence", ax)


@takes_web
def coexistence(
    web: FoodWeb,
    *,
    family: Iterable[str] | None = None,
    initial: Mapping[str, float] | None = None,
    share: float = 0.99,
    until: float | None = None,
    integrate: bool | None = None,
) -> Coexistence:
    """Find how long near-equal competitors on one resource last beside each other.

    Args:
        web: A web whose species compete for one resource.
        family: The names of the near-equal species. By default they are found.
        initial: Species or resource → its start, in place of the web's.
        share: The winner's share of the family that counts as exclusion.
        until: The end of the time series; by default a little after exclusion.
        integrate: Whether to run the full model beside the closed form. By default it is run for up
            to 1,000 species.

    Returns:
        A `Coexistence`, with the winner, the time to exclusion and each member's peak.

    >>> import foodweb as fw
    >>> found = fw.coexistence(fw.example("rapaport"))
    >>> found.family, round(found.peak_time_bounds["x3"])
    (('x1', 'x2', 'x3', 'x4', 'x5'), 531)
    """
    if not web.dilution:
        raise InputError("Long coexistence needs a chemostat, and the dilution rate is 0.")
    share = number("share", share, 0.5, 1 - 1e-12)
    levels = starting_levels(web, initial)
    names = [name for name in web.species if levels[name]]
    rivals = Competitors(web, names)
    members = find_family(rivals, web.dilution) if family is None else _given(web, family, names)
    found = CompetitorFamily(rivals, members)
    kin = tuple(names[i] for i in np.flatnonzero(members))
    contents = rivals.contents
    drift = Replicator(np.array([levels[name] * contents[name] for name in kin]), found.growth)
    exclusion, peaks = drift.exclusion_time(share), drift.peak_times()
    if until is None:
        marks = np.append(peaks, [exclusion, 100 / web.dilution])
        until = 1.25 * marks[marks < math.inf].max()
    time = np.linspace(0.0, number("until", until), _POINTS)
    if integrate is None:
        integrate = len(names) <= MOST_INTEGRATED
    run = simulated_peaks = simulated_simpson = None
    if integrate:
        fine = np.geomspace(min(1e-2 / web.dilution, time[1]), time[-1], _FINE_POINTS)
        run = simulate(web, time[-1], points=np.union1d(time, fine), initial=initial)
        simulated_peaks = _simulated_peaks(run, kin, contents)
        simulated_simpson = _simpson(shares_of(run, names, contents))[np.isin(run.time, time)]
    best = np.flatnonzero(drift.handicaps == 0)
    return Coexistence(
        resource=rivals.resource,
        family=kin,
        winner=kin[best[0]] if len(best) == 1 else None,
        break_evens=dict(zip(names, rivals.break_evens.tolist(), strict=True)),
        mean_break_even=found.mean_break_even,
        epsilon=found.epsilon,
        eta=found.eta,
        gamma=found.gamma,
        assumptions=found.assumptions(web.dilution),
        exclusion_time=exclusion,
        peak_times=dict(zip(kin, peaks.tolist(), strict=True)),
        peak_time_bounds=dict(zip(kin, drift.peak_bounds().tolist(), strict=True)),
        simulated_peak_times=simulated_peaks,
        time=time,
        simpson=np.array([_simpson(drift.proportions(t)) for t in time]),
        simulated_simpson=simulated_simpson,
        _replicator=drift,
        _run=run,
        _web=web,
        _contents=contents,
        _share=share,
    )


def _given(web: FoodWeb, family: Iterable[str], inoculated: list[str]) -> Flags:
    """Which of the inoculated species are in a family that the user has named."""
    chosen = web.known_species(family)
    if absent := sorted(chosen.difference(inoculated)):
        raise InputError(f"The family has no inoculum of {listing(absent)}.")
    if len(chosen) < 2:
        raise InputError("A family needs at least two species.")
    return np.array([name in chosen for name in inoculated])


def shares_of(run: Simulation, names: Iterable[str], contents: Mapping[str, float]) -> Floats:
    """A row for each of some species, with its share of them through a run."""
    biomass = np.array([run.species[name] * contents[name] for name in names])
    return np.asarray(biomass / np.maximum(biomass.sum(axis=0), np.finfo(float).tiny))


def _simpson(shares: Floats) -> Floats:
    return np.asarray(1 - (shares**2).sum(axis=0))


def _simulated_peaks(
    run: Simulation, family: tuple[str, ...], contents: Mapping[str, float]
) -> dict[str, float]:
    """When each member's share is highest in a run: where its slope passes through zero."""
    peaks = {}
    for name, shares in zip(family, shares_of(run, family, contents), strict=True):
        k = int(shares.argmax())
        if shares[-1] >= shares[k] * (1 - _LEVEL):
            peaks[name] = math.inf
        elif k == 0:
            peaks[name] = 0.0
        else:
            around = slice(k - 1, k + 2)
            middles = (run.time[around][1:] + run.time[around][:-1]) / 2
            slopes = np.diff(shares[around]) / np.diff(run.time[around])
            peaks[name] = float(np.interp(0.0, -slopes, middles))
    return peaks
