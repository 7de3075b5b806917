"""Diagrams and limits of webs with reactions, against the reference cases and closed forms."""

import json
import os
import pickle

import numpy as np
import pytest

import foodweb as fw
from tests.analyses.bifurcate.test_bifurcation import census, drawn_at, kinds_and_values
from tests.oracle import in_units, random_units
from tests.webs import PROCESS_CASES, fault, formula, monod, random_reacting, web_of

pytestmark = pytest.mark.usefixtures("few_seeds")


def assert_has_points(diagram, expected):
    assert diagram.verified, diagram.caveats
    for point in expected:
        values = [one.value for one in diagram.points if one.kind == point["kind"] and one.stable]
        assert pytest.approx(point["value"], rel=1e-6) in values


def test_fussmanns_hopf_points():
    diagram = fw.bifurcate(fw.example("fussmann"), {"dilution": (0.05, 1.6)}, cycles=False)
    assert_has_points(diagram, PROCESS_CASES["fussmann"]["points"])
    # The old rotifers go with the young, and are no invaders of their own.
    assert [point.invader for point in diagram.points] == [None, None, "breeding"]


def test_adm1_sours_at_a_fold_and_its_points_have_a_ph(monkeypatch):
    monkeypatch.setattr("foodweb.analyses.bifurcate.bifurcate.LEVELS", 2)
    web = fw.example("adm1")
    diagram = fw.bifurcate(web, {"dilution": (0.229, 4)}, cycles=False)
    assert_has_points(diagram, PROCESS_CASES["adm1"]["points"][:3])
    (fold,) = (point for point in diagram.points if point.stable and len(point.species) == 7)
    before = fw.equilibria(web.with_values({"dilution": fold.value * (1 - 1e-7)}), stable=True)
    working = max(before, key=lambda state: len(state.species))
    assert fold.quantities["pH"] == pytest.approx(working.quantities["pH"], abs=1e-3)


@pytest.mark.parametrize("expected", PROCESS_CASES["adm1"]["points"][3:])
def test_adm1s_slow_invasions(expected, monkeypatch):
    monkeypatch.setattr("foodweb.analyses.bifurcate.bifurcate.LEVELS", 2)
    # The methanogens of acetate and the users of its precursors are absent on both sides.
    web = fw.example("adm1").only(["X_su", "X_aa", "X_h2", "X_c4"])
    ends = 0.99 * expected["value"], 1.01 * expected["value"]
    assert_has_points(fw.bifurcate(web, {"dilution": ends}, cycles=False), [expected])


@pytest.mark.skipif("CROSS_CHECKS" not in os.environ, reason="half a minute: only in a long run")
def test_the_limits_of_adm1(monkeypatch):
    monkeypatch.setattr("foodweb.analyses.limits.general.LEVELS", 2)
    found = fw.limits(fw.example("adm1"), budget=300)
    sours, sugars, proteins = (point["value"] for point in PROCESS_CASES["adm1"]["points"][:3])
    expected = dict.fromkeys(found.washout_dilution, sours) | {"X_su": sugars, "X_aa": proteins}
    assert found.verified and found.washout_dilution == pytest.approx(expected, rel=1e-6)


def test_adm1_with_every_group_in_the_feed_sours_a_little_later(monkeypatch):
    monkeypatch.setattr("foodweb.analyses.bifurcate.bifurcate.LEVELS", 2)
    web = fw.example("adm1").with_values({"species.*.feed": 0.01})
    diagram = fw.bifurcate(web, {"dilution": (0.22, 0.25)}, cycles=False)
    (fold,) = (point for point in diagram.points if point.stable)
    before, after = (census(web, "dilution", fold.value * side) for side in (0.99999, 1.00001))
    assert diagram.verified and fold.kind == "fold" and fold.value > 0.229910
    assert before.total() - after.total() == 2


BREAK_EVENS = {
    # Each with the roots of its invasion rates, from the values in its file.
    "mutation": {"wild": 0.5 * 10 / 11 - 0.01, "mutant": 0.5 * 10 / 11 - 0.01},
    "two_tanks": {"x1": 10 / 11, "x2": 10 / 11},
    "droop": {"alga": 1.5 / (1 + 1.5 * 0.1 / (2 * 5 / 5.5))},
    "lotka_volterra": {"x1": None, "x2": None, "x3": None},
}


@pytest.mark.parametrize("name", [*BREAK_EVENS, "immigration", "phage"])
def test_the_branches_of_the_cases_match_lists_at_other_values(name):
    web = fw.example(name)
    diagram = fw.bifurcate(web, {"dilution": (0.02, 1.5)}, cycles=False)
    assert diagram.verified, diagram.caveats
    beside = [point.value * side for point in diagram.points for side in (1 - 1e-5, 1 + 1e-5)]
    for value in (0.03, 0.3, 1.2, *beside):
        assert drawn_at(diagram, value) == census(web, "dilution", value)


@pytest.mark.parametrize("name", BREAK_EVENS)
def test_the_limits_of_the_cases(name):
    found = fw.limits(fw.example(name))
    assert found.verified, found.caveats
    assert found.washout_dilution == pytest.approx(BREAK_EVENS[name])
    assert found.unlimited == (["x2", "x3"] if name == "lotka_volterra" else [])


def test_a_fed_species_is_never_washed_out_and_one_that_is_made_outlasts_its_own_rate():
    web = web_of(
        0.1,
        {"S": 10},
        {"fed": monod("S", 0.1, feed=1), "made": monod("S", 0.01)},
        reactions={"budding": {"rate": "5*made*S/(1 + S)", "changes": {"made": 1, "S": -1}}},
    )
    found = fw.limits(web)
    assert found.verified and found.unlimited == ["fed"]
    assert found.washout_dilution["made"] == pytest.approx(5.01 * 10 / 11, rel=1e-3)


def test_a_phage_invades_with_its_infected_cells_once_a_burst_repays_the_losses():
    web = fw.example("phage").without("resistant").with_values({"dilution": 0.7})
    diagram = fw.bifurcate(web, {"reactions.lysis.changes.phage": (-5, 5)})
    adsorption = 6.24e-8 * 5e5 * (100 - 4 * 0.7 / 0.038)
    burst = (adsorption + 0.7) * (2 + 0.7) / (2 * adsorption)
    assert kinds_and_values(diagram) == [("transcritical", burst)]
    (point,) = diagram.points
    assert (point.species, point.invader, point.partners) == (("host",), "infected", ("phage",))
    assert "infected and phage break even together" in str(diagram)


def test_the_curve_on_which_a_group_invades():
    web = fw.example("phage").without("resistant")
    ranges = {"dilution": (0.6, 0.7), "reactions.lysis.changes.phage": (1.5, 3)}
    diagram = fw.bifurcate(web, ranges)
    (curve,) = (curve for curve in diagram.curves if curve.kind == "transcritical")
    dilution, burst = curve.values.values()
    adsorption = 6.24e-8 * curve.state["host"]
    assert diagram.verified and curve.partners == ("phage",)
    assert burst == pytest.approx((adsorption + dilution) * (2 + dilution) / (2 * adsorption))


def test_stages_invade_together_by_way_of_a_resource():
    reactions = {"hatching": {"rate": "2 * eggs", "changes": {"eggs": -1, "adult": 1}}}
    laying = {"rate": "adult * S / (1 + S)", "changes": {"S": -1, "eggs": 1}}
    web = web_of(0.2, {"S": 4, "eggs": 0}, {"adult": {}}, reactions=reactions | {"laying": laying})
    diagram = fw.bifurcate(web, {"dilution": (0.1, 1)})
    assert kinds_and_values(diagram) == [("transcritical", (1 + 2 * 0.8) ** 0.5 - 1)]


@pytest.mark.parametrize("feed", [1e-3, 1e-12])
def test_the_least_immigration_rounds_off_the_washout(feed):
    diagram = fw.bifurcate(
        web_of(1, {"S": 4}, {"x": monod("S", feed=feed)}), {"dilution": (0.1, 2)}
    )
    (branch,) = diagram.branches
    assert diagram.verified and not diagram.points
    assert branch.state["x"][-1] == pytest.approx(feed * 2 / (2 - 0.8), rel=1e-3, abs=0)


def test_equal_tanks_wash_out_together():
    web = fw.in_series(web_of(1, {"S": 4}, {"x": monod("S")}), [1] * 4)
    diagram = fw.bifurcate(web, {"dilution": (0.5, 1)})
    assert kinds_and_values(diagram) == [("transcritical", 0.8)] * 4
    assert not any(point.species for point in diagram.points)


@pytest.mark.parametrize("ends", [(-3, 3), (-1e3, 1e3), (-2, 0), (-2, -0.5)])
def test_a_constant_may_be_negative_or_cross_zero(ends):
    species = {"x": formula("1 - p * (p + 1) - (S - 5)^2", "S")}
    web = web_of(1, {"S": 10}, species, constants={"p": 1})
    diagram = fw.bifurcate(web, {"constants.p": ends}, cycles=False)
    folds = [value for value in (-1, 0) if ends[0] < value < ends[1]]
    assert diagram.verified and [point.kind for point in diagram.points] == ["fold"] * len(folds)
    assert [point.value for point in diagram.points] == pytest.approx(folds, abs=1e-8)


def test_a_web_without_resources():
    diagram = fw.bifurcate(fault("no_resources"), {"species.N.constants.K": (0.5, 3.2)})
    assert kinds_and_values(diagram) == [("transcritical", 1), ("hopf", 3)]
    assert diagram.cycles[0][-1].value == 3.2


def test_quantities_stand_beside_the_levels_and_survive_a_pickle():
    web = fw.example("fussmann").add(quantities={"old": "dilution * senescent / rotifers"})
    diagram = pickle.loads(pickle.dumps(fw.bifurcate(web, {"dilution": (0.95, 1)})))
    table = diagram.to_frame()
    assert table["rotifers"].tolist() == (table["breeding"] + table["senescent"]).tolist()
    expected = table["dilution"] * table["senescent"] / table["rotifers"]
    assert np.allclose(table["old"], expected, equal_nan=True) and expected.isna().any()
    document = json.loads(json.dumps(diagram.to_dict(), allow_nan=False))
    assert set(document["branches"][0]["quantities"]["old"]) == {None}
    (cycle,) = diagram.cycles_at(0.96)
    run = fw.simulate(web.with_values({"dilution": 0.96}), 4000, points=40_001)
    late = run.quantities["rotifers"][-2000:]
    assert cycle.quantities["rotifers"] == pytest.approx((late.min(), late.max()), rel=1e-3)


def test_a_quantity_is_plotted(run, tmp_path):
    path = tmp_path / "rotifers.svg"
    run("bifurcate", "fussmann", "--vary", "dilution=1:1.6", "--show", "rotifers", "-o", path)
    assert "rotifers" in path.read_text()


@pytest.mark.parametrize("seed", [1, 5, 8])
def test_each_variable_in_its_own_unit(seed):
    web = random_reacting(seed)
    units = random_units(web, seed)
    other, ranges = in_units(web, units), {"dilution": (0.1, 2)}
    plain, scaled = (fw.bifurcate(one, ranges, cycles=False) for one in (web, other))
    assert plain.verified and plain.points
    assert kinds_and_values(scaled) == [(point.kind, point.value) for point in plain.points]
    for a, b in zip(plain.points, scaled.points, strict=True):
        assert {k: level / units[k] for k, level in b.state.items()} == pytest.approx(a.state)
    found = fw.limits(other)
    highest = {k: w.high for w in plain.windows for members in w.stable for k in members}
    expected = {k: rate for k, rate in highest.items() if rate < 2}
    assert found.verified and pickle.loads(pickle.dumps(found)) == found
    assert {k: found.washout_dilution[k] for k in expected} == pytest.approx(expected)
