"""Find stable states of a block that is too large to search, by letting it assemble itself.

Nothing here is a proof. Each state that comes out is verified like any other.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from foodweb.integrator.field import Vessel
from foodweb.integrator.integration import integrate
from foodweb.model.assembly import INOCULUM
from foodweb.model.scales import scales
from foodweb.model.system import Linearization, System
from foodweb.states.polish import holds, polish, rinsed
from foodweb.states.stability import MARGINAL, stability
from foodweb.steady.part import Search
from foodweb.support.arrays import Floats
from foodweb.support.budget import clock
from foodweb.web.processes import Process
from foodweb.web.schema.food_web import FoodWeb

MAX_VARIABLES = 3_000
#: The first run takes so many residence times, and each of the next twice as long as the last.
_FIRST_SPAN, _MOST_SPANS = 20.0, 14
_SECONDS_FOR_FURTHER_STARTS = 3.0
#: As shares of its inoculum: what a lost species comes back with, and the least that is kept of it.
_REINTRODUCTION, _REMNANT = 1e-6, 1e-100
#: A resource below this share of its scale may be one that nothing supplies.
_TRACE = 1e-3
#: The runs only lead to a state, which is then polished.
_RTOL = 1e-5


class _OutOfTime(Exception):
    """The deadline has passed."""


def settle(
    web: FoodWeb, system: System, processes: Sequence[Process], search: Search, seconds: float
) -> Iterator[Linearization]:
    """Yield the uninvadable, not unstable states reached from a few starts, in `seconds`."""
    search.methods["integration"] = None
    started, n = clock(), system.n_species
    culture = _Culture(web, system, processes, started + seconds)
    inoculum, rng = culture.inoculum, np.random.default_rng(0)
    medium = np.maximum(system.drift(np.zeros(len(system.names)))[n:] / web.dilution, 0.0)
    # Species that need each other get going only in a medium that holds some of everything.
    rich = np.maximum(medium, culture.scales[n:] / max(len(medium), 1))
    starts = [(inoculum, rich), (inoculum, medium), (culture.scales[:n], rich)]
    starts += [(inoculum * 10 ** rng.uniform(-3, 2, n), rich) for _ in range(3)]
    # No inoculum leads to washout, which is stable where the species need each other.
    if (washout := culture.nearby_equilibrium(np.append(0 * inoculum, medium))) is not None:
        yield washout
    settled = False
    for start in starts:
        try:
            reached = culture.assemble(np.concatenate(start))
        except _OutOfTime:
            break
        if reached is not None:
            yield reached
            culture.deadline = min(culture.deadline, started + _SECONDS_FOR_FURTHER_STARTS)
            settled = True
    if not settled:
        search.doubt(
            "Integration settled on no stable state: the community may oscillate, drift between "
            "near-equal species, or need a larger budget."
        )


class _Culture:
    def __init__(
        self, web: FoodWeb, system: System, processes: Sequence[Process], deadline: float
    ) -> None:
        self.system, self.dilution, self.deadline = system, web.dilution, deadline
        n, inputs = system.n_species, system.tape.inputs
        held = {name: system.program.values[inputs[name]] for name in system.held}
        self.vessel = Vessel(web, system.names[:n], system.names[n:], processes, held)
        self.scales = np.array([scales(web)[name] for name in system.names])
        self.inoculum = INOCULUM * self.scales[:n]

    def assemble(self, state: Floats) -> Linearization | None:
        """The stable state that a start leads to. None if the run fails or does not settle."""
        vessel, n, span = self.vessel, self.system.n_species, _FIRST_SPAN / self.dilution
        for _ in range(_MOST_SPANS):
            start = np.append(np.log(state[:n]), state[n:])
            run = integrate(vessel, vessel.flow, start, np.array([span]), _RTOL, report=self._watch)
            if run.fault:
                return None
            state, span = vessel.decode(run.states[-1]), 2 * span
            if (candidate := self.nearby_equilibrium(state)) is not None:
                return candidate
            # A species that was all but lost gets another chance once it can grow.
            growing = self.system.drift(state)[:n] > MARGINAL * self.dilution
            least = np.where(growing, _REINTRODUCTION, _REMNANT) * self.inoculum
            state[:n] = np.maximum(state[:n], least)
        return None

    def nearby_equilibrium(self, state: Floats) -> Linearization | None:
        """The one that is reached by dropping the faint and then the declining, if not unstable."""
        system, n = self.system, self.system.n_species
        guess = state.copy()
        guess[:n][(state[:n] < 10 * _REINTRODUCTION * self.inoculum) & system.per_capita[:n]] = 0.0
        for _ in range(5):
            faint = (guess < _TRACE * self.scales) & ~system.per_capita
            at = polish(system, rinsed(guess, faint, system.drift), steps=12)
            if holds(at):
                return None if stability(at, self.dilution).unstable_dimension else at
            if not (present := (guess > 0) & system.per_capita).any():
                break
            guess[np.where(present, system.drift(state), np.inf).argmin()] = 0.0
        return None

    def _watch(self, _: float) -> None:
        if clock() > self.deadline:
            raise _OutOfTime
