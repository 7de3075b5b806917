"""Formulas in `changes`, and units of single species and resources, in every format."""

import io

import networkx as nx
import pytest

import foodweb as fw
from tests.web.test_amounts import host_at, infection
from tests.webs import web_of

AWKWARD = web_of(
    0.2,
    {"S": {"feed": 5, "unit": "mM"}, "P": {"unit": "NA"}},
    {
        "X": {"mu_max": 1, "consumes": {"S": {"K": 1, "yield": 0.5}}, "unit": "=µg C/L "},
        "V": {"unit": "1"},
    },
    units={"biomass": "g/L"},
    constants={"m": 2, "b × c": 1, "inf": 4, "NA": 6},
    reactions={
        "a": {"rate": "X", "changes": {"X": "-1/m", "S": "50-1", "P": "inf", "V": -1}},
        "-": {"rate": "V", "changes": {"S": "NA"}},
        "b": {
            "rate": "V",
            "constants": {"m": 3},
            "changes": {"V": "`b × c` - 1", "P": "min(1,2,m)"},
        },
    },
)


@pytest.mark.parametrize("extension", ["json", "csv", "tsv", "xlsx", "graphml", "sbml"])
def test_a_file_loads_back_equal(tmp_path, caplog, extension):
    for web in (AWKWARD, infection()):
        fw.save(web, tmp_path / f"web.{extension}")
        assert fw.load(tmp_path / f"web.{extension}") == web
    assert not caplog.records


@pytest.mark.parametrize("bipartite", [False, True])
def test_a_graph_loads_back_equal(bipartite):
    assert fw.from_networkx(fw.to_networkx(AWKWARD, bipartite=bipartite)) == AWKWARD
    file = io.BytesIO()
    nx.write_graphml(fw.to_networkx(AWKWARD, bipartite=bipartite, flat=True), file)
    assert fw.from_networkx(nx.parse_graphml(file.getvalue(), force_multigraph=True)) == AWKWARD


def test_a_formula_against_its_edge_is_reported(caplog):
    graph = fw.to_networkx(infection(), bipartite=True)
    graph.graph["constants"]["burst"] = 0
    assert fw.from_networkx(graph) == infection(burst=0)
    assert '"phage" is used, against the direction' in caplog.text


def test_a_simulator_follows_the_constant_from_zero(tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    fw.save(infection(burst=1), tmp_path / "web.sbml")
    runner = roadrunner.RoadRunner(str(tmp_path / "web.sbml"))
    for burst in (2, 0.5):
        runner.reset()
        runner["burst"] = burst
        runner.simulate(0, 2000, 2)
        assert runner["[host]"] == pytest.approx(host_at(burst - 1), rel=1e-4)


def test_a_constant_that_was_edited_in_sbml_is_taken_up(tmp_path):
    path = tmp_path / "web.sbml"
    fw.save(infection(burst=3), path)
    path.write_text(path.read_text().replace('value="3"', 'value="0.5"'))
    assert fw.load(path) == infection(burst=0.5)
