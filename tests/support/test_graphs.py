import random

import networkx as nx
import pytest

from foodweb.support.graphs import components, reachable


@pytest.mark.parametrize("seed", range(30))
def test_components_agree_with_networkx(seed):
    graph = nx.gnp_random_graph(14, random.Random(seed).uniform(0.05, 0.25), seed, directed=True)
    found = components({node: list(graph[node]) for node in graph})
    assert set(map(frozenset, found)) == set(
        map(frozenset, nx.strongly_connected_components(graph))
    )
    rank = {node: position for position, group in enumerate(found) for node in group}
    assert all(rank[source] <= rank[target] for source, target in graph.edges)


def test_a_path_reaches_onward_only():
    successors = {"a": ["b"], "b": ["c", "d"], "c": ["b"], "e": ["a"]}
    assert reachable(successors, ["b"]) == {"b", "c", "d"}
