import pytest

import foodweb as fw
from foodweb.steady.results import Equilibria
from foodweb.views.diagrams import key
from tests.views.reading import caption, edges, filled, parsed
from tests.webs import CASES, EXPECTED, monod, random_simple, web_of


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
    assert len(filled(diagram)) == sum(state["stable"] for state in expected)
    assert "The list is proven complete" in caption(diagram)


@pytest.mark.parametrize("seed", range(8))
def test_a_simple_web_gives_the_hasse_diagram(seed):
    web = random_simple(seed)
    diagram, names, styles = lattice_of(web)
    hasse = {(tuple(sorted(a)), tuple(sorted(b))) for a, b in fw.lattice(web).to_networkx().edges}
    assert styles == {"solid": hasse, "dashed": set(), "dotted": set()}
    assert [set(names[node]) for node in filled(diagram)] == [fw.lattice(web).top]


def test_competitors_replace_each_other_in_the_order_of_their_break_evens():
    species = {"a": monod("s", K=2), "b": monod("s", K=3), "c": monod("s", K=1)}
    diagram, _, styles = lattice_of(web_of(0.2, {"s": 5}, species))
    assert styles["dashed"] == {(("b",), ("a",)), (("a",), ("c",))}
    assert r"b\ninvaded by a and c" in [node.attr["label"] for node in parsed(diagram).nodes()]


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
    assert len(filled(diagram, key.LIGHT)) == 2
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
    labels = {names[node]: node.attr["label"] for node in parsed(diagram).nodes()}
    assert labels["host",] == r"host\ninvaded by infected + phage"
    assert (("host",), ("host", "infected", "phage")) in styles["solid"]
    # The phage cannot enter beside the resistant strain until the host has.
    assert [(names[a], text) for a, _, text in edges(diagram) if text] == [
        (("resistant",), "host first")
    ]


def test_an_invader_replaces_a_rival_together_with_its_mutant():
    rival = monod("S", mu_max=0.45, per_biomass=2)
    _, _, styles = lattice_of(fw.example("mutation").add(species={"rival": rival}))
    assert styles["dashed"] == {(("mutant",), ("rival",)), (("rival",), ("mutant", "wild"))}


def test_a_fed_species_leaves_no_washout_and_the_caption_says_why():
    diagram, names, _ = lattice_of(fw.example("immigration"))
    assert all("immigrant" in species for species in names.values())
    assert "never absent: immigrant" in caption(diagram)
