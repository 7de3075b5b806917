"""What `analyze` sees in runs, beyond the stable states."""

import pytest

import foodweb as fw
from foodweb.analyses.analyze import sightings
from foodweb.views.diagrams import key
from foodweb.views.diagrams.fates import fates_of
from tests.oracle import in_units, random_units
from tests.webs import fault, monod

RIVAL = fault("rival_cycle")


def test_a_cycle_beside_the_stable_state_is_a_community(run, tmp_path):
    found = fw.analyze(RIVAL)
    (note,) = found.to_dict()["notes"]
    assert found.complete and [state.species for state in found.stable] == [("a", "b", "c")]
    assert "a and b last together on a cycle" in note and "c is lost. This is numerical" in note
    assert found.verdict.startswith("a and b last together on a cycle (seen in runs, not proven)")
    assert f"period {fw.simulate(RIVAL, 5000).summary.period:.3g}" in note
    assert fw.analyze(in_units(RIVAL, random_units(RIVAL, 0))).notes == [note]
    fw.save(RIVAL, tmp_path / "web.json")
    screen = run("analyze", tmp_path / "web.json").out
    assert "A. Community of 3 (stable)" in screen and "B. Community of 2 (a cycle" in screen
    assert "The list of stable equilibria is proven complete" in screen


def test_a_cycle_that_the_default_start_misses_is_found():
    found = fw.analyze(fw.example("burchard_hopf").with_values({"dilution": 0.985}))
    kinds = [one["kind"] for one in found.to_dict()["attractors"]]
    assert kinds == ["equilibrium", "equilibrium", "cycle"]
    assert [one.equilibrium for one in found.attractors[:2]] == found.stable


def test_species_that_no_equilibrium_holds_lead_the_verdict():
    found = fw.analyze(fw.example("two_predators"))
    assert found.verdict.startswith("predator, prey and rival last together on a cycle")
    assert found.complete and not found.stable and not found.caveats


def test_bystanders_do_not_hide_the_cycle():
    species = {f"x{k}": monod(f"R{k}") for k in range(200)}
    crowded = RIVAL.add(species=species, resources={f"R{k}": {"feed": 1} for k in range(200)})
    found = fw.analyze(crowded)
    seen, omission = found.notes
    assert "c is lost" in seen and "leave out 200 species" in omission and "B. Comm" in str(found)
    assert [len(one.species) for one in found.attractors] == [203, 2]
    assert [fates_of(found).where(name) for name in ("a", "c", "x0")] == [[], ["in A"], ["in A"]]


def test_nothing_is_claimed_of_species_that_were_not_run():
    species = {f"x{k}": monod(f"R{k}") for k in range(70)}
    resources = {f"R{k}": {"feed": 1} for k in range(70)}
    fates = fates_of(fw.analyze(fw.example("predator").add(species=species, resources=resources)))
    assert (fates.look("prey"), fates.look("x0")) == (key.DARK, key.OPEN)


def test_a_cycle_is_drawn_as_a_community():
    assert "B: a and b (a cycle" in fw.draw(RIVAL).graph.source.replace('<BR ALIGN="LEFT"/>', " ")
    cycle = fates_of(fw.analyze(RIVAL)).one("B")
    assert [cycle.look(name) for name in "abc"] == [key.DARK, key.DARK, key.DASHED]
    assert "Shown: A." in fw.draw(RIVAL, fluxes=True).graph.source


def test_a_spent_budget_is_named():
    (note,) = fw.analyze(fw.example("predator"), budget=0).notes
    assert "ran out before any run" in note


@pytest.mark.parametrize("name", ["vet", "droop", "mutation", "lotka_volterra"])
def test_a_run_that_reaches_a_stable_state_is_not_mentioned(name):
    assert fw.analyze(fw.example(name)).notes == []


@pytest.mark.parametrize("name", ["hub", "am2", "rapaport"])
def test_pools_are_not_run(name, monkeypatch):
    monkeypatch.delattr(sightings, "look_beyond")
    found = fw.analyze(fw.example(name))
    assert found.notes == [] and "attractors" not in vars(found)
    assert [one.equilibrium for one in found.attractors] == found.stable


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
    assert "x, y and z are taking turns" in note and "lost" not in note


def test_swings_too_wide_for_numbers_are_a_doubt():
    *_, note = fw.analyze(fw.example("phage")).notes
    assert "take infected and phage below what numbers can hold" in note
