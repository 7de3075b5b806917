"""Where the runs that look for attractors begin.

An attractor that is no stable equilibrium is, as a rule, where an unstable one leads. So each of
those is left in every way that it can be: by each invader, and along each unstable direction.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from foodweb.states.culture import Culture
from foodweb.states.equilibrium import Equilibrium, levels_of
from foodweb.support.arrays import Floats

#: An invader's inoculum, as a share of its scale.
_INOCULUM = 1e-3
#: That of a few cells, for when it matters where a small inoculum leads.
TRACE = 1e-6
#: As shares of each level: the step along an unstable direction, and the noise on every start,
#: without which a symmetric one could rest on an unstable state for ever.
_STEP, _NOISE = 0.05, 1e-3
#: A random start has each species within so many decades below its scale.
_DECADES = 5.0
#: A crowded start has each species at so many times its scale, which is only a rough measure.
_CROWDED = 10.0
#: Beyond so many variables, a random direction stands for the unstable ones.
_MOST_FOR_EIGENVECTORS = 200


class Starts:
    """Makes the starts of a culture, as rows of levels. They do not hang on the order of names."""

    def __init__(self, culture: Culture, seed: int) -> None:
        self._culture, self._vessel = culture, culture.vessel
        self._random = np.random.default_rng(seed)
        self._rank = np.argsort(np.argsort(self._vessel.names))
        self._is_species = np.arange(len(self._rank)) < self._vessel.n_species
        transfer = culture.stages[0].transfer if culture.stages else None
        #: The transfer that opens a run would dilute its start, so that is made so much denser.
        self._denser = np.where(self._is_species, transfer.factor if transfer else 1.0, 1.0)

    def default(self) -> Floats:
        """The web's own start."""
        return self._with_noise(self._vessel.start) * self._denser

    def crowded(self) -> Floats:
        """A heavy inoculum of every species, for those that last only in numbers."""
        levels = np.where(self._is_species, _CROWDED * self._culture.scales, self._vessel.start)
        return self._with_noise(levels) * self._denser

    def random(self) -> Floats:
        """Species at random, and the resources that flow through the vessel too."""
        shares, scales = self._uniform(), self._culture.scales
        resources = np.where(self._vessel.field.outflow > 0, shares**3 * scales, self._vessel.start)
        species = scales * 10 ** (-_DECADES * shares**2)
        return np.where(self._is_species, species * self._denser, resources)

    def each_alone(self) -> Iterator[Floats]:
        """The web's own start, with one species at a time."""
        for i in np.argsort(self._rank):
            if self._is_species[i]:
                levels = np.where(self._is_species, 0.0, self._vessel.start)
                yield self.invaded(levels, [self._vessel.names[i]])

    def invaded(self, levels: Floats, invaders: Iterable[str]) -> Floats:
        """These levels with an inoculum of each invader."""
        levels, places = levels.copy(), [self._vessel.index[name] for name in invaders]
        levels[places] = _INOCULUM * self._culture.scales[places]
        return self._with_noise(levels)

    def leaving(self, state: Equilibrium) -> Iterator[Floats]:
        """The ways out of an unstable equilibrium: those of its residents first."""
        yield from self.unsettling(state)
        levels, rates = self._culture.in_order(levels_of(state)), state.invasion_rates
        for name in sorted(rates.keys() & self._vessel.index):
            if rates[name] > 0:
                yield self.invaded(levels, [name])

    def unsettling(self, state: Equilibrium) -> Iterator[Floats]:
        """The ways out of an equilibrium that need no invader."""
        levels = self._culture.in_order(levels_of(state))
        for direction in self._unstable_directions(levels):
            yield self._with_noise(levels * (1 + _STEP * direction / abs(direction).max()))

    def _unstable_directions(self, levels: Floats) -> Iterator[Floats]:
        """As shares of each level. A real direction is taken both ways, and a spiral only once."""
        present = levels > 0
        if present.sum() > _MOST_FOR_EIGENVECTORS:
            yield self._uniform() - 0.5
            return
        at, sizes = self._culture.system.linearize(levels), levels[present]
        jacobian = at.dense(at.entries)[present][:, present] * sizes / sizes[:, None]
        rates, vectors = np.linalg.eig(np.nan_to_num(jacobian, posinf=0.0, neginf=0.0))
        for k in np.argsort(-rates.real):
            if rates[k].real > 0 and rates[k].imag >= 0:
                direction = np.zeros(len(levels))
                direction[present] = (vectors[:, k] / max(vectors[:, k], key=abs)).real
                yield direction
                if not rates[k].imag:
                    yield -direction

    def _with_noise(self, levels: Floats) -> Floats:
        noise = _NOISE * self._is_species * (self._uniform() - 0.5)
        return np.asarray(levels * (1 + noise))

    def _uniform(self) -> Floats:
        return np.asarray(self._random.random(len(self._rank))[self._rank])
