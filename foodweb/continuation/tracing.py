"""Pseudo-arclength continuation, up to the edges of the ranges and round the corners at kinks."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice
from typing import Literal, NamedTuple

import numpy as np

from foodweb.continuation.community import OffCurve
from foodweb.continuation.curve import SHORT, Curve, Node
from foodweb.support.arrays import Floats

#: Why a path stops: at the edge of a range, where a species or a resource is gone, back at its
#: start, where the curve's own condition ends, as the caller asked, or for one of three failures.
End = Literal[
    "edge", "species", "resource", "closed", "margin", "asked", "lost", "unbounded", "budget"
]
FAILURES: dict[End, str] = {
    "lost": "could not be followed",
    "unbounded": "grows without bound",
    "budget": "was not followed, for lack of time,",
}
_LONGEST_STEP = 0.2
_SHORTEST_STEP = 1e-9
#: No step is cut shorter than this for a peak, since a kink looks like one at any length.
_NARROWEST_PEAK = 1e-6
#: A step may turn the heading by this angle, and be corrected by this share of its length.
_BEND = 0.2
_MOST_NODES = 20_000
#: A biomass is unbounded if it grows by this factor while the parameters move by less than that.
_RUNAWAY, _AT_REST = 1e8, 1e-3
#: Below this share of its unit of length, a variable is zero, and two places are one.
GONE = 1e-7
#: A heading or a distance this small is rounding.
_NIL = 1e-9
#: Where a supplied species is there, a step goes at most this share of the way to a biomass of
#: zero, and the path is extrapolated from this share of the unit of length.
_APPROACH, _ARRIVED = 0.9, 1e-4
#: What falls as at least this power of a vanishing biomass vanishes with it. What is supplied may
#: fall far more slowly: in equal tanks in series, each biomass is the root of the one before.
_LEAST_POWER, _LEAST_ROOT = 0.1, 1e-3


class Path(NamedTuple):
    """Nodes in order. A kink has two at the same place, one for each side."""

    curve: Curve
    nodes: list[Node]
    ends: tuple[End, End]


def trace(
    start: Node, remaining: Callable[[], float], stop: Callable[[Node], bool] = lambda node: False
) -> Path:
    """Follow a curve both ways, while seconds are `remaining`, and not past a node to `stop` at."""
    ahead, last = _follow(start, remaining, stop)
    if last == "closed":
        return Path(start.curve, ahead, (last, last))
    behind, first = _follow(start.reversed(), remaining, stop)
    return Path(start.curve, [node.reversed() for node in behind[:0:-1]] + ahead, (first, last))


def _follow(
    start: Node, remaining: Callable[[], float], stop: Callable[[Node], bool]
) -> tuple[list[Node], End]:
    curve, nodes, length = start.curve, [start], _LONGEST_STEP / 4
    family = curve.family
    peaks = start.z
    rested = start  # The last node at which the parameters were still on the move.
    while length > _SHORTEST_STEP and len(nodes) < _MOST_NODES:
        if not remaining():
            return nodes, "budget"
        here = nodes[-1]
        try:
            arrived, end = _step(here, length)
            node = arrived[0] if arrived else here
            returning = len(nodes) > 3 and here.distance(start.z) < 2 * length
            if returning and node.mode == start.mode and curve.passes([here, node], start.z):
                return [*nodes, start], "closed"
            halt = bool(arrived) and stop(arrived[-1])
        except OffCurve:
            length /= 2
            continue
        nodes += arrived
        if end or halt:
            return nodes, end or "asked"
        peaks = np.maximum(peaks, node.z)
        if landed := _into_ratio(node, peaks):
            return [*nodes, landed], "species"
        if family.apart(node.z, rested.z) > _AT_REST:
            rested = node
        elif _has_run_away(node, np.maximum(rested.weights, start.weights)):
            return nodes, "unbounded"
        length = min(1.6 * length, _LONGEST_STEP)
    return nodes, "lost"


def _has_run_away(node: Node, before: Floats) -> bool:
    n, levels = node.curve.family.n, node.z[: node.curve.family.n]
    return bool(((levels > _RUNAWAY * before[:n]) & (levels > node.curve.family.scales)).any())


def _into_ratio(node: Node, peaks: Floats) -> Node | None:
    """The end of a path, if a species is all but gone into a 0/0, which no step would reach."""
    curve, family = node.curve, node.curve.family
    for i in curve.present if family.has_poles else ():
        if node.tangent[i] < 0 and node.z[i] < GONE * peaks[i]:
            z = node.z - node.tangent * node.z[i] / node.tangent[i]
            if family.apart(z, node.z) < 10 * GONE:
                end = _landing(node, i)
                return end if family.is_indeterminate(end.z) else None
    return None


def _step(here: Node, length: float) -> tuple[list[Node], End | None]:
    """The next node, or the two at a kink, and whether the path ends there."""
    curve, family, weights = here.curve, here.curve.family, here.weights
    heading = _heading(here.tangent, weights)
    stride = heading * weights * (length / abs(heading).max())
    lowest, highest = np.full(family.size, -np.inf), np.full(family.size, np.inf)
    lowest[curve.present], lowest[family.n :], highest[family.n :] = 0.0, family.lows, family.highs
    walls = np.where(stride > 0, highest, lowest)
    shares = np.where(abs(heading) > _NIL, (walls - here.z) / stride, np.inf)
    wall = int(shares.argmin())
    end: End | None = None
    if curve.supplied and wall < family.n:
        if here.z[wall] < _ARRIVED * weights[wall] and shares[wall] * length < 1:
            return [_landing(here, wall)], "species"
        stride *= min(1.0, _APPROACH * shares[wall])
        shares[wall] = np.inf
    if shares[wall] <= 1:
        end = "species" if wall < family.n else "edge"
        if shares[wall] * length < _NIL / 10:
            return [], end
        guess = here.z + shares[wall] * stride
        guess[wall] = walls[wall]
        node = curve.correct(guess, (curve.free == wall) * np.sign(stride[wall]), here)
        # Partners that need each other can vanish together.
        node.z[[i for i in curve.present if abs(node.z[i]) < GONE * weights[i]]] = 0.0
        node.z[wall] = walls[wall]
    else:
        guess = here.z + stride
        node = curve.correct(guess, heading[curve.free], here)
    outside = np.maximum(lowest - node.z, node.z - highest) > _NIL * weights
    bent = heading @ _heading(node.tangent, weights) < np.cos(_BEND)
    # Unless the step is short, a change of orientation is a jump to a neighbouring curve.
    jumped = node.orientation != here.orientation and length > SHORT
    if outside.any() or bent or jumped or here.distance(here.z + node.z - guess) > _BEND * length:
        raise OffCurve
    peaks = family.peaks if length > _NARROWEST_PEAK else None
    if peaks and peaks.lie_between(here.z, node.z, here.at.turnover):
        raise OffCurve
    if (curve.margins(node) < 0).any() and (stopped := _at_margin(here, node, end)):
        return stopped
    return [node], end


def _landing(near: Node, wall: int) -> Node:
    """The end of a path, extrapolated from a node at which one species is all but gone.

    Stages that make each other vanish together, where their equations are singular, as are
    those with a 0/0. The end keeps the rates of `near`, and has no orientation.
    """
    curve, family = near.curve, near.curve.family
    z = near.z - near.tangent * near.z[wall] / near.tangent[wall]
    powers = near.tangent / near.z / (near.tangent[wall] / near.z[wall])
    z[[i for i in curve.active if powers[i] > _LEAST_POWER]] = 0.0
    z[[i for i in curve.supplied if powers[i] > _LEAST_ROOT]] = 0.0
    rest = Curve(family, z, [int(curve.free[-1]) - family.n])
    with suppress(OffCurve):
        # After a root, the rest may still have far to go.
        z = rest.correct(z, np.eye(len(rest.free))[-1], replace(near, floors=family.scales)).z
    return replace(near, z=z, orientation=0.0)


def _heading(tangent: Floats, weights: Floats) -> Floats:
    scaled = tangent / weights
    return np.asarray(scaled / np.linalg.norm(scaled))


def _at_margin(here: Node, beyond: Node, end: End | None) -> tuple[list[Node], End | None] | None:
    """Stop at the first margin that the step has overrun; at a kink, turn the corner."""
    curve, family, n_kinks = here.curve, here.curve.family, len(here.mode)
    before, after = curve.margins(here), curve.margins(beyond)
    # What rounding leaves of a product is no margin overrun.
    noise = np.zeros(len(after))
    noise[n_kinks : n_kinks + family.n - family.n_species] = here.weights[
        family.n_species : family.n
    ]
    overrun = np.flatnonzero(after < -GONE * noise)
    if not len(overrun):
        return None
    if (before[overrun] <= _NIL * -after[overrun]).any() and here.distance(beyond.z) > SHORT:
        raise OffCurve  # It set out from this margin, and may have come back to it.
    roots = {k: curve.root(here, beyond, curve.margins, k) for k in overrun.tolist()}
    first = min(roots, key=lambda k: here.distance(roots[k].z))
    node = roots[first]
    if end and node.distance(beyond.z) < GONE:
        return None
    if first >= n_kinks:
        return [node], "resource" if noise[first] else "margin"
    kinks = [k for k in roots if k < n_kinks and node.distance(roots[k].z) < GONE]
    if not curve.crosses(kinks):
        return [node], "margin"
    turned = _turned(node, kinks)
    # Beyond a kink, a reaction may begin to make a species that is absent.
    sources = [row for i, row in family.sources.items() if i not in curve.present]
    if (turned.at.slopes[sources][:, curve.free] @ turned.tangent[curve.free]).any():
        return [node], "margin"
    return [node, turned], None


def _turned(corner: Node, kinks: list[int]) -> Node:
    """The node that leaves a corner on another side of its kinks, facing away from them."""
    curve = corner.curve
    choices = (c for size in range(len(kinks), 0, -1) for c in combinations(kinks, size))
    for flipped in islice(choices, 64):
        mode = tuple(-side if k in flipped else side for k, side in enumerate(corner.mode))
        try:
            node = replace(curve.start(corner.z, mode), z=corner.z, floors=corner.floors)
        except OffCurve:
            continue
        nudge = SHORT / 100 * _heading(node.tangent, node.weights) * node.weights
        ahead, behind = (curve.family.evaluate(node.z + s * nudge, mode).leads for s in (1, -1))
        gains = ((ahead - behind) * mode)[kinks]
        if (gains > 0).all() or (gains < 0).all():
            return node if gains[0] > 0 else node.reversed()
    raise OffCurve
