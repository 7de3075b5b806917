import io
from dataclasses import replace
from itertools import combinations

import pytest
from PIL import Image

import foodweb as fw
from foodweb.support.text import printable
from foodweb.views.diagrams import dot, key
from tests.views.reading import caption, edges, filled, parsed, svg_lines
from tests.webs import AWKWARD_NAMES, CASES, EXPECTED, monod, random_simple, random_tangled, web_of

GRAPHVIZ_NAMES = [*AWKWARD_NAMES, "&amp; &#60;", r"\N \G\l", "node", "%1", "a~3a~b", "x--y", '\\"']


def hub_of(n):
    products = {f"p{i}": 0.1 for i in range(n)}
    species = {"hub": monod("s", produces=products)} | {f"x{i}": monod(f"p{i}") for i in range(n)}
    return web_of(0.2, {"s": 50} | dict.fromkeys(products, 0), species)


def ring_of(n):
    species = {f"x{i}": monod(f"s{i}", produces={f"s{(i + 1) % n}": 0.5}) for i in range(n)}
    return web_of(0.2, {f"s{i}": 5 * (i == 0) for i in range(n)}, species)


def test_the_hub_has_its_feed_labelled_edges_and_survivors():
    diagram = fw.draw(fw.example("hub"))
    foods = ["acetate", "glycerol", "lactate", "formate"]
    links = {("primary", f"{food} user", food) for food in foods}
    assert edges(diagram) == links | {("glucose", "primary", "")}
    assert filled(diagram, key.FEED) == {"glucose"}
    assert filled(diagram, key.DASHED) == {"formate user"}
    assert "survives washed out" in caption(diagram)


@pytest.mark.parametrize("case", CASES)
def test_boxes_follow_the_expected_stable_communities(case):
    stable = [set(e["species"]) for e in EXPECTED[case]["equilibria"] if e["stable"]]
    always = set.intersection(*stable) if stable else set(fw.example(case).species)  # On a cycle.
    diagram = fw.draw(fw.example(case))
    assert filled(diagram) == always
    assert filled(diagram, key.LIGHT) == set().union(*stable) - always
    assert ("lasts, without settling" in caption(diagram)) == (not stable)
    assert ("survives" in caption(diagram)) == (len(stable) == 1)
    assert ("the start decides" in caption(diagram)) == (len(stable) > 1)


def test_species_are_laid_out_in_their_layers():
    web = random_simple(3, 10)
    graph = parsed(fw.draw(web))
    graph.layout("dot")
    heights = [
        {float(graph.get_node(name).attr["pos"].split(",")[1]) for name in layer}
        for layer in fw.check(web).layers
    ]
    assert len(heights) > 1
    assert all(len(height) == 1 for height in heights)
    assert all(min(upper) > min(lower) for upper, lower in combinations(heights, 2))


@pytest.mark.parametrize("seed", range(20))
def test_both_views_hold_every_flow_of_the_matrices(seed):
    web = random_tangled(seed, 4) if seed % 2 else random_simple(seed, 6, plain=True)
    model = fw.assemble(web)
    used, made = (
        {(model.resources[i], model.pathways[j][0]) for i, j in zip(*m.nonzero(), strict=True)}
        for m in (model.consumption, model.production)
    )
    assert used and made
    for bipartite in (False, True):
        flows = set()
        for edge in parsed(fw.draw(web, bipartite=bipartite, budget=0)).edges():
            if edge.attr["arrowhead"].endswith("normal") and edge.attr["penwidth"] == "1":
                carried = (edge.attr["label"] or "").replace(r"\n", " ").split()
                assert not (bipartite and carried)
                flows |= {step for k in carried for step in [(edge[0], k), (k, edge[1])]} or {edge}
        assert flows == used | {(name, resource) for resource, name in made}


def test_harm_differs_from_feeding_without_colour():
    graph = parsed(fw.draw(fw.example("burchard_toxic")))
    shapes = {(*e, e.attr["style"], e.attr["arrowhead"]) for e in graph.edges() if e[0] == "c"}
    assert shapes == {
        ("c", "u", "dashed", "tee"),
        ("c", "u", "solid", "tee"),
        ("c", "v", "solid", "normal"),
    }


def test_an_unproven_community_is_not_called_the_answer(monkeypatch):
    web = fw.example("mixed_sugars")
    assert not filled(fw.draw(web, budget=0))
    analysis = fw.analyze(web)
    cut_short = replace(analysis, _found=replace(analysis._found, caveats=["Out of time."]))
    monkeypatch.setattr("foodweb.views.diagrams.diagram.Analyst.first_answer", cut_short)
    unproven = caption(fw.draw(web))
    assert "others are not ruled out" in unproven
    assert "survives" not in unproven


def test_a_tie_is_a_continuum():
    diagram = fw.draw(web_of(0.2, {"s": 5}, {"a": monod("s"), "b": monod("s")}))
    assert filled(diagram, key.LIGHT) == {"a", "b"}
    assert "continuum" in caption(diagram)


def test_a_batch_culture_and_an_empty_web_are_drawn():
    batch = fw.draw(fw.example("chain").with_values({"dilution": 0}))
    assert filled(batch, key.OPEN) == {"x1", "x2", "x3", "x4"}
    assert "batch culture" in caption(batch)
    assert "It is washout, with no species." in svg_lines(fw.draw(web_of(1, {}, {}))._repr_svg_())


def test_names_stay_text_in_nodes_edges_and_captions():
    foods = {f"{name}!": 0 for name in GRAPHVIZ_NAMES}
    species = {name: monod(f"{name}!") for name in GRAPHVIZ_NAMES}
    species["maker"] = monod("s", produces=dict.fromkeys(foods, 0.01))
    title = r'<b>&amp; "\N" \\ ]]>'
    diagram = fw.draw(web_of(0.2, {"s": 1} | foods, species, name=title))
    lines = svg_lines(diagram._repr_svg_())
    assert {printable(name) for name in (*species, *foods)} <= set(lines)
    assert f"{title}, at dilution rate 0.2." in lines
    assert len(parsed(diagram)) == len(species) + 1


def test_a_tangle_is_unrolled_into_three_columns():
    diagram = fw.draw(ring_of(20), budget=0)
    assert {("s3", "x3", ""), ("x3", "s4~", "")} <= edges(diagram)
    assert "on the right where made" in caption(diagram)


def test_too_large_a_web_is_refused_but_its_parts_are_drawn():
    web = hub_of(300)
    with pytest.raises(fw.InputError, match=r"301 species .* --around NAME"):
        fw.draw(web)
    assert edges(fw.draw(web.only(["hub", "x0"]).without("hub"))) == {("p0", "x0", "")}
    assert edges(fw.draw(web, around="x7")) == {("hub", "p7", ""), ("p7", "x7", "")}
    assert edges(fw.draw(web, around="p7")) == {("hub", "p7", ""), ("p7", "x7", "")}


def test_a_neighbourhood_counts_the_links_that_it_leaves_out():
    rivals = {f"x{i}": monod("s", K=2 - i / 1000) for i in range(250)}
    diagram = fw.draw(web_of(0.2, {"s": 5}, rivals), around="x0")
    drawn = len(edges(diagram))
    assert drawn < 40
    assert f"+ {250 - drawn} more links" in parsed(diagram).get_node("s").attr["label"]
    assert filled(diagram) == {"x249"}
    assert f"{drawn} of 250 species" in caption(diagram)


def test_a_neighbour_stands_on_one_side_of_the_centre():
    species = {"a": monod("s", produces={"p": 0.5}), "b": monod("p", produces={"s": 0.5})}
    diagram = fw.draw(web_of(0.2, {"s": 5, "p": 0}, species), around="a", budget=0)
    assert edges(diagram) == {("b", "s", ""), ("s", "a", ""), ("a", "p", "")}
    assert "+ 1 more link" in parsed(diagram).get_node("p").attr["label"]


def test_a_slow_layout_is_stopped():
    with pytest.raises(fw.InputError, match="layout takes more than"):
        dot.render(fw.draw(hub_of(150)).graph, ".png", seconds=0.01)


def test_a_failure_of_graphviz_is_reported_and_keeps_the_old_file(tmp_path):
    diagram, file = fw.draw(fw.example("chain")), tmp_path / "old.svg"
    file.write_text("old")
    diagram.graph.body.append("-> ->")
    with pytest.raises(fw.ComputationError, match="Graphviz could not draw"):
        diagram.save(file)
    assert file.read_text() == "old"


def test_text_is_drawn_on_a_machine_without_fonts(monkeypatch, tmp_path):
    monkeypatch.setattr(dot, "_SYSTEM_FONTS", tmp_path / "absent")
    monkeypatch.setattr(dot.sys, "platform", "linux")
    monkeypatch.delenv("FONTCONFIG_FILE", raising=False)
    monkeypatch.delenv("FONTCONFIG_PATH", raising=False)

    def width(text):
        graph = dot.new_graph("text", "down", 1)
        graph.node(text)
        return Image.open(io.BytesIO(dot.render(graph, ".png"))).width

    # The boxes that stand in for missing letters are all of one width.
    assert width("W" * 20) > 2 * width("i" * 20)


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.dot", b"digraph")],
)
def test_the_command_writes_each_format_without_a_system_graphviz(
    run, tmp_path, monkeypatch, name, start
):
    monkeypatch.setenv("PATH", "")
    outcome = run("draw", "hub", "-o", tmp_path / name, "--json")
    assert (outcome.json, outcome.err) == ({"output": str(tmp_path / name)}, "")
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "a.jpg"], "must end in .svg, .png, .pdf, .dot"),
        (["-o", "a.svg", "--around", "primry"], 'Did you mean "primary"?'),
        (["-o", "a.svg", "--lattice", "--bipartite"], "--lattice draws equilibria"),
        (["-o", "a.svg", "--lattice", "--set", "dilution=0"], "batch culture"),
        (["-o", "absent/a.dot"], "cannot be written"),
    ],
)
def test_the_command_refuses_bad_input(run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    outcome = run("draw", "hub", *arguments)
    assert outcome.status == 2
    assert message in outcome.err
    assert not list(tmp_path.iterdir())
