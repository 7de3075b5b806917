"""Graphs as people first write them: kinetics on edges, tables, slips, and networkx's writers."""

import json

import networkx as nx
import pandas as pd
import pytest

import foodweb as fw
from tests.formats.bank import BANK
from tests.formats.graphs.test_networkx_graph import PAIR, PRIMARY, pair
from tests.formats.reaction_webs import REACTION_WEBS
from tests.webs import monod, web_of


def graph_of(nodes, *edges):
    g = nx.MultiDiGraph(dilution=0.2)
    g.add_nodes_from(nodes.items())
    g.add_edges_from(edges)
    return g


def from_table(rows):
    g = nx.from_pandas_edgelist(rows, edge_attr=True, create_using=nx.MultiDiGraph)
    g.graph["dilution"] = 0.2
    return g


@pytest.mark.parametrize("bipartite", [False, True])
@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("name", REACTION_WEBS)
def test_reactions_come_back_whole(name, flat, bipartite, caplog):
    web = REACTION_WEBS[name]()
    back = fw.from_networkx(fw.to_networkx(web, bipartite=bipartite, flat=flat))
    assert (back, list(back.reactions)) == (web, list(web.reactions))
    assert not caplog.records


def test_a_reaction_is_a_node_between_what_it_uses_and_makes():
    web = fw.example("phage")
    g = fw.to_networkx(web, bipartite=True)
    assert (list(g.pred["lysis"]), list(g.succ["lysis"])) == (["infected"], ["phage"])
    g.edges["lysis", "phage", 0]["changes"] = 50
    assert fw.from_networkx(g) == web.with_values({"reactions.lysis.changes.phage": 50})
    g.edges["infected", "lysis", 0]["changes"] = 1
    with pytest.raises(fw.InputError, match="Write changes=-1"):
        fw.from_networkx(g)


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, pd.DataFrame.convert_dtypes])
def test_a_table_of_edges_is_a_whole_web(convert):
    first = {"source": fw.FEED, "target": "primary", "resource": "glucose", "feed": 5}
    second = {"source": "primary", "target": "scavenger", "resource": "acetate", "produces": 0.7}
    first |= {"mu_max": 0.8, "K": 0.1, "yield": 0.45, "kinetics": "monod"}
    second |= {"mu_max": 0.35, "K": 0.3, "per_biomass": 3}
    assert fw.from_networkx(from_table(convert(pd.DataFrame([first, second])))) == PAIR


def test_edges_declare_pathways_prey_and_immigrants():
    law = {"mu_max": 1, "K": 1, "per_biomass": 1}
    g = graph_of(
        {},
        (
            "a",
            "b",
            {"resource": "P", "produces": 2, "pathway": "s", "consumer_pathway": "p", **law},
        ),
        (fw.FEED, "a", {"resource": "S", "feed": 3, "pathway": "s", **law}),
        (fw.FEED, "a", {"resource": "T", "feed": 4, "pathway": "t", **law}),
        ("b", "c", {"resource": "b", **law}),
        (fw.FEED, "c", {"resource": "c", "feed": 0.5}),
    )
    species = {
        "a": {"pathways": {"s": monod("S", produces={"P": 2}), "t": monod("T")}},
        "b": {"pathways": {"p": monod("P")}},
        "c": monod("b", feed=0.5),
    }
    assert fw.from_networkx(g) == web_of(0.2, {"P": 0, "S": 3, "T": 4}, species)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"K": 9}, "cannot be both 9 and 0.3"),
        ({"yield": 0.2}, "exactly one of"),
        ({"mu_max": 9}, "cannot be both 9 and 0.35"),
        ({"K": 0.3, "consumer_pathway": "p"}, "no pathway named"),
        ({"consumer_pathway": "p"}, "no meaning here"),
        ({"decay": 0.1}, r'g.add_node\("scavenger", decay=0.1\)'),
    ],
)
def test_an_edge_must_agree_with_its_consumer(data, message):
    g = pair()
    g.edges["primary", "scavenger", 0].update(data)
    with pytest.raises(fw.InputError, match=message):
        fw.from_networkx(g)


UPTAKE = {"K": 0.1, "yield": 0.45}
FED = (fw.FEED, "yeast", {"resource": "glucose", "feed": 5})
AS_RESOURCE = 'g.add_node("glucose", kind="resource", feed=5)'
TO_OUTFLOW = 'g.add_edge("yeast", fw.OUTFLOW, resource="ethanol", produces=2)'


@pytest.mark.parametrize(
    ("nodes", "edges", "line"),
    [
        ({"glucose": {"feed": 5}}, [("glucose", "yeast", UPTAKE)], AS_RESOURCE),
        ({"glucose": {"feed": 5}}, [("glucose", "yeast", {"resource": "glucose"})], AS_RESOURCE),
        ({"glucose": {"feed": 5}}, [], AS_RESOURCE),
        ({}, [("feed", *FED[1:])], 'g = nx.relabel_nodes(g, {"feed": fw.FEED})'),
        ({}, [("FEED", *FED[1:])], 'g = nx.relabel_nodes(g, {"FEED": fw.FEED})'),
        ({}, [FED, ("yeast", "ethanol", {"resource": "ethanol", "produces": 2})], TO_OUTFLOW),
        ({}, [FED, ("yeast", "ethanol", {"produces": 2})], TO_OUTFLOW),
    ],
)
def test_a_slip_is_answered_with_a_line_that_mends_it(nodes, edges, line):
    g = graph_of({"yeast": PRIMARY, **nodes}, *edges)
    with pytest.raises(fw.InputError) as raised:
        fw.from_networkx(g)
    assert line in str(raised.value)
    g.remove_nodes_from(["ethanol"])
    names = {"g": g, "fw": fw, "nx": nx}
    exec(line, names)
    web = fw.from_networkx(names["g"])
    assert (list(web.species), web.resources["glucose"].feed) == (["yeast"], 5)


def test_a_forgotten_edge_gets_a_warning(caplog):
    graph = nx.DiGraph(dilution=0.2)
    graph.add_node("yeast", **monod("glucose"))
    fw.from_networkx(graph)
    assert caplog.messages == ["No edge supplies glucose, so there is none to consume."]
    graph.add_edge(fw.FEED, "yeast", resource="glucose", feed=5)
    fw.from_networkx(graph)
    assert len(caplog.messages) == 1


def test_a_products_yield_is_pointed_out(caplog):
    nodes = {"yeast": PRIMARY, "glucose": {"kind": "resource"}, "ethanol": {"kind": "resource"}}
    fw.from_networkx(graph_of(nodes, ("yeast", "ethanol", {"yield": 0.25})))
    assert 'makes 4 of "ethanol" per biomass' in caplog.text
    assert "produces=0.25" in caplog.text


WRITERS = {
    "graphml": (nx.write_graphml, nx.read_graphml),
    "gml": (nx.write_gml, nx.read_gml),
    "node link": (
        lambda g, path: path.write_text(json.dumps(nx.node_link_data(g, edges="edges"))),
        lambda path: nx.node_link_graph(json.loads(path.read_text()), edges="edges"),
    ),
}


@pytest.mark.parametrize("bipartite", [False, True])
@pytest.mark.parametrize("name", ["am2", "every key", "phage", "awkward reactions"])
def test_networkx_writes_a_flat_graph_and_reads_it_back(name, bipartite, tmp_path):
    web, path = (BANK | REACTION_WEBS)[name](), tmp_path / "web"
    g = fw.to_networkx(web, bipartite=bipartite, flat=True)
    for write, read in WRITERS.values():
        write(g, path)
        assert fw.from_networkx(read(path)) == web
    nx.write_gexf(g, path)  # GEXF has no place for a graph's attributes.
    assert nx.read_gexf(path).number_of_edges() == g.number_of_edges()


def test_two_foods_that_starve_a_species_lead_to_pathways(run, tmp_path):
    both = {"mu_max": 1, "consumes": {"glucose": UPTAKE, "acetate": UPTAKE}}
    fw.save(web_of(0.2, {"glucose": 5, "acetate": 0}, {"coli": both}), tmp_path / "web.json")
    outcome = run("analyze", tmp_path / "web.json")
    for stream in (outcome.out, outcome.err):
        assert "needs glucose and acetate together" in stream
        assert "either" not in stream
