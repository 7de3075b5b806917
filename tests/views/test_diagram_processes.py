"""Diagrams of reactions, quantities and choices of food, and the options that thin a picture."""

import pytest

import foodweb as fw
from foodweb.views.diagrams import key
from tests.views.reading import Page, caption, edges, filled, parsed, svg_lines
from tests.webs import AWKWARD_NAMES, fault, formula, monod, random_simple, web_of

UPTAKE = {"K": 1, "per_biomass": 1}


def arrows(web, **options):
    """The head of each edge, by its ends, with junctions under their own names."""
    found = edges(fw.draw(web, budget=0, **options), "arrowhead")
    return {(tail.split("~~")[-1], head.split("~~")[-1]): shape for tail, head, shape in found}


def words(diagram, node):
    return parsed(diagram).get_node(node).attr["label"].replace(r"\n", " ")


def test_a_reaction_stands_between_what_it_uses_and_makes():
    species = {"host": monod("s"), "infected": {}, "phage": {}, "grazer": {"feed": 0.5}}
    reactions = {
        "adsorption": {"rate": "host*phage", "changes": {"host": -1, "phage": -1, "infected": 1}},
        "lysis": {"rate": "infected", "changes": {"infected": -1, "phage": 98}},
        "grazing": {"rate": "host*grazer", "changes": {"host": -1}},
    }
    web = web_of(0.2, {"s": 5}, species, reactions=reactions)
    flows = ["s host", "host adsorption", "phage adsorption", "adsorption infected"]
    flows += ["infected lysis", "lysis phage", "host grazing", "grazer grazer"]
    expected = {tuple(flow.split()): "normal" for flow in flows} | {("grazer", "grazing"): "odot"}
    assert arrows(web) == expected
    assert words(fw.draw(web, budget=0), "inflow~~grazer") == "feed 0.5"
    assert {("infected", "lysis"), ("host", "adsorption")} <= arrows(web, around="infected").keys()


def test_a_reaction_may_have_any_name_even_that_of_a_species():
    reactions = {name: {"rate": "s", "changes": {"s": -1}} for name in ["x", *AWKWARD_NAMES]}
    diagram = fw.draw(web_of(0.2, {"s": 5}, {"x": monod("s")}, reactions=reactions), budget=0)
    assert len(filled(diagram, key.REACTION)) == len(reactions)
    assert svg_lines(diagram._repr_svg_()).count("x") == 2


def test_what_acts_through_quantities_is_drawn_through_them():
    quantities = {
        "H": {"root_of": "H - acid + base*H", "between": [0, 100]},
        "pH": "-log10(H)",
        "shade": "exp(-dye)",
        "unused": "acid*dye",
    }
    species = {"x": formula("s*pH", "s"), "y": formula("s*shade", "s")}
    web = web_of(0.2, {"s": 5, "acid": 1, "base": 1, "dye": 1}, species, quantities=quantities)
    acting = {ends for ends, head in arrows(web).items() if head == "odot"}
    assert acting == {("acid", "H"), ("base", "H"), ("H", "x"), ("dye", "y")}
    assert ("dye", "y", "shade") in edges(fw.draw(web, budget=0))


def test_either_food_differs_from_all_foods():
    pathways = {food: {"mu_max": 1, "consumes": {food: UPTAKE, "n": UPTAKE}} for food in "ab"}
    species = {"either": {"pathways": pathways}, "both": pathways["a"]}
    web = web_of(0.2, dict.fromkeys("abn", 5), species)
    hollow = {ends for ends, head in arrows(web).items() if head == "onormal"}
    assert hollow == {("a", "either"), ("b", "either")}
    text = caption(fw.draw(web, budget=0))
    assert "either food will do" in text and "all foods" in text


def test_species_are_in_italics_and_resources_are_not():
    web = fw.example("hub")
    graph = parsed(fw.draw(web, bipartite=True))
    assert {n for n in graph.nodes() if "Oblique" in n.attr["fontname"]} == set(web.species)


def test_a_crowded_picture_says_in_words_what_nearly_all_species_share():
    species = {
        f"x{i}": {"mu_max": 1, "consumes": {f"s{i}": UPTAKE} | ({"n": UPTAKE} if i else {})}
        | {"releases": {"debris": 0.1}, "inhibited_by": {"acid": {"Ki": 1}}}
        for i in range(9)
    }
    web = web_of(0.2, {f"s{i}": 5 for i in range(9)} | {"n": 1, "debris": 0, "acid": 1}, species)
    assert arrows(web).keys() == {(f"s{i}", f"x{i}") for i in range(9)}
    assert [words(fw.draw(web, budget=0), name) for name in ("n", "debris", "acid")] == [
        "n feed 1 used by all but x0",
        "debris made by every species",
        "acid feed 1 inhibits every species",
    ]
    assert len(arrows(web, bipartite=True)) == 9 + 8 + 9 + 9


def test_a_species_keeps_its_only_food_however_common():
    assert len(arrows(web_of(0.2, {"s": 5}, {f"x{i}": monod("s") for i in range(40)}))) == 40


@pytest.mark.parametrize("seed", range(4))
def test_the_survivors_alone_are_the_web_without_the_others(seed):
    web = random_simple(seed, 12)
    alive = fw.stable_community(web).species
    assert 0 < len(alive) < len(web.species)
    diagram = fw.draw(web, survivors=True)
    assert filled(diagram) == set(alive) and not filled(diagram, key.DASHED)
    assert edges(diagram) == edges(fw.draw(web.only(alive)))


def test_the_survivors_of_too_large_a_web_can_be_drawn():
    rivals = {f"x{i}": monod("s", K=2 - i / 1000) for i in range(250)}
    diagram = fw.draw(web_of(0.2, {"s": 5}, rivals), survivors=True)
    assert edges(diagram) == {("s", "x249", "")}
    assert "Left out: 249 of 250 species" in caption(diagram)


def test_one_of_several_stable_states_or_none():
    assert not filled(fw.draw(fw.example("vet"), state="A"))
    assert filled(fw.draw(fw.example("vet"), state="b")) == {"rho1", "rho2"}
    assert len(filled(fw.draw(fw.example("huisman_cycle"), survivors=True))) == 3
    unknown = fw.draw(fw.example("phage"), survivors=True)
    assert len(filled(unknown, key.OPEN)) == 4
    assert "every species is drawn" in caption(unknown)


@pytest.mark.parametrize(
    ("direction", "axis", "sign"), [("down", 1, -1), ("up", 1, 1), ("right", 0, 1), ("left", 0, -1)]
)
def test_matter_flows_in_the_chosen_direction(direction, axis, sign):
    graph = parsed(fw.draw(fw.example("chain"), direction=direction, budget=0))
    graph.layout("dot")
    places = [sign * float(graph.get_node(f"x{i}").attr["pos"].split(",")[axis]) for i in (1, 4)]
    assert places[0] < places[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--direction", "north"], "one of down, right, up, left"),
        (["--survivors", "--budget", "0"], "a budget of 0 seeks none"),
        (["--survivors", "--set", "dilution=0"], "a batch culture has none"),
        (["--survivors", "--lattice"], "--lattice draws equilibria"),
        (["--state", "C"], "Choose from A."),
    ],
)
def test_the_command_refuses_options_that_cannot_be_met(run, tmp_path, arguments, message):
    outcome = run("draw", "hub", "-o", tmp_path / "a.dot", *arguments)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert message in outcome.err


def test_vessels_in_series_are_boxes_joined_by_their_outflow():
    web = fw.in_series(fw.example("am2"), [1, 2, 3])
    graph = parsed(fw.draw(web, bipartite=True, budget=0))
    inner = (box for room in graph.subgraphs() for box in room.subgraphs())
    boxes = {box.graph_attr["label"]: set(box.nodes()) for box in inner}
    names = [*fw.example("am2").species, *fw.example("am2").resources]
    assert boxes == {f"vessel {k}": {f"{name}@{k}" for name in names} for k in (1, 2, 3)}
    assert [(a[-1], b[-1]) for a, b in graph.edges() if a[-1] != b[-1]] == [("1", "2"), ("2", "3")]


def test_a_name_alone_makes_no_vessel():
    web = web_of(0.2, {"s@1": 5}, {"x@2": monod("s@1")})
    assert "cluster" not in fw.draw(web, budget=0).graph.source


def test_species_that_all_act_on_each_other_need_no_lines():
    names = [f"x{i}" for i in range(30)]
    web = web_of(1, {}, {name: {"rate": " - ".join(["2", *names])} for name in names})
    diagram = fw.draw(web, budget=0)
    assert (edges(diagram), words(diagram, "x3")) == (set(), "x3 acts on every other species")
    assert set(names) <= set(svg_lines(diagram._repr_svg_()))


def shares(diagram):
    """What the width of each arrow stands for."""
    found = edges(diagram, "penwidth")
    return {(a.split("~~")[-1], b.split("~~")[-1]): (float(w) - 0.5) / 6.5 for a, b, w in found}


@pytest.mark.parametrize("unit", [1, 1e9])
def test_a_width_is_a_share_of_one_variable_in_any_units(unit):
    # Break-evens: s = 0.25 of 5, and p = 0.25 of the 2.375 that x makes.
    species = {"x": monod("s", produces={"p": 0.5 * unit}), "y": monod("p", K=unit)}
    diagram = fw.draw(web_of(0.2, {"s": 5, "p": 0}, species), fluxes=True)
    expected = {("s", "x"): 0.95, ("x", "p"): 1, ("p", "y"): 1 - 0.25 / 2.375}
    assert shares(diagram) == pytest.approx(expected, abs=1e-3)
    assert words(diagram, "s") == "s feed 5 [1]"
    assert "scaled for each resource or species apart" in caption(diagram)


def test_a_reaction_that_runs_backward_has_its_arrows_turned():
    reactions = {"exchange": {"rate": "0.2*(a - b)", "changes": {"a": -1, "b": 1}}}
    diagram = fw.draw(web_of(0.2, {"a": 0, "b": 3}, {}, reactions=reactions), fluxes=True)
    assert {way for _, _, way in edges(diagram, "dir")} == {"back"}
    expected = {("a", "exchange"): 1, ("exchange", "b"): 1 / 3}
    assert shares(diagram) == pytest.approx(expected, abs=1e-3)


def test_fluxes_are_those_of_one_named_state_or_of_none(run, tmp_path):
    vet = fw.example("vet")
    assert "Shown: B." in caption(fw.draw(vet, fluxes=True))
    assert min(shares(fw.draw(vet, fluxes=True)).values()) > 0
    assert max(shares(fw.draw(vet, fluxes=True, state="A")).values()) == 0
    assert run("draw", "predator", "--fluxes", "-o", tmp_path / "a.dot").status == 0
    assert "the widths mean nothing" in (tmp_path / "a.dot").read_text()


def test_a_cycle_beside_the_stable_community_is_in_the_caption_and_on_the_page():
    web = fault("rival_cycle")
    for text in (caption(fw.draw(web)), Page(fw.analyze(web)._repr_html_()).text):
        assert "a and b last together on a cycle (seen in runs, not proven)" in text
