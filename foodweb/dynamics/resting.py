"""The equilibrium next to a state, by Newton's method."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from foodweb.dynamics.field import Flow, Vessel, rates, slopes
from foodweb.model.assembly import assemble
from foodweb.model.kernel import Floats
from foodweb.steady.results import Equilibrium
from foodweb.web.schema import FoodWeb

#: How near a state must be, in relative terms, and how small a fading species beside the largest.
NEAR = 1e-3
#: A change that takes this many times longer than the flow, or than a batch run, counts as none.
_FOREVER = 1e10
_CONVERGED = 1e-5
_ITERATIONS = 12


def resting_state(
    vessel: Vessel, flow: Flow, state: Floats, peak: float, duration: float
) -> Floats | None:
    """The encoded equilibrium within `NEAR` of a state, if there is one. It may be unstable."""
    n, slowest = vessel.n_species, (flow.dilution or 1 / duration) / _FOREVER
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
            polished: Floats = rest + _step(vessel, flow, rest, slowest) * sizes
            return polished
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
    alive, values = 1.0 * (state[:n] > -np.inf), vessel.values.copy()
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


def equilibrium_at(web: FoodWeb, levels: Floats) -> Equilibrium:
    """Describe a steady state, given as the biomasses and then the resources."""
    model, n = assemble(web), len(web.species)
    jacobian = model.jacobian(0.0, levels, sparse=True)
    rows = list(zip(web.species, levels.tolist(), jacobian.diagonal().tolist(), strict=False))
    biomass = {name: level for name, level, _ in rows if level}
    resources = dict(zip(web.resources, levels[n:].tolist(), strict=True))
    invasion = {name: rate for name, level, rate in rows if not level}
    draft = Equilibrium(tuple(sorted(biomass)), biomass, resources, False, 0, False, invasion, web)
    growth = draft.eigenvalues.real
    zero = 1e-9 * (web.dilution or abs(growth).max(initial=0.0))
    unstable, hyperbolic = int((growth > zero).sum()), bool((abs(growth) > zero).all())
    return replace(
        draft,
        stable=hyperbolic and not unstable,
        unstable_dimension=unstable,
        hyperbolic=hyperbolic,
    )


def invaders(found: Equilibrium) -> list[str]:
    return [
        name for name, rate in found.invasion_rates.items() if rate > 1e-9 * found._web.dilution
    ]
