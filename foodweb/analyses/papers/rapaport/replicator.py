"""The slow drift of proportions in a family: section 4 of Rapaport, Dochain & Harmand (2009).

Time is the web's own, not the paper's slow time, so a handicap here is ε·B.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

from foodweb.support.arrays import Floats, one_thread

#: The error of the spline of log π, and so about the relative one of a peak time read from it.
_TOLERANCE = 1e-9
_MOST_NODES = 4000
_EXACT_WORK = 1_000_000  # Peaks solved one by one, times the size of the family.


class _SplineNode(NamedTuple):
    time: float
    value: float
    slope: float


class Replicator:
    """Species whose net growth falls short of the best one's by constant `handicaps`."""

    def __init__(self, biomass: Floats, growth: Floats) -> None:
        self.handicaps = growth.max() - growth
        self.logs = np.log(biomass) - _log_sum(np.log(biomass))

    def proportions(self, time: float) -> Floats:
        """Each species' share of the family at a time, by equation 25."""
        logs = self.logs - self.handicaps * time
        weights = np.exp(logs - logs.max())
        return np.asarray(weights / weights.sum())

    def exclusion_time(self, share: float) -> float:
        """When the best species reaches this share of the family; infinity if it never does."""
        best = int(np.argmin(self.handicaps))
        odds = np.delete(self.logs, best) - self.logs[best] + math.log(share / (1 - share))
        handicaps = np.delete(self.handicaps, best)
        if _log_sum(odds[handicaps == 0]) >= 0:
            return math.inf
        return self._root(lambda time: _log_sum(odds - handicaps * time))

    def peak_bounds(self) -> Floats:
        """Equation 27's bound on each peak time: 0 if it only falls, and infinity for the best."""
        own, start = self.handicaps, self.proportions(0.0)
        worst, mean = own.max(), start @ own
        bounds = np.where(own == 0, math.inf, 0.0)
        rising = (own > 0) & (own < mean) & (own < worst)
        odds = mean * (worst - own[rising]) / own[rising]
        bounds[rising] = (np.log(odds) - np.log(start @ (worst - own) or 1.0)) / worst
        return bounds

    def peak_times(self) -> Floats:
        """When each proportion peaks, which is when the mean handicap π has fallen to its own.

        One spline of log π serves a large family. It loses digits where π hardly moves, so as
        many as can be afforded are solved exactly, the flattest first.
        """
        times = self.peak_bounds()
        rising = np.flatnonzero((times > 0) & (times < math.inf))
        affordable = max(10, _EXACT_WORK // len(times))
        if len(rising) > affordable:
            end = self._peak(int(rising[np.argmin(self.handicaps[rising])]))
            curve, targets = self._log_mean_curve(end), np.log(self.handicaps[rising])
            low, high = np.zeros(len(rising)), np.full(len(rising), end)
            for _ in range(60):
                middle = (low + high) / 2
                early = curve(middle) > targets
                low, high = np.where(early, middle, low), np.where(early, high, middle)
            times[rising] = low
            rising = rising[np.argsort(abs(curve(low, 1)) * low)[:affordable]]
        for i in rising:
            times[i] = self._peak(int(i))
        return times

    def _peak(self, i: int) -> float:
        """When the lead over worse species balances the lag behind better ones."""
        gaps = self.handicaps - self.handicaps[i]
        leads, lags = gaps[gaps > 0], -gaps[gaps < 0]
        worse = self.logs[gaps > 0] + np.log(leads)
        better = self.logs[gaps < 0] + np.log(lags)
        return self._root(lambda t: _log_sum(worse - leads * t) - _log_sum(better + lags * t))

    def _root(self, falling: Callable[[float], float]) -> float:
        """The time at which a falling function passes zero, or 0 if it starts below."""
        if falling(0.0) <= 0:
            return 0.0
        low, high = 0.0, 1 / self.handicaps.max()
        while falling(high) > 0:
            low, high = high, 4 * high
        return float(brentq(falling, low, high, xtol=1e-300, rtol=1e-12, disp=False))

    @one_thread()
    def _log_mean_curve(self, end: float) -> CubicHermiteSpline:
        """log π up to a time, with intervals halved until the spline foretells their middles."""

        def node(time: float) -> _SplineNode:
            shares = self.proportions(time)
            mean = shares @ self.handicaps
            variance = shares @ (self.handicaps - mean) ** 2
            return _SplineNode(time, math.log(mean), -variance / mean)

        nodes = [node(0.0), node(end)]
        pending = deque([(nodes[0], nodes[1])])
        while pending and len(nodes) < _MOST_NODES:
            left, right = pending.popleft()
            middle = node((left.time + right.time) / 2)
            nodes.append(middle)
            bulge = (right.time - left.time) * (left.slope - right.slope) / 8
            if abs((left.value + right.value) / 2 + bulge - middle.value) > 16 * _TOLERANCE:
                pending += [(left, middle), (middle, right)]
        return CubicHermiteSpline(*np.array(sorted(nodes)).T)


def _log_sum(logs: Floats) -> float:
    """log Σ exp, several times quicker than scipy's on the small arrays that are usual."""
    top = logs.max(initial=-math.inf)
    return float(top + np.log(np.exp(logs - top).sum())) if logs.size else -math.inf
