"""The family of near-equal competitors, and the assumptions of Rapaport et al. (2009) about it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar

from foodweb.analyses.papers.rapaport.competitors import Competitors
from foodweb.support.arrays import Flags, Floats
from foodweb.support.errors import InputError
from foodweb.support.text import listing

#: A family is set apart when the next species is lost this many times faster than its worst.
_SEPARATION = 4.0
#: ε counts as small below this share of the dilution rate, and of each member's removal rate.
_SMALL = 0.1
#: Relative differences in break-even, and in growth beside the dilution rate, that are rounding.
_TIE, _SAME_GROWTH = 1e-12, 1e-15


@dataclass(frozen=True)
class Assumption:
    """One condition of the theory: its `name`, whether it `holds`, and the evidence."""

    name: str
    holds: bool
    message: str


def find_family(rivals: Competitors, dilution: float) -> Flags:
    """The largest group of best competitors that is set apart, or else the one most set apart."""
    order = np.argsort(rivals.break_evens, kind="stable")
    viable = int((rivals.break_evens < rivals.supply).sum())
    if viable < 2:
        raise InputError(
            f"Long coexistence needs two species that can grow on the feed, not {viable}."
        )
    losses = np.maximum(-rivals.growth(rivals.break_evens[order[0]])[order], _TIE * dilution)
    # For each size of family from 2 on: how fast its worst member is lost, and the best outsider.
    inside = np.maximum.accumulate(losses)[1:viable]
    outside = np.minimum.accumulate(np.append(losses, dilution)[::-1])[::-1][2 : viable + 1]
    gaps = outside / inside
    size = 2 + np.flatnonzero(gaps >= min(_SEPARATION, gaps.max()))[-1]
    return np.isin(np.arange(len(order)), order[:size])


class CompetitorFamily:
    """The paper's numbers for the `members` of a family: λ̄, ε, η and γ."""

    def __init__(self, rivals: Competitors, members: Flags) -> None:
        self.rivals, self.members = rivals, members
        self.mean_break_even = rivals.lowest_root(lambda s: rivals.growth(s)[members].mean())
        if self.mean_break_even == math.inf:
            raise InputError(
                "Assumption A3 fails, and with it the closed form: on average the family cannot "
                f"grow at the feed's level of {rivals.supply:.4g}."
            )
        self.growth: Floats = rivals.growth(self.mean_break_even)[members]
        self.epsilon = self._epsilon()
        self.eta: float | None = None
        self.gamma: float | None = None
        if not members.all():
            others = rivals.break_evens[~members]
            self.eta = float(others.min() - self.mean_break_even)
            top = np.clip(others.max(), self.mean_break_even, rivals.supply)
            curves = map(rivals.growth, np.linspace(self.mean_break_even, top, 33))
            self.gamma = float(min(g[members].mean() - g[~members].max() for g in curves))

    def _epsilon(self) -> float:
        """The furthest that a member's growth is from the family's mean, at any level."""

        def spread(level: float) -> float:
            growth = self.rivals.growth(level)[self.members]
            return float(abs(growth - growth.mean()).max())

        grid = self.rivals.grid
        k = int(np.argmax([spread(level) for level in grid]))
        low, high = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
        best = minimize_scalar(lambda share: -spread(low + share * (high - low)), bounds=(0, 1))
        return max(spread(grid[k]), -float(best.fun))

    def assumptions(self, dilution: float) -> tuple[Assumption, ...]:
        """A0 to A4 as in the paper, and that ε is small enough for its limit to apply."""
        rivals, members = self.rivals, self.members
        names = np.array(rivals.names, dtype=object)
        falling = self._falling(dilution)
        lowest = rivals.break_evens <= rivals.break_evens.min() * (1 + _TIE)
        ranked = np.flatnonzero(members)[np.argsort(self.growth)]
        ties = np.flatnonzero(np.diff(np.sort(self.growth)) <= _SAME_GROWTH * dilution)
        tied = names[ranked[np.union1d(ties, ties + 1)]]
        is_misled = lowest[members].any() and not lowest[ranked[-1]]
        return (
            _judged(
                "A0",
                not falling.any(),
                "Growth rises with the resource.",
                f"The growth of {listing(names[falling])} falls at high levels of the resource, "
                "so the outcome may depend on the start.",
            ),
            _judged(
                "A1",
                lowest.sum() == 1,
                f"{listing(names[lowest])} alone has the lowest break-even.",
                f"{listing(names[lowest])} share the lowest break-even, so none excludes the rest.",
            ),
            _judged(
                "A2",
                self.eta is None or self.gamma is None or (self.eta > 0 and self.gamma > 0),
                "No species outside the family keeps up with it.",
                "A species outside the family grows as fast as its average does.",
            ),
            Assumption("A3", True, "The family's mean break-even lies below the feed."),
            _judged(
                "A4",
                not len(tied),
                "The members differ in growth at the mean break-even.",
                f"{listing(tied)} grow as fast as another member, and keep their ratio to it.",
            ),
            self._small_epsilon(dilution, is_misled),
        )

    def _falling(self, dilution: float) -> Flags:
        """The species whose growth somewhere falls as the resource rises."""
        falling = np.zeros(len(self.members), dtype=bool)
        for lower, higher in pairwise(map(self.rivals.growth, self.rivals.grid)):
            falling |= higher < lower - _TIE * dilution
        return falling

    def _small_epsilon(self, dilution: float, is_misled: bool) -> Assumption:
        if is_misled:
            message = "The closed form favours a species that does not have the lowest break-even."
            return Assumption("small ε", False, message)
        slowest = min(dilution, self.rivals.removal[self.members].min())
        ratio = self.epsilon / slowest if slowest else math.inf
        size = f"ε is {ratio:.2g} times the {'dilution' if slowest == dilution else 'removal'} rate"
        return _judged(
            "small ε", ratio <= _SMALL, f"{size}.", f"{size}, so the closed form is rough."
        )


def _judged(name: str, holds: bool, if_so: str, if_not: str) -> Assumption:
    return Assumption(name, bool(holds), if_so if holds else if_not)
