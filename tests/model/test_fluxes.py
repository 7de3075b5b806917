import math
import pickle

import pytest

import foodweb as fw
from tests.oracle import in_units, random_units
from tests.webs import PROCESS_CASES, formula, monod, random_reacting, web_of


def assert_balanced(state):
    table = state.fluxes()
    for name, turnover in table.turnover.items():
        assert abs(math.fsum(one.rate for one in table if one.name == name)) < 1e-7 * turnover
    assert table or not state.resources  # Lotka-Volterra's one process has a net rate of 0.


def test_one_species_has_the_textbook_fluxes():
    web = web_of(0.5, {"S": {"feed": 10}}, {"X": monod("S", per_biomass=2.0)})
    table = fw.stable_community(web).fluxes()  # S = 1 and X = 4.5.
    assert [(process, name, pytest.approx(rate)) for process, name, rate in table] == [
        ("growth of X", "X", 2.25),
        ("outflow of X", "X", -2.25),
        ("inflow of S", "S", 5),
        ("outflow of S", "S", -0.5),
        ("growth of X", "S", -4.5),
    ]
    assert (len(table), table[-1].name, table.turnover["S"]) == (5, "S", 5)
    assert table.to_frame().to_dict("records") == table.to_dict()["fluxes"]
    assert pickle.loads(pickle.dumps(table)) == table


@pytest.mark.parametrize("name", PROCESS_CASES)
def test_the_examples_balance(name):
    states = list(fw.equilibria(fw.example(name), stable=name == "adm1"))
    assert states
    for state in states:
        assert_balanced(state)


@pytest.mark.parametrize("seed", range(5))
def test_random_webs_balance(seed):
    for state in fw.equilibria(web := random_reacting(seed)):
        assert_balanced(state)
        rates = {(one.process, one.name): one.rate for one in state.fluxes()}
        for name in state.species:
            removal = web.species[name].washout * web.dilution * state.biomass[name]
            assert rates.get((f"outflow of {name}", name), 0) == pytest.approx(-removal)


@pytest.mark.parametrize("seed", range(3))
def test_each_flux_is_in_the_unit_of_what_it_changes(seed):
    units = random_units(web := random_reacting(seed), seed)
    for state, twin in zip(fw.equilibria(web), fw.equilibria(in_units(web, units)), strict=True):
        expected = {(one.process, one.name): one.rate for one in state.fluxes()}
        found = {(one.process, one.name): one.rate / units[one.name] for one in twin.fluxes()}
        assert found == pytest.approx(expected, rel=1e-6)


def test_the_command_adds_fluxes_to_each_stable_state(run):
    states = run("analyze", "am2", "--fluxes", "--json").json["stable"]
    assert len(states) == 2
    for state in states:
        assert {"process": "inflow of S1", "name": "S1", "rate": 12} in state["fluxes"]
    assert "fluxes" not in run("analyze", "am2", "--json").json["stable"][0]
    screen = run("analyze", "am2", "--fluxes").out
    assert str(fw.analyze(fw.example("am2")).stable[1].fluxes()) in screen


def test_a_formula_that_is_undefined_without_its_species_gives_no_flux():
    species = {"X": monod("S", mu_max=0.1), "P": formula("X/(X + P)", "X")}
    (washout,) = fw.equilibria(web_of(0.5, {"S": {"feed": 10}}, species))
    rates = {one.process: one.rate for one in washout.fluxes()}
    assert rates == pytest.approx({"inflow of S": 5, "outflow of S": -5})
