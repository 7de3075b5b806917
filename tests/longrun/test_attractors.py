"""Who lasts. The figures of cycles are from long LSODA runs, closed by a return map."""

import json
import math

import numpy as np
import pytest
from scipy.linalg import expm

import foodweb as fw
from foodweb.longrun.search import explorer_of
from foodweb.support.budget import Budget
from tests.oracle import in_units, random_units, reversed_order
from tests.webs import formula, hastings_powell, lotka_volterra, monod, web_of

DAILY = {"transfer": {"every": 24, "factor": 100}}


def test_three_species_last_on_a_cycle_though_no_equilibrium_holds_them():
    web = fw.example("two_predators")
    found = fw.attractors(web)
    (cycle,) = found
    assert max(len(state.species) for state in fw.equilibria(web)) == 2
    assert (cycle.kind, cycle.species) == ("cycle", ("predator", "prey", "rival"))
    assert cycle.period == pytest.approx(2.22591, rel=1e-5)
    means = {"prey": 0.0976917, "predator": 0.12712, "rival": 0.433275, "S": 0.341913}
    assert cycle.means == pytest.approx(means, rel=1e-4)
    assert cycle.ranges["prey"] == pytest.approx((0.0186069, 0.315824), rel=1e-4)
    assert not found.complete
    assert "numerical, not proven" in found.caveats[0]


def test_a_cycle_is_found_beside_two_stable_equilibria():
    found = fw.attractors(fw.example("burchard_hopf").with_values({"dilution": 0.985}))
    assert [(one.kind, one.species) for one in found] == [
        ("cycle", ("u", "v")),
        ("equilibrium", ("u", "v")),
        ("equilibrium", ()),
    ]
    assert list(found.to_frame()["kind"]) == ["cycle", "equilibrium", "equilibrium"]
    assert "the start decides" in str(found)
    assert len(found.plot().figure.axes) == 3


def test_a_simple_web_has_one_attractor_by_a_theorem():
    web = fw.example("hub")
    found = fw.attractors(web)
    assert found.complete
    assert [one.equilibrium for one in found] == [fw.stable_community(web)]
    assert found[0].reasons == fw.analyze(web).reasons[0]


def test_daily_transfers_keep_three_species_where_the_chemostat_keeps_one():
    web = fw.example("transfers")
    assert [one.species for one in fw.attractors(web)] == [("gleaner",)]
    (cycle,) = fw.attractors(web, DAILY)
    assert (cycle.species, cycle.period) == (("gleaner", "opportunist", "scavenger"), 24)
    assert cycle.means["sugar"] == pytest.approx(2.4911, rel=1e-4)
    assert cycle.ranges["opportunist"] == pytest.approx((0.0419965, 4.19965), rel=1e-4)
    assert cycle.invasion_rates == pytest.approx({"slow": -0.108099}, rel=1e-4)
    assert "grows 7.47-fold between transfers" in cycle.reasons["slow"]


def test_species_that_last_only_in_numbers_are_found_under_transfers():
    """Partners use all the sugar, and the species with an Allee effect reaches its capacity."""
    pairs = ("ab", "ba")
    partners = {one: formula(f"S/(1 + S)*{other}/({other} + 0.8)", "S") for one, other in pairs}
    partners = {name: one | {"initial": 1e-3} for name, one in partners.items()}
    cycle, washout = fw.attractors(web_of(0.1, {"S": 10}, partners), DAILY)
    assert (cycle.species, washout.species) == (("a", "b"), ())
    assert cycle.ranges["a"][1] + cycle.ranges["b"][1] == pytest.approx(10, rel=1e-4)

    allee = web_of(0.1, {}, {"a": {"rate": "4*(a - 0.05)*(1 - a)"}})
    cycle, washout = fw.attractors(allee, {"transfer": {"every": 24, "factor": 10}})
    assert cycle.ranges["a"] == pytest.approx((0.1, 1), rel=1e-4)


def test_an_alternating_flow_keeps_two_species_on_one_sugar():
    species = {"opportunist": monod("sugar", 1, 5, 2), "gleaner": monod("sugar", 0.36, 0.05, 2)}
    web = web_of(0.1, {"sugar": 10}, species)
    protocol = {"repeat": 24, "tables": {"dilution": {"times": [0, 12], "values": [0.05, 0.6]}}}
    (cycle,) = fw.attractors(web, protocol)
    means = {"opportunist": 2.96937, "gleaner": 0.338894, "sugar": 3.38347}
    assert cycle.means == pytest.approx(means, rel=1e-4)
    for until in (4800, 4805):
        summary = fw.simulate(web, until, protocol=protocol).summary
        assert (summary.kind, summary.species, summary.period) == ("cycle", cycle.species, 24)


def test_stages_invade_at_their_floquet_exponent_and_not_at_their_mean_rate():
    """Each makes the other for half of the round, and at no moment would the two grow."""
    reactions = {
        "breeding": {"rate": "births*adult", "changes": {"young": 1}},
        "maturing": {"rate": "growth*young", "changes": {"adult": 1}},
    }
    constants = {"births": 1.0, "growth": 1.0}
    web = web_of(2, {}, {"young": {}, "adult": {}}, reactions=reactions, constants=constants)
    tables = {
        "constants.births": {"times": [0, 1], "values": [4, 0]},
        "constants.growth": {"times": [0, 1], "values": [0, 4]},
    }
    (washout,) = fw.attractors(web, {"repeat": 2, "tables": tables})
    round_trip = expm(np.array([[-2.0, 0], [4, -2]])) @ expm(np.array([[-2.0, 4], [0, -2]]))
    rate = math.log(max(np.linalg.eigvals(round_trip))) / 2
    assert (washout.kind, washout.species) == ("equilibrium", ())
    assert washout.invasion_rates == pytest.approx({"young": rate, "adult": rate}, rel=1e-4)


def test_the_chain_of_hastings_and_powell_is_chaotic():
    (chaos,) = fw.attractors(hastings_powell())
    assert (chaos.kind, chaos.species, chaos.period) == ("irregular", ("x", "y", "z"), None)
    assert chaos.means == pytest.approx({"x": 0.745, "y": 0.139, "z": 9.05}, rel=0.02)
    assert 0.004 < chaos.lyapunov_exponent < 0.012
    summary = fw.simulate(hastings_powell(), 12_000).summary
    assert (summary.kind, summary.species) == ("irregular", chaos.species)


def test_a_long_cycle_is_no_chaos_however_long_the_run():
    web = hastings_powell(2.38)
    (cycle,) = fw.attractors(web)
    periods = [fw.simulate(web, until).summary.period for until in (12_000, 30_000)]
    assert [cycle.period, *periods] == pytest.approx([273.16] * 3, rel=1e-4)


def test_a_cycle_that_is_forced_at_another_period_is_a_torus():
    tables = {"resources.S.feed": {"times": [0, 0.5], "values": [0.95, 1.05]}}
    explorer = explorer_of(
        fw.example("predator"), Budget(600), protocol=fw.Protocol(repeat=1.1, tables=tables)
    )
    torus = explorer.reach({})
    assert (torus.kind, torus.species) == ("irregular", ("predator", "prey"))
    assert abs(torus.lyapunov_exponent) < 0.01


def test_the_rivals_of_may_and_leonard_take_turns():
    web = lotka_volterra([[-1, -0.8, -1.3], [-1.3, -1, -0.8], [-0.8, -1.3, -1]])
    (turns,) = fw.attractors(web)
    assert (turns.kind, turns.species) == ("heteroclinic", ("a", "b", "c"))
    assert turns.at_risk == turns.species
    assert [*turns.ranges.values()] == [pytest.approx((0, 1), abs=1e-6)] * 3


def test_mutualists_without_a_limit_are_unbounded():
    found = fw.attractors(lotka_volterra([[-1, 2], [2, -1]]))
    assert [(one.kind, one.species) for one in found] == [("unbounded", ("a", "b"))]
    assert "a and b grow without bound" in str(found)


def test_neutral_cycles_are_one_family_and_prey_alone_is_no_attractor():
    species = {"prey": {"rate": "1 - fox", "washout": 0}, "fox": {"rate": "prey - 1", "washout": 0}}
    (family,) = fw.attractors(web_of(1, {}, species))
    assert family.means == pytest.approx({"prey": 1, "fox": 1}, rel=1e-3)
    assert "may be neutral" in family.notes[-1]


def test_a_species_that_is_removed_each_round_leaves_the_rest_at_an_equilibrium():
    protocol = {"repeat": 5, "events": [{"at": 1, "remove": ["predator"]}]}
    (alone,) = fw.attractors(fw.example("predator"), protocol)
    assert (alone.kind, alone.species) == ("equilibrium", ("prey",))
    assert alone.means["S"] == pytest.approx(0.08 / 9)
    assert alone.reasons == {"predator": "predator is lost in every round"}
    summary = fw.simulate(fw.example("predator"), 200, protocol=protocol).summary
    assert (summary.kind, summary.species, summary.period) == ("equilibrium", ("prey",), None)


def test_deep_troughs_are_named():
    (shallow,) = fw.attractors(fw.example("predator"))
    (deep,) = fw.attractors(fw.example("predator").with_values({"resources.S.feed": 6}))
    assert not shallow.at_risk
    assert deep.ranges["prey"][0] < 1e-9 * deep.means["prey"]
    assert "prey" in deep.at_risk
    assert "would die out" in deep.notes[0]


@pytest.mark.parametrize("name", ["fussmann", "huisman_cycle"])
def test_neither_units_nor_the_order_of_names_change_an_attractor(name):
    web = fw.example(name)
    units = random_units(web, 1)
    (plain,), (other,) = fw.attractors(web), fw.attractors(reversed_order(in_units(web, units)))
    assert (other.species, other.period) == (plain.species, pytest.approx(plain.period, rel=1e-5))
    assert {k: mean / units[k] for k, mean in other.means.items()} == pytest.approx(
        plain.means, rel=1e-4
    )


def test_an_epidemic_that_outswings_all_numbers_is_said_and_not_listed():
    found = fw.attractors(fw.example("phage"), budget=600)
    assert not found
    assert "infected and phage below what numbers can hold" in found.caveats[-1]


def test_a_spent_budget_and_a_protocol_that_ends_are_said():
    web = fw.example("predator")
    assert "ran out" in fw.attractors(web, budget=0).caveats[0]
    with pytest.raises(fw.InputError, match="does not repeat"):
        fw.attractors(web, {"events": [{"at": 1, "remove": ["prey"]}]})


def test_the_command_takes_a_protocol(run, tmp_path):
    path = tmp_path / "daily.json"
    path.write_text(json.dumps({"format": "foodweb-protocol/1", **DAILY}))
    _, out, _ = run("attractors", "predator", "--protocol", str(path), "--json")
    document = json.loads(out)
    assert document.keys() == {"attractors", "complete", "caveats", "totals"}
    assert all(one["period"] in (None, 24, 48) for one in document["attractors"])
    assert document["attractors"]
