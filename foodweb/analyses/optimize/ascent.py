"""Climb from one stable state to the best one on its branch, without listing any others.

The levels are unknowns beside the parameters, and the equations and stability are constraints. So
a fold, where the state is no smooth function of the parameters, is a limit like any other.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from foodweb.analyses.optimize.landscape import Landscape, ScoredState
from foodweb.model import scales
from foodweb.model.linearization import Linearization
from foodweb.model.poles import cleared
from foodweb.model.tape.kernel import run
from foodweb.model.tape.program import as_code
from foodweb.states.stability import spectrum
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


class _Judgement(NamedTuple):
    """A point's cost, what is left of its equations, and how fast its slowest modes decay."""

    cost: float
    residuals: Floats
    decay: Floats


class Ascent:
    """Climbs a landscape's branches, on one tape of its equations and its goal."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape = landscape
        tape = landscape.parametric.system.tape
        self._goal = tape.record(cleared(landscape.goal))
        self._code = as_code(tape.code(tape.needs([self._goal])))

    def climb(self, start: ScoredState) -> None:
        """Try the top of a candidate's branch, which adds it to the landscape if it is one.

        Raises `OutOfTime`.
        """
        for place, score in self._tops(start):
            if self.landscape.score(place) >= score - _AGREEMENT * abs(score):
                return

    def _at(self, state: Floats, place: Floats) -> tuple[Linearization, float]:
        """The equations and the score at some levels and a place."""
        at = self.landscape.parametric.system_at(self.landscape.values(place)).linearize(state)
        run(self._code, at.values)
        return at, self.landscape.sign * float(at.values[self._goal])

    def _tops(self, start: ScoredState) -> Iterator[tuple[Floats, float]]:
        """The best place and its score, for each margin. Levels count in units of the start's."""
        origin = np.array(start.state.state)
        free = np.flatnonzero(origin)
        n_places = len(start.place)
        turnover = self._at(origin, start.place)[0].turnover[free]
        unit = abs(start.score) or 1.0
        pace = scales.pace(start.state._web)

        @lru_cache(maxsize=4 * (len(free) + n_places))
        def judged(*point: float) -> _Judgement:
            self.landscape.search.budget.check()
            state = origin.copy()
            state[free] *= point[n_places:]
            at, score = self._at(state, np.array(point[:n_places]))
            jacobian = at.dense(at.entries)
            jacobian[~np.isfinite(jacobian)] = 0.0
            # As many limits as parameters may meet at an optimum, and each may be a pair of modes.
            slowest = spectrum(jacobian, origin)[: 2 * n_places]
            return _Judgement(-score / unit, at.drift[free] / turnover, -slowest.real / pace)

        for margin in _MARGINS:
            top = minimize(
                lambda point: judged(*point).cost,
                np.append(start.place, np.ones(len(free))),
                method="SLSQP",
                jac="3-point",
                bounds=[(0, 1)] * n_places + [(0, None)] * len(free),
                constraints=[
                    {"type": "eq", "fun": lambda point: judged(*point).residuals},
                    {"type": "ineq", "fun": lambda x, least=margin: judged(*x).decay - least},
                ],
                options={"ftol": _TOLERANCE, "maxiter": _MOST_STEPS},
            )
            if np.isfinite([*top.x, top.fun]).all():
                yield at_ends(top.x[:n_places]), -top.fun * unit


def at_ends(place: Floats) -> Floats:
    """Move onto the ends of the ranges what only rounding keeps off them."""
    return np.where(place < _AT_END, 0.0, np.where(place > 1 - _AT_END, 1.0, place))
