"""Has a run come to rest? The equilibrium beside its last state, polished, checked and judged."""

from typing import NamedTuple

import numpy as np

from foodweb.model.formulas import quantities_at
from foodweb.model.linearization import Linearization
from foodweb.states.culture import FAINT, Culture, Probe
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.polish import holds, polish, rinsed, vanishing
from foodweb.states.stability import MARGINAL, Stability, stability
from foodweb.support.arrays import Floats
from foodweb.web.food_web import FoodWeb

#: How near a precise run must be to an equilibrium, as a share of each variable's own level.
NEAR = 1e-3
#: A rough run cannot come nearer than so many times its tolerance.
_TOLERANCES = 20
#: A change that takes this many times longer than the culture's pace counts as none.
_FOREVER = 1e10
#: Newton's method only halves a level whose uptake is of second order, so it stops at such a trace.
_TRACE = 1e-4
#: The steps of Newton's method from beside an equilibrium, and from afar.
_STEPS_FROM_NEAR, _STEPS_FROM_AFAR = 16, 12
#: A leap leaves out the species below this share of their scale, and then up to so many more.
_DROPPED, _MOST_DROPPED = 1e-7, 4


class Rest(NamedTuple):
    """An equilibrium beside a run, which the run may only be passing."""

    at: Linearization
    stability: Stability
    #: The species that it lacks, but that are rare in the run and growing.
    growing: list[str]
    #: Those that the run holds, and that could invade it.
    recovering: list[str]
    #: Those that could invade it, and that the run has lost only because numbers get no smaller.
    underflowed: list[str]

    @property
    def is_final(self) -> bool:
        """Whether the run stays there: nothing that it holds can take it away."""
        return not (self.growing or self.recovering or self.stability.repels)

    @property
    def is_reached(self) -> bool:
        """Whether the run stays there, and would do so if numbers could hold any trace."""
        return self.is_final and not self.underflowed

    @property
    def species(self) -> tuple[str, ...]:
        """The names of those present, sorted."""
        system = self.at.system
        present = np.flatnonzero(self.at.state[: system.n_species])
        return tuple(sorted(system.names[i] for i in present))


def nearness(probe: Probe) -> float:
    """The share of each level within which a probe's run is at an equilibrium."""
    return max(NEAR, _TOLERANCES * probe.rtol)


def rest_beside(culture: Culture, probe: Probe, state: Floats, pace: float) -> Rest | None:
    """The equilibrium that is near an encoded state but for the faint, if there is one.

    Rates count as zero beside `pace`.
    """
    at = _polished_nearby(culture, probe, state, pace / _FOREVER)
    if at is None or not holds(at):
        return None
    verdict, index = stability(at, pace), culture.vessel.index
    # Under an Allee effect, the rates in the run exceed the invasion rates.
    rates_in_run, least = probe.velocity(state), MARGINAL * pace
    growing = [name for name in verdict.invasion_rates if rates_in_run[index[name]] > least]
    invaders = [name for name, rate in verdict.invasion_rates.items() if rate > least]
    recovering = [name for name in invaders if state[index[name]] > -np.inf]
    underflowed = sorted(probe.underflowed.intersection(invaders).difference(recovering))
    return Rest(at, verdict, growing, recovering, underflowed)


def _polished_nearby(
    culture: Culture, probe: Probe, state: Floats, slowest: float
) -> Linearization | None:
    vessel, system, n = culture.vessel, culture.system, culture.vessel.n_species
    levels = vessel.decode(state)
    going = np.zeros(len(levels), dtype=bool)
    going[:n] = vanishing(system.linearize(levels), slowest)
    if (levels[:n] > FAINT * vessel.capacities)[going[:n]].any():
        return None
    start = rinsed(system, levels, going)
    reach = nearness(probe) * (start + vessel.scales)

    def has_strayed(polished: Floats) -> bool:
        return not (abs(polished - start) <= reach).all()

    at = polish(system, start, _STEPS_FROM_NEAR, slowest=slowest, has_strayed=has_strayed)
    if has_strayed(at.state):
        return None
    traces = (at.state > 0) & (at.state < _TRACE * vessel.scales)
    if not probe.flow.dilution:  # A batch keeps an inert trace, unless that is mere rounding.
        traces &= (probe.velocity(state) != 0) | (at.state < np.spacing(vessel.scales))
    return system.linearize(rinsed(system, at.state, traces)) if traces.any() else at


def leap(culture: Culture, levels: Floats) -> Rest | None:
    """An equilibrium that is not unstable, if Newton's method finds one from levels far from it.

    The faint species are dropped, and then those that decline fastest, one by one. The run through
    these levels need not end there.
    """
    system, guess = culture.system, levels.copy()
    guess[(levels < _DROPPED * culture.scales) & system.per_capita] = 0.0
    for _ in range(1 + _MOST_DROPPED):
        faint = (guess < FAINT * culture.scales) & ~system.per_capita
        at = polish(system, rinsed(system, guess, faint), _STEPS_FROM_AFAR)
        if holds(at):
            verdict = stability(at, culture.vessel.pace)
            return None if verdict.unstable_dimension else Rest(at, verdict, [], [], [])
        present = (guess > 0) & system.per_capita
        if not present.any():
            break
        guess[np.where(present, system.drift(levels), np.inf).argmin()] = 0.0
    return None


def as_equilibrium(web: FoodWeb, at: Linearization, verdict: Stability) -> Equilibrium:
    """A judged state as users get it. Whatever lies outside its portion of the web is zero."""
    levels = dict.fromkeys([*web.species, *web.resources], 0.0)
    levels.update(zip(at.system.names, at.state.tolist(), strict=True))
    biomass = {name: levels[name] for name in web.species if levels[name]}
    return Equilibrium(
        tuple(sorted(biomass)),
        biomass,
        {name: levels[name] for name in web.resources},
        verdict.stable,
        verdict.unstable_dimension,
        verdict.hyperbolic,
        verdict.invasion_rates,
        web,
        quantities_at(web, levels),
    )
