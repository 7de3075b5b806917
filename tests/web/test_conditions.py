import networkx as nx
import pytest

import foodweb as fw
from foodweb.steady.reasons import reasons
from tests.webs import CASES, SIMPLE_CASES, monod, random_simple, random_tangled, web_of

HALDANE = {"S": {"kinetics": "haldane", "K": 1, "Ki": 1, "yield": 1}}
BOTH = {"S": {"K": 1, "yield": 1}, "P": {"K": 1, "yield": 1}}


@pytest.mark.parametrize(
    ("species", "expected"),
    [
        (
            {"a": monod("S", produces={"P": 0.5}), "b": monod("P", produces={"S": 0.5})},
            ("cycle", ("a", "b"), ("P", "S")),
        ),
        ({"a": monod("S"), "b": monod("S")}, ("competition", ("a", "b"), ("S",))),
        ({"a": {"mu_max": 1, "consumes": BOTH}}, ("multiple_resources", ("a",), ("P", "S"))),
        ({"a": {"mu_max": 1, "consumes": HALDANE}}, ("non_monotone", ("a",), ("S",))),
        ({"a": monod("S", produces={"S": 1})}, ("net_production", ("a",), ("S",))),
        ({"a": monod("S", releases={"S": 0.3})}, ("net_production", ("a",), ("S",))),
        ({"a": monod("S", washout=0)}, ("net_production", ("a",), ())),
        ({"a": monod("S", inhibited_by={"P": {"Ki": 1}})}, ("inhibition", ("a",), ("P",))),
        ({"a": monod("S", killed_by={"P": 1})}, ("inhibition", ("a",), ("P",))),
        ({"a": monod("S"), "b": monod("a")}, ("predation", ("b", "a"), ())),
        ({"a": {"rate": "S", "consumes": {"S": {"yield": 1}}}}, ("custom_rate", ("a",), ("S",))),
    ],
)
def test_each_violation_comes_with_its_evidence(species, expected):
    verdict = fw.check(web_of(0.2, {"S": 1, "P": 0}, species))
    assert not verdict.simple
    assert [(v.condition, v.species, v.resources) for v in verdict.violations] == [expected]


def test_eating_a_polymer_competes_with_those_who_eat_its_monomer():
    resources = {"starch": {"feed": 1, "loss": 1, "releases": {"sugar": 1}}, "sugar": 0}
    assert fw.check(web_of(0.2, resources, {"b": monod("sugar")})).simple
    (violation,) = fw.check(
        web_of(0.2, resources, {"a": monod("starch"), "b": monod("sugar")})
    ).violations
    assert (violation.condition, violation.species) == ("competition", ("a", "b"))


def test_which_webs_are_simple():
    assert [case for case in CASES if fw.check(fw.example(case)).simple] == SIMPLE_CASES
    assert all(fw.check(random_simple(seed)).simple for seed in range(20))
    assert fw.check(web_of(0.2, {"S": 1}, {"a": monod("S", produces={"S": 0.5})})).simple


def test_all_violations_are_reported():
    found = [violation.condition for violation in fw.check(fw.example("fischer")).violations]
    assert found == ["cycle", "competition", "multiple_resources", "multiple_resources"]


@pytest.mark.parametrize("seed", range(10))
def test_layers_are_the_generations_of_the_species_graph(seed):
    web = random_simple(seed, 12, plain=True)
    graph = nx.DiGraph(fw.to_networkx(web)).subgraph(web.species)
    assert fw.check(web).layers == [sorted(layer) for layer in nx.topological_generations(graph)]


def test_species_that_nothing_feeds_are_named():
    species = {
        "fed": monod("S"),
        "half fed": {"mu_max": 1, "consumes": BOTH, "produces": {"Q": 1}},
        "below it": monod("Q"),
    }
    verdict = fw.check(web_of(0.2, {"S": 1, "P": 0, "Q": 0}, species))
    assert (verdict.reachable, verdict.unfed) == (["fed"], ["half fed", "below it"])
    assert fw.check(fw.example("fischer")).unfed == []


def test_a_product_that_its_maker_also_eats_still_feeds_others():
    overflow = {"pathways": {"ferment": monod("S", produces={"P": 1}), "respire": monod("P", 0.1)}}
    web = web_of(0.2, {"S": 5, "P": 0}, {"maker": overflow, "user": monod("P")})
    found = fw.check(web)
    assert "user" in fw.stable_community(web).species
    assert (found.unfed, found.layers) == ([], [["maker"], ["user"]])
    assert [one.condition for one in found.violations] == ["competition", "multiple_resources"]
    returning = fw.check(web.with_values({"species.user.produces.S": 0.1}))
    assert returning.violations[0].condition == "cycle"


def test_what_grows_on_light_feeds_others():
    alga = {"rate": "1 / (1 + alga)", "produces": {"P": 1}}
    web = web_of(0.2, {"P": 0}, {"alga": alga, "user": monod("P")})
    assert fw.check(web).reachable == ["alga", "user"]


@pytest.mark.parametrize(
    ("reactions", "unfed"),
    [
        ([("A*(1 - A)", {"A": 1}), ("A*B", {"B": 1})], []),
        ([("A*(A - 1)", {"A": -1}), ("A", {"B": 1})], []),
        ([("A*(1 - A)", {"A": 1}), ("A - B", {"B": 1})], []),
        ([("A/(1 + A)", {"B": 1}), ("B", {"B": -1, "A": 1})], []),
        ([("A", {"B": 1}), ("A", {"A": -1})], ["A", "B"]),
        ([("A", {"A": -1, "B": 1}), ("B", {"B": -1, "A": 1})], ["A", "B"]),
    ],
    ids=["logistic", "net loss", "net balance", "stages", "release", "exchange"],
)
def test_what_multiplies_by_a_reaction_is_not_called_unfed(reactions, unfed):
    declared = {
        f"r{k}": {"rate": rate, "changes": changes} for k, (rate, changes) in enumerate(reactions)
    }
    web = web_of(0.2, {}, {"A": {"feed": 0}, "B": {"feed": 0}}, reactions=declared)
    assert fw.check(web).unfed == unfed


def test_a_term_that_is_set_to_zero_is_no_reason_for_an_absence():
    balance = {"rate": "r*A*(1 - A) - A*B", "changes": {"A": 1}}
    idle = {"rate": "r*A*B", "changes": {"A": 1, "B": -1}}
    reactions = {"balance": balance, "idle": idle}
    web = web_of(0.2, {}, {"A": {}, "B": {"feed": 0}}, reactions=reactions, constants={"r": 0})
    assert reasons(web, fw.stable_community(web)) == {
        name: f"{name} declines at a net rate of 0.2" for name in "AB"
    }


@pytest.mark.parametrize("seed", range(30))
def test_no_equilibrium_holds_an_unfed_species(seed):
    web = random_tangled(seed)
    web = web.with_values({"resources.*.feed": 0, "resources.S0.feed": 20})
    states = list(fw.equilibria(web))
    assert states
    held = {name for state in states for name in state.species}
    assert held <= set(fw.check(web).reachable)


def test_a_cycle_through_the_pathways_of_one_species():
    routes = {"f": monod("S", produces={"P": 3}), "g": monod("P", produces={"S": 3})}
    found = fw.check(web_of(0.2, {"S": 5, "P": 0}, {"a": {"pathways": routes}}))
    assert found.violations[0].condition == "cycle"
