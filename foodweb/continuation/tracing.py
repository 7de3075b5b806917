"""Pseudo-arclength continuation, up to the edges of the ranges and round the corners at kinks."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice
from typing import Literal, NamedTuple

import numpy as np

from foodweb.continuation.curve import SHORT, Curve, Node, OffCurve
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget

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
#: Where several kinks meet, at most so many combinations of their sides are tried.
_MOST_MODES = 64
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

    @property
    def terminals(self) -> list[tuple[End, Node]]:
        """The first node and the last, each with the reason why the path stops there."""
        return [(self.ends[0], self.nodes[0]), (self.ends[1], self.nodes[-1])]


#: What a step adds to a path, and why the path ends there, if it does.
_Progress = tuple[list[Node], End | None]


def trace(start: Node, budget: Budget, stop: Callable[[Node], bool] = lambda node: False) -> Path:
    """Follow a curve both ways, and not past a node to `stop` at."""
    ahead, last = _follow(start, budget, stop)
    if last == "closed":
        return Path(start.curve, ahead, (last, last))
    behind, first = _follow(start.reversed(), budget, stop)
    return Path(start.curve, [node.reversed() for node in behind[:0:-1]] + ahead, (first, last))


def _follow(start: Node, budget: Budget, stop: Callable[[Node], bool]) -> tuple[list[Node], End]:
    """Follow a curve the way that a node faces, halving each step that fails."""
    curve, nodes = start.curve, [start]
    length = _LONGEST_STEP / 4
    highest = start.z
    rested = start  # The last node at which the parameters were still on the move.
    while length > _SHORTEST_STEP and len(nodes) < _MOST_NODES:
        if budget.is_spent:
            return nodes, "budget"
        here = nodes[-1]
        try:
            arrived, end = _step(here, length)
            node = arrived[0] if arrived else here
            is_returning = len(nodes) > 3 and here.distance(start.z) < 2 * length
            if is_returning and node.mode == start.mode and curve.passes([here, node], start.z):
                return [*nodes, start], "closed"
            if arrived and stop(arrived[-1]):
                end = end or "asked"
        except OffCurve:
            length /= 2
            continue
        nodes += arrived
        if end:
            return nodes, end
        highest = np.maximum(highest, node.z)
        if landed := _into_ratio(node, highest):
            return [*nodes, landed], "species"
        if curve.family.apart(node.z, rested.z) > _AT_REST:
            rested = node
        elif _has_run_away(node, np.maximum(rested.weights, start.weights)):
            return nodes, "unbounded"
        length = min(1.6 * length, _LONGEST_STEP)
    return nodes, "lost"


def _has_run_away(node: Node, before: Floats) -> bool:
    family = node.curve.family
    levels = node.z[: family.n]
    return bool(((levels > _RUNAWAY * before[: family.n]) & (levels > family.scales)).any())


def _into_ratio(node: Node, highest: Floats) -> Node | None:
    """The end of a path, if a species is all but gone into a 0/0, which no step would reach."""
    family = node.curve.family
    if not family.has_poles:
        return None
    for i in node.curve.present:
        is_vanishing = node.tangent[i] < 0 and node.z[i] < GONE * highest[i]
        if is_vanishing and family.apart(_where_gone(node, i), node.z) < 10 * GONE:
            end = _landing(node, i)
            return end if family.is_indeterminate(end.z) else None
    return None


def _where_gone(node: Node, variable: int) -> Floats:
    """The place along a node's tangent at which a variable is zero."""
    return np.asarray(node.z - node.tangent * node.z[variable] / node.tangent[variable])


def _step(here: Node, length: float) -> _Progress:
    """One step of at most this length, which gives the next node, or the two at a kink."""
    curve, family, weights = here.curve, here.curve.family, here.weights
    heading = _heading(here.tangent, weights)
    stride = heading * weights * (length / abs(heading).max())
    lowest, highest = _walls(curve)
    ahead = np.where(stride > 0, highest, lowest)
    shares = np.where(abs(heading) > _NIL, (ahead - here.z) / stride, np.inf)
    # The coordinate that reaches its wall first, and the share of the stride that it takes.
    wall = int(shares.argmin())
    share = shares[wall]
    if curve.supplied and wall < family.n:
        if here.z[wall] < _ARRIVED * weights[wall] and share * length < 1:
            return [_landing(here, wall)], "species"
        stride *= min(1.0, _APPROACH * share)
        share = np.inf
    end: End | None = None
    if share <= 1:
        end = "species" if wall < family.n else "edge"
        if share * length < _NIL / 10:
            return [], end
        guess = here.z + share * stride
        guess[wall] = ahead[wall]
        node = curve.correct(guess, np.where(curve.free == wall, np.sign(stride[wall]), 0.0), here)
        # Partners that need each other can vanish together.
        node.z[[i for i in curve.present if abs(node.z[i]) < GONE * weights[i]]] = 0.0
        node.z[wall] = ahead[wall]
    else:
        guess = here.z + stride
        node = curve.correct(guess, heading[curve.free], here)
    is_outside = (np.maximum(lowest - node.z, node.z - highest) > _NIL * weights).any()
    is_bent = heading @ _heading(node.tangent, weights) < np.cos(_BEND)
    if is_outside or is_bent or _has_strayed(here, guess, node, length):
        raise OffCurve
    return _at_margin(here, node, end) or ([node], end)


def _walls(curve: Curve) -> tuple[Floats, Floats]:
    """The lowest and the highest place: no biomass below zero, and no value out of its range."""
    family = curve.family
    lowest, highest = np.full(family.size, -np.inf), np.full(family.size, np.inf)
    lowest[curve.present] = 0.0
    lowest[family.n :], highest[family.n :] = family.lows, family.highs
    return lowest, highest


def _has_strayed(here: Node, guess: Floats, node: Node, length: float) -> bool:
    """Whether a step may have left its curve, or passed over a peak of a formula."""
    # Unless the step is short, a change of orientation is a jump to a neighbouring curve.
    if node.orientation != here.orientation and length > SHORT:
        return True
    if here.distance(here.z + node.z - guess) > _BEND * length:
        return True
    peaks = here.curve.family.peaks
    if peaks is None or length <= _NARROWEST_PEAK:
        return False
    return peaks.lie_between(here.z, node.z, here.at.turnover)


def _landing(near: Node, wall: int) -> Node:
    """The end of a path, extrapolated from a node at which one species is all but gone.

    Stages that make each other vanish together, where their equations are singular, as are
    those with a 0/0. The end keeps the rates of `near`, and has no orientation.
    """
    curve, family = near.curve, near.curve.family
    z = _where_gone(near, wall)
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


def _at_margin(here: Node, beyond: Node, end: End | None) -> _Progress | None:
    """Stop at the first margin that the step has overrun, if any; at a kink, turn the corner."""
    curve, family = here.curve, here.curve.family
    after = curve.margins(beyond)
    if not (after < 0).any():
        return None
    before, n_kinks = curve.margins(here), len(here.mode)
    # What rounding leaves of a product is no margin overrun.
    resources = here.weights[family.n_species : family.n]
    noise = np.zeros(len(after))
    noise[n_kinks : n_kinks + len(resources)] = resources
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
    for flipped in islice(choices, _MOST_MODES):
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
