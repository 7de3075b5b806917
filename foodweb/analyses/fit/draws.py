"""Joint draws of the unknowns, from a normal approximation that the likelihood then checks.

Each unknown is drawn on the scale on which its profile interval is symmetric: a power of the value
from −1 through the logarithm to 1, after Box and Cox. A death rate that may well be zero is nearly
normal as it stands, and in its logarithm far from it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.special import chdtri

from foodweb.analyses.fit.curvature import QUANTILE, Curvature
from foodweb.analyses.fit.problem import CLOSE, FitPoint, FitProblem
from foodweb.analyses.fit.profiles import HalfProfile, interval_ends
from foodweb.support.arrays import Floats
from foodweb.support.progress import track
from foodweb.support.text import listing

MAX_DRAWS = 1_000_000
METHOD = (
    "Drawn jointly from a normal distribution around the optimum, each parameter on the scale "
    "that makes its interval symmetric. Draws beyond a bound or outside the 99.9% likelihood "
    "region were replaced."
)
#: The share of the likelihood that lies outside the region from which draws are kept.
_TAIL = 1e-3
#: The share of draws that the likelihood may refuse without a warning; and with which it is not
#: worth going on, once so many have been tried.
_MANY_REFUSED, _HOPELESS, _TRIAL = 0.2, 0.97, 300
#: An end of the normal interval may be off by this factor of the profile's distance.
_LOPSIDED = 1.35
#: The powers that are tried. None is 0, so that one formula serves for all.
_POWERS, _LOGARITHM = np.linspace(-1, 1, 200), 1e-9
#: An interval that spans fewer coordinates than this says nothing of the scale.
_NARROW = 0.2
_BATCH, _BATCHES_FOR_BOUNDS = 256, 100


def draw(
    problem: FitProblem,
    best: FitPoint,
    curvature: Curvature,
    sides: list[HalfProfile],
    count: int,
    seed: int,
) -> tuple[Floats, list[str]]:
    """`count` rows of coordinates, and the caveats where they picture the uncertainty poorly.

    With the same seed, a larger count begins with the same rows.
    """
    ends = interval_ends(sides)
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
            if problem.objective(x, CLOSE) < limit:
                kept.append(x)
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
    return np.array([*kept, *islice(proposals, count - len(kept))]), caveats


def _power(below: float, above: float) -> float:
    """The power that makes an interval most symmetric, from its ends' distances; NaN if open."""
    if np.isnan(below) != np.isnan(above):
        return 1.0 if np.isnan(below) else -1.0
    if not above - below > _NARROW:
        return _LOGARITHM  # It keeps products and ratios.
    lopsided = abs((np.expm1(_POWERS * above) + np.expm1(_POWERS * below)) / _POWERS)
    return float(_POWERS[lopsided.argmin()])


def _normal(
    spread: Floats, low: Floats, high: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    """Normal draws within the bounds. Where hardly any fall there, they are moved onto them."""
    while True:
        for _ in range(_BATCHES_FOR_BOUNDS):
            batch = rng.standard_normal((_BATCH, len(spread))) @ spread.T
            within = ((low <= batch) & (batch <= high)).all(axis=1)
            if within.any():
                break
        yield from batch[within] if within.any() else batch.clip(low, high)


def _disagreements(problem: FitProblem, ratios: Floats) -> Iterator[str]:
    """Name the poor draws. `ratios` has each interval's reach over that of the draws."""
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
