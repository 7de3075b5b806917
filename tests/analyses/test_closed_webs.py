"""The questions on a closed web, against closed forms."""

import math

import pytest

import foodweb as fw
from foodweb.model import totals

NPZ = fw.example("npz")
#: The break-even level of P on N.
NEED = 0.1 / 1.9


def alga(K, **more):
    growth = {"mu_max": 1, "consumes": {"N": {"K": K, "yield": 1}}, "decay": 0.1}
    return growth | {"releases": {"N": 0.1}} | more


def pond(**species):
    return fw.FoodWeb(dilution=0, resources={"N": {"initial": 1}}, species=species)


RIVALS = pond(A=alga(1, initial=0.5), B=alga(2, initial=0.5))
DECOMPOSER = {
    "mu_max": 1,
    "consumes": {"D": {"K": 1, "per_biomass": 2}},
    "produces": {"N": 1},
    "decay": 0.2,
    "releases": {"D": 0.2},
    "initial": 0.5,
}
LOOP = fw.FoodWeb(
    dilution=0,
    resources={"N": {"initial": 3}, "D": {}},
    species={"P": alga(1, initial=0.5, releases={"D": 0.1}), "B": DECOMPOSER},
)


def test_a_total_is_shown_with_its_default_inoculum():
    found = fw.check(pond(A=alga(1)))
    assert not found.simple
    assert not found.unfed
    assert "N + A = 1.01; vary it by resources.N.initial. It counts the default" in str(found)
    assert fw.equilibria(NPZ).to_dict()["totals"][0]["amount"] == pytest.approx(1)


def test_a_removed_species_stands_for_no_total():
    web = fw.FoodWeb(**dict(RIVALS) | {"quantities": {"both": "A + B"}}).without("B")
    assert [total.formula for total in fw.check(web).totals] == ["N + A"]


def test_too_many_members_are_said(monkeypatch):
    monkeypatch.setattr(totals, "MAX_MEMBERS", 1)
    assert "totals are not looked for" in str(fw.check(pond(A=alga(1))))


def test_species_grown_alone_have_the_totals_of_the_whole():
    assert fw.interactions(RIVALS).whole.alone == pytest.approx({"A": 2 - 1 / 9, "B": 2 - 2 / 9})
    (outcome,) = fw.invade(NPZ, "Z").outcomes
    assert outcome.invasion_rate == pytest.approx(1.05 * (1 - math.exp(NEED - 1)) - 0.2)
    assert fw.interactions(NPZ).complete
    prey = -math.log(1 - 0.2 / 1.05)
    assert fw.knockouts(NPZ).effects["Z"].risen == {"P": pytest.approx((1 - NEED) / prey)}


def test_what_cannot_renew_its_food_does_not_last():
    assert fw.knockouts(LOOP).lost_without == {"P": ["B"], "B": ["P"]}
    assert not fw.survives(LOOP, "P").persists
    assert fw.invade(LOOP, "B").outcomes[0].community == ("B", "P")


def test_assembly_begins_with_all_matter_in_the_resources():
    web = RIVALS.with_values({"resources.N.initial": 0})
    assert fw.assembly_graph(web).route("A") == ["A"]


def test_elasticities_keep_what_is_conserved():
    found = fw.sensitivity(pond(A=alga(1)), "A")
    (state,) = found.states
    assert state.elasticities["resources.N.initial"] == pytest.approx(1.01 / (1.01 - 1 / 9))
    assert "species.A.decay" not in state.elasticities
    assert "species.A.decay" in found.notes[0]
    with pytest.raises(fw.InputError, match="changes what is conserved"):
        fw.optimize(RIVALS, {"species.A.decay": (0.05, 0.2)}, maximize="A")


def test_a_total_is_varied_in_place_of_the_flow():
    (change,) = fw.rescue(pond(A=alga(18)), "A").changes
    assert 1.01 * change.value == pytest.approx(2)
    assert fw.limits(pond(A=alga(1))).least_totals == {"N + A": {"A": pytest.approx(1 / 9)}}


def test_an_inoculum_adds_to_the_total():
    """With a total of 1 + x, the inoculum x grows if x·1 is above the death rate."""
    reactions = {
        "growth": {"rate": "N*X*X", "changes": {"N": -1, "X": 1}},
        "death": {"rate": "0.2*X", "changes": {"N": 1, "X": -1}},
    }
    web = fw.FoodWeb(**dict(pond()) | {"species": {"X": {"initial": 3}}, "reactions": reactions})
    assert fw.outcome_map(RIVALS, {"A": [0.25], "B": [0]}).outcomes[0].equilibrium.biomass == {
        "A": pytest.approx(1.25 - 1 / 9)
    }
    assert fw.threshold(web).size == pytest.approx(0.2, rel=1e-5)


def test_seasons_keep_the_total():
    seasons = {"repeat": 20, "tables": {"constants.Vm": {"times": [0, 10], "values": [2, 1.5]}}}
    (cycle,) = fw.attractors(NPZ, seasons)
    assert not cycle.neutral
    # From scipy's LSODA, on the equations written out.
    assert cycle.means == pytest.approx({"N": 0.463443, "P": 0.215630, "Z": 0.320927}, rel=1e-5)


def test_a_steady_row_is_refused_where_the_start_decides():
    with pytest.raises(fw.InputError, match=r"conserves N \+ P \+ Z"):
        fw.fit(NPZ, {"P": [0.2, 0.21]}, ["constants.g"])
    sealed = RIVALS.with_values({"dilution": 1, "species.*.washout": 0, "resources.N.washout": 0})
    with pytest.raises(fw.InputError, match=r"conserves N \+ A \+ B"):
        fw.fit(sealed, {"A": [0.2, 0.21]}, ["species.A.mu_max"])


def test_a_continuum_says_what_varies():
    assert any("along which D and N can vary" in one for one in fw.equilibria(LOOP).caveats)


def test_a_neutral_cycle_is_no_attractor():
    species = {"prey": {"rate": "1 - fox", "initial": 1}, "fox": {"rate": "prey - 2", "initial": 1}}
    assert (
        "neutral cycle" in fw.analyze(fw.FoodWeb(dilution=0, resources={}, species=species)).verdict
    )


def reacting(resources, species, *reactions, dilution=0):
    """A web of reactions, each a rate and its changes."""
    named = {f"r{k}": {"rate": rate, "changes": made} for k, (rate, made) in enumerate(reactions)}
    return fw.FoodWeb(dilution=dilution, resources=resources, species=species, reactions=named)


def test_net_rates_keep_their_total_without_a_species():
    web = reacting(
        {"N": {"initial": 2}},
        {"P": {"initial": 0.1}, "Z": {"initial": 0.1}},
        ("0.1*P + 0.2*Z + 0.7*P*Z - N*P", {"N": 1}),
        ("P*(N - 0.1 - Z)", {"P": 1}),
        ("Z*(0.3*P - 0.2)", {"Z": 1}),
    )
    assert fw.knockouts(web).lost_without == {"P": ["Z"], "Z": []}
    (outcome,) = fw.invade(web, "Z").outcomes
    assert outcome.invasion_rate == pytest.approx(0.3 * 2.1 - 0.2)


def test_a_pulse_may_end_what_was_conserved_without_it():
    """Only X turns the retained O into R and back, to shares of 1 and 2."""
    kept = {"O": {"initial": 1, "washout": 0}, "R": {"initial": 0, "washout": 0}}
    forth, back = ("X*O", {"O": -1, "R": 1, "X": -1}), ("X*R/2", {"O": 1, "R": -1, "X": -1})
    web = reacting({"X": {}} | kept, {}, forth, back, dilution=0.3)
    (cycle, *_) = fw.attractors(web, {"repeat": 5, "events": [{"at": 1, "pulse": {"X": 1}}]})
    assert cycle.means["R"] == pytest.approx(2 * cycle.means["O"], rel=1e-4)


def test_what_all_fades_is_no_batch():
    infection = ("S*I", {"S": -1, "I": 1}), ("I", {"I": -1})
    members = {"S": {"initial": 5}}, {"I": {"initial": 1}}
    with pytest.raises(fw.InputError, match="batch culture"):
        fw.equilibria(reacting(*members, *infection))
    found = fw.equilibria(reacting(*members, *infection, ("S/10", {"S": -1})))
    assert found.complete
    assert [(state.state, state.stable) for state in found] == [([0, 0], True)]


def test_a_count_of_cases_makes_a_continuum_and_no_batch():
    infection = ("S*I", {"S": -1, "I": 1, "cases": 1}), ("I", {"I": -1}), ("2 - S", {"S": 1})
    web = reacting({"S": {"initial": 2}, "cases": {}}, {"I": {"initial": 1}}, *infection)
    assert any("along which cases can vary" in one for one in fw.equilibria(web).caveats)
