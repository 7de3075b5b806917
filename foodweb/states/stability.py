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
from foodweb.states.corners import is_on_kink, sides_decide, sides_of_kink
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
#: An infinite invasion rate is reported as this, since JSON has no infinity.
_FASTEST = 1e300


class Stability(NamedTuple):
    """What is known of the states around an equilibrium."""

    unstable_dimension: int
    hyperbolic: bool
    #: For each absent species: the growth rate of the group with which it would invade, or NaN.
    invasion_rates: dict[str, float]
    #: What a 0/0 or a kink leaves undecided. If anything, the state is not hyperbolic.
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
    system = at.system
    rare = _rare_variables(at, pace)
    groups = rare.residents_of(system.couplings)
    own_directions, hyperbolic, kinked = _residents_on_all_sides(at, groups, pace, degenerate)
    unstable_dimension = own_directions + rare.trends.count(1)

    doubts = []
    if rare.jumping:
        doubts.append(
            f"The formula of {listing([system.names[min(rare.jumping)]])} is 0/0 where something "
            "that it names is absent, and jumps there. Add a small constant to its denominator."
        )
    if rare.undecided and not unstable_dimension:
        doubts.append(
            f"Whether {listing([system.names[i] for i in rare.undecided])} can invade is "
            "undecided: without them a formula is 0/0 or has a corner, so growth may depend on "
            "their mix. Add a small constant to its denominator, or round the corner."
        )
    if kinked and not unstable_dimension:
        doubts.append(
            f"An equilibrium of {listing([system.names[i] for i in kinked], 4)} lies on a kink of "
            "min or max, where the slopes on its sides do not tell whether it is stable. Move a "
            "parameter off the kink, or simulate."
        )
    absent = np.flatnonzero(at.state[: system.n_species] == 0).tolist()
    return Stability(
        unstable_dimension,
        hyperbolic and 0 not in rare.trends and not doubts,
        {system.names[i]: capped(rare.rates[i]) for i in absent},
        doubts,
        own_directions > 0 or rare.repels,
    )


def all_eigenvalues(at: Linearization, pace: float) -> Complexes:
    """One for each variable less one for each total, by falling real part.

    At a 0/0, the rare have the rates of their rays.
    One that is not known is NaN, and stands where a zero would. Of an undecided state none is
    known. The blocks are those at this very state, where an absent species links none of its foods.
    """
    if at.system.poles or len(at.system.kinks):
        verdict = stability(at, pace)
        if verdict.doubts and not verdict.unstable_dimension:
            return np.full(len(at.state), np.nan, dtype=np.complex128)
    rare = _rare_variables(at, pace)
    spectra = _spectra(at, rare.residents_of(_couplings(at, {})))
    eigenvalues = np.concatenate([*spectra, rare.eigenvalues], dtype=np.complex128)
    for pulled in _of_the_pulls(at):
        distances = np.nan_to_num(abs(eigenvalues - pulled), nan=np.inf)
        eigenvalues = np.delete(eigenvalues, distances.argmin())
    return eigenvalues[np.nan_to_num(eigenvalues).argsort()[::-1]]


def _of_the_pulls(at: Linearization) -> Complexes:
    """The eigenvalues with which a closed web's totals come back. They are not the web's own."""
    if not at.system.gaps:
        return np.empty(0, dtype=np.complex128)
    names, totals = at.system.names, [pull.total for pull in at.system.pulls]
    weights = np.array([[total.weights.get(name, 0.0) for name in names] for total in totals])
    moved = weights @ np.nan_to_num(at.dense(at.entries))
    return spectrum(np.linalg.lstsq(weights.T, moved.T, rcond=None)[0], np.ones(len(weights)))


def stability_of_each(at: Linearization, paces: Floats) -> tuple[Flags, Flags]:
    """For a stack of equilibria: whether each is plain, and if so whether it is stable.

    A plain one is hyperbolic, and away from kinks and poles. Any other takes `stability`.
    """
    system = at.system
    is_plain = np.isfinite(at.slopes).all(axis=1) & ~system.is_singular(at.values)
    is_plain &= ~is_on_kink(at, MARGINAL)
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
    #: For each direction in which the rare can move: 1 if it grows, -1 if it decays, or else 0.
    trends: list[int] = field(default_factory=list)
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
    tolerance = MARGINAL * pace
    is_singular = system.poles and system.is_singular(at.values)
    if not is_singular and system.per_capita[absent].all():  # Each grows or declines by itself.
        rates = at.drift[absent].tolist()
        rare.trends = [(rate > tolerance) - (rate < -tolerance) for rate in rates]
        rare.eigenvalues += rates
        return rare
    rarity = Rarity(at, pace, tolerance)
    rare.jumping += rarity.jumps()
    groups = list(invading_groups(at, rarity))
    for group, jacobian in zip(groups, at.blocks(groups), strict=True):
        if rarity.singular.keys().isdisjoint(group):
            eigenvalues = spectrum(jacobian, at.state[group])
            trends = signs(eigenvalues, pace).astype(int).tolist()
            fastest = float(eigenvalues[0].real)
            is_decided = not math.isnan(fastest)
            rates = [0.0 if is_decided and not trends[0] else fastest] * len(group)
            rare.eigenvalues += eigenvalues.tolist()
        else:
            rates, trends, on_rays, is_decided = rarity.prospects(group)
            rare.eigenvalues += on_rays
            rare.jumping += rarity.wavers(group)
        if not is_decided:
            rare.undecided += group
        rare.members[group] = True
        rare.trends += trends
        for i, rate in zip(group, rates, strict=True):
            # Beside a jump, a decline holds only on one of the ways to leave zero.
            rare.rates[i] = math.nan if i in rare.jumping and rate <= tolerance else rate
        invades = any(rare.rates[i] > tolerance for i in group if i < system.n_species)
        rare.repels |= 1 in trends and not invades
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


def _residents_on_all_sides(
    at: Linearization, groups: list[list[int]], pace: float, degenerate: bool
) -> tuple[int, bool, list[int]]:
    """The verdict of `_residents` on any kink too, and the variables that a kink leaves open."""
    sides = sides_of_kink(at, MARGINAL)
    if not sides:
        return *_residents(at, groups, pace, degenerate), []
    verdicts = {_residents(side, groups, pace, degenerate) for side in sides}
    directions, hyperbolic = min(verdicts)
    if not (directions or verdicts == {(0, True)}):
        return 0, False, []
    kinked = []
    for group, *jacobians in zip(groups, *(side.blocks(groups) for side in sides), strict=True):
        sizes = np.where(at.state[group] > 0, at.state[group], 1.0)
        stack = np.array(jacobians) * sizes / sizes[:, None]
        unstable = (signs(spectrum(stack, np.ones(len(group))), pace) > 0).sum(axis=1)
        if not sides_decide(stack, unstable):
            kinked += group
            directions = max(directions - int(unstable.max()), 0)
    return directions, hyperbolic and len(verdicts) == 1 and not kinked, kinked


def capped(rate: float) -> float:
    """An invasion rate as results hold it."""
    return math.copysign(_FASTEST, rate) if abs(rate) > _FASTEST else rate
