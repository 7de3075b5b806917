"""Every curve of bifurcations in a plane that crosses its edges or one of some lines across it."""

from itertools import product
from typing import NamedTuple

import numpy as np

from foodweb.continuation.curve import SHORT, Node, OffCurve
from foodweb.continuation.events import Bifurcation
from foodweb.continuation.family import WebFamily
from foodweb.continuation.loci import HopfLocus, Locus, Singularity, locus_of
from foodweb.continuation.subwebs import seeded
from foodweb.continuation.survey import Survey
from foodweb.continuation.tracing import FAILURES, Path, trace
from foodweb.steady.part import Search
from foodweb.support.arrays import Floats
from foodweb.support.text import community

#: Where the lines lie in each range: off the round numbers, where curves tend to meet.
_LINES = (0.5137, 1e-4, 1 - 1e-4, 0.1713, 0.8379, 0.3391, 0.6717)
#: The checks along each line lie on a grid that is halved this often.
_LEVELS = 3
#: How far beside a Bogdanov-Takens point, relative to each parameter, further lines are laid.
_BESIDE = 1e-2
#: Two eigenvalues that meet at zero lose digits, so this share of the dilution rate is zero.
_DOUBLE_ZERO = 1e-3


class SingularPoint(NamedTuple):
    """A point at which the bifurcation of a curve is degenerate."""

    kind: Singularity
    node: Node

    @property
    def borders_stability(self) -> bool:
        """Whether a stable community begins or ends here."""
        return bool((self.node.growth_rates < _DOUBLE_ZERO * self.node.at.pace).all())


class Plane:
    """The curves and their singular points, over the ranges of a family's two parameters."""

    def __init__(self, family: WebFamily, search: Search) -> None:
        self.family, self.search = family, search
        self.curves: list[tuple[Locus, Path]] = []
        self.points: list[SingularPoint] = []
        #: The survey along each line.
        self.surveys: list[Survey] = []
        self._untraced: list[Bifurcation] = []
        #: How many of the `points` have been looked around.
        self._surrounded = 0

    def run(self) -> None:
        """Survey each line and trace the curve through each bifurcation on it; then check them."""
        for done, share in enumerate(_LINES, 1):
            self._add_lines_at(share)
            self.search.report(done / len(_LINES) / 2)
        self._surround_new_points()
        for done, survey in enumerate(self.surveys, 1):  # A check may add to the list.
            known = len(survey.events)
            survey.check(_LEVELS)
            if len(survey.events) > known:
                self._trace_through(survey)
                self._surround_new_points()
            self.search.report((1 + done / len(self.surveys)) / 2)
        for event in self._untraced:
            if not self._is_known(event):
                where = self.family.describe(event.node.z)
                self.search.doubt(f"{_name(event)} is degenerate at {where}, and was not traced.")

    def _add_lines_at(self, share: float) -> None:
        """Survey along each axis at a share of the other, which if wide is measured both ways."""
        axes = self.family.axes
        by_steps = np.array([axis.by_steps(share) for axis in axes])
        by_ratios = np.array([axis.by_ratios(share) for axis in axes])
        is_inside = 0.01 < share < 0.99
        for along, across in ((0, axes[1]), (1, axes[0])):
            if across.is_wide:
                self._add_line(along, by_ratios)
            if is_inside or not across.is_wide:
                self._add_line(along, by_steps)

    def _surround_new_points(self) -> None:
        """Lay lines round each Bogdanov-Takens point, from which a short Hopf curve may set out."""
        family, new = self.family, self.points[self._surrounded :]
        for (kind, node), axis, offset in product(new, (0, 1), (-_BESIDE, _BESIDE)):
            if kind == "bogdanov_takens" and not self._ends_hopf_curve(node):
                beside = (node.z + offset * node.weights)[family.n :]
                self._add_line(axis, np.clip(beside, family.lows, family.highs))
        self._surrounded = len(self.points)

    def _add_line(self, axis: int, fixed: Floats) -> None:
        self.surveys.append(seeded(self.family, axis, fixed, self.search))
        self._trace_through(self.surveys[-1])

    def _trace_through(self, survey: Survey) -> None:
        for event in survey.events:
            if self.search.budget.is_spent:
                self.search.doubt(f"{self.search.budget.ending}; curves may be missing.")
                return
            if not self._is_known(event):
                try:
                    self._trace(event)
                except OffCurve:
                    self._untraced.append(event)

    def _is_known(self, event: Bifurcation) -> bool:
        return any(
            (locus.event.kind, locus.event.invader) == (event.kind, event.invader)
            and locus.present == event.present
            and locus.passes(path.nodes, event.node.z)
            for locus, path in self.curves
        )

    def _trace(self, event: Bifurcation) -> None:
        locus = locus_of(event)
        path = trace(locus.start(event.place), self.search.budget)
        self.curves.append((locus, path))
        for end, node in path.terminals:
            if end in FAILURES:
                where = self.family.describe(node.z)
                self.search.doubt(f"{_name(event)} {FAILURES[end]} past {where}.")
        try:
            for kind, node in locus.singularities(path):
                known = (point.node for point in self.points if point.kind == kind)
                if not any(node.distance(other.z) < SHORT for other in known):
                    self.points.append(SingularPoint(kind, node))
        except OffCurve:
            self.search.doubt(f"{_name(event)} has a singular point that could not be located.")

    def _ends_hopf_curve(self, node: Node) -> bool:
        paths = (path for locus, path in self.curves if isinstance(locus, HopfLocus))
        return any(node.distance(end.z) < SHORT for path in paths for _, end in path.terminals)


def _name(event: Bifurcation) -> str:
    species = community([event.node.curve.family.names[i] for i in event.present])
    return f"The {event.kind.replace('_', ' ')} curve of {species}"
