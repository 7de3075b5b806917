"""The equilibrium next to a state, by Newton's method."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from foodweb.integrator.events import without
from foodweb.integrator.field import Flow, Vessel, rates, slopes, velocity
from foodweb.model.formulas import quantities_at
from foodweb.model.system import Linearization, System
from foodweb.states.cycles import FAINT
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.polish import holds, rinsed
from foodweb.states.stability import stability
from foodweb.support.arrays import Floats
from foodweb.support.graphs import components
from foodweb.web.influences import influences
from foodweb.web.processes import processes
from foodweb.web.schema.food_web import FoodWeb

#: How near a state must be, as a share of each variable's own level.
NEAR = 1e-3
#: A change that takes this many times longer than the culture's pace counts as none.
_FOREVER = 1e10
#: After a relative step this short, one more gives all the digits that the residual check asks.
_CONVERGED = 1e-5
#: Newton's method only halves a level whose uptake is of second order, so it stops at such a trace.
_TRACE = 10 * _CONVERGED
_ITERATIONS = 12


def resting_state(vessel: Vessel, flow: Flow, state: Floats, pace: float) -> Floats | None:
    """Where Newton's method stops, if within `NEAR` of an encoded state but for the faint."""
    n, slowest = vessel.n_species, pace / _FOREVER
    # In plain biomass, Newton's step takes a species that is going or coming straight to zero.
    going = _step(vessel, flow, state, slowest, logarithms=False)[:n] < -0.5
    if (vessel.decode(state)[:n] > FAINT * vessel.capacities)[going].any():
        return None
    rest = without(vessel, flow, state, going)
    kept, has_converged = rest > -np.inf, False
    for _ in range(_ITERATIONS):
        step, sizes = _step(vessel, flow, rest, slowest), vessel.sizes(rest)
        rest += step * sizes
        if not (abs(rest[kept] - state[kept]) <= NEAR * sizes[kept]).all():
            return None
        if has_converged:
            change = partial(velocity, vessel, flow)
            is_free = bool(flow.dilution) | (change(state) != 0)  # A batch keeps an inert trace.
            return rinsed(rest, (abs(rest) < _TRACE * vessel.scales) & is_free, change)
        has_converged = bool((abs(step) < _CONVERGED).all())
    return None


def linearized(vessel: Vessel, flow: Flow, state: Floats) -> tuple[Floats, Floats]:
    """The velocity of an encoded state, and the entries of its Jacobian, the diagonal first."""
    field, alive, values = vessel.field, vessel.alive(state), vessel.values.copy()
    change, entries = np.empty(len(state)), np.empty(len(field.rows))
    rates(field, flow, alive, 0.0, state, values, change)
    slopes(field, flow, alive, 0.0, values, entries)
    return change, entries


def _step(
    vessel: Vessel, flow: Flow, state: Floats, slowest: float, *, logarithms: bool = True
) -> Floats:
    """Newton's step in relative terms. It is an implicit Euler step of length 1 / `slowest`,
    so that it exists on a line of equilibria too, as at the end of a batch."""
    field, n, size = vessel.field, vessel.n_species, len(state)
    (change, entries), sizes = linearized(vessel, flow, state), vessel.sizes(state)
    entries *= -sizes[field.columns] / sizes[field.rows]
    entries[:size] += slowest
    if not logarithms:
        entries[:n] -= change[:n]
    try:
        factors = splu(csc_array((entries, (field.rows, field.columns)), shape=(size, size)))
    except RuntimeError:  # Exactly singular.
        return np.full(size, np.nan)
    return np.asarray(factors.solve(change / sizes))


def parts_at(
    web: FoodWeb, levels: dict[str, float], left_out: Collection[str] = ()
) -> Iterator[Linearization]:
    """The blocks of the Jacobian at a state, without some absent species."""
    acting = defaultdict(list)
    for process in processes(web):
        for name in process.changes:
            acting[name].append(process)
    for group in components(influences(web)):
        species = [name for name in group if name in web.species and name not in left_out]
        resources = [name for name in group if name in web.resources]
        if species or resources:
            system = System(web, species, resources, {one: 0 for k in group for one in acting[k]})
            system.hold(levels)
            yield system.linearize(np.array([levels[name] for name in system.names]))


def repels(web: FoodWeb, levels: dict[str, float], pace: float, absent: Collection[str]) -> bool:
    """Whether an equilibrium is unstable even while these species stay away."""
    return any(stability(at, pace).unstable_dimension for at in parts_at(web, levels, absent))


def equilibrium_at(web: FoodWeb, levels: dict[str, float], pace: float) -> Equilibrium | None:
    """Describe a steady state; None if it is not one. Rates count as zero beside `pace`."""
    unstable, hyperbolic = 0, True
    invasion: dict[str, float] = {}
    for at in parts_at(web, levels):
        if not holds(at):
            return None
        verdict = stability(at, pace)
        unstable += verdict.unstable_dimension
        hyperbolic &= verdict.hyperbolic
        invasion |= verdict.invasion_rates
    biomass = {name: levels[name] for name in web.species if levels[name]}
    return Equilibrium(
        tuple(sorted(biomass)),
        biomass,
        {name: levels[name] for name in web.resources},
        hyperbolic and not unstable,
        unstable,
        hyperbolic,
        {name: invasion[name] for name in web.species if name not in biomass},
        web,
        quantities_at(web, levels),
    )
