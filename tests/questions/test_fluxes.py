import math
import pickle

import pytest

import foodweb as fw
from tests.webs import PROCESS_CASES, formula, monod, random_tangled, web_of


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
    for state in fw.equilibria(random_tangled(seed)):
        assert_balanced(state)


def test_a_formula_that_is_undefined_without_its_species_gives_no_flux():
    species = {"X": monod("S", mu_max=0.1), "P": formula("X/(X + P)", "X")}
    (washout,) = fw.equilibria(web_of(0.5, {"S": {"feed": 10}}, species))
    rates = {one.process: one.rate for one in washout.fluxes()}
    assert rates == pytest.approx({"inflow of S": 5, "outflow of S": -5})
