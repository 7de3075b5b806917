"""Joint draws of the unknowns, from a normal approximation that the likelihood then checks.

Each unknown is drawn on the scale on which its profile interval is symmetric: a power of the value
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
from foodweb.analyses.fit.profiles import HalfProfile
from foodweb.support.arrays import Floats
from foodweb.support.progress import track
from foodweb.support.text import listing

MAX_DRAWS = 1_000_000
METHOD = (
    "Drawn jointly from a normal distribution around the optimum, each parameter on the scale "
    "that makes its interval symmetric. Draws beyond a bound or outside the 99.9% likelihood "
    "region were replaced."
)
_TAIL = 1e-3
#: The share of draws that the likelihood may refuse without a warning; and with which it is not
#: worth going on, once so many have been tried.
_MANY_REFUSED, _HOPELESS, _TRIAL = 0.2, 0.97, 300
#: An end of the normal interval may be off by this factor of the profile's distance.
_LOPSIDED = 1.35
#: The powers that are tried. None is 0, so that one formula serves for all.
_POWERS, _LOGARITHM = np.linspace(-1, 1, 200), 1e-9
#: The width of an interval, in coordinates.
_NARROW = 0.2
_BATCH, _BATCHES_FOR_BOUNDS = 256, 100


class Draws(NamedTuple):
    """Coordinates in rows, and where they are a poor picture of the uncertainty."""

    x: Floats
    caveats: list[str]


def draw(
    problem: FitProblem,
    best: FitPoint,
    curvature: Curvature,
    sides: list[HalfProfile],
    count: int,
    seed: int,
) -> Draws:
    """So many draws. With the same seed, a larger number of them begins with the same ones."""
    ends = np.array([np.nan if side.end is None else side.end for side in sides]).reshape(-1, 2).T
    powers = np.array([_power(*pair) for pair in (ends - best.x).T])

    def scaled(x: Floats) -> Floats:
        return np.asarray(np.expm1(powers * (x - best.x)) / powers)

    low, high = scaled(problem.unknowns.bounds)
    spread = curvature.spread_within((high - low) / 2)
    deviations = _normal(spread, low, high, np.random.default_rng(seed))
    proposals = (
        (best.x + np.log1p(powers * one) / powers).clip(*problem.unknowns.bounds)
        for one in deviations
    )
    limit = best.objective + chdtri(len(low), _TAIL) * curvature.threshold / QUANTILE**2
    if all(side.reason == "unfinished" for side in sides):
        caveats = ["The draws could not be compared with profiles, since the fit has none."]
    else:
        ratios = abs(scaled(ends)) / (QUANTILE * np.linalg.norm(spread, axis=1))
        caveats = list(_disagreements(problem, ratios))
    kept: list[Floats] = []
    with track("Drawing") as report:
        for tried, x in enumerate(proposals, 1):
            kept += [x] * bool(problem.objective(x, CLOSE) < limit)
            report(len(kept) / count)
            refused = 1 - len(kept) / tried
            if len(kept) == count or (tried >= _TRIAL and refused > _HOPELESS):
                break
    if len(kept) < count:
        caveats.append(
            f"The data rule out {refused:.0%} of the normal draws, too many to replace. These "
            "draws are unchecked, and most of them fit badly. Free fewer parameters."
        )
    elif refused > _MANY_REFUSED:
        caveats.append(
            f"The data ruled out {refused:.0%} of the normal draws: the region that fits is curved "
            "or lopsided, and the draws may miss its far ends."
        )
    return Draws(np.array([*kept, *islice(proposals, count - len(kept))]), caveats)


def _power(below: float, above: float) -> float:
    """The one that makes an interval most symmetric, from its ends as distances; NaN where open."""
    if np.isnan(below) or np.isnan(above):
        return float(np.isnan(below)) - float(np.isnan(above)) or _LOGARITHM
    lopsided = abs((np.expm1(_POWERS * above) + np.expm1(_POWERS * below)) / _POWERS)
    # A narrow interval says nothing of the scale, and the logarithm keeps products and ratios.
    return float(_POWERS[lopsided.argmin()]) if above - below > _NARROW else _LOGARITHM


def _normal(
    spread: Floats, low: Floats, high: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    """Normal draws within the bounds. Where hardly any fall there, they are moved onto them."""
    while True:
        for _ in range(_BATCHES_FOR_BOUNDS):
            batch = rng.standard_normal((_BATCH, len(spread))) @ spread.T
            if (within := ((low <= batch) & (batch <= high)).all(axis=1)).any():
                break
        yield from batch[within] if within.any() else batch.clip(low, high)


def _disagreements(problem: FitProblem, ratios: Floats) -> Iterator[str]:
    """From how far each end of an interval lies, as a share of how far the draws put it."""
    names = np.array([one.name for one in problem.unknowns], dtype=object)
    is_shared = np.array([one.experiment is None for one in problem.unknowns])
    is_open = np.isnan(ratios).any(axis=0)
    is_off = ((ratios > _LOPSIDED) | (ratios < 1 / _LOPSIDED)).any(axis=0)
    if unbounded := names[is_shared & is_open].tolist():
        yield (
            f"The draws are poor for {listing(unbounded)}: with an open interval, their spread "
            "comes in part from the bounds and not from the data."
        )
    if lopsided := names[is_shared & is_off & ~is_open].tolist():
        yield f"The draws are rough for {listing(lopsided)}: the profile is far from a parabola."
