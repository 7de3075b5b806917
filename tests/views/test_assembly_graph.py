import pytest

import foodweb as fw
from foodweb.views.diagrams import key
from tests.views.reading import caption, edges, filled, svg_lines, texts
from tests.webs import monod, random_simple, web_of


def bold(diagram):
    """The marks on the route's arrows, from washout onward."""
    onward = {start: end for start, end, width in edges(diagram, "penwidth") if width == "5"}
    labels, marks, node = texts(diagram)[1], [], "e0"
    while node in onward:
        marks.append(int(labels[node, onward[node]]))
        node = onward[node]
    assert len(marks) == len(onward)
    return marks


def independent(count):
    species = {f"x{i}": monod(f"s{i}") for i in range(count)}
    return web_of(0.2, {f"s{i}": 5 for i in range(count)}, species)


@pytest.mark.parametrize("seed", range(4))
def test_each_invasion_is_an_arrow_and_the_route_is_bold(seed):
    web = random_simple(seed)
    graph, top = fw.assembly_graph(web), fw.lattice(web).top
    diagram = graph.draw(to=top)
    assert set(texts(diagram)[1]) == {(f"e{s.before}", f"e{s.after}") for s in graph.invasions}
    assert [list(web.species)[mark - 1] for mark in bold(diagram)] == graph.route(top)
    assert filled(diagram, key.FINAL) == {f"e{place}" for place in graph.ends}


def test_an_invasion_that_loses_a_resident_is_dashed():
    rivals = web_of(0.2, {"s": 5}, {"a": monod("s", K=2), "b": monod("s", K=1)})
    styles = edges(fw.assembly_graph(rivals).draw(), "style")
    assert styles == {("e0", "e1", "solid"), ("e0", "e2", "solid"), ("e1", "e2", "dashed")}


def test_circles_cycles_and_what_cannot_be_reached_are_marked():
    diagram = fw.assembly_graph(fw.example("huisman_cycle")).draw(to=["N1", "N2", "N3"])
    circle = [f"{mark} in a circle" for mark in "123"]
    assert list(texts(diagram)[0].values()) == ["washout", *circle, "1 2 3 cycle end unreachable"]
    assert "not proven" in caption(diagram)
    assert "No route was found" in caption(diagram)


def test_of_a_large_graph_only_a_route_is_drawn():
    graph = fw.assembly_graph(independent(60))
    with pytest.raises(fw.InputError, match=r"more than 100 communities.*--to"):
        graph.draw()
    diagram = graph.draw(to=["x7", "x30"])
    assert list(texts(diagram)[0].values()) == ["washout", "1", "1 2"]
    assert "1 x7 2 x30" in caption(diagram)


def test_a_caption_breaks_no_name():
    label = key.key_label([], ["word " * 14 + "E. coli K-12 grows."], names=["E. coli K-12"])
    assert ">E. coli K-12 grows.<" in label


def test_the_command_draws_the_route(run, tmp_path):
    outcome = run("assembly", "chain", "--to", "x1", "-o", tmp_path / "a.svg")
    assert outcome.status == 0
    assert "route" in svg_lines((tmp_path / "a.svg").read_text(encoding="utf-8"))
