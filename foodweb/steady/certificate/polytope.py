"""Proven bounds on many linear functions over one polytope.

The simplex method proposes multipliers for the constraints, and interval arithmetic turns any such
into a bound (Neumaier & Shcherbina 2004). So an error of the solver can only weaken a bound.

scipy's `linprog` starts each program afresh. Here each starts from the last one's vertex.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dger
from scipy.sparse import csr_array

from foodweb.steady.certificate.intervals import Intervals
from foodweb.support.arrays import Floats, Indices, one_thread

#: In units of the box: the least slope that is pivoted on, and the least gain that is followed.
_LEAST_PIVOT, _LEAST_GAIN = 1e-7, 1e-7
#: Each constraint is loosened by about this much, at random, so that no vertex is degenerate.
_PLAY = 1e-8
#: What is divided by is at least this.
_TINY = 1e-100
#: Per unknown: the most pivots in one program, and those after which the edges are computed anew.
_MOST_PIVOTS, _PIVOTS_WHILE_FRESH = 6, 4


class Polytope:
    """The z ≥ 0 in a `box` with `equations @ z = totals` and `rows @ z ≤ limits`.

    Each holds for some coefficients within its bounds. `inside` is one such z, to rounding.
    """

    def __init__(
        self,
        box: Intervals,
        inside: Floats,
        equations: Intervals,
        totals: Intervals,
        rows: Intervals,
        limits: Intervals,
    ) -> None:
        self._box, self._count = box, len(totals.lo)
        self._rows = np.vstack([equations.lo, -equations.hi, rows.lo])
        self._limits = np.concatenate([totals.hi, -totals.lo, limits.hi])
        self._units = np.where(box.width > 0, box.width, 0.0)
        scaled = self._rows * self._units
        self._norms = np.maximum(abs(scaled).max(axis=1), _TINY)
        slack = (self._limits - self._rows @ inside) / self._norms
        spread = (equations.width @ box.hi + totals.width) / self._norms[: self._count]
        unit = np.eye(len(inside))
        room = np.array([box.hi - inside, inside - box.lo]) / np.maximum(self._units, _TINY)
        self._simplex = _Simplex(
            np.vstack([scaled / self._norms[:, None], unit, -unit]),
            np.concatenate([slack, *room]),
            np.flatnonzero(spread < _LEAST_PIVOT),
            self._count,
        )
        self._inside = inside

    @one_thread()
    def highest(self, objectives: Floats, enough: Floats, tick: Callable[[], None]) -> Floats:
        """An upper bound on each row of `objectives @ z`. `tick` is called for each.

        An objective that is seen to reach what is `enough` for it is not looked into further.
        """
        simplex, scaled = self._simplex, objectives * self._units
        multipliers = np.zeros((len(objectives), len(self._rows)))
        sizes = np.maximum(np.linalg.norm(scaled, axis=1), _TINY)
        scaled /= sizes[:, None]
        goals = (enough - objectives @ self._inside) / sizes
        pending = np.ones(len(objectives), dtype=bool)
        while True:
            values = scaled @ simplex.point
            reached = pending & (values >= goals)
            for _ in range(reached.sum()):
                tick()
            pending &= ~reached
            if not pending.any():
                break
            k = int(np.where(pending, values, -np.inf).argmax())  # Its optimum is likely near.
            multipliers[k] = simplex.maximize(scaled[k])[: len(self._rows)] * sizes[k] / self._norms
            pending[k] = False
            tick()
        used = multipliers.any(axis=0)
        weights = Intervals(np.where(multipliers > 0, multipliers, 0.0)[:, used])
        rest = objectives - weights @ self._rows[used]
        return ((rest * self._box).sum() + weights @ self._limits[used]).hi


class _Simplex:
    """Walks the vertices of `rows @ y ≤ slack` from y = 0, along the steepest edge.

    Each row in `tight` is an equation, whose other side is the row `offset` further on.
    """

    def __init__(self, rows: Floats, slack: Floats, tight: Indices, offset: int) -> None:
        count, size = rows.shape
        self._rows = rows = np.where(abs(rows) > 1e-14, rows, 0.0)
        self._sparse = csr_array(rows) if rows.size > 30_000 else rows
        play = _PLAY * np.random.default_rng(0).uniform(1, 2, count)
        self._slack = np.maximum(slack, 0.0) + play
        self._other_side = np.full(count + 1, -1)
        self._other_side[tight], self._other_side[tight + offset] = tight + offset, tight
        self.point = np.zeros(size)
        #: The rows that hold the point; -1 for a coordinate that has yet to be let go.
        self._active = np.full(size, -1)
        #: Each raises its active row by one, and leaves the others as they are.
        self._edges = np.eye(size)
        self._pivots = 0

    def maximize(self, objective: Floats) -> Floats:
        """Move to the best vertex, and return a multiplier for each row."""
        if self._pivots > _PIVOTS_WHILE_FRESH * len(objective):
            basis = np.where(
                self._active[:, None] < 0, np.eye(len(objective)), self._rows[self._active]
            )
            self._edges, self._pivots = np.linalg.inv(basis.T), 0
        active, edges = self._active, self._edges
        for _ in range(_MOST_PIVOTS * len(objective)):
            prices = edges @ objective
            gains = np.where(active < 0, abs(prices), -prices) * (self._other_side[active] < 0)
            gains /= np.sqrt(np.einsum("ij,ij->i", edges, edges))
            k = int(gains.argmax())
            if not (gains[k] > _LEAST_GAIN and self._pivot(k, np.sign(prices[k]))):
                break
        prices = edges @ objective
        multipliers = np.zeros(len(self._slack) + 1)  # The last takes the -1.
        multipliers[np.where(prices < 0, self._other_side[active], active)] = abs(prices)
        return multipliers[:-1]

    def _pivot(self, k: int, sign: float) -> bool:
        """Follow an edge to the row that ends it: of the nearest, the steepest (Harris 1973)."""
        edges = self._edges
        direction = edges[k] * (sign / np.linalg.norm(edges[k]))
        slopes = self._sparse @ direction
        ahead = np.flatnonzero(slopes > _LEAST_PIVOT)
        if not len(ahead):
            return False
        slack, rising = np.maximum(self._slack[ahead], 0.0), slopes[ahead]
        near = slack / rising <= ((slack + _PLAY / 10) / rising).min()
        first = int((rising * near).argmax())
        step = slack[first] / rising[first]
        self.point += step * direction
        self._slack -= step * slopes
        self._active[k] = ahead[first]
        effects = edges @ self._rows[ahead[first]]
        edge = edges[k] / effects[k]
        dger(-1.0, edge, effects, a=edges.T, overwrite_a=True)
        edges[k] = edge
        self._pivots += 1
        return True
