"""Where no state is stable, the one that would be may have less than none of something.

No list holds such a state, and so this is no matter of proof. But it shows a mistake in the web: a
rate that goes on when what it takes is gone.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from foodweb.model.system import System
from foodweb.states.polish import is_balanced, polish
from foodweb.states.stability import stability
from foodweb.support.arrays import Floats
from foodweb.support.text import listing

#: An overdraft is looked for from so many states.
_PROBES = 16


def overdrafts(system: System, scales: Floats, pace: float) -> Iterator[str]:
    """A caveat for each variable that is below zero in a state that is not unstable."""
    rng = np.random.default_rng(0)
    states = scales * 10 ** rng.uniform(-4, 1, (_PROBES, len(scales)))
    # The later probes lack ever more species.
    share_absent = np.linspace(-0.5, 1, _PROBES)[:, None]
    states[system.per_capita & (rng.random(states.shape) < share_absent)] = 0.0
    for i, name in enumerate(system.names):
        takers = dict.fromkeys(_overdrawing(system, i, states))
        if takers and any(_settles_below_zero(system, i, state, pace) for state in states):
            yield (
                f"{listing([name])} may be drawn below zero by {listing(takers, 3)}, whose rate "
                "does not fall to zero with it. Such states are not listed."
            )


@np.errstate(all="ignore")
def _settles_below_zero(system: System, i: int, start: Floats, pace: float) -> bool:
    """Whether Newton's method leads to a state that is stable, with just this variable negative."""
    at = polish(system, start, overdrawn=i)
    if np.flatnonzero(at.state < 0).tolist() != [i]:
        return False
    is_steady = (at.absent | is_balanced(at.drift, at.turnover)).all()
    return bool(is_steady) and not stability(at, pace).unstable_dimension


def _overdrawing(system: System, i: int, states: Floats) -> Iterator[str]:
    """The processes that draw a variable below zero once it is gone, at some of these states."""
    terms = [term for term in system.terms[i] if term.per_head is None]
    if not terms:
        return
    for state in states:
        values = system.evaluate(np.where(np.arange(len(state)) == i, 0.0, state)).tolist()
        rates: dict[str, float] = defaultdict(float)
        for process, weight, flux, _ in terms:
            rates[process.title] += values[weight] * values[flux]
        if sum(rates.values()) < 0:
            yield from (title for title, rate in rates.items() if rate < 0)
