"""Washout limits, against the reference cases, closed forms and brute force."""

import math
import subprocess
import sys

import numpy as np
import pytest

import foodweb as fw
from foodweb.analyses.limits.simple import Needs, surpluses_of
from foodweb.continuation.census import Census, take_census
from foodweb.web.formulas.laws import LAWS
from tests.webs import EXPECTED, SIMPLE_CASES, formula, monod, random_simple, random_tangled, web_of


def survivors(web, dilution):
    states = fw.equilibria(web.with_values({"dilution": dilution}), stable=True)
    return {name for state in states if state.stable for name in state.species}


def assert_brute_force_agrees(web, found, names=None, rates=25):
    assert found.verified, found.caveats
    scan = {rate: survivors(web, rate) for rate in np.geomspace(1e-4, 20, rates).tolist()}
    for name in names or web.species:
        limit = found.washout_dilution[name] or 0.0
        assert not any(name in alive for rate, alive in scan.items() if rate > limit)
        if limit:
            assert name in survivors(web, limit * (1 - 1e-6))
            assert name not in survivors(web, limit * (1 + 1e-6))


@pytest.mark.parametrize("name", SIMPLE_CASES)
def test_the_simple_cases(name, run):
    found = run("limits", name, "--json").json
    assert found["washout_dilution"] == pytest.approx(EXPECTED[name]["washout_dilution"], rel=1e-9)
    assert found["complete"] and not found["notes"]


@pytest.mark.parametrize("seed", range(10))
def test_simple_webs_against_brute_force(seed):
    web = random_simple(seed)
    assert_brute_force_agrees(web, fw.limits(web))


def test_a_web_of_several_batches_with_distant_suppliers_left_out():
    web = random_simple(3, 600, plain=True)
    found = fw.limits(web)
    assert found.complete
    assert_brute_force_agrees(web, found, ["x255", "x256", "x420", "x599"], rates=4)


def test_a_long_chain_in_closed_form():
    """Each species passes on all that it takes, so the j-th lives while j·K·D/(1 - D) < feed."""
    species = {f"x{j}": monod(f"S{j}", K=0.1, produces={f"S{j + 1}": 1}) for j in range(1, 301)}
    web = web_of(0.2, {f"S{j}": 10 * (j == 1) for j in range(1, 302)}, species)
    expected = {f"x{j}": 10 / (10 + 0.1 * j) for j in range(1, 301)}
    assert fw.limits(web).washout_dilution == pytest.approx(expected, rel=1e-9)


def test_with_loss_a_species_can_live_only_in_a_narrow_window():
    """It lives where (D + decay)·(D + loss) < feed·D: here, from 0.99 to 1/0.99."""
    uptake = {"S": {"kinetics": "linear", "per_biomass": 1}}
    feed = 2 + 0.99 + 1 / 0.99
    species = {"x": {"mu_max": 1, "decay": 1, "consumes": uptake}}
    web = web_of(0.2, {"S": {"feed": feed, "loss": 1}}, species)
    assert survivors(web, 0.98) == set()
    assert fw.limits(web).washout_dilution["x"] == pytest.approx(1 / 0.99, rel=1e-7)


@pytest.mark.parametrize("kinetics", [name for name, law in LAWS.items() if law.monotone])
@pytest.mark.parametrize("decay", [0, 0.1])
def test_the_bound_on_a_need_holds_under_every_law(kinetics, decay):
    constants = {key: {"K": 0.3, "n": 2.5}[key] for key in LAWS[kinetics].constants}
    uptake = {"kinetics": kinetics, "per_biomass": 1, **constants}
    species = {"x": {"mu_max": 1, "decay": decay, "consumes": {"S": uptake}}}
    needs = Needs(surpluses_of(web_of(1, {"S": {"loss": 2}}, species)))
    rates = np.geomspace(1e-4, 0.8, 60)
    (exact,) = needs.least(rates, rates)
    for width in (1, 10, 59):
        least = [exact[k : k + width + 1].min() for k in range(60 - width)]
        assert (
            needs.least(rates[:-width], rates[width:])[0] <= np.multiply(least, 1 + 1e-12)
        ).all()


def test_the_unfed_the_idle_and_the_retained():
    species = {"kept": monod("A", washout=0, decay=0.1), "unfed": monod("B"), "idle": monod("C", 0)}
    found = fw.limits(web_of(0, {"A": 1, "B": 0, "C": 1}, species))
    assert found.washout_dilution == dict.fromkeys(species) and found.unlimited == ["kept"]
    assert found.to_frame().loc["kept", "washout_dilution"] == math.inf


def test_a_simple_web_needs_no_numba():
    code = "import sys, foodweb as fw; fw.limits(fw.example('hub')); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


OTHERS = {name: fw.example(name) for name in ("am2", "burchard_reversible", "predator", "rapaport")}
OTHERS |= {f"tangled {seed}": random_tangled(seed) for seed in (1, 2)}


@pytest.mark.usefixtures("few_seeds")
@pytest.mark.parametrize("name", OTHERS)
def test_other_webs_against_brute_force(name):
    found = fw.limits(OTHERS[name])
    assert_brute_force_agrees(OTHERS[name], found)
    assert not found.complete and "numerical" in found.notes[0]
    assert ("persist without one" in found.notes[-1]) == (name == "predator")


def test_bisection_agrees_with_the_folds_and_crossings_of_the_cases(monkeypatch):
    monkeypatch.setattr("foodweb.continuation.family.MOST_FOLLOWED", 0)
    for name, expected in [("vet", [0.1715889293] * 2), ("burchard_toxic", [1.25, 0.5771108949])]:
        found = fw.limits(fw.example(name))
        (caveat,) = found.caveats
        assert "are bisected" in caveat
        assert list(found.washout_dilution.values()) == pytest.approx(expected, rel=1e-7)


def test_a_limit_that_bisection_owes_to_a_lack_of_time_is_doubted(monkeypatch):
    def cut_above(solver, rates, *arguments, **options):
        if rates[0] > 0.1:
            return Census([], ["Time ran out."], is_cut=True, work=0.0)
        return take_census(solver, rates, *arguments, **options)

    monkeypatch.setattr("foodweb.continuation.family.MOST_FOLLOWED", 0)
    monkeypatch.setattr("foodweb.analyses.limits.bisection.take_census", cut_above)
    assert any("limits may be too low" in one for one in fw.limits(fw.example("vet")).caveats)


def test_a_crowd_of_competitors():
    species = {f"x{i}": monod("S", K=1 + i) for i in range(100)}
    found = fw.limits(web_of(0.2, {"S": 4}, species)).washout_dilution
    assert {name: rate for name, rate in found.items() if rate} == {"x0": pytest.approx(0.8)}


@pytest.mark.parametrize("name", ["hub", "vet"])
def test_a_spent_budget_is_said(name):
    found = fw.limits(fw.example(name), budget=0)
    assert not found.complete and not found.verified and "ran out" in found.caveats[0]


def test_a_contois_consumer_is_lost_with_its_supplier():
    species = {"a": monod("A", 0.5, produces={"B": 1}), "b": formula("B / (b + B)", "B")}
    web = web_of(0.45, {"A": 5, "B": 0}, species)
    assert fw.limits(web).washout_dilution == pytest.approx({"a": 5 / 12, "b": 5 / 12})
    assert fw.simulate(web, 1000).summary.message == "Settled at washout."


def test_a_product_that_inhibits_in_a_formula_does_not_hide_the_limit():
    yeast = formula("0.4 * S / (0.2 + S) * exp(-0.1 * P)", "S", produces={"P": 0.45})
    found = fw.limits(web_of(0.1, {"S": 200, "P": 0}, {"yeast": yeast}))
    assert found.verified and found.washout_dilution["yeast"] == pytest.approx(0.4 * 200 / 200.2)
