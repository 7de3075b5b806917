"""Each query against the full list of equilibria."""

import math

import pytest

import foodweb as fw
from foodweb.steady import solve
from tests.oracle import assert_same_states, subsets
from tests.webs import fault, formula, monod, random_simple, random_tangled, web_of

WEBS = [*map(random_simple, range(6)), *map(random_tangled, range(12))]
WEBS += map(fw.example, ["am2", "vet", "predator", "burchard_hopf", "mixed_sugars"])
every_web = pytest.mark.parametrize("web", WEBS)


@every_web
def test_survives(web):
    states = list(fw.equilibria(web))
    for names in subsets(web.species):
        answer = fw.survives(web, names)
        expected = [state for state in states if set(state.species) == names]
        assert_same_states(answer.equilibria, expected, may_be_empty=True)
        assert answer.complete and bool(answer.reasons) != answer.survives
        assert answer.reasons.keys() <= names


@every_web
def test_minimal(web):
    communities = {frozenset(state.species) for state in fw.equilibria(web)}
    for name in web.species:
        holding = [one for one in communities if name in one]
        expected = [sorted(one) for one in holding if not any(other < one for other in holding)]
        answer = fw.minimal(web, name)
        assert answer.complete and sorted(answer.communities) == sorted(expected)


@every_web
def test_knockouts(web):
    def settled(web):
        return {name for state in fw.equilibria(web) if state.stable for name in state.species}

    expected = {n: sorted(settled(web) - settled(web.without(n)) - {n}) for n in settled(web)}
    assert fw.knockouts(web).lost_without == expected


@pytest.mark.parametrize(
    ("case", "values", "name", "reason"),
    [
        ("hub", {}, "formate user", "formate user needs 0.4 of formate; 0.113 is available"),
        ("rapaport", {}, "x1", "is available beside x5"),
        ("chain", {"dilution": 0.55}, "x4", "it grows at 0.4 at most"),
        ("chain", {"species.x2.mu_max": 0.1}, "x3", "none is available without x2"),
        ("am2", {}, "X2", "X2 is inhibited by more than"),
        ("fischer", {}, "N1", "N1 lacks M2 without N2"),
        ("vet", {}, "rho1", "it is most limited by P1, at 0.2"),
        ("burchard_reversible", {"dilution": 1.3}, "u", "its formula has s = 1 and c = 0"),
        ("burchard_toxic", {"dilution": 1.3}, "u", "declines at a net rate of 0.05"),
    ],
)
def test_an_absence_is_explained(case, values, name, reason):
    assert reason in fw.analyze(fw.example(case).with_values(values)).reasons[0][name]


@pytest.mark.parametrize(
    ("b", "a_makes", "relation", "dependence"),
    [
        (monod("B"), {}, "neutral", None),
        (monod("P"), {"P": 1}, "commensalism", "obligate"),
        (monod("B"), {"B": 1}, "commensalism", "facultative"),
        (monod("B", produces={"A": 0.5}), {"B": 0.5}, "mutualism", "facultative"),
        (monod("B", killed_by={"P": 0.1}), {"P": 1}, "amensalism", None),
        (monod("a", K=10), {}, "parasitism", "obligate"),
        ({"pathways": {"1": monod("A", 0.1), "2": monod("B", 0.2)}}, {}, "competition", None),
    ],
)
def test_each_relation_is_named(b, a_makes, relation, dependence):
    web = web_of(0.2, {"A": 5, "B": 5, "P": 0}, {"a": monod("A", 0.4, produces=a_makes), "b": b})
    (pair,) = fw.interactions(web).pairs
    assert (pair.relation, pair.dependence) == (relation, dependence)


def test_interactions_say_which_stable_state_is_compared():
    whole = fw.interactions(fw.example("vet")).whole
    assert whole.ratios == {"rho1": math.inf, "rho2": math.inf}
    assert "the fullest of 2 stable states (rho1 and rho2)" in whole.compared


def makers_and_a_user(count, feed):
    """Each maker is inhibited by its own food, so on a rich feed it may as well be absent."""
    peaked = {"kinetics": "haldane", "K": 1, "Ki": 100, "per_biomass": 1}
    makers = {
        f"x{i}": {"mu_max": 1, "consumes": {f"S{i}": peaked}, "produces": {"P": 0.5}}
        for i in range(count)
    }
    feeds = {f"S{i}": feed for i in range(count)}
    return web_of(0.2, feeds | {"P": 0}, makers | {"user": monod("P")})


def test_minimal_keeps_to_its_budget_among_countless_communities():
    found = fw.minimal(makers_and_a_user(40, 5), "user", budget=0)
    assert not found.complete and "ran out" in found.caveats[0]
    assert {len(members) for members in found.communities} == {2}


@pytest.fixture
def multistable(monkeypatch):
    """A web with more stable states than are listed on a spent budget."""
    monkeypatch.setattr(solve, "_STEPS_WITHOUT_BUDGET", 0)
    return makers_and_a_user(4, 1000)


@pytest.mark.parametrize("ask", [fw.knockouts, fw.interactions])
def test_a_spent_budget_is_said(ask, multistable):
    found = ask(multistable, budget=0)
    assert not found.complete and "budget of 0 s ran out" in found.caveats[0]


def test_a_proven_no_says_when_the_stable_communities_ran_out_of_time(multistable):
    assert not fw.survives(multistable, "user").caveats
    hurried = fw.survives(multistable, "user", budget=0)
    assert hurried.complete and "before all stable communities" in hurried.caveats[0]


def test_an_invader_that_ruins_its_supplier_is_explained_as_such():
    maker = formula("S / (1 + S) * P / (1 + P)", "S", produces={"P": 1})
    cheat = formula("2 * S / (1 + S) * P / (1 + P)", "S")
    found = fw.minimal(web_of(0.2, {"S": 10, "P": 0}, {"maker": maker, "cheat": cheat}), "cheat")
    assert (found.communities, [*found.reasons]) == ([], ["cheat"])
    assert "can invade maker" in found.reasons["cheat"]


def test_a_reason_names_the_food_that_matters():
    def reason(species):
        return fw.analyze(web_of(0.2, {"S": 500, "P": 1}, {"a": species})).reasons[0]["a"]

    either = {"pathways": {"s": monod("S", 0.01), "p": monod("P", 0.35)}}
    assert "its best food is P" in reason(either)
    peaked = {"S": {"kinetics": "haldane", "K": 1, "Ki": 1, "yield": 1}}
    assert "too much S" in reason({"mu_max": 1, "consumes": peaked | monod("P")["consumes"]})


def test_a_product_that_nothing_removes_needs_its_consumer():
    web = fault("retained_solid")
    answer = fw.minimal(web, "A")
    assert answer.communities == [["A", "B"]] and answer.complete
    (state,) = fw.survives(web, ["A", "B"]).equilibria
    assert state.biomass == pytest.approx({"A": (10 - 1 / 8) / 2, "B": (1 + 4.9375) / 2})
    assert fw.survives(web, "A").within == [["A", "B"]]
    assert fw.interactions(web).pairs[0].relation is None
    assert fw.knockouts(web).notes[-1].startswith("Without B, no equilibrium is stable")
    assert fw.limits(web).washout_dilution["B"] == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("resources", "species", "reaction"),
    [
        ({"P": {"feed": 1, "washout": 0}}, {}, None),
        ({"P": {"feed": 1, "releases": {"P": 0.3}}}, {}, None),
        ({"P": {"feed": 1, "releases": {"Q": 0.3}}, "Q": {"releases": {"P": 0.3}}}, {}, None),
        ({"P": 1}, {}, {"rate": "0.3*P", "changes": {"P": 1}}),
        (
            {"P": 5, "Q": 0},
            {"B": monod("P", produces={"Q": 1})},
            {"rate": "0.1", "changes": {"Q": -1}},
        ),
        (
            {"P": 5, "Q": 0},
            {
                "B": monod("P", produces={"Q": 3}),
                "A": {"rate": "S/(1+S)", "consumes": {"S": {"yield": 1}, "Q": {"yield": 1}}},
            },
            None,
        ),
    ],
)
def test_a_level_that_cannot_rest_alone_needs_a_species_anywhere(resources, species, reaction):
    species = {"A": monod("S"), "B": monod("P")} | species
    web = web_of(0.2, {"S": 5} | resources, species, reactions={"r": reaction} if reaction else {})
    assert fw.minimal(web, "A").communities == [["A", "B"]]


@pytest.mark.parametrize("infected", [{}, monod("S", 0.01)])
def test_a_pair_keeps_the_stage_that_it_makes(infected):
    reactions = {
        "adsorption": {
            "rate": "0.1*host*phage",
            "changes": {"host": -1, "phage": -1, "infected": 1},
        },
        "lysis": {"rate": "infected", "changes": {"infected": -1, "phage": 3}},
    }
    species = {"host": monod("S"), "phage": {}, "infected": infected}
    found = fw.interactions(web_of(0.3, {"S": 4}, species, reactions=reactions))
    pair = found.pairs[0]
    assert (pair.relation, pair.dependence) == ("parasitism", "obligate")
    assert "with the stage infected" in pair.compared and "As stages" in str(found)
    if not infected:  # Each adsorption gives 3 / 1.3 phage for one, which makes up for washout.
        assert pair.together["host"] == pytest.approx(0.3 / 0.1 / (3 / 1.3 - 1))


def test_the_example_does_not_call_host_and_phage_neutral():
    pairs = {pair.species: pair for pair in fw.interactions(fw.example("phage"), budget=0.5).pairs}
    assert pairs["host", "phage"].relation is None
    assert pairs["resistant", "phage"].relation == "neutral"


def test_a_species_alone_keeps_its_spores_but_not_its_mutants():
    reactions = {
        "sporulation": {"rate": "0.1*A - 0.2*spore", "changes": {"A": -1, "spore": 1}},
        "mutation": {"rate": "0.01*B", "changes": {"B": -1, "mutant": 1}},
    }
    species = {"A": monod("S"), "spore": {}, "B": monod("T"), "mutant": monod("T", 0.5)}
    found = fw.interactions(web_of(0.2, {"S": 5, "T": 5}, species, reactions=reactions))
    assert found.whole.ratios["A"] == pytest.approx(1)
    assert found.whole.ratios["B"] < 0.99
    assert found.pairs[0].relation is None and "spore is a stage of A" in found.pairs[0].compared


def test_survives_also_says_who_is_in_a_stable_community():
    web = web_of(0.2, {"S": 5}, {"fast": monod("S"), "slow": monod("S", 0.5)})
    winner, loser = fw.survives(web, "fast"), fw.survives(web, "slow")
    assert (winner.persists, winner.within, winner.stable_in) == (True, None, [["fast"]])
    assert (loser.persists, loser.within, loser.to_dict()["stable_in"]) == (True, None, [])
    assert "In the whole web, fast is in 1 stable community" in str(winner)
    assert "No stable community of the whole web includes slow." in str(loser)
    assert "slow needs 0.667 of S; 0.25 is available beside fast" in str(loser)
