"""Who is there at an equilibrium, which equation each obeys, and how the others would invade."""

from collections.abc import Iterator

import numpy as np

from foodweb.continuation.family import LocalEquations, WebFamily
from foodweb.states.stability import spectrum
from foodweb.support.arrays import Complexes, Floats
from foodweb.support.graphs import components


class OffCurve(Exception):
    """No point of a curve was found where one was sought."""


class Community:
    """The species that have biomass at a place `z`.

    One that lives by its own growth obeys x'/x = 0, which stays regular where it vanishes. One that
    is `supplied`, by the feed or by a reaction that is running, obeys x' = 0.
    """

    def __init__(self, family: WebFamily, z: Floats) -> None:
        self.family = family
        self.present: list[int] = np.flatnonzero(z[: family.n_species]).tolist()
        self.species = tuple(sorted(family.names[i] for i in self.present))
        self.supplied = [i for i in self.present if family.is_supplied(z, i)]
        #: Absent species that a reaction could make, each with all that it turns into and back,
        #: which may be a resource. The first of each stands for them all.
        self.groups = {group[0]: group for group in self._groups(z)}
        grouped = {i for group in self.groups.values() for i in group}
        absent = {*range(family.n_species), *grouped} - {*self.present}
        #: The variables that stay at zero, and those that are solved for.
        self.absent = np.array(sorted(absent), dtype=int)
        self.active = np.array([i for i in range(family.n) if i not in absent], dtype=int)
        #: The equation of each active variable, among those of `LocalEquations`.
        self.rows = self.active.copy()
        self.rows[np.searchsorted(self.active, self.supplied)] = family.balances[self.supplied]
        self._growing = np.flatnonzero(self.rows < family.n_species)
        #: Whether a formula is 0/0 here, so that derivatives do not tell who invades.
        self.is_indeterminate = family.is_indeterminate(z)

    def _groups(self, z: Floats) -> Iterator[list[int]]:
        family = self.family
        made = [i for i in family.sources if not z[i]]
        if not made:
            return
        zeros = [*made, *(i for i in range(family.n_species, family.n) if not z[i])]
        slopes = family.evaluate(z, family.open_mode).slopes[family.balances]
        for group in components({j: [i for i in zeros if slopes[i, j]] for j in zeros}):
            if min(group) < family.n_species:
                yield sorted(group, key=lambda i: (i >= family.n_species, family.names[i]))

    def column(self, i: int) -> int:
        """The place of an absent variable in `invasions`."""
        return int(np.searchsorted(self.absent, i))

    def group_of(self, i: int) -> list[int]:
        """An absent species, with those that invade only together with it."""
        return next((group for group in self.groups.values() if i in group), [i])

    def among(self, group: list[int], at: LocalEquations) -> Floats:
        """The Jacobian within one of the `groups`."""
        return np.nan_to_num(at.slopes[self.family.balances[group]][:, group])

    def invasions(self, at: LocalEquations) -> Complexes:
        """The eigenvalues of the absent. Those of a group go to its members, the leading first."""
        rates: Complexes = at.drift[self.absent].astype(np.complex128)
        for group in self.groups.values():
            eigenvalues = _spectrum_on_curve(self.among(group, at), self.family.scales[group])
            rates[np.searchsorted(self.absent, group)] = eigenvalues
        return rates

    def jacobian(self, at: LocalEquations) -> Floats:
        """The Jacobian of the differential equations of the active variables."""
        active, growing = self.active, self._growing
        matrix: Floats = at.slopes[self.rows][:, active]
        matrix[growing] *= at.z[active[growing], None]
        matrix[growing, growing] += at.drift[active[growing]]
        return matrix

    def spectrum(self, at: LocalEquations, weights: Floats) -> Complexes:
        """The eigenvalues of `jacobian` by falling real part, computed in units of `weights`."""
        return _spectrum_on_curve(self.jacobian(at), weights[self.active])


def _spectrum_on_curve(jacobian: Floats, levels: Floats) -> Complexes:
    """The `spectrum`, of which there is none at a place where a slope is not finite."""
    eigenvalues = spectrum(jacobian, levels)
    if not np.isfinite(eigenvalues).all():
        raise OffCurve
    return eigenvalues
