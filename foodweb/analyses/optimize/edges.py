"""What an optimum lies against: the end of a range, or the end of its stable state."""

from collections.abc import Iterator
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from foodweb.analyses.optimize.landscape import Landscape, ScoredState
from foodweb.states.equilibrium import Equilibrium
from foodweb.support.arrays import Floats
from foodweb.support.text import listing, printable

#: A biomass or a rate vanishes at the optimum if at a neighbour it is this many times larger.
_VANISHING = 10.0
#: One state has turned into another if its levels differ by less than this share on average.
_ALIKE = 0.25
#: An edge is near if a parameter reaches it within this share of its value, and is then located
#: to the finer share.
_NEAR, _LOCATED = 0.1, 1e-5
_ENDINGS = {"fold": "collapses at a fold", "hopf": "starts to oscillate", "jump": "ends"}


class OptimumEdge(NamedTuple):
    """One thing that an optimum lies against, with the path or the species that it concerns."""

    kind: Literal["bound", "washout", "fold", "hopf", "jump"]
    name: str | None
    message: str


def edges(landscape: Landscape, best: ScoredState) -> list[OptimumEdge]:
    """The edges at the best candidate, told from how its state differs at the neighbours."""
    bounds = [
        OptimumEdge("bound", path, f"{printable(path)} is at the {end} end of its range.")
        for path, share in zip(landscape.paths, best.place, strict=True)
        for end in ["upper"] * int(share == 1) + ["lower"] * int(share == 0)
    ]
    sides = [
        [_likest(best.state, landscape.trial(near).stable) for near in pair]
        for pair in landscape.neighbours(best.place)
    ]
    # Beyond a fold there may be another state of the same species, so the nearer side counts.
    kept = [_likest(best.state, [one for one in pair if one]) for pair in sides]
    around = [state for state in kept if state]
    ends = any(not one or _distance(best.state, one) > _ALIKE for pair in sides for one in pair)
    if not ends:
        return bounds
    return bounds + _endings(best.state, around)


def near_misses(landscape: Landscape, best: ScoredState) -> Iterator[str]:
    """In words, where a small error in one parameter would end the state at a smooth peak."""
    values = landscape.values(best.place)
    for k, sign in product(np.flatnonzero(values), (-1, 1)):
        off = values.copy()
        off[k] += sign * _NEAR * abs(values[k])
        far = best.place.copy()
        far[k] = landscape.place(off)[k]
        if end := _last_before(landscape, best, far):
            value = landscape.values(end.place)[k]
            yield (
                f"The margin is thin: at {printable(landscape.paths[k])} = {value:.4g}, which is "
                f"{abs(value / values[k] - 1):.1%} {'higher' if sign > 0 else 'lower'}, "
                f"{_event(end.state, best.state)}."
            )


def _event(last: Equilibrium, before: Equilibrium) -> str:
    kind, name, _ = _endings(last, [before])[0]
    if name is None:
        return f"this state {_ENDINGS[kind]}"
    return f"{listing([name])} {'washes out' if name in last.biomass else 'comes in'}"


def _last_before(landscape: Landscape, start: ScoredState, far: Floats) -> ScoredState | None:
    """Follow a state toward a place, in ever shorter steps where it ends. None if it gets there."""
    last, done, step = start, 0.0, 1.0
    while done < 1 and landscape.search.budget.remaining:
        if step * _NEAR < _LOCATED:
            return last
        place = start.place + (far - start.place) * min(done + step, 1)
        state = _likest(last.state, landscape.trial(place).stable)
        if state and _distance(last.state, state) <= _ALIKE:
            last, done = last._replace(place=place, state=state), done + step
        else:
            step /= 2
    return None


def _endings(state: Equilibrium, around: list[Equilibrium]) -> list[OptimumEdge]:
    """How a state ends, told from how it differs further from its end."""
    return list(_washouts(state, around)) or [_loss_of_stability(state, around)]


def _distance(state: Equilibrium, other: Equilibrium) -> float:
    levels = np.array([state.state, other.state])
    levels = levels[:, levels.any(axis=0)]
    return float(np.sum(abs(levels[0] - levels[1]) / levels.max(axis=0)) / (levels.shape[1] or 1))


def _likest(state: Equilibrium, others: list[Equilibrium]) -> Equilibrium | None:
    same = (other for other in others if other.species == state.species)
    return min(same, key=lambda other: _distance(state, other), default=None)


def _washouts(state: Equilibrium, around: list[Equilibrium]) -> Iterator[OptimumEdge]:
    def vanishing(key: str) -> list[str]:
        return [
            name
            for name, here in getattr(state, key).items()
            if any(abs(getattr(other, key)[name]) > _VANISHING * abs(here) for other in around)
        ]

    for name in vanishing("biomass"):
        yield OptimumEdge("washout", name, f"{listing([name])} is at the point of washing out.")
    for name in vanishing("invasion_rates"):
        yield OptimumEdge(
            "washout", name, f"{listing([name])} is only just washed out, and can return."
        )


def _loss_of_stability(state: Equilibrium, around: list[Equilibrium]) -> OptimumEdge:
    slowest = state.eigenvalues[0]
    if not any(other.eigenvalues[0].real < _VANISHING * slowest.real for other in around):
        return OptimumEdge(
            "jump", None, "The stable state ends just beyond it, as it may at a kink."
        )
    if abs(slowest.imag) > abs(slowest.real):
        return OptimumEdge(
            "hopf", None, "It lies at a Hopf point: just beyond, the culture oscillates."
        )
    return OptimumEdge("fold", None, "It lies at a fold: just beyond, this state collapses.")
