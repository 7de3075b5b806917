"""Is this equilibrium stable? The one judge: who can invade, and whether the residents hold.

The Jacobian is block triangular. Each group of absent species that turn into each other has a
block, and so has each set of residents that act on each other. Their eigenvalues are taken block by
block, since the equal ones of a chain are defective and would smear out otherwise.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foodweb.model.linearization import Linearization
from foodweb.states.invasion import Rarity
from foodweb.support.arrays import Complexes, Flags, Floats
from foodweb.support.graphs import components
from foodweb.support.text import listing

#: A rate counts as zero if it is this small beside the pace: as a rule, the dilution rate.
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
    #: Whether a disturbance grows even while all absent species stay away.
    repels: bool

    @property
    def stable(self) -> bool:
        """Whether every small disturbance dies away."""
        return self.hyperbolic and not self.unstable_dimension


def spectrum(jacobian: Floats, levels: Floats) -> Complexes:
    """The eigenvalues of a Jacobian, or of each of a stack, by falling real part.

    In units of the `levels`, the matrix is the same whatever units the web uses. An infinite slope
    leaves the eigenvalues NaN, unless it is the only entry.
    """
    if jacobian.shape[-1] == 1:
        return jacobian[..., 0].astype(np.complex128)
    sizes = np.where(levels > 0, levels, 1.0)
    try:
        eigenvalues = np.linalg.eigvals(jacobian * sizes[..., None, :] / sizes[..., None])
    except np.linalg.LinAlgError:
        return np.full(jacobian.shape[:-1], np.nan, dtype=np.complex128)
    ordered = eigenvalues.astype(np.complex128, copy=False)
    ordered.sort()
    return ordered[..., ::-1]


def signs(eigenvalues: Complexes, pace: float | Floats) -> Floats:
    """1 for each eigenvalue of a Jacobian that grows, -1 if it decays, and 0 if rounding hides it.

    For a stack of Jacobians, `pace` may be a column.
    """
    sizes, growth = abs(eigenvalues), eigenvalues.real
    largest = np.maximum.reduce(sizes, axis=-1, initial=0.0, keepdims=True, where=sizes < np.inf)
    rounding = MARGINAL * pace + _EIGENVALUE_ERROR * largest
    return np.subtract(growth > rounding, growth < -rounding, dtype=float)


def stability(at: Linearization, pace: float, *, degenerate: bool = False) -> Stability:
    """Judge one equilibrium. Rates count as zero beside `pace`.

    A `degenerate` root is known to have an eigenvalue at zero, however rounding has moved it.
    """
    system, tolerance = at.system, MARGINAL * pace
    rare = _rare_variables(at, pace)
    groups = rare.residents_of(system.couplings)
    verdicts = {_residents(side, groups, pace, degenerate) for side in _sides_of_kink(at) or [at]}
    own_directions, hyperbolic = min(verdicts)
    unstable_dimension = own_directions + sum(rate > tolerance for rate in rare.growth)

    doubts = []
    if rare.jumping:
        doubts.append(
            f"The formula of {listing([system.names[min(rare.jumping)]])} is 0/0 where something "
            "that it names is absent, and jumps there. Add a small constant to its denominator."
        )
    if rare.undecided and not unstable_dimension:
        doubts.append(
            f"Whether {listing([system.names[i] for i in rare.undecided])} can invade together "
            "depends on their mix, since a formula is 0/0 without them. Add a small constant to "
            "its denominator."
        )
    is_clear = len(verdicts) == 1 and all(abs(rate) > tolerance for rate in rare.growth)
    absent = np.flatnonzero(at.state[: system.n_species] == 0).tolist()
    return Stability(
        unstable_dimension,
        hyperbolic and is_clear and not doubts,
        {system.names[i]: _finite(rare.rates[i]) for i in absent},
        doubts,
        own_directions > 0 or rare.repels,
    )


def all_eigenvalues(at: Linearization, pace: float) -> Complexes:
    """One for each variable, by falling real part. At a 0/0, the rare have their growth rates.

    The blocks are those at this very state, where an absent species links none of its foods.
    """
    rare = _rare_variables(at, pace)
    spectra = _spectra(at, rare.residents_of(_couplings(at, {})))
    return np.sort_complex(np.concatenate([*spectra, rare.eigenvalues]))[::-1]


def stability_of_each(at: Linearization, paces: Floats) -> tuple[Flags, Flags]:
    """For a stack of equilibria: whether each is plain, and if so whether it is stable.

    A plain one is hyperbolic, and away from kinks and poles. Any other takes `stability`.
    """
    system = at.system
    is_plain = np.isfinite(at.slopes).all(axis=1) & ~system.is_singular(at.values)
    is_plain &= ~_is_on_kink(at)
    jacobians = at.dense(at.entries)
    jacobians[~is_plain] = 0.0
    growth = signs(spectrum(jacobians, at.state), paces[:, None])
    return is_plain & growth.all(axis=1), np.asarray((growth < 0).all(axis=1))


def invading_groups(at: Linearization, rarity: Rarity | None = None) -> Iterator[list[int]]:
    """The absent species, each with all that acts back on it while it is rare, as its stages do.

    With `rarity`, the zeros in a formula that is 0/0 count as absent, and as acting on each other.
    """
    is_zero = at.state == 0
    singular = {i: zeros for i, zeros in rarity.singular.items() if is_zero[i]} if rarity else {}
    absent = {*np.flatnonzero(is_zero[: at.system.n_species]).tolist(), *singular}
    return (group for group in _couplings(at, singular) if not absent.isdisjoint(group))


def _couplings(at: Linearization, singular: Mapping[int, list[int]]) -> list[list[int]]:
    """The sets of variables that all act on each other at a state. Only zeros act on a 0/0."""
    program, is_zero = at.system.program, at.state == 0
    acts_on: dict[int, list[int]] = {i: [] for i in range(len(at.state))}
    linked = at.entries != 0
    for i, j in zip(program.rows[linked].tolist(), program.columns[linked].tolist(), strict=True):
        if is_zero[j] or i not in singular:
            acts_on[j].append(i)
    for i, zeros in singular.items():
        for j in acts_on.keys() & zeros:
            acts_on[j].append(i)
    return [sorted(group) for group in components(acts_on)]


@dataclass
class _RareVariables:
    """The absent species, and the resources that come and go with them."""

    members: Flags
    #: Each member's invasion rate, by its place in the state.
    rates: list[float]
    #: The growth rates that decide: one for each direction in which the rare can move.
    growth: list[float] = field(default_factory=list)
    eigenvalues: list[complex] = field(default_factory=list)
    #: Those whose rate jumps at a 0/0, and those whose growth depends on their mix.
    jumping: list[int] = field(default_factory=list)
    undecided: list[int] = field(default_factory=list)
    #: Whether some resources grow from a trace, though no species invades with them.
    repels: bool = False

    def residents_of(self, groups: list[list[int]]) -> list[list[int]]:
        """These groups without the rare, and without those that hold nothing else."""
        is_resident = (~self.members).tolist()
        return [kept for group in groups if (kept := [i for i in group if is_resident[i]])]


def _rare_variables(at: Linearization, pace: float) -> _RareVariables:
    system = at.system
    absent = at.state == 0
    absent[system.n_species :] = False
    rare = _RareVariables(absent, at.drift.tolist())
    is_singular = system.poles and system.is_singular(at.values)
    if not is_singular and system.per_capita[absent].all():  # Each grows or declines by itself.
        rare.growth = at.drift[absent].tolist()
        rare.eigenvalues = list(rare.growth)
        return rare
    rarity = Rarity(at, pace, MARGINAL * pace)
    rare.jumping += rarity.jumps()
    groups = list(invading_groups(at, rarity))
    for group, jacobian in zip(groups, at.blocks(groups), strict=True):
        if rarity.singular.keys().isdisjoint(group):
            eigenvalues = spectrum(jacobian, at.state[group])
            growth = np.where(signs(eigenvalues, pace), eigenvalues.real, 0.0).tolist()
            rates = [max(growth)] * len(group)
            rare.eigenvalues += eigenvalues.tolist()
        else:
            rates, growth, is_decided = rarity.prospects(group)
            rare.eigenvalues += rates
            rare.jumping += rarity.wavers(group)
            if not is_decided:
                rare.undecided += group
        rare.members[group] = True
        rare.growth += growth
        for i, rate in zip(group, rates, strict=True):
            rare.rates[i] = rate
        invades = any(rare.rates[i] > rarity.tolerance for i in group if i < system.n_species)
        rare.repels |= max(growth) > rarity.tolerance and not invades
    return rare


def _spectra(at: Linearization, groups: list[list[int]]) -> list[Complexes]:
    blocks = zip(groups, at.blocks(groups), strict=True)
    return [spectrum(jacobian, at.state[group]) for group, jacobian in blocks]


def _residents(
    at: Linearization, groups: list[list[int]], pace: float, degenerate: bool
) -> tuple[int, bool]:
    """In how many directions what is present is unstable, and whether it is hyperbolic."""
    spectra = _spectra(at, groups)
    if degenerate and spectra:
        nearest = min(spectra, key=lambda eigenvalues: abs(eigenvalues).min())
        nearest[abs(nearest).argmin()] = 0
    growth = [sign for eigenvalues in spectra for sign in signs(eigenvalues, pace).tolist()]
    return growth.count(1), 0 not in growth


def _is_on_kink(at: Linearization) -> Flags:
    """Whether the two sides of some `min` or `max` are equal, and not just by being zero."""
    return np.asarray((_ties(at) & (at.values[..., at.system.kinks[:, 0]] != 0)).any(axis=-1))


def _ties(at: Linearization) -> Flags:
    left, right = (at.values[..., side] for side in at.system.kinks.T)
    return np.isclose(left, right, rtol=MARGINAL, atol=0.0)


def _sides_of_kink(at: Linearization) -> list[Linearization]:
    """On a kink of `min` or `max`, states just around it, whose slopes differ. Otherwise none."""
    system = at.system
    if not len(system.kinks) or not (tied := system.kinks[_ties(at)]).size:
        return []
    nudges = np.random.default_rng(0).normal(0, _NUDGE, (_KINK_SAMPLES, len(at.state)))
    states = at.state * (1 + nudges)
    if not system.evaluate(states[0])[tied].any():
        return []  # A tie that stays at zero is among the absent, whose rays decide.
    return [system.linearize(state)._replace(drift=at.drift) for state in states]


def _finite(rate: float) -> float:
    return 0.0 if math.isnan(rate) else min(max(rate, -_FASTEST), _FASTEST)
