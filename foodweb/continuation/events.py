"""Where stability changes along a path of equilibria, and the segments in between."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from foodweb.continuation.curve import SHORT, Community, Node
from foodweb.continuation.tracing import GONE, End, Path
from foodweb.model.ranges import SAME
from foodweb.support.arrays import Floats
from foodweb.support.text import community

Kind = Literal["fold", "transcritical", "hopf", "branch_point", "kink", "boundary"]
#: A step in which an eigenvalue crosses zero is halved this often, to part it from others.
_HALVINGS = 8
#: At a path's extrapolated end, a species breaks even if its gains and losses agree this closely.
_EVEN = 1e-6


class Bifurcation(NamedTuple):
    """An event on a path: the node at which the stability changes or the path ends, and how."""

    kind: Kind
    node: Node
    #: The absent variable whose eigenvalue crosses zero. Only a leading one is transcritical.
    invader: int | None = None
    frequency: float | None = None
    #: At a kink, the node on its other side.
    other_side: Node | None = None

    @property
    def present(self) -> list[int]:
        """The species that have biomass there."""
        node = self.node
        return [i for i in node.curve.present if node.z[i] > 10 * GONE * node.weights[i]]

    @property
    def place(self) -> Floats:
        """The node's place, with exactly none of the species that vanish there."""
        z = self.node.z.copy()
        z[sorted({*self.node.curve.present} - {*self.present})] = 0.0
        return z

    def repeats(self, other: "Bifurcation") -> bool:
        """Whether two paths have met the same bifurcation."""
        a, b = self.node, other.node
        return (
            (self.kind, self.invader) == (other.kind, other.invader)
            and a.curve.family.apart(a.z, b.z) < 10 * SAME
            and min(a.distance(b.z), b.distance(a.z)) < SHORT
            and self.present == other.present
        )


class Segment(NamedTuple):
    """Nodes of the same stability, and the events at its ends."""

    nodes: list[Node]
    unstable_dimension: int
    stable: bool
    events: list[Bifurcation]
    #: What is undecided about its stability.
    doubts: list[str]

    @property
    def species(self) -> tuple[str, ...]:
        """The sorted names of those present."""
        return self.nodes[0].curve.species


class _Crossing(NamedTuple):
    """An event within a step, and the `columns` of the growth rates that change their sign."""

    columns: list[int]
    event: Bifurcation


def segments(path: Path) -> list[Segment]:
    """Cut a path at its bifurcations."""
    coarse = _with_dips(path.nodes)
    nodes = coarse[:1]
    for a, b in pairwise(coarse):
        nodes += _halved(a, b, _HALVINGS)
    table = _filled(np.array([node.signs for node in nodes]))
    found: list[Segment] = []
    run, opening = nodes[:1], _at_end(*path.terminals[0])
    for (a, b), (before, after) in zip(pairwise(nodes), pairwise(table), strict=True):
        signs = before.copy()
        for columns, event in _crossings(a, b, before, after):
            found.append(_segment([*run, event.node], signs, [*opening, event]))
            signs[columns] = after[columns]
            run, opening = [event.node], [event]
        run.append(b)
    found.append(_segment(run, table[-1], opening + _at_end(*path.terminals[1])))
    if path.ends[0] == "closed" and len(found) > 1:  # Its start is no bifurcation.
        last, first = found.pop(), found[0]
        found[0] = first._replace(
            nodes=last.nodes + first.nodes[1:], events=last.events + first.events
        )
    return found


def _segment(nodes: list[Node], signs: Floats, events: list[Bifurcation]) -> Segment:
    """Nodes whose growth rates have these signs. At a 0/0 or along a kink, the judge decides."""
    curve, unstable = nodes[0].curve, int((signs > 0).sum())
    before, after = nodes[(len(nodes) - 1) // 2], nodes[len(nodes) // 2]
    is_open, doubts = not signs.all(), []
    if curve.is_indeterminate:
        verdict = curve.family.stability((before.at.z + after.at.z) / 2)
        unstable, doubts = verdict.unstable_dimension, verdict.doubts
        is_open = is_open or any(np.isnan(node.invasions).any() for node in nodes)
    elif len(nodes) > 2 and all(node.is_on_kink for node in nodes):
        verdict = curve.family.stability(after.z)
        unstable, doubts = verdict.unstable_dimension, verdict.doubts
    if is_open and not (unstable or doubts) and len(nodes) > 2:
        doubts = [f"Along a branch of {community(curve.species)}, stability is undecided."]
    is_stable = bool((signs < 0).all()) and not (unstable or doubts)
    return Segment(nodes, unstable, is_stable, events, doubts)


def _at_end(end: End, node: Node) -> list[Bifurcation]:
    """The events at the end of a path, if a species or a resource is gone there."""
    if end == "species":
        events = [Bifurcation("transcritical", node, i) for i in _breaking_even(node)]
        return events or [Bifurcation("boundary", node)]
    return [Bifurcation("boundary", node)] if end == "resource" else []


def _breaking_even(end: Node) -> Iterator[int]:
    """The species that vanish at a path's end, but for stages that only go with their source."""
    curve, family = end.curve, end.curve.family
    gone = [i for i in curve.present if end.z[i] < GONE * end.weights[i]]
    yield from (i for i in gone if i not in family.sources)
    if made := [i for i in gone if i in family.sources]:
        rest = Community(family, end.z)
        rates = abs(rest.invasions(family.evaluate(end.z, end.mode)))
        for i in rest.groups.keys() & made:
            losses = np.inf
            if i in curve.supplied:
                losses = end.at.turnover[family.balances[i]] / end.at.z[i]
            if rates[rest.column(i)] < _EVEN * losses:
                yield i


def _filled(table: Floats) -> Floats:
    """Give each open sign that of the node before it, or failing that the one after."""
    for rows in (table, table[::-1]):
        for previous, row in pairwise(rows):
            np.copyto(row, previous, where=row == 0)
    return table


def _is_regular(a: Node, b: Node) -> bool:
    """Whether a step holds neither a kink nor a crossing with another branch."""
    return a.mode == b.mode and a.orientation == b.orientation


def _with_dips(nodes: list[Node]) -> list[Node]:
    """Add a node wherever a growth rate crosses zero and comes back within one step."""
    rates = np.array([node.growth_rates for node in nodes])
    table = np.array([node.signs for node in nodes])
    heights = np.pad(abs(rates), ((1, 1), (0, 0)), mode="reflect" if len(nodes) > 1 else "edge")
    rises = heights[:-2] - heights[1:-1], heights[2:] - heights[1:-1]
    dips = (np.minimum(*rises) >= 0) & (abs(rates) < 2 * np.maximum(*rises))
    suspects = (dips[:-1] | dips[1:]) & (table[:-1] * table[1:] > 0)
    refined = [nodes[0]]
    for k, (a, b) in enumerate(pairwise(nodes)):
        if _is_regular(a, b):
            columns = np.flatnonzero(suspects[k]).tolist()
            lows = (_dip(a, b, column, table[k, column]) for column in columns)
            added = {round(a.distance(low.z), 9): low for low in lows if low is not None}
            refined += [added[distance] for distance in sorted(added)]
        refined.append(b)
    return refined


def _dip(a: Node, b: Node, column: int, sign: float) -> Node | None:
    """The node between two neighbours at which a growth rate is farthest past zero, if it is."""

    def height(share: float) -> float:
        return float(sign * a.curve.between(a, b, share).growth_rates[column])

    first, middle, last = height(0), height(0.5), height(1)
    if min(first, middle, last) > 4 * (first + last - 2 * middle) and middle > 0:
        return None  # Too straight to reach zero.
    share = minimize_scalar(height, bounds=(0, 1), options={"xatol": 1e-5}).x
    lowest = a.curve.between(a, b, share)
    return lowest if lowest.signs[column] == -sign else None


def _halved(a: Node, b: Node, times: int) -> list[Node]:
    """The nodes after `a`, closing in on each eigenvalue's crossing to part it from others."""
    own = slice(len(a.curve.absent), None)
    if not times or not _is_regular(a, b) or not (a.signs * b.signs < 0)[own].any():
        return [b]
    middle = a.curve.between(a, b, 0.5)
    return _halved(a, middle, times - 1) + _halved(middle, b, times - 1)


def _crossings(a: Node, b: Node, before: Floats, after: Floats) -> list[_Crossing]:
    """The events between two neighbours whose growth rates have these signs, in order."""
    curve, n_absent = a.curve, len(a.curve.absent)
    changed = np.flatnonzero(before != after).tolist()
    found: list[_Crossing] = []
    if a.mode != b.mode:
        # At a kink the community's own eigenvalues jump, while invasion rates are continuous.
        jumping = [column for column in changed if column >= n_absent]
        changed = [column for column in changed if column < n_absent]
        turns_back = a.tangent[curve.free[-1]] * b.tangent[curve.free[-1]] < 0
        if jumping or turns_back:
            event = Bifurcation("fold" if turns_back else "kink", a, other_side=b)
            found.append(_Crossing(jumping, event))
    while changed:
        column, *others = changed
        node = curve.root(a, b, lambda node: node.growth_rates, column)
        if column < n_absent:
            crossing = _invasion(node, column, others)
        elif others and node.eigenvalues[column - n_absent].imag:
            frequency = float(abs(node.eigenvalues[column - n_absent].imag))
            crossing = _Crossing(changed[:2], Bifurcation("hopf", node, frequency=frequency))
        else:
            kind: Kind = "fold" if a.orientation == b.orientation else "branch_point"
            crossing = _Crossing([column], Bifurcation(kind, node))
        found.append(crossing)
        changed = [other for other in others if other not in crossing.columns]
    return sorted(found, key=lambda crossing: a.distance(crossing.event.node.z))


def _invasion(node: Node, column: int, others: list[int]) -> _Crossing:
    """The crossing of an eigenvalue of the absent, with its conjugate among the `others`."""
    curve, rates = node.curve, node.invasions
    invader = int(curve.absent[column])
    if rates[column].imag:
        pair = [k for k in others if k < len(rates) and rates[k] == rates[column].conjugate()]
        return _Crossing([column, *pair], Bifurcation("hopf", node, invader))
    # The branch that crosses at a lesser eigenvalue of a group has some biomass below zero.
    is_leading = curve.group_of(invader)[0] == invader or curve.is_indeterminate
    kind: Kind = "transcritical" if is_leading else "branch_point"
    return _Crossing([column], Bifurcation(kind, node, invader))
