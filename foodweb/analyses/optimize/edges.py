"""What an optimum lies against, or near: the end of a range, or the end of its stable state."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from foodweb.analyses.optimize.landscape import Landscape, ScoredState
from foodweb.continuation.endings import StateEnd, ends_of
from foodweb.model.totals import is_closed
from foodweb.support.budget import Budget, OutOfTime
from foodweb.support.text import listing, printable

#: An end is near if a parameter reaches it within this share of its value.
_NEAR = 0.1
#: An optimum gets its edges even after its budget, if that takes no more seconds than these.
_GRACE = 2.0
#: For each way in which a state ends with the same species: as an edge, and as a near miss.
_WORDS = {
    "fold": ("It lies at a fold: just beyond, this state collapses.", "collapses at a fold"),
    "hopf": (
        "It lies at a Hopf point: just beyond, the culture oscillates.",
        "starts to oscillate",
    ),
    "jump": ("The stable state ends just beyond it, as it may at a kink.", "ends"),
}


class OptimumEdge(NamedTuple):
    """One thing that an optimum lies against, with the path or the species that it concerns."""

    kind: Literal["bound", "washout", "fold", "hopf", "jump"]
    name: str | None
    message: str


def edges_and_near_misses(
    landscape: Landscape, best: ScoredState
) -> tuple[list[OptimumEdge], list[str]]:
    """The edges within a step of a candidate; and in words, if its state has none, those near."""
    search = landscape.search
    budget = Budget(max(search.budget.remaining, _GRACE))
    bounds: list[OptimumEdge] = []
    edges: list[OptimumEdge] = []
    near_misses: list[str] = []
    loss = "dying out" if is_closed(best.state._web) else "washing out"
    steps = landscape.steps(best.place)
    for axis, share, step in zip(landscape.ranges, best.place.tolist(), steps, strict=True):
        path, value = printable(axis.path), axis.value_at(share)
        if share in (0, 1):
            message = f"{path} is at the {'upper' if share else 'lower'} end of its range."
            bounds.append(OptimumEdge("bound", axis.path, message))
        reach = max(_NEAR * abs(value), abs(axis.value_at(share + step) - value))
        try:
            ends = ends_of(best.state, axis, value, budget, reach)
        except OutOfTime:
            search.doubt("Time ran out before it was known how near this state is to its end.")
            continue
        for end in ends:
            if abs(axis.share_of(end.value) - share) <= step:
                edges += _as_edges(end, loss)
            elif value:
                near_misses.append(_as_near_miss(end, path, value))
    return bounds + list(dict.fromkeys(edges)), [] if edges else near_misses


def _as_edges(end: StateEnd, loss: str) -> Iterator[OptimumEdge]:
    if end.kind != "exchange":
        yield OptimumEdge(end.kind, None, _WORDS[end.kind][0])
    for name in end.lost:
        yield OptimumEdge("washout", name, f"{listing([name])} is at the point of {loss}.")
    for name in end.gained:
        message = f"{listing([name])} is only just lost, and can return."
        yield OptimumEdge("washout", name, message)


def _as_near_miss(end: StateEnd, path: str, value: float) -> str:
    if end.lost:
        event = f"{listing(end.lost[:1])} is lost"
    elif end.gained:
        event = f"{listing(end.gained[:1])} comes in"
    else:
        event = f"this state {_WORDS[end.kind][1]}"
    side = "higher" if end.value > value else "lower"
    return (
        f"The margin is thin: at {path} = {end.value:.4g}, which is "
        f"{abs(end.value / value - 1):.1%} {side}, {event}."
    )
