"""The assembly graph, against the lattice, brute force, and its own routes played as protocols."""

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import odeint

import foodweb as fw
from tests.oracle import in_units, random_units, subsets
from tests.webs import fault, lotka_volterra, monod, random_simple, web_of


def steps_of(graph):
    names = [one.species for one in graph.communities]
    return {(names[one.before], one.invader, names[one.after]) for one in graph.invasions}


def brute_force(effects):
    """Communities by linear algebra, and each invasion by scipy."""
    size, communities, steps = len(effects), {}, set()
    for members in map(sorted, subsets(range(size))):
        among, levels = effects[np.ix_(members, members)], np.zeros(size)
        levels[members] = np.linalg.solve(among, -np.ones(len(members)))
        jacobian = levels[members, None] * among
        if (levels[members] > 0).all() and (np.linalg.eigvals(jacobian).real < 0).all():
            communities[tuple("abcdef"[i] for i in members)] = levels
    for before, levels in communities.items():
        for i in np.flatnonzero((levels == 0) & (1 + effects @ levels > 0)):
            start = levels + 1e-6 * np.eye(size)[i]
            end = odeint(
                lambda x, _: x * (1 + effects @ x), start, [0, 2e4], atol=1e-14, mxstep=9999
            )
            steps.add(
                (before, "abcdef"[i], tuple("abcdef"[k] for k in np.flatnonzero(end[1] > 1e-7)))
            )
    return set(communities), steps


@pytest.mark.parametrize("seed", range(3))
def test_a_web_of_lotka_and_volterra_agrees_with_brute_force(seed):
    effects = -np.random.default_rng(seed).uniform(0.2, 1.4, (4, 4)).round(3)
    np.fill_diagonal(effects, -1)
    web = lotka_volterra(effects)
    graph = fw.assembly_graph(in_units(web, random_units(web, seed)))
    assert ({one.species for one in graph.communities}, steps_of(graph)) == brute_force(effects)
    assert not graph.complete


@pytest.mark.parametrize("seed", range(5))
def test_the_graph_of_a_simple_web_is_its_lattice(seed):
    web = next(one for k in range(99) if fw.check(one := random_simple(99 * seed + k)).simple)
    graph = fw.assembly_graph(web)
    assert nx.utils.graphs_equal(graph.to_networkx(), fw.lattice(web).to_networkx())
    assert graph.complete and not graph.unreachable


def test_rivals_for_one_resource_replace_each_other_by_a_theorem():
    graph = fw.assembly_graph(web_of(0.2, {"S": 5}, {"a": monod("S"), "b": monod("S", K=2)}))
    assert steps_of(graph) == {((), "a", ("a",)), ((), "b", ("b",)), (("b",), "a", ("a",))}
    assert graph.complete
    assert graph.route(["a", "b"]) is None


def test_a_route_in_a_thousand_species_does_not_list_the_lattice(run, tmp_path):
    names = [f"x{i}" for i in range(1000)]
    web = web_of(0.2, {f"S{k}": 5 for k in names}, {k: monod(f"S{k}") for k in names})
    graph = fw.assembly_graph(web)
    assert sorted(graph.route(names)) == sorted(names)
    assert graph.complete
    with pytest.raises(fw.InputError, match="limit for its whole graph"):
        graph.to_networkx()


def test_six_competitors_have_two_ends():
    graph = fw.assembly_graph(fault("six"))
    assert (len(graph.communities), len(graph.invasions)) == (22, 61)
    assert [graph.communities[k].species for k in graph.ends] == [("x3", "x5"), ("x1", "x2", "x5")]
    assert "The order of arrival decides" in str(graph)


def test_each_route_in_the_gut_ends_at_its_community_when_played_as_a_protocol():
    web = fault("colon")
    graph = fw.assembly_graph(web)
    assert len(graph.communities) == 28
    for one in graph.communities[1::4] + graph.communities[-1:]:
        route = graph.route(one.species)
        events = [{"at": 2e4 * k, "inoculate": {name: 1e-6}} for k, name in enumerate(route)]
        initial, until = dict.fromkeys(web.species, 0), 2e4 * len(route)
        options = {"initial": initial, "protocol": {"events": events}, "extinct_below": 1e-30}
        assert fw.simulate(web, until, points=2, **options).summary.species == one.species


def test_obligate_partners_cannot_be_reached_and_rivals_go_round(run):
    document = run("assembly", "vet", "--to", "rho1", "--to", "rho2", "--json").json
    assert (document["route"], document["unreachable"], document["ends"]) == (None, [1], [0, 1])
    assert "`threshold`" in run("assembly", "vet").out
    circle = fw.assembly_graph(
        lotka_volterra([[-1, -0.8, -1.3], [-1.3, -1, -0.8], [-0.8, -1.3, -1]])
    )
    assert [len(one) for one in nx.simple_cycles(circle.to_networkx())] == [3]
    assert not circle.ends


def test_a_spent_budget_is_no_proof_that_there_is_no_route():
    graph = fw.assembly_graph(fault("six"), budget=0)
    with pytest.raises(fw.ComputationError, match="before a route was found"):
        graph.route(["x3", "x5"])
    assert "ran out" in graph.caveats[0]
    assert "communities" in str(graph)
