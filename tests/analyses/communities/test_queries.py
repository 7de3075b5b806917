"""Each query against the full list of equilibria."""

import math

import pytest

import foodweb as fw
from foodweb.steady import solve
from tests.oracle import assert_same_states, subsets
from tests.webs import formula, monod, random_simple, random_tangled, web_of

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


def test_an_oscillating_pair_gets_no_relation():
    (pair,) = fw.interactions(fw.example("predator")).pairs
    assert pair.relation is None and "no equilibrium is stable" in pair.compared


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
