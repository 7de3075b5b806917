"""Find stable states of a block that is too large to search, by letting it assemble itself.

Nothing here is a proof. Each state that comes out is verified like any other.
"""

from collections.abc import Iterator

import numpy as np

from foodweb.model.assembly import INOCULUM
from foodweb.model.linearization import Linearization
from foodweb.states.culture import Culture
from foodweb.states.resting import leap
from foodweb.states.settle import Effort, settle
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget

#: The first look and the last, in residence times. A leap that comes too early is dear, and fails.
_FIRST_LOOK, _LAST_LOOK = 50.0, 3e5
#: The runs only lead to a state, which is then polished.
_RTOL, _LAP_RTOL = 1e-5, 1e-7
#: Once a start has led to a state, further ones are tried within so many operations in all.
_OPERATIONS_FOR_MORE = 3e8
_RANDOM_STARTS = 3


def assembled(culture: Culture, budget: Budget, operations: float) -> Iterator[Linearization]:
    """Yield the states that are not unstable and that a few starts lead to, washout first.

    The runs end after so many `operations`. A spent `budget` raises `OutOfTime`.
    """
    vessel = culture.vessel
    medium = np.maximum(culture.system.drift(np.zeros(len(vessel.names))) / vessel.pace, 0.0)
    medium[: vessel.n_species] = 0.0
    # No inoculum leads to washout, which is stable where the species need each other.
    if washout := leap(culture, medium):
        yield washout.at
    looks = _FIRST_LOOK / vessel.pace, _LAST_LOOK / vessel.pace
    done = 0.0
    for start in _starts(culture, medium[vessel.n_species :]):
        effort = Effort(_RTOL, *looks, _LAP_RTOL, operations - done, assembles=True)
        ending = settle(culture, start, effort, budget=budget)
        done += ending.operations
        if ending.rest:
            yield ending.rest.at
            operations = min(operations, _OPERATIONS_FOR_MORE)
        if done >= operations:
            return


def _starts(culture: Culture, medium: Floats) -> Iterator[Floats]:
    """Encoded states with small, large and uneven inocula of every species."""
    n, rng = culture.vessel.n_species, np.random.default_rng(0)
    capacities = culture.scales[:n]
    inoculum = INOCULUM * capacities
    # Species that need each other get going only in a medium that holds some of everything.
    rich = np.maximum(medium, culture.scales[n:] / max(len(medium), 1))
    starts = [(inoculum, rich), (inoculum, medium), (capacities, rich)]
    starts += [(inoculum * 10 ** rng.uniform(-3, 2, n), rich) for _ in range(_RANDOM_STARTS)]
    return (np.append(np.log(biomass), levels) for biomass, levels in starts)
