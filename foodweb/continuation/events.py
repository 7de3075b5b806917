"""Where stability changes along a path of equilibria, and the stretches in between."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from foodweb.continuation.community import Community
from foodweb.continuation.curve import SHORT, Node
from foodweb.continuation.tracing import GONE, Path
from foodweb.model.ranges import SAME
from foodweb.states.stability import MARGINAL
from foodweb.support.arrays import Floats

Kind = Literal["fold", "transcritical", "hopf", "branch_point", "kink", "boundary"]
_HALVINGS = 8
#: The error of an eigenvalue, as a share of the largest.
_EIGENVALUE_ERROR = 1e-14
#: At a path's extrapolated end, a species breaks even if its gains and losses agree this closely.
_EVEN = 1e-6


class Bifurcation(NamedTuple):
    """A bifurcation, at a node."""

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
        """The node's, with exactly none of the other species."""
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


def growth_rates(node: Node) -> Floats:
    """The real part of each eigenvalue: those of the absent, then those of the community."""
    return np.concatenate([node.invasions, node.eigenvalues]).real


def signs(node: Node) -> Floats:
    """The sign of each growth rate; zero where rounding leaves it open."""
    rates = growth_rates(node)
    tolerance = np.full(len(rates), MARGINAL * node.at.dilution)
    tolerance[len(node.curve.absent) :] += _EIGENVALUE_ERROR * abs(node.eigenvalues).max(
        initial=0.0
    )
    return np.where(abs(rates) > tolerance, np.sign(rates), 0.0)


def stretches(path: Path) -> list[Segment]:
    """Cut a path at its bifurcations."""
    nodes = _with_dips(path.nodes)
    nodes = [nodes[0], *(node for a, b in pairwise(nodes) for node in _halved(a, b, _HALVINGS))]
    table = _filled(np.array([signs(node) for node in nodes]))
    found: list[Segment] = []
    run, opening = [nodes[0]], list(_at_end(nodes[0], path.ends[0]))

    def close(state: Floats, events: list[Bifurcation]) -> None:
        unstable, is_stable = int((state > 0).sum()), bool((state < 0).all())
        if path.curve.is_indeterminate:
            middle = (run[len(run) // 2].at.z + run[(len(run) - 1) // 2].at.z) / 2
            verdict = path.curve.family.stability(middle)
            unstable, is_stable = verdict.unstable_dimension, is_stable and not verdict.doubts
        found.append(Segment(run, unstable, is_stable, events))

    for (a, b), (before, after) in zip(pairwise(nodes), pairwise(table), strict=True):
        state = before.copy()
        for columns, event in _crossings(a, b, before, after):
            run.append(event.node)
            close(state, [*opening, event])
            state[columns] = after[columns]
            run, opening = [event.node], [event]
        run.append(b)
    close(table[-1], [*opening, *_at_end(nodes[-1], path.ends[1])])
    if path.ends[0] == "closed" and len(found) > 1:  # Its start is no bifurcation.
        last, first = found.pop(), found[0]
        found[0] = first._replace(
            nodes=last.nodes + first.nodes[1:], events=last.events + first.events
        )
    return found


def _at_end(node: Node, end: str) -> Iterator[Bifurcation]:
    if end == "species":
        events = [Bifurcation("transcritical", node, i) for i in _breaking_even(node)]
        yield from events or [Bifurcation("boundary", node)]
    elif end == "resource":
        yield Bifurcation("boundary", node)


def _breaking_even(end: Node) -> Iterator[int]:
    """Those that vanish at a path's end, but for the stages that only go with their source."""
    curve, family = end.curve, end.curve.family
    gone = [i for i in curve.present if end.z[i] < GONE * end.weights[i]]
    yield from (i for i in gone if i not in family.sources)
    if made := [i for i in gone if i in family.sources]:
        rest, at = Community(family, end.z), family.evaluate(end.z, end.mode)
        rates = abs(rest.invasions(at))
        for i in rest.groups.keys() & made:
            losses = (
                end.at.turnover[family.balances[i]] / end.at.z[i] if i in curve.supplied else np.inf
            )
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
    rates = np.array([growth_rates(node) for node in nodes])
    table = np.array([signs(node) for node in nodes])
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
    def height(share: float) -> float:
        return float(sign * growth_rates(a.curve.between(a, b, share))[column])

    first, middle, last = height(0), height(0.5), height(1)
    if min(first, middle, last) > 4 * (first + last - 2 * middle) and middle > 0:
        return None  # Too straight to reach zero.
    share = minimize_scalar(height, bounds=(0, 1), options={"xatol": 1e-5}).x
    lowest = a.curve.between(a, b, share)
    return lowest if signs(lowest)[column] == -sign else None


def _halved(a: Node, b: Node, times: int) -> list[Node]:
    """The nodes after `a`, closing in on each eigenvalue's crossing to part it from others."""
    own = slice(len(a.curve.absent), None)
    if not times or not _is_regular(a, b) or not (signs(a) * signs(b) < 0)[own].any():
        return [b]
    middle = a.curve.between(a, b, 0.5)
    return _halved(a, middle, times - 1) + _halved(middle, b, times - 1)


def _invasion(node: Node, column: int, others: list[int]) -> tuple[list[int], Bifurcation]:
    """The event at which an eigenvalue of the absent crosses. Its conjugate leaves the `others`."""
    curve, rates = node.curve, node.invasions
    invader = int(curve.absent[column])
    if rates[column].imag:
        pair = [k for k in others if k < len(rates) and rates[k] == rates[column].conjugate()]
        others[:] = [k for k in others if k not in pair]
        return [column, *pair], Bifurcation("hopf", node, invader)
    # The branch that crosses at a lesser eigenvalue of a group has some biomass below zero.
    is_leading = curve.group_of(invader)[0] == invader or curve.is_indeterminate
    return [column], Bifurcation("transcritical" if is_leading else "branch_point", node, invader)


def _crossings(
    a: Node, b: Node, before: Floats, after: Floats
) -> list[tuple[list[int], Bifurcation]]:
    """The events between two neighbours, in order, each with the growth rates that change."""
    curve, n_absent = a.curve, len(a.curve.absent)
    changed = np.flatnonzero(before != after).tolist()
    axis = curve.free[-1]
    turns = a.tangent[axis] * b.tangent[axis] < 0
    found: list[tuple[list[int], Bifurcation]] = []
    if a.mode != b.mode:
        own, changed = [c for c in changed if c >= n_absent], [c for c in changed if c < n_absent]
        if own or turns:
            found.append((own, Bifurcation("fold" if turns else "kink", a, other_side=b)))
    while changed:
        column = changed.pop(0)
        node = curve.root(a, b, growth_rates, column)
        if column < n_absent:
            found.append(_invasion(node, column, changed))
        elif (frequency := abs(node.eigenvalues[column - n_absent].imag)) and changed:
            found.append(
                ([column, changed.pop(0)], Bifurcation("hopf", node, frequency=float(frequency)))
            )
        else:
            kind: Kind = "fold" if a.orientation == b.orientation else "branch_point"
            found.append(([column], Bifurcation(kind, node)))
    return sorted(found, key=lambda crossing: a.distance(crossing[1].node.z))
