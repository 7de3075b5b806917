import pytest

import foodweb as fw
from foodweb.steady.results import Equilibria
from foodweb.support.text import printable
from foodweb.views.diagrams import key
from tests.views.reading import caption, edges, filled, parsed, svg_lines, texts
from tests.webs import AWKWARD_NAMES, CASES, EXPECTED, monod, random_simple, web_of


def lattice_of(web):
    """The diagram, each node's species, and its edges by their style."""
    diagram = fw.draw(web, lattice=True)
    names = {f"e{i}": s.species for i, s in enumerate(fw.equilibria(web, limit=1000))}
    styles = {"solid": set(), "dashed": set(), "dotted": set()}
    for start, end, style in edges(diagram, "style"):
        styles[style].add((names[start], names[end]))
    return diagram, names, styles


@pytest.mark.parametrize("case", CASES)
def test_each_expected_equilibrium_has_a_node_and_the_stable_are_marked(case):
    expected = EXPECTED[case]["equilibria"]
    diagram = fw.draw(fw.example(case), lattice=True)
    labels = [node.attr["label"] for node in parsed(diagram).nodes()]
    assert len(labels) == len(set(labels)) == len(expected)
    assert len(filled(diagram, key.FINAL)) == sum(state["stable"] for state in expected)
    assert "The list is proven complete" in caption(diagram)


@pytest.mark.parametrize("seed", range(8))
def test_a_simple_web_gives_the_hasse_diagram(seed):
    web = random_simple(seed)
    diagram, names, styles = lattice_of(web)
    hasse = {(tuple(sorted(a)), tuple(sorted(b))) for a, b in fw.lattice(web).to_networkx().edges}
    assert styles == {"solid": hasse, "dashed": set(), "dotted": set()}
    assert [set(names[node]) for node in filled(diagram, key.FINAL)] == [fw.lattice(web).top]


def test_competitors_replace_each_other_in_the_order_of_their_break_evens():
    species = {"a": monod("s", K=2), "b": monod("s", K=3), "c": monod("s", K=1)}
    diagram, _, styles = lattice_of(web_of(0.2, {"s": 5}, species))
    assert styles["dashed"] == {(("b",), ("a",)), (("a",), ("c",))}
    assert set(texts(diagram)[0].values()) == {"+ + + washout", "+ 2 +", "1 +", "3 stable"}


def test_a_cycle_of_replacements_has_no_stable_node():
    diagram, _, styles = lattice_of(fw.example("huisman_cycle"))
    assert styles["dashed"] == {(("N1",), ("N2",)), (("N2",), ("N3",)), (("N3",), ("N1",))}
    assert "none stable" in caption(diagram)


def test_obligate_partners_cannot_invade_washout():
    diagram, _, styles = lattice_of(fw.example("vet"))
    assert styles == {"solid": set(), "dashed": set(), "dotted": {((), ("rho1", "rho2"))}}
    assert "The start decides" in caption(diagram)


def test_a_continuum_is_marginal_and_not_complete():
    web = web_of(0.2, {"s": 5}, {"a": monod("s"), "b": monod("s")})
    diagram = fw.draw(web, lattice=True)
    assert len(filled(diagram, key.SHADED)) == 2
    assert "not proven complete" in caption(diagram)


def test_a_search_that_finds_nothing_gives_no_empty_picture(monkeypatch):
    nothing = Equilibria(list, ("integration",), ["Too large to search."])
    monkeypatch.setattr("foodweb.views.diagrams.lattice_graph.equilibria", lambda web, **_: nothing)
    with pytest.raises(fw.ComputationError, match=r"Too large to search\. Narrow"):
        fw.draw(fw.example("vet"), lattice=True)


@pytest.mark.parametrize("law", [{}, {"kinetics": "haldane", "Ki": 100}])
def test_too_many_equilibria_are_refused(law):
    uptake = {"K": 1, "per_biomass": 1, **law}
    species = {f"x{i}": {"mu_max": 1, "consumes": {f"s{i}": uptake}} for i in range(60)}
    with pytest.raises(fw.InputError, match=r"more than 150 equilibria.*--only"):
        fw.draw(web_of(0.2, {f"s{i}": 5 for i in range(60)}, species), lattice=True)


def test_stages_that_invade_only_together_are_one_invader():
    diagram, names, styles = lattice_of(fw.example("phage"))
    mark = {name: str(k) for k, name in enumerate(fw.example("phage").species, start=1)}
    labels = {(names[a], names[b]): text for (a, b), text in texts(diagram)[1].items()}
    together = labels[("host",), ("host", "infected", "phage")]
    assert set(together.split()) == {mark["infected"], mark["phage"]}
    assert (("host",), ("host", "infected", "phage")) in styles["solid"]
    # The phage cannot enter beside the resistant strain until the host has.
    assert [(a, text) for (a, _), text in labels.items() if "first" in text] == [
        (("resistant",), f"{mark['host']} first")
    ]


def test_an_invader_replaces_a_rival_together_with_its_mutant():
    rival = monod("S", mu_max=0.45, per_biomass=2)
    _, _, styles = lattice_of(fw.example("mutation").add(species={"rival": rival}))
    assert styles["dashed"] == {(("mutant",), ("rival",)), (("rival",), ("mutant", "wild"))}


def test_a_fed_species_leaves_no_washout_and_the_caption_says_why():
    diagram, names, _ = lattice_of(fw.example("immigration"))
    assert all("immigrant" in species for species in names.values())
    assert "never absent: immigrant" in caption(diagram)


def test_boxes_and_arrows_have_the_marks_that_the_key_explains():
    web = fw.example("hub")
    diagram, names, _ = lattice_of(web)
    order = list(web.species)
    boxes, arrows = texts(diagram)
    for node, text in boxes.items():
        marked = [order[int(word) - 1] for word in text.split() if word.isdigit()]
        assert marked == [name for name in order if name in names[node]]
    assert arrows
    for (start, end), text in arrows.items():
        assert {order[int(text) - 1]} == set(names[end]) - set(names[start])
    assert " ".join(f"{k} {name}" for k, name in enumerate(order, start=1)) in caption(diagram)


def test_names_stay_whole_and_stay_text():
    rivals = {name: monod("s", K=k) for k, name in enumerate(AWKWARD_NAMES, start=1)}
    lines = svg_lines(fw.draw(web_of(0.2, {"s": 50}, rivals), lattice=True)._repr_svg_())
    assert {printable(name) for name in AWKWARD_NAMES} <= set(lines)


def test_too_many_species_for_marks_are_named_on_the_arrows():
    species = {f"x{i}": monod(f"s{i}", K=0.01, produces={f"s{i + 1}": 1}) for i in range(41)}
    resources = {f"s{i}": 0 for i in range(42)} | {"s0": 1e15}
    boxes, arrows = texts(fw.draw(web_of(0.2, resources, species), lattice=True))
    assert {"washout", "x0 x1", "41 species stable"} <= set(boxes.values())
    assert set(arrows.values()) == set(species)


def test_equilibria_with_the_same_members_and_invaders_share_a_frame():
    diagram = fw.draw(fw.example("vet"), lattice=True)
    (frame,) = (part for part in parsed(diagram).subgraphs() if part.name == "cluster1")
    assert len(frame.nodes()) == 2
    assert edges(diagram, "lhead") == {("e0", "e1", "cluster1")}
