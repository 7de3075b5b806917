"""Joint draws of the unknowns, by importance sampling of the likelihood.

Proposals follow Student's distribution around the optimum, and trial rounds move that to where the
weight lies. Each is then dropped, kept or repeated as its weight says, and the draws have none.

An unknown is proposed on the scale on which its profile interval is symmetric: a power of the value
from −1 through the logarithm to 1, after Box and Cox. A death rate that may well be zero is nearly
normal as it stands, and in its logarithm far from it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from foodweb.analyses.fit.curvature import QUANTILE, Curvature
from foodweb.analyses.fit.problem import CLOSE, FitPoint, FitProblem
from foodweb.analyses.fit.profiles import HalfProfile, interval_ends, open_ended, unfinished
from foodweb.support.arrays import Floats
from foodweb.support.progress import track
from foodweb.support.text import listing

MAX_DRAWS = 1_000_000
_WEIGHTED = "Drawn jointly around the optimum, and resampled in proportion to the likelihood."
_UNWEIGHTED = (
    "Drawn jointly from a normal distribution around the optimum, each parameter on the scale "
    "that makes its interval symmetric."
)
#: The degrees of freedom of the proposals, whose tails must be wider than the likelihood's.
_FREEDOM = 5
#: A trial round has so many proposals, and there are at most so many rounds.
_TRIAL, _MOST_TRIALS = 300, 4
#: The effective share of a trial's proposals at which no more trials are needed; and below which
#: weights are of no use.
_EFFICIENT, _HOPELESS = 0.4, 0.03
#: A proposal is kept once if it has so many times the typical weight, or the second number times
#: the mean. Few are then repeated, and the work stays bounded.
_HEADROOM, _MOST_PER_DRAW = 1.5, 10.0
#: There is a warning if repeats leave less than this share of the draws effective.
_FEW_EFFECTIVE = 0.5
#: The share of the likelihood that lies outside the region from which unweighted draws are kept.
_TAIL = 1e-3
#: Within so many SDs of the optimum, zero or infinity is a value that the data allow.
_ALLOWED = 4.0
#: The powers that are tried. None is 0, so that one formula serves for all.
_POWERS, _LOGARITHM = np.linspace(-1, 1, 200), 1e-9
#: An interval that spans fewer coordinates than this says nothing of the scale.
_NARROW = 0.2
_BATCH, _BATCHES_FOR_BOUNDS = 256, 100


class Draws(NamedTuple):
    """Rows of coordinates; how they were made; and where they picture the uncertainty poorly."""

    rows: Floats
    method: str
    caveats: list[str]


def draw(
    problem: FitProblem,
    best: FitPoint,
    curvature: Curvature,
    sides: list[HalfProfile],
    count: int,
    seed: int,
) -> Draws:
    """So many draws. With the same seed, a larger count begins with the same rows."""
    sampler = _Sampler(problem, best, curvature, sides, np.random.default_rng(seed))
    caveats = list(_of_the_open_ends(problem, sides))
    with track("Drawing") as report:
        trial = sampler.adapted()
        is_weighted = trial.efficiency > _HOPELESS
        rows: list[Floats] = []
        copies = []
        for x, times in sampler.resampled(trial) if is_weighted else sampler.sifted():
            copies.append(min(times, count - len(rows)))
            rows += [x] * copies[-1]
            report(len(rows) / count)
            if len(rows) == count:
                break
    effective = count**2 / sum(times**2 for times in copies)
    if not is_weighted:
        caveats.append(
            "The region that fits is too far from a bell shape for the draws to be weighted, so "
            f"their tails are wrong. {sampler.shortfall} Free fewer parameters, or give priors."
        )
    elif effective < _FEW_EFFECTIVE * count or trial.efficiency < 1 / _MOST_PER_DRAW:
        caveats.append(
            f"The region that fits is curved or lopsided, and the draws may miss its far ends. The "
            f"{count:,} draws count for at most {effective:,.0f} independent ones."
        )
    return Draws(np.array(rows), _WEIGHTED if is_weighted else _UNWEIGHTED, caveats)


class _Proposals(NamedTuple):
    """Proposals around a `centre`, with a `spread` as in `Curvature`, and how they fared."""

    centre: Floats
    spread: Floats
    #: The effective share of the proposals, and the logarithm of the weight that is worth one draw.
    efficiency: float
    worth: float


class _Sampler:
    """Works in *deviations* from the optimum, which close to it are those of the coordinates."""

    def __init__(
        self,
        problem: FitProblem,
        best: FitPoint,
        curvature: Curvature,
        sides: list[HalfProfile],
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._best, self._rng = problem, best, rng
        self._unknowns = unknowns = problem.unknowns
        self._values, self._slopes = unknowns.values(best.x), unknowns.slopes(best.x)
        self._is_signed = np.array([one.bounds.low < 0 < one.bounds.high for one in unknowns])
        reaches = (interval_ends(sides) - best.x).T
        self._powers = np.array([_power(*pair) for pair in reaches])
        self._powers[unfinished(sides)] = _LOGARITHM
        self._low, self._high = self._deviations(unknowns.bounds)
        self._spread = curvature.spread_within((self._high - self._low) / 2)
        self._limit = (
            best.objective + chdtri(len(best.x), _TAIL) * curvature.threshold / QUANTILE**2
        )
        # Before the data, each factor is as likely as any other. That cannot hold where the data
        # allow zero or infinity, so there each deviation is; and a prior is a density of the value.
        self._is_even_in_value = self._is_signed | np.isin(range(len(best.x)), list(problem.priors))
        reach = _ALLOWED * np.linalg.norm(self._spread, axis=1)
        self._is_even_in_logarithm = abs(self._powers) * reach < 1
        #: What is wrong with the `sifted` draws.
        self.shortfall = "Those that the data rule out were replaced."

    def adapted(self) -> _Proposals:
        """The best of a few trial rounds, each of which learns from the weights of the last."""
        centre, spread, trials = np.zeros(len(self._spread)), self._spread, []
        for _ in range(_MOST_TRIALS):
            deviations = np.array(list(islice(self._proposals(centre, spread), _TRIAL)))
            logarithms = np.array([self._log_weight(one, centre, spread) for one in deviations])
            top = logarithms.max()
            if top == -np.inf:
                return _Proposals(centre, spread, 0.0, 0.0)
            weights = np.exp(logarithms - top)
            typical = weights @ weights / weights.sum()
            effective = weights.sum() / typical
            worth = min(_HEADROOM * typical, _MOST_PER_DRAW * weights.mean())
            trials.append(_Proposals(centre, spread, effective / _TRIAL, top + np.log(worth)))
            if effective > _EFFICIENT * _TRIAL or effective < len(centre) / 4:
                break
            # Few effective proposals say little of many unknowns, so the old shape counts too.
            trust = effective / (effective + 2 * len(centre))
            shares = trust * weights / weights.sum()
            centre = (1 - trust) * centre + shares @ deviations
            rows = [np.sqrt(1 - trust) * spread.T, np.sqrt(shares)[:, None] * (deviations - centre)]
            spread = np.asarray(np.linalg.qr(np.concatenate(rows), mode="r")).T
        return max(trials, key=lambda trial: trial.efficiency)

    def resampled(self, trial: _Proposals) -> Iterator[tuple[Floats, int]]:
        """Without end: coordinates, and how many draws they are worth, rounded at random."""
        for one in self._proposals(trial.centre, trial.spread):
            logarithm = self._log_weight(one, trial.centre, trial.spread) - trial.worth
            worth = np.exp(min(logarithm, np.log(MAX_DRAWS)))
            yield self._coordinates(one), int(worth + self._rng.random())

    def sifted(self) -> Iterator[tuple[Floats, int]]:
        """Without end: normal draws, each worth one unless the data rule it out, or nearly all."""
        proposals = map(self._coordinates, self._proposals(0.0, self._spread, is_normal=True))

        def fits(x: Floats) -> int:
            return int(self._problem.objective(x, CLOSE) < self._limit)

        if sum(map(fits, islice(proposals, _TRIAL))) > _HOPELESS * _TRIAL:
            return ((x, fits(x)) for x in proposals)
        self.shortfall = "They are unchecked, and most of them fit badly."
        return ((x, 1) for x in proposals)

    def _proposals(
        self, centre: Floats | float, spread: Floats, is_normal: bool = False
    ) -> Iterator[Floats]:
        """Deviations within the bounds. Where hardly any fall there, they are moved onto them."""
        rng, low, high = self._rng, self._low, self._high
        while True:
            for _ in range(_BATCHES_FOR_BOUNDS):
                widths = 1.0 if is_normal else _FREEDOM / rng.chisquare(_FREEDOM, (_BATCH, 1))
                standard = rng.standard_normal((_BATCH, len(spread))) * np.sqrt(widths)
                batch = centre + standard @ spread.T
                within = ((low <= batch) & (batch <= high)).all(axis=1)
                if within.any():
                    break
            yield from batch[within] if within.any() else batch.clip(low, high)

    def _log_weight(self, deviations: Floats, centre: Floats, spread: Floats) -> float:
        """The logarithm of the density that is wanted over that of the proposals."""
        x = self._coordinates(deviations)
        standard = np.linalg.solve(spread, deviations - centre)
        proposed = -(_FREEDOM + len(x)) / 2 * np.log1p(standard @ standard / _FREEDOM)
        of_coordinates = -self._powers * (x - self._best.x)
        of_values = of_coordinates + np.log(self._unknowns.slopes(x) / self._slopes)
        stretches = np.select(
            [self._is_signed, self._is_even_in_value, self._is_even_in_logarithm],
            [0.0, of_values, of_coordinates],
        )
        rise = self._problem.objective(x, CLOSE) - self._best.objective
        return float(stretches.sum() - rise / 2 - proposed)

    def _deviations(self, x: Floats) -> Floats:
        powered = np.expm1(self._powers * (x - self._best.x)) / self._powers
        linear = (self._unknowns.values(x) - self._values) / self._slopes
        return np.where(self._is_signed, linear, powered)

    @np.errstate(all="ignore")
    def _coordinates(self, deviations: Floats) -> Floats:
        powered = self._best.x + np.log1p(self._powers * deviations) / self._powers
        linear = self._unknowns.coordinates(self._values + self._slopes * deviations)
        return np.where(self._is_signed, linear, powered).clip(*self._unknowns.bounds)


def _power(below: float, above: float) -> float:
    """The power that makes an interval most symmetric, from its ends' distances; NaN if open."""
    if np.isnan(below) != np.isnan(above):
        return 1.0 if np.isnan(below) else -1.0
    if not above - below > _NARROW:
        return _LOGARITHM  # It keeps products and ratios.
    lopsided = abs((np.expm1(_POWERS * above) + np.expm1(_POWERS * below)) / _POWERS)
    return float(_POWERS[lopsided.argmin()])


def _of_the_open_ends(problem: FitProblem, sides: list[HalfProfile]) -> Iterator[str]:
    """Name the shared unknowns whose draws the data do not hold in, or may not."""
    shared = {k: one.name for k, one in enumerate(problem.unknowns) if one.experiment is None}
    if unbounded := [shared[k] for k in open_ended(sides) if k in shared]:
        yield (
            f"The draws are poor for {listing(unbounded)}: with an open interval, their spread "
            "comes in part from the bounds and not from the data."
        )
    if unknown := [shared[k] for k in unfinished(sides) if k in shared]:
        yield f"Without a profile, it is not known whether the data limit {listing(unknown)}."
