"""The equilibrium next to a state, by Newton's method."""

from collections import defaultdict
from functools import partial

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from foodweb.integrator.field import Flow, Vessel, rates, slopes
from foodweb.integrator.integration import velocity
from foodweb.model.formulas import quantities_at
from foodweb.model.kernel import Floats
from foodweb.model.system import System
from foodweb.steady.blocks.local import rinsed
from foodweb.steady.blocks.stability import stability
from foodweb.steady.results import Equilibrium
from foodweb.steady.split import influences
from foodweb.web.components import components
from foodweb.web.processes import processes
from foodweb.web.schema import FoodWeb

#: How near a state must be, in relative terms, and how small a fading species beside the largest.
NEAR = 1e-3
#: A change that takes this many times longer than the culture's pace counts as none.
_FOREVER = 1e10
_CONVERGED = 1e-5
_ITERATIONS = 12


def resting_state(
    vessel: Vessel, flow: Flow, state: Floats, peak: float, pace: float
) -> Floats | None:
    """The encoded equilibrium within `NEAR` of a state, if there is one. It may be unstable."""
    n, slowest = vessel.n_species, pace / _FOREVER
    rest = state.copy()
    # In plain biomass, Newton's step takes a species that is going or coming straight to zero.
    going = _step(vessel, flow, rest, slowest, logarithms=False)[:n] < -0.5
    if (vessel.decode(state)[:n][going] > NEAR * peak).any():
        return None
    rest[:n][going] = -np.inf
    kept = rest > -np.inf
    for _ in range(_ITERATIONS):
        step, sizes = _step(vessel, flow, rest, slowest), _sizes(vessel, rest)
        rest += step * sizes
        if not (abs(rest[kept] - state[kept]) <= NEAR * sizes[kept]).all():
            return None
        if (abs(step) < _CONVERGED).all():
            rest += _step(vessel, flow, rest, slowest) * sizes
            # Beside a formula's pole the slopes are huge, and a short step says nothing.
            if not (abs(rest[kept] - state[kept]) <= 2 * NEAR * sizes[kept]).all():
                return None
            faint = (abs(rest) < _CONVERGED * vessel.scales) & bool(flow.dilution)
            rest = rinsed(rest, faint, partial(velocity, vessel, flow))
            return rest if (abs(velocity(vessel, flow, rest)[:n]) <= NEAR * pace).all() else None
    return None


def _sizes(vessel: Vessel, state: Floats) -> Floats:
    n = vessel.n_species
    return np.append(np.ones(n), abs(state[n:]) + vessel.scales[n:])


def _step(
    vessel: Vessel, flow: Flow, state: Floats, slowest: float, *, logarithms: bool = True
) -> Floats:
    """Newton's step in units of `_sizes`. It is an implicit Euler step of length 1 / `slowest`,
    so that it exists on a line of equilibria too, as at the end of a batch."""
    field, n, size = vessel.field, vessel.n_species, len(state)
    alive, values = vessel.alive(state), vessel.values.copy()
    change, entries, sizes = np.empty(size), np.empty(len(field.rows)), _sizes(vessel, state)
    rates(field, flow, alive, 0.0, state, values, change)
    slopes(field, flow, alive, 0.0, values, entries)
    entries *= -sizes[field.columns] / sizes[field.rows]
    entries[:size] += slowest
    if not logarithms:
        entries[:n] -= change[:n]
    try:
        factors = splu(csc_array((entries, (field.rows, field.columns)), shape=(size, size)))
    except RuntimeError:  # Exactly singular.
        return np.full(size, np.nan)
    return np.asarray(factors.solve(change / sizes))


def equilibrium_at(web: FoodWeb, levels: dict[str, float], pace: float) -> Equilibrium:
    """Describe a steady state. Rates count as zero beside `pace`, the dilution rate if any."""
    unstable, hyperbolic = 0, True
    invasion: dict[str, float] = {}
    acting = defaultdict(list)
    for process in processes(web):
        for name in process.changes:
            acting[name].append(process)
    for group in components(influences(web)):
        species = [name for name in group if name in web.species]
        resources = [name for name in group if name in web.resources]
        system = System(web, species, resources, {one: 0 for k in group for one in acting[k]})
        system.hold(levels)
        verdict = stability(system.linearize(np.array([levels[k] for k in system.names])), pace)
        unstable, hyperbolic = (
            unstable + verdict.unstable_dimension,
            hyperbolic & verdict.hyperbolic,
        )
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
