"""The components of a directed graph, and what its paths reach.

networkx has these too, but importing it would take a large share of a short analysis.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

_Node = TypeVar("_Node")


def components(successors: Mapping[_Node, Sequence[_Node]]) -> list[list[_Node]]:
    """The strongly connected components, by Tarjan's algorithm without recursion.

    Every node must be a key. Sources come first, and a chain's links stay together.

    >>> components({"a": ["b"], "b": ["c"], "c": ["b"]})
    [['a'], ['c', 'b']]
    """
    found: list[list[_Node]] = []
    waiting: list[_Node] = []  # The nodes that are entered, but not yet in a component.
    low: dict[_Node, int] = {}  # The earliest position in `waiting` that a node leads to.
    finished = len(successors)  # The `low` of a node in a component: past every position.
    # The path of the search: each node, its position in `waiting`, and its children yet to see.
    trail: list[tuple[_Node, int, Iterator[_Node]]] = []

    def enter(node: _Node) -> None:
        low[node] = len(waiting)
        trail.append((node, len(waiting), iter(successors[node])))
        waiting.append(node)

    for root in reversed(list(successors)):
        if root not in low:
            enter(root)
        while trail:
            node, position, children = trail[-1]
            for child in children:
                if child not in low:
                    enter(child)
                    break
                low[node] = min(low[node], low[child])
            else:
                trail.pop()
                if low[node] < position:
                    parent = trail[-1][0]
                    low[parent] = min(low[parent], low[node])
                    continue
                found.append(waiting[position:])
                del waiting[position:]
                for member in found[-1]:
                    low[member] = finished
    found.reverse()
    return found


def reachable(successors: Mapping[_Node, Sequence[_Node]], starts: Sequence[_Node]) -> set[_Node]:
    """The starts, and every node that a path leads to from them."""
    seen, pending = set(starts), list(starts)
    while pending:
        for child in successors.get(pending.pop(), ()):
            if child not in seen:
                seen.add(child)
                pending.append(child)
    return seen
