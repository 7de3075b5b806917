"""Where a culture ends up: a run that is extended until it has settled."""

from collections.abc import Mapping

import numpy as np

from foodweb.analyses.simulate.arguments import require_flow
from foodweb.analyses.simulate.schedule import Stage
from foodweb.analyses.simulate.summary import End, Summary, summarize
from foodweb.integrator.field import vessel_of
from foodweb.integrator.integration import integrate
from foodweb.support.errors import ComputationError
from foodweb.web.arguments import number
from foodweb.web.schema.food_web import FoodWeb

#: A threshold is placed to seven digits, which takes runs that are exact to a few more.
_RTOL = 1e-9
#: The first look, and by default the last, in units of 1 / dilution.
_FIRST_LOOK, _LAST_LOOK = 50.0, 20_000.0


def patience(web: FoodWeb, until: float | None) -> float:
    """How long a run may take to settle."""
    require_flow(web, "A survival threshold")
    return _LAST_LOOK / web.dilution if until is None else number("until", until)


def outcome(web: FoodWeb, initial: Mapping[str, float], until: float) -> Summary:
    """The summary of the run from `initial`, as soon as it has settled or else at `until`."""
    vessel = vessel_of(web)
    state, time = vessel.encode(initial), 0.0
    lost: frozenset[str] = frozenset()
    while True:
        end = min(until, 3 * time or _FIRST_LOOK / web.dilution)
        stretch = integrate(vessel, vessel.flow, state, np.array([end - time]), _RTOL)
        if stretch.fault:
            raise ComputationError(
                f"A run stopped at t = {time + stretch.time:.6g}: {stretch.fault}"
            )
        state, time = stretch.states[-1], end
        lost |= stretch.underflowed
        summary = summarize(End(Stage(0.0, end, web, vessel.flow), state, underflowed=lost))
        if summary.kind != "unsettled" or end == until:
            return summary
