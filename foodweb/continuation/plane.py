"""Every curve of bifurcations in a plane that crosses its edges or one of some lines across it."""

from itertools import product

import numpy as np

from foodweb.continuation.community import OffCurve
from foodweb.continuation.curve import SHORT, Node
from foodweb.continuation.events import Bifurcation, growth_rates
from foodweb.continuation.family import WebFamily
from foodweb.continuation.loci import HopfLocus, Locus, Singularity, locus_of
from foodweb.continuation.subwebs import surveyed
from foodweb.continuation.tracing import FAILURES, Path, trace
from foodweb.steady.part import Search
from foodweb.support.arrays import Floats
from foodweb.support.text import community

#: Where the lines lie in each range: off the round numbers, where curves tend to meet.
_LINES = (0.5137, 1e-4, 1 - 1e-4, 0.1713, 0.8379, 0.3391, 0.6717)
_LEVELS = 3
#: How far beside a Bogdanov-Takens point, relative to each parameter, further lines are laid.
_BESIDE = 1e-2
#: Two eigenvalues that meet at zero lose digits, so this share of the dilution rate is zero.
_DOUBLE_ZERO = 1e-3


class Plane:
    """The curves and their singular points, over the ranges of a family's two parameters."""

    def __init__(self, family: WebFamily, search: Search) -> None:
        self.family, self.search = family, search
        self.curves: list[tuple[Locus, Path]] = []
        #: Each with whether it borders a stable community.
        self.points: list[tuple[Singularity, Node, bool]] = []
        #: How many lists of equilibria were proven complete.
        self.checks = 0
        self.is_thinned = False
        self._untraced: list[tuple[Bifurcation, str]] = []

    def run(self) -> None:
        """Survey each line, and trace the curve through each bifurcation on it."""
        lows, highs = self.family.lows, self.family.highs
        axes = self.family.axes
        wide = [axis.is_wide for axis in axes]
        for done, share in enumerate(_LINES):
            even = np.array([axis.by_steps(share) for axis in axes])
            by_ratio = np.array([axis.by_ratios(share) for axis in axes])
            for axis in (0, 1):
                self._survey(axis, by_ratio if wide[1 - axis] else even)
                if wide[1 - axis] and 0.01 < share < 0.99:
                    self._survey(axis, even)
            self.search.report((done + 1) / len(_LINES))
        # A curve of Hopf points sets out from each Bogdanov-Takens point, and may be short.
        for kind, node, _ in list(self.points):
            for axis, offset in product((0, 1), (-_BESIDE, _BESIDE)):
                if kind == "bogdanov_takens" and not self._ends_hopf_curve(node):
                    beside = (node.z + offset * node.weights)[self.family.n :]
                    self._survey(axis, np.clip(beside, lows, highs))
        for event, where in self._untraced:
            if not self._is_known(event):
                self.search.doubt(f"{_name(event)} is degenerate at {where}, and was not traced.")

    def _survey(self, axis: int, fixed: Floats) -> None:
        survey = surveyed(self.family, axis, fixed, self.search, _LEVELS)
        self.checks += survey.checks
        self.is_thinned |= survey.is_thinned
        for event in survey.events:
            if self.search.budget.remaining and not self._is_known(event):
                try:
                    self._trace(event)
                except OffCurve:
                    self._untraced.append((event, self.family.describe(event.node.z)))

    def _is_known(self, event: Bifurcation) -> bool:
        return any(
            (locus.event.kind, locus.event.invader) == (event.kind, event.invader)
            and locus.present == event.present
            and locus.passes(path.nodes, event.node.z)
            for locus, path in self.curves
        )

    def _trace(self, event: Bifurcation) -> None:
        locus = locus_of(event)
        path = trace(locus.start(event.place), lambda: self.search.budget.remaining)
        self.curves.append((locus, path))
        for end, node in zip(path.ends, (path.nodes[0], path.nodes[-1]), strict=True):
            if end in FAILURES:
                where = self.family.describe(node.z)
                self.search.doubt(f"{_name(event)} {FAILURES[end]} past {where}.")
        try:
            for kind, node in locus.singularities(path):
                if not any(
                    k == kind and node.distance(other.z) < SHORT for k, other, _ in self.points
                ):
                    stable = (growth_rates(node) < _DOUBLE_ZERO * node.at.dilution).all()
                    self.points.append((kind, node, bool(stable)))
        except OffCurve:
            self.search.doubt(f"{_name(event)} has a singular point that could not be located.")

    def _ends_hopf_curve(self, node: Node) -> bool:
        paths = (path for locus, path in self.curves if isinstance(locus, HopfLocus))
        return any(node.distance(path.nodes[k].z) < SHORT for path in paths for k in (0, -1))


def _name(event: Bifurcation) -> str:
    species = community([event.node.curve.family.names[i] for i in event.present])
    return f"The {event.kind.replace('_', ' ')} curve of {species}"
