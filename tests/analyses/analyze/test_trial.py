"""The trial run that `analyze` adds to the stable states."""

import pytest

import foodweb as fw
from foodweb.analyses.analyze import trial
from tests.oracle import in_units, random_units
from tests.webs import fault, monod

RIVAL = fault("rival_cycle")


def test_a_cycle_that_takes_the_default_start_is_named(run, tmp_path):
    found = fw.analyze(RIVAL)
    (note,) = found.to_dict()["notes"]
    assert found.complete and [state.species for state in found.stable] == [("a", "b", "c")]
    assert "a and b persist, and c is lost" in note and "numerical" in note
    assert f"period {fw.simulate(RIVAL, 5000).summary.period:.3g}" in note
    assert fw.analyze(in_units(RIVAL, random_units(RIVAL, 0))).notes == [note]
    fw.save(RIVAL, tmp_path / "web.json")
    assert note in " ".join(run("analyze", tmp_path / "web.json").out.split())
    assert "c is lost" in found._repr_html_()


def test_bystanders_do_not_hide_the_cycle():
    species = {f"x{k}": monod(f"R{k}") for k in range(200)}
    crowded = RIVAL.add(species=species, resources={f"R{k}": {"feed": 1} for k in range(200)})
    (note,) = fw.analyze(crowded).notes
    assert "c is lost" in note and "leaves out 200 species" in note


def test_a_start_at_the_stable_state_leaves_nothing_to_say():
    (state,) = fw.analyze(RIVAL).stable
    starts = {f"species.{name}.initial": 1.01 * level for name, level in state.biomass.items()}
    starts["resources.S.initial"] = state.resources["S"]
    assert fw.analyze(RIVAL.with_values(starts)).notes == []


@pytest.mark.parametrize("name", ["vet", "burchard_hopf", "droop", "mutation", "lotka_volterra"])
def test_a_run_that_reaches_a_stable_state_is_not_mentioned(name):
    assert fw.analyze(fw.example(name)).notes == []


def test_a_run_that_lacks_a_member_rests_elsewhere():
    web = fw.example("lotka_volterra").with_values({"species.x3.initial": 0})
    assert "rest elsewhere: x2 persists" in fw.analyze(web).notes[0]


@pytest.mark.parametrize("name", ["hub", "am2", "rapaport"])
def test_pools_are_not_run(name, monkeypatch):
    monkeypatch.delattr(trial, "trial_notes")
    assert fw.analyze(fw.example(name)).notes == []


def test_an_overdraft_is_named_as_the_cause():
    harvested = fault("one_species").add(
        reactions={"harvest": {"rate": "0.2", "changes": {"X": -1}}}
    )
    (note,) = fw.analyze(harvested.with_values({"species.X.initial": 0.01})).notes
    assert '"X" is used up and still consumed by "harvest"' in note


def test_the_next_to_take_its_turn_is_not_called_lost():
    """May and Leonard's three competitors, with alpha + beta > 2, replace each other for ever."""
    species = {
        a: {"rate": f"1.1 - {a} - 0.8*{b} - 1.3*{c}", "initial": start}
        for (a, b, c), start in {"xyz": 0.1, "yzx": 0.2, "zxy": 0.5}.items()
    }
    (note,) = fw.analyze(fw.FoodWeb(dilution=0.1, resources={}, species=species)).notes
    assert "has not settled" in note and "are lost" not in note


def test_a_loser_is_lost_though_the_run_ends_for_lack_of_digits():
    (note,) = fw.analyze(fw.example("phage")).notes
    assert "takes infected and phage below what numbers can hold" in note
    assert "host persists, and infected, phage and resistant are lost" in note
