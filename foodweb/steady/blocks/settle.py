"""Find stable states of a block that is too large to search, by letting it assemble itself.

Nothing here is a proof. Each state that comes out is verified like any other.
"""

import time
import warnings
from collections.abc import Iterator

import numpy as np

from foodweb.model.kernel import Floats
from foodweb.model.system import System
from foodweb.steady.blocks.local import MARGINAL, polish, rinsed, solves, stability
from foodweb.steady.part import Search

MAX_VARIABLES = 3_000
_FIRST_SPAN = 20.0
_MOST_SPANS = 14
_SECONDS_FOR_FURTHER_STARTS = 3.0
_REINTRODUCTION = 1e-6
_TRACE = 1e-3


def settle(
    system: System, inoculum: Floats, medium: Floats, dilution: float, search: Search
) -> Iterator[Floats]:
    """Yield the uninvadable, not unstable states reached from a few starts."""
    started = time.monotonic()
    deadline = search.overtime() - search.remaining()
    rng = np.random.default_rng(0)
    # Species that need each other get going only in a medium that holds some of everything.
    rich = np.maximum(medium, medium.max(initial=0.0) / max(len(medium), 1))
    starts = [(inoculum, rich), (inoculum, medium)]
    starts += [(inoculum * 10 ** rng.uniform(-3, 2, len(inoculum)), rich) for _ in range(4)]
    # No inoculum leads to washout, which is stable where the species need each other.
    washout = _nearby_equilibrium(system, np.append(0 * inoculum, medium), inoculum, dilution)
    if washout is not None:
        yield washout
    settled = False
    for biomass, levels in starts:
        state = _assemble(system, biomass, levels, dilution, deadline)
        if state is not None:
            yield state
            deadline, settled = min(deadline, started + _SECONDS_FOR_FURTHER_STARTS), True
        if time.monotonic() > deadline:
            break
    if not settled:
        search.doubt(
            "Integration settled on no stable state: the community may oscillate, drift between "
            "near-equal species, or need a larger budget."
        )


def _assemble(
    system: System, inoculum: Floats, levels: Floats, dilution: float, deadline: float
) -> Floats | None:
    n = system.n_species
    state, span = np.concatenate([inoculum, levels]), _FIRST_SPAN / dilution
    for _ in range(_MOST_SPANS):
        reached = _integrate(system, state, span, levels.max(initial=0.0) or 1.0, deadline)
        if reached is None:
            return None
        state, span = reached, 2 * span
        candidate = _nearby_equilibrium(system, state, inoculum, dilution)
        if candidate is not None:
            return candidate
        # A species that was all but lost gets another chance once it can grow.
        growing = system.drift(state)[:n] > MARGINAL * dilution
        state[:n] = np.maximum(state[:n], np.where(growing, _REINTRODUCTION, 1e-100) * inoculum)
    return None


def _nearby_equilibrium(
    system: System, state: Floats, inoculum: Floats, dilution: float
) -> Floats | None:
    n = system.n_species
    guess = state.copy()
    guess[:n][state[:n] < 10 * _REINTRODUCTION * inoculum] = 0.0
    for _ in range(5):
        candidate = polish(system, _without_traces(system, guess), steps=12)
        if solves(system, candidate):
            unstable = stability(system, candidate, dilution, degenerate=False).unstable_dimension
            return None if unstable else candidate
        if not guess[:n].any():
            break
        guess[np.where(guess[:n] > 0, system.drift(state)[:n], np.inf).argmin()] = 0.0
    return None


def _without_traces(system: System, state: Floats) -> Floats:
    """Set to zero the resources that are nearly gone and that nothing left would supply."""
    n = system.n_species
    faint = state < _TRACE * state[n:].max(initial=0.0)
    faint[:n] = False
    return rinsed(state, faint, system.drift)


def _integrate(
    system: System, state: Floats, span: float, scale: float, deadline: float
) -> Floats | None:
    """Integrate log-biomass and resources. None if that fails, runs away or takes too long."""
    from scipy.integrate import BDF

    n = system.n_species

    def natural(y: Floats) -> Floats:
        return np.concatenate([np.exp(np.minimum(y[:n], 600.0)), np.maximum(y[n:], 0.0)])

    def jacobian(t: float, y: Floats) -> Floats:
        now = natural(y)
        matrix = system.drift_jacobian(now)
        matrix[:, :n] *= now[:n]
        return np.nan_to_num(matrix, posinf=0.0, neginf=0.0)

    start = np.concatenate([np.log(state[:n]), state[n:]])
    atol = np.where(np.arange(len(state)) < n, 1e-4, 1e-12 * scale)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        solver = BDF(
            lambda t, y: system.drift(natural(y)),
            0.0,
            start,
            span,
            rtol=1e-4,
            atol=atol,
            jac=jacobian,
        )
        while solver.status == "running" and time.monotonic() < deadline:
            try:
                solver.step()
            except ValueError:  # The factorisation met a number that is not finite.
                return None
            if not (np.isfinite(solver.y).all() and solver.y[:n].max(initial=0.0) < 300):
                return None
    return natural(solver.y) if solver.status == "finished" else None
