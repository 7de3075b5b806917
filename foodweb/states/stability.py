"""The stability of an equilibrium: who can invade it, and whether its residents hold together."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foodweb.model.system import Linearization
from foodweb.model.tape.tape import MAXIMUM, MINIMUM
from foodweb.states.invasion import Rarity
from foodweb.support.arrays import Flags, Floats
from foodweb.support.graphs import components
from foodweb.support.text import listing

#: A rate counts as zero if it is this small beside the dilution rate.
MARGINAL = 1e-9
#: A search for stable states may cut those that are invaded faster, which leaves the marginal ones.
CLEAR_INVASION = 2 * MARGINAL
#: The error of an eigenvalue, as a share of the largest.
_EIGENVALUE_ERROR = 1e-14
#: A kink is looked at from so many states, this far around it.
_KINK_SAMPLES, _NUDGE = 32, 1e-7
#: An infinite invasion rate is reported as this, since JSON has no infinity.
_FASTEST = 1e300


class Stability(NamedTuple):
    """What is known of the states around an equilibrium."""

    unstable_dimension: int
    hyperbolic: bool
    #: For each absent species: the growth rate of the group with which it would invade.
    invasion_rates: dict[str, float]
    #: What a formula that is 0/0 there leaves undecided. If anything, the state is not hyperbolic.
    doubts: list[str]


def stability(at: Linearization, pace: float, degenerate: bool = False) -> Stability:
    """Count the eigenvalues to the right of the axis. Rates count as zero beside `pace`.

    A `degenerate` root is known to have an eigenvalue at zero, however rounding has moved it.
    """
    system, tolerance = at.system, MARGINAL * pace
    apart = (at.state == 0) & (np.arange(len(at.state)) < system.n_species)
    rates = np.where(apart, at.drift, np.nan)
    doubts: list[str] = []
    undecided: list[str] = []
    if (system.poles and system.is_singular(at.values)) or (apart & ~system.per_capita).any():
        rarity, jacobian, spectrum = Rarity(at, pace, tolerance), at.dense(at.entries), []
        jumping = list(rarity.jumps())
        for group in _groups(jacobian, rarity, apart.copy()):
            apart[group] = True
            if rarity.singular.keys().isdisjoint(group):
                found = _real_parts(jacobian[np.ix_(group, group)], at.state[group], tolerance)
                rates[group] = found.max()
                spectrum += found.tolist()
                continue
            rates[group], growth, is_decided = rarity.prospects(group)
            spectrum += growth
            jumping += rarity.wavers(group)
            undecided += [] if is_decided else [system.names[i] for i in group]
        for name in [system.names[i] for i in sorted(jumping)][:1]:
            doubts.append(
                f"The formula of {listing([name])} is 0/0 where something that it names is "
                "absent, and jumps there. Add a small constant to its denominator."
            )
        invasions = np.array(spectrum)
    else:
        invasions = rates[apart]
    verdicts = {_residents(side, ~apart, tolerance, degenerate) for side in _sides(at)}
    unstable, hyperbolic = min(verdicts)
    unstable += int((invasions > tolerance).sum())
    if undecided and not unstable:
        doubts.append(
            f"Whether {listing(undecided)} can invade together depends on their mix, since a "
            "formula is 0/0 without them. Add a small constant to its denominator."
        )
    hyperbolic &= len(verdicts) == 1 and bool((abs(invasions) > tolerance).all()) and not doubts
    members = zip(system.names[: system.n_species], at.state.tolist(), rates.tolist(), strict=False)
    by_name = {name: _finite(rate) for name, level, rate in members if not level}
    return Stability(unstable, hyperbolic, by_name, doubts)


def _finite(rate: float) -> float:
    return 0.0 if math.isnan(rate) else min(max(rate, -_FASTEST), _FASTEST)


def _groups(jacobian: Floats, rarity: Rarity, absent: Flags) -> Iterator[list[int]]:
    """The absent species, and the zeros in a 0/0, each with all that acts back on it."""
    links, zero = jacobian != 0, rarity.at.state == 0
    for i, zeros in rarity.singular.items():
        if zero[i]:
            links[i] &= zero
            links[i, [k for k in zeros if k < len(zero)]] = absent[i] = True
    for group in components(
        {k: np.flatnonzero(column).tolist() for k, column in enumerate(links.T)}
    ):
        if absent[group].any():
            yield sorted(group)


def _residents(
    at: Linearization, kept: Flags, tolerance: float, degenerate: bool
) -> tuple[int, bool]:
    matrix = at.dense(at.entries)[kept][:, kept]
    real = _real_parts(matrix, at.state[kept], tolerance, degenerate)
    return int((real > 0).sum()), bool(real.all())


def _real_parts(
    matrix: Floats, state: Floats, tolerance: float, degenerate: bool = False
) -> Floats:
    """As `real_parts`; but an infinite slope leaves them all open."""
    if not np.isfinite(matrix).all():
        return np.array(matrix[0]) if len(matrix) == 1 else np.zeros(len(matrix))
    return real_parts(matrix, state, tolerance, degenerate)


def real_parts(
    matrix: Floats, state: Floats, tolerance: float | Floats, degenerate: bool = False
) -> Floats:
    """Those of the eigenvalues of a Jacobian, or of a stack; zero where rounding leaves it open."""
    # In units of the state itself, the matrix is the same whatever units the web uses.
    sizes = np.where(state > 0, state, 1.0)
    eigenvalues = np.linalg.eigvals(matrix * sizes[..., None, :] / sizes[..., None])
    magnitudes = abs(eigenvalues)
    if degenerate and len(state):
        eigenvalues[magnitudes.argmin()] = 0
    error = _EIGENVALUE_ERROR * magnitudes.max(axis=-1, initial=0.0, keepdims=True)
    return np.where(abs(eigenvalues.real) > tolerance + error, eigenvalues.real, 0.0)


def _sides(at: Linearization) -> list[Linearization]:
    """The state; or, on a kink of `min` or `max`, states just around it, whose slopes differ."""
    code = at.system.program.code[: at.system.program.split]
    kinks = code[(code[:, 0] == MINIMUM) | (code[:, 0] == MAXIMUM)]
    if not len(kinks):
        return [at]
    left, right = at.values[kinks[:, 2]], at.values[kinks[:, 3]]
    if (ties := kinks[np.isclose(left, right, rtol=MARGINAL, atol=0.0)]).size:
        nudges = np.random.default_rng(0).normal(0, _NUDGE, (_KINK_SAMPLES, len(at.state)))
        states = at.state * (1 + nudges)
        # A tie that stays at zero is among the absent, whose rays decide.
        if at.system.evaluate(states[0])[ties[:, 2:]].any():
            return [at.system.linearize(state)._replace(drift=at.drift) for state in states]
    return [at]
