import copy
import pickle

import networkx as nx
import numpy as np
import pytest

import foodweb as fw
from foodweb.formats.graphs import species_graph
from tests.formats.bank import BANK, every_key
from tests.webs import monod, web_of

PRIMARY = {"mu_max": 0.8, "consumes": {"glucose": {"K": 0.1, "yield": 0.45}}}
SCAVENGER = {"mu_max": 0.35, "consumes": {"acetate": {"K": 0.3, "per_biomass": 3}}}
PAIR = web_of(
    0.2,
    {"glucose": 5, "acetate": 0},
    {"primary": PRIMARY | {"produces": {"acetate": 0.7}}, "scavenger": SCAVENGER},
)


def pair(kind=nx.MultiDiGraph):
    g = kind(dilution=0.2)
    g.add_node("primary", **copy.deepcopy(PRIMARY))
    g.add_node("scavenger", **copy.deepcopy(SCAVENGER))
    g.add_edge(fw.FEED, "primary", resource="glucose", feed=5)
    g.add_edge("primary", "scavenger", resource="acetate", produces=0.7)
    return g


@pytest.mark.parametrize("bipartite", [False, True])
@pytest.mark.parametrize("name", BANK)
def test_round_trip(name, bipartite, caplog):
    web = BANK[name]()
    g = pickle.loads(pickle.dumps(fw.to_networkx(web, bipartite=bipartite)))
    before = copy.deepcopy(g)
    back = fw.from_networkx(g)
    assert back == web
    assert [*back.species, *back.resources] == [*web.species, *web.resources]
    assert nx.utils.graphs_equal(g, before)
    assert not caplog.records


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_a_users_graph(kind):
    assert fw.from_networkx(pair(kind)) == PAIR


def test_values_may_be_models_numpy_numbers_or_repeated_on_the_node():
    g = pair()
    g.nodes["scavenger"].update(consumes={"acetate": fw.Uptake(K=0.3, per_biomass=3)}, pos=(0, 1))
    g.nodes["primary"]["produces"] = {"acetate": {"per_biomass": 0.7}}
    g.edges[fw.FEED, "primary", 0]["feed"] = np.int64(5)
    g.add_edge("primary", "scavenger", resource="acetate", color="red")
    assert fw.from_networkx(g) == PAIR


def test_an_unused_product_goes_to_the_outflow():
    g = fw.to_networkx(fw.example("am2"))
    assert g.edges["X2", fw.OUTFLOW, 0] == {"resource": "CH4", "produces": 453}


@pytest.mark.parametrize("on_nodes", [False, True])
def test_a_users_bipartite_graph(on_nodes):
    g = nx.DiGraph(dilution=0.2)
    g.add_node("glucose", kind="resource", feed=5)
    g.add_node("acetate", kind="resource")
    for name, species in (("primary", PRIMARY), ("scavenger", SCAVENGER)):
        ((food, uptake),) = species["consumes"].items()
        g.add_node(name, kind="species", **(species if on_nodes else {"mu_max": species["mu_max"]}))
        g.add_edge(food, name, **({} if on_nodes else uptake))
    g.add_edge("primary", "acetate", produces=0.7)
    assert fw.from_networkx(g) == PAIR


@pytest.mark.parametrize("bipartite", [False, True])
def test_no_edit_of_an_exported_edge_is_ignored(bipartite):
    web = every_key()
    exported = fw.to_networkx(web, bipartite=bipartite)

    def edits():
        for *edge, data in exported.edges(keys=True, data=True):
            g = copy.deepcopy(exported)
            g.remove_edge(*edge)
            yield g
            for key, value in [*data.items(), ("weight", 1.0)]:
                g = copy.deepcopy(exported)
                g.edges[edge][key] = value + 1 if isinstance(value, float) else "other"
                yield g

    outcomes = set()
    for g in edits():
        try:
            outcomes.add("ignored" if fw.from_networkx(g) == web else "taken up")
        except fw.InputError:
            outcomes.add("refused")
    assert outcomes == {"taken up", "refused"}


def test_edits_take_effect():
    g = fw.to_networkx(PAIR)
    g.edges["primary", "scavenger", 0]["produces"] = 0.5
    g.nodes["scavenger"]["consumes"]["acetate"]["K"] = 2
    expected = {"species.primary.produces.acetate": 0.5, "species.scavenger.consumes.acetate.K": 2}
    assert fw.from_networkx(g) == PAIR.with_values(expected)


@pytest.mark.parametrize(
    ("source", "target", "data", "message"),
    [
        (fw.FEED, "primary", {"resource": "glucose", "feed": 6}, "cannot be both 6 and 5"),
        ("primary", fw.OUTFLOW, {"resource": "acetate", "produces": 1}, "contradicts edge"),
        ("primary", "scavenger", {"resource": "acetat", "produces": 1}, 'Did you mean "acetate"'),
        ("primary", fw.OUTFLOW, {"resource": "CO2", "produce": 1}, 'Did you mean "produces"'),
        ("primary", fw.OUTFLOW, {"resource": "CO2"}, "needs the amount"),
        ("primary", fw.OUTFLOW, {"resource": "CO2", "produces": -1}, "OUTFLOW: .* at least 0"),
        ("primary", fw.OUTFLOW, {"resource": "a", "produces": 1, "pathway": "p"}, "no pathway"),
        (fw.FEED, "scavenger", {"resource": "acetate"}, "needs the concentration"),
        ("primary", fw.FEED, {"resource": "acetate"}, "other way round"),
        ("primary", "scavenger", {}, 'under "resource"'),
        ("primary", "scavenger", {"resource": "primary"}, "does not consume"),
        ("primary", "new", {"resource": "acetate"}, 'node "new": .* needs "mu_max"'),
        ("primary", 7, {"resource": "acetate"}, "must be text"),
    ],
)
def test_faulty_edges(source, target, data, message):
    g = pair()
    g.add_edge(source, target, **data)
    with pytest.raises(fw.InputError, match=message):
        fw.from_networkx(g)


def test_a_consumer_without_its_edge_is_fed_with_a_warning(caplog):
    g = pair()
    g.add_node("rival", **SCAVENGER)
    assert not fw.check(fw.from_networkx(g)).unfed
    assert 'edge "primary" → "rival" is missing' in caplog.text


@pytest.mark.parametrize(("g", "message"), [(nx.Graph(), "DiGraph"), (nx.DiGraph(), "dilution")])
def test_faulty_graphs(g, message):
    with pytest.raises(fw.InputError, match=message):
        fw.from_networkx(g)


def test_too_many_edges_point_to_the_bipartite_form(monkeypatch):
    monkeypatch.setattr(species_graph, "MAX_EDGES", 20)
    web = web_of(1, {"S": 1}, {f"x{i}": monod("S", produces={"S": 0.1}) for i in range(5)})
    with pytest.raises(fw.InputError, match=r"30 edges.*bipartite=True"):
        fw.to_networkx(web)
