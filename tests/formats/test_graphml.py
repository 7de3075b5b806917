import networkx as nx
import pytest

import foodweb as fw
from tests.formats.bank import every_key


@pytest.fixture
def path(tmp_path):
    fw.save(fw.example("am2"), tmp_path / "web.graphml")
    return tmp_path / "web.graphml"


def test_networkx_reads_it_and_its_copy_loads_back(path):
    fw.save(every_key(), path)
    g = nx.read_graphml(path)
    assert g.nodes["polymer"]["feed"] == 3
    assert g.nodes["E. coli"]["label"] == "E. coli"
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
        ('<data key="graph_dilution">0.8</data>', "", "dilution"),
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
