"""Climb from one stable state to the best one on its branch, without listing any others.

The levels are unknowns beside the parameters, and the equations and stability are constraints. So
a fold, where the state is no smooth function of the parameters, is a limit like any other.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from foodweb.analyses.optimize.landscape import Landscape, ScoredState
from foodweb.model.poles import cleared
from foodweb.model.system import Linearization, System
from foodweb.model.tape.kernel import run
from foodweb.model.tape.program import as_code
from foodweb.support.arrays import Floats

#: Each step takes the eigenvalues once for each variable, which is too slow beyond this many.
MAX_VARIABLES = 80
#: How far left of the axis the eigenvalues are kept, in dilution rates. A list of equilibria may
#: not be able to tell a state from its twin so near a fold, and then the next margin is tried.
_MARGINS = (1e-7, 1e-5, 1e-3)
#: The climb ends when the score, and each equation, is right to this share.
_TOLERANCE = 1e-13
_MOST_STEPS = 100
#: A list confirms a climb if it has a state whose score is the same to this share.
_AGREEMENT = 1e-5
#: A place this near to an end of its range is at that end.
_AT_END = 1e-9


class Ascent:
    """The equations of a landscape, compiled once."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape = landscape
        self.system = System(landscape.web, varied=landscape.keys)
        tape = self.system.tape
        self._goal = tape.record(cleared(landscape.goal))
        self._code = as_code(tape.code(tape.needs([self._goal])))

    def climb(self, start: ScoredState) -> None:
        """Try the top of a candidate's branch, which adds it to the landscape if it is one."""
        for place, score in self._tops(start):
            if self.landscape.score(place) >= score - _AGREEMENT * abs(score):
                return

    def _at(self, state: Floats, place: Floats) -> tuple[Linearization, float]:
        system = self.system
        system.program.values[len(state) : system.tape.size] = self.landscape.values(place)
        at = system.linearize(state)
        run(self._code, at.values)
        return at, self.landscape.sign * float(at.values[self._goal])

    def _tops(self, start: ScoredState) -> Iterator[tuple[Floats, float]]:
        """The best place and its score, for each margin. Levels count in units of the start's."""
        origin, n = np.array(start.state.state), len(start.place)
        free, sizes = np.flatnonzero(origin), np.where(origin > 0, origin, 1.0)
        turnover = self._at(origin, start.place)[0].turnover[free]
        unit, pace = abs(start.score) or 1.0, start.state._web.dilution

        @lru_cache(maxsize=4 * (len(free) + n))
        def judged(*point: float) -> tuple[float, Floats, Floats]:
            """The cost, what is left of the equations, and how fast the slowest modes decay."""
            if self.landscape.search.budget.is_spent:
                raise TimeoutError
            state = origin.copy()
            state[free] *= point[n:]
            at, score = self._at(state, np.array(point[:n]))
            jacobian = np.nan_to_num(at.dense(at.entries) * sizes / sizes[:, None], False, 0, 0, 0)
            # At most n limits meet at an optimum, and each may be a pair of eigenvalues.
            decay = np.sort(-np.linalg.eigvals(jacobian).real)[: 2 * n] / pace
            return -score / unit, at.drift[free] / turnover, decay

        for margin in _MARGINS:
            try:
                top = minimize(
                    lambda point: judged(*point)[0],
                    np.append(start.place, np.ones(len(free))),
                    method="SLSQP",
                    jac="3-point",
                    bounds=[(0, 1)] * n + [(0, None)] * len(free),
                    constraints=[
                        {"type": "eq", "fun": lambda point: judged(*point)[1]},
                        {"type": "ineq", "fun": lambda x, least=margin: judged(*x)[2] - least},
                    ],
                    options={"ftol": _TOLERANCE, "maxiter": _MOST_STEPS},
                )
            except TimeoutError:
                return
            if np.isfinite([*top.x, top.fun]).all():
                yield at_ends(top.x[:n]), -top.fun * unit


def at_ends(place: Floats) -> Floats:
    """Move onto the ends of the ranges what only rounding keeps off them."""
    return np.where(place < _AT_END, 0.0, np.where(place > 1 - _AT_END, 1.0, place))
