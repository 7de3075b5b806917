"""The questions on communities, where a culture never settles.

The means and rates of `two_predators` are from long LSODA runs, closed by a return map.
"""

import json
import pickle

import pytest

import foodweb as fw
from tests.webs import fault, hastings_powell, lotka_volterra, monod, web_of

TWO = fw.example("two_predators")
TAKING_TURNS = lotka_volterra([[-1, -0.8, -1.3], [-1.3, -1, -0.8], [-0.8, -1.3, -1]])


def test_three_species_persist_without_an_equilibrium():
    answer = fw.survives(TWO, list(TWO.species))
    assert (answer.persists, answer.survives, answer.complete) == (True, False, True)
    assert str(answer).startswith("Yes") and "not proven" in answer.notes[0]
    assert answer.to_dict()["persists"] is True


def test_a_state_that_only_others_can_invade_persists_by_proof():
    answer = fw.survives(TWO, "prey")
    assert answer.persists and not answer.equilibria[0].stable and not answer.notes


@pytest.mark.parametrize(
    "web",
    [lotka_volterra([[-1, -2], [-2, -1]]), TAKING_TURNS, lotka_volterra([[-1, 2], [2, -1]])],
    ids=["saddle", "heteroclinic", "unbounded"],
)
def test_what_does_not_keep_its_species_does_not_persist(web):
    answer = fw.survives(web, list(web.species))
    assert not answer.persists and not str(answer).startswith("Yes")
    assert "the culture ends with" in answer.notes[0]


def test_a_spent_budget_is_no_denial():
    assert str(fw.survives(TWO, list(TWO.species), budget=0)).startswith("Undecided")
    for answer in (fw.knockouts(TWO, budget=0), fw.invade(TWO, "rival", budget=0)):
        assert "ran out" in answer.notes[-1]


def test_knockouts_on_cycles_name_losses_and_gains():
    found = fw.knockouts(TWO)
    assert found.after == {
        "prey": [[]],
        "predator": [["prey", "rival"]],
        "rival": [["predator", "prey"]],
    }
    assert found.effects["prey"].lost == ["predator", "rival"]
    assert found.effects["predator"].risen == pytest.approx({"rival": 0.594427 / 0.433275}, 1e-3)
    assert (found.lost_without, found.complete) == ({}, True)
    assert found.to_frame().loc["prey", "also_lost"] == "predator, rival"


def test_knockouts_go_on_to_chaos():
    assert fw.knockouts(hastings_powell()).effects["x"].lost == ["y", "z"]


def test_a_loser_comes_in_without_the_winner():
    web = web_of(0.2, {"S": 5}, {"winner": monod("S"), "loser": monod("S", K=2)})
    found = fw.knockouts(web)
    assert (found.after, found.notes) == ({"winner": [["loser"]]}, [])
    assert found.effects["winner"].gained == ["loser"] and "loser (comes in)" in str(found)


def test_knockouts_list_a_cycle_beside_a_stable_state():
    web = fault("rival_cycle")
    apart = web.add(resources={"own": {"feed": 5}}, species={"apart": monod("own", 10.0)})
    assert ["a", "b"] in fw.knockouts(apart).after["apart"]


@pytest.mark.parametrize("count", [3, 501])
def test_what_remains_of_a_simple_web_is_written_out_only_if_it_is_short(count):
    feeds = {f"S{i}": 5 for i in range(count)}
    found = fw.knockouts(web_of(0.2, feeds, {f"x{food}": monod(food) for food in feeds}))
    assert pickle.loads(pickle.dumps(found)).after["xS0"] == [sorted(found.after)[1:]]
    assert (json.loads(json.dumps(found.to_dict()))["after"] is None) == (count > 500)


def test_an_oscillating_pair_is_compared_by_its_means():
    found = fw.interactions(TWO.without("rival"))
    (pair,) = found.pairs
    assert pair.together == pytest.approx({"prey": 0.136674, "predator": 0.466284}, rel=1e-3)
    assert (pair.relation, pair.dependence) == ("parasitism", "obligate")
    assert found.complete and "not proven" in found.notes[0]


@pytest.mark.parametrize(("newcomer", "rate"), [("predator", 0.0582256), ("rival", 0.180581)])
def test_a_newcomer_invades_a_cycle(newcomer, rate):
    found = fw.invade(TWO, newcomer)
    (outcome,) = found.oscillating
    assert found.outcomes == [] and outcome.invasion_rate == pytest.approx(rate, rel=1e-3)
    assert (outcome.kind, outcome.invades, outcome.proven) == ("cycle", True, False)
    assert (outcome.lost, outcome.gained) == ((), (newcomer,))
    assert len(found.notes) == 1 and found.to_dict()["oscillating"][0]["kind"] == "cycle"


def test_a_cycle_keeps_out_a_worse_copy_and_leaves_an_equal_one_open():
    residents = TWO.without("rival")
    web = residents.add(species={"copy": residents.species["predator"]})
    (equal,) = fw.invade(web, "copy").oscillating
    assert (equal.invades, equal.basis) == (None, "undecided")
    decay = web.species["copy"].decay + 0.1
    (worse,) = fw.invade(web.with_values({"species.copy.decay": decay}), "copy").oscillating
    assert worse.invasion_rate == pytest.approx(-0.1, rel=1e-4)
    assert (worse.invades, worse.community, worse.proven) == (False, ("predator", "prey"), False)


def test_among_residents_that_take_turns_no_rate_is_given():
    web = TAKING_TURNS.add(species={"d": {"rate": "-0.1 - d", "washout": 0}})
    (outcome,) = fw.invade(web, "d", until=50).to_dict()["oscillating"]
    assert (outcome["kind"], outcome["invasion_rate"]) == ("heteroclinic", None)
