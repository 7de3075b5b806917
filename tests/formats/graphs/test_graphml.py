import re
from pathlib import Path

import networkx as nx
import pytest

import foodweb as fw
from tests.formats.bank import every_key, hard_names
from tests.formats.reaction_webs import REACTION_WEBS

FILES = Path(__file__).parents[1] / "files"


@pytest.fixture
def path(tmp_path):
    fw.save(fw.example("am2"), tmp_path / "web.graphml")
    return tmp_path / "web.graphml"


def test_networkx_reads_it_and_its_copy_loads_back(path):
    fw.save(every_key(), path)
    g = nx.read_graphml(path)
    assert g.nodes["polymer"]["feed"] == 3
    assert g.nodes["E._coli"]["label"] == "E. coli"
    nx.write_graphml(g, path)
    assert fw.load(path).species == every_key().species
    assert fw.load(path).resources == every_key().resources


def test_edits_are_taken_up_and_a_tools_attributes_left_out(path, caplog):
    g = nx.read_graphml(path)
    g.edges["S1", "X1"]["K"] = 2
    g.nodes["X1"].update(x=1.5, SUID=81, Degree=2, decai=0.1)
    nx.write_graphml(nx.convert_node_labels_to_integers(g, label_attribute="name"), path)
    assert fw.load(path) == fw.example("am2").with_values({"species.X1.consumes.S1.K": 2})
    assert 'Did you mean "decay"' in caplog.text
    assert "Degree" in caplog.text
    assert "SUID" not in caplog.text


def test_a_new_label_is_not_dropped_in_silence(path, caplog):
    path.write_text(path.read_text().replace(">X1<", ">acidogens<"))
    assert fw.load(path) == fw.example("am2")
    assert 'keep their names: "X1" ("acidogens")' in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">7.1<", ">7,1<", 'edge "S1" → "X1": K: must be a number'),
        (">7.1<", ">NaN<", 'edge "S1" → "X1": .* finite'),
        ('source="S1"', 'source="S3"', 'no node named "S3"'),
        ('id="X2"', 'id="X1"', 'node "X1" is repeated'),
        ('key="edge_Ki"', 'key="other"', "not declared"),
        ('"directed"', '"undirected"', "has no direction"),
        ('<edge source="S1"', '<edge directed="0" source="S1"', "has no direction"),
        ('<data key="node_kind">resource</data>', "", 'node "S1": "kind"'),
        ("</graphml>", "", "not valid XML"),
        ("</graph>", "<a>" * 600 + "</a>" * 600 + "</graph>", "nests more than"),
    ],
)
def test_faults(old, new, message, path):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(fw.InputError, match=message):
        fw.load(path)


@pytest.mark.parametrize("extension", [".graphml", ".sbml"])
def test_no_entity_is_resolved(extension, tmp_path):
    path, other = tmp_path / f"web{extension}", tmp_path / "other.txt"
    other.write_text("from elsewhere")
    fw.save(fw.example("am2"), path)
    doctype = f'?><!DOCTYPE x [<!ENTITY e SYSTEM "{other.as_uri()}">]>'
    path.write_text(path.read_text().replace("?>", doctype, 1).replace("Kinetics", "&e;"))
    with pytest.raises(fw.InputError, match="DOCTYPE"):
        fw.load(path)


@pytest.mark.parametrize("name", REACTION_WEBS)
def test_an_export_comes_back_whole_even_without_the_graphs_attributes(name, path, caplog):
    web = REACTION_WEBS[name]()
    fw.save(web, path)
    assert fw.load(path) == web
    assert not caplog.records
    path.write_text(re.sub('<data key="graph_.*', "", path.read_text("utf-8")), "utf-8")
    assert fw.load(path) == web
    assert f"dilution rate {web.dilution}" in caplog.text


def test_the_graphs_own_dilution_comes_before_its_copy(path):
    path.write_text(path.read_text().replace('dilution">0.8', 'dilution">0.3'))
    assert fw.load(path).dilution == 0.3


def test_a_missing_dilution_can_be_given(run):
    file = FILES / "no_dilution.graphml"
    refused = run("analyze", file)
    assert (refused.status, "--set dilution=" in refused.err) == (2, True)
    (state,) = run("analyze", file, "--set", "dilution=0.2", "--json").json["stable"]
    assert state["resources"]["glucose"] == pytest.approx(0.1 * 0.2 / (0.8 - 0.2))
    assert fw.load(file, dilution=0.2).dilution == 0.2


@pytest.mark.parametrize("dropped", ["^$", '<data key="v_id.*', '<data key="v_label.*'])
def test_numbered_nodes_keep_their_names(dropped, path, caplog):
    path.write_text(re.sub(dropped, "", (FILES / "igraph.graphml").read_text()))
    assert list(fw.load(path).species) == ["fermenter", "acetate user", "formate user"]
    assert not caplog.records


@pytest.mark.parametrize("web", [hard_names, every_key])
def test_ids_and_attribute_names_are_xml_tokens(web, path):
    fw.save(web(), path)
    tokens = re.findall(
        r' (?:id|source|target|key|attr.name)="([^"]*)"[ >]', path.read_text("utf-8")
    )
    assert len(tokens) > 50
    assert [token for token in tokens if not re.fullmatch(r"[\w.:-]+", token, re.ASCII)] == []


def test_an_edge_may_say_that_it_is_directed(path):
    text = path.read_text().replace('"directed"', '"undirected"')
    path.write_text(text.replace("<edge ", '<edge directed="1" '))
    assert fw.load(path) == fw.example("am2")
