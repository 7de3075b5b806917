"""`rescue`, against closed forms and against lists of stable states on both sides of each value."""

import json

import numpy as np
import pytest

import foodweb as fw
from tests.oracle import in_units, random_units
from tests.webs import monod, random_simple, random_tangled, web_of

FEED = "resources.S.feed"
STARVED = web_of(0.5, {"S": 0.4, "T": 0}, {"x": monod("S", K=2.0)})
RIVALS = web_of(0.2, {"S": 10}, {"thrifty": monod("S", 0.5, 0.1), "fast": monod("S")})


def values(found):
    return {change.path: change.value for change in found.changes}


def holding(web, species, path, value):
    states = fw.equilibria(web.with_values({path: value}), stable=True)
    return [state.species for state in states if state.stable and species in state.species]


def test_monod_has_closed_forms():
    found = fw.rescue(STARVED, "x")
    assert values(found) == pytest.approx({"dilution": 0.4 / 2.4, FEED: 2.0})
    assert list(found.to_frame().index) == ["dilution", FEED]
    assert (found.unable, found.caveats) == (["resources.T.feed"], [])
    assert found.ranges["resources.T.feed"][0] == 0


def test_a_species_that_just_breaks_even_needs_only_a_trace():
    species = {"x": monod("S", produces={"T": 1.0}), "y": monod("T")}
    found = fw.rescue(web_of(0.5, {"S": 2, "T": 0}, species), "y")
    assert values(found) == pytest.approx({"dilution": 0.5, FEED: 2, "resources.T.feed": 0})


def test_named_parameters_go_up_or_down_and_from_zero():
    expected = {
        "species.x.mu_max": 3.0,
        "species.x.washout": 1 / 3,
        "species.x.feed": 0.0,
    }
    useless = ["species.x.consumes.S.yield"]
    found = fw.rescue(STARVED, "x", [*expected, *useless])
    assert values(found) == pytest.approx(expected)
    assert found.unable == useless


def test_a_rival_is_lost_where_the_growth_curves_cross():
    (change,) = fw.rescue(RIVALS, "fast").changes
    assert change.value == pytest.approx(4 / 9)
    assert (change.path, change.community, change.lost) == ("dilution", ("fast",), ("thrifty",))


def test_a_rescue_that_hangs_on_the_start_says_so():
    found = fw.rescue(fw.example("vet_allee").with_values({"dilution": 0.4}), "rho1", "dilution")
    assert values(found) == pytest.approx({"dilution": 0.3025})
    assert found.changes[0].alternatives == [()]
    assert "the start decides" in str(found)


def test_a_species_that_is_there_needs_no_rescue():
    found = fw.rescue(RIVALS, "thrifty")
    assert found.present
    assert found.to_frame().empty
    assert "already" in str(found)


def test_a_web_that_oscillates_is_calmed():
    found = fw.rescue(fw.example("predator"), "prey", FEED)
    assert found.changes[0].value < 1
    assert found.changes[0].community == ("predator", "prey")
    assert "may last already" in found.notes[0]


def test_a_spent_budget_rules_nothing_out():
    found = fw.rescue(RIVALS, "fast", budget=0)
    assert (found.unable, found.undecided) == ([], ["dilution", FEED])
    assert "ran out" in found.caveats[-1]


@pytest.mark.parametrize(
    ("species", "vary", "message"),
    [
        ("S", None, "is a resource"),
        ("fast", [], "one or more paths"),
        ("fast", 3, "one or more paths"),
        ("fast", ["dilutio"], "names no parameter"),
        ("fast", ["species.*.mu_max"], "values differ"),
        ("fast", ["species.fast.initial"], "no number"),
    ],
)
def test_bad_input_is_refused(species, vary, message):
    with pytest.raises(fw.InputError, match=message):
        fw.rescue(RIVALS, species, vary)


def confirm_rescues(web):
    """Check each rescue of the first missing species, and count them."""
    held = {name for state in fw.equilibria(web, stable=True) for name in state.species}
    missing = [name for name in web.species if name not in held]
    changes = fw.rescue(web, missing[0]).changes if missing else []
    for change in changes:
        step = np.sign(change.value - change.now) * 1e-4 * change.value
        assert change.community in holding(web, missing[0], change.path, change.value + step)
        assert set(change.lost) == held - set(change.community)
        before = np.linspace(change.now, change.value - step, 4)[1:].tolist()
        if change.now:  # As far the other way.
            before.append(change.now**2 / (change.value - step))
        for value in before:
            assert not holding(web, missing[0], change.path, value)
    return len(changes)


@pytest.mark.parametrize(
    ("make", "seeds"), [(random_simple, range(12)), (lambda seed: random_tangled(seed, 2), [4])]
)
def test_each_rescue_holds_just_beyond_its_value_and_not_before(make, seeds):
    webs = {seed: make(seed) for seed in seeds}
    assert sum(confirm_rescues(in_units(w, random_units(w, k))) for k, w in webs.items()) > 1


def test_the_command_prints_the_changes(run):
    printed = run("rescue", "chain", "x1", "--set=dilution=9", "--vary=dilution", "--json")
    (change,) = json.loads(printed.out)["changes"]
    assert change["community"] == ["x1"]
