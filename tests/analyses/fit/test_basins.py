"""Steady states where the measured values alone do not lead to the right one."""

import numpy as np
import pytest

import foodweb as fw
from tests.webs import monod, web_of

PACE = "species.X.constants.m"
RATES = np.array([0.1, 0.2, 0.3, 0.4, 0.48, 0.4, 0.3, 0.2])


def haldane(m):
    growth = {"rate": "m*S/(1 + S + S^2/4)", "constants": {"m": m}}
    species = {"X": {**growth, "consumes": {"S": {"yield": 1}}}}
    return web_of(0.1, {"S": 20}, species, quantities={"OD": "X/2"})


@pytest.mark.parametrize("name", ["OD", "S"])
def test_a_loop_of_hysteresis_seen_in_one_variable(name):
    b = 4 / RATES - 4  # The lower root of S² − b·S + 4 going up, and washout coming down.
    S = np.where(np.arange(8) < 5, (b - np.sqrt(b**2 - 16)) / 2, 20)
    data = {"dilution": RATES, name: {"S": S, "OD": (20 - S) / 2}[name]}
    found = fw.fit(haldane(1.2), data, PACE, noise={name: 0.1}, starts=4, intervals=False)
    assert found.parameters[PACE].value == pytest.approx(1, rel=1e-5)
    assert found.objective < 1e-6 and "several stable states" in str(found)


def test_a_quota_that_was_not_measured():
    D = np.array([0.2, 0.5, 0.9, 1.2])
    quota = 0.1 / (1 - D / 1.5)
    S = 0.5 * D * quota / (2 - D * quota)
    guess = fw.example("droop").with_values({"constants.m_alga": 2, "constants.q0_alga": 0.15})
    data = {"dilution": D, "S": S, "alga": (5 - S) / quota}
    noise = {"S": "log:0.1", "alga": "log:0.1"}
    found = fw.fit(guess, data, "constants.*", noise=noise, starts=2, intervals=False)
    assert [one.value for one in found.parameters.values()] == pytest.approx([1.5, 0.1], rel=1e-5)


def test_a_digester_is_predicted_from_its_acetate_and_gas_alone():
    web = fw.example("adm1")
    works = max(fw.equilibria(web, stable=True), key=lambda state: len(state.species))
    data = {"S_ac": [works.resources["S_ac"]], "methane": [works.quantities["methane"]]}
    assert fw.predict(web, data, noise={"S_ac": "log:0.01", "methane": 10}).objective < 1e-4


def test_a_stable_focus_is_fitted_and_an_unstable_one_is_pointed_out():
    species = {  # Rosenzweig and MacArthur's: the prey is held at 1, and cycles start at K = 3.
        "N": {"rate": "1 - N/K", "constants": {"K": 2.5}, "washout": 0},
        "P": monod("N", 1.0),
    }
    web, capacity = web_of(0.5, {}, species), "species.N.constants.K"
    noise = {"N": 0.1, "P": 0.1}
    damped, swinging = ({"N": [1], "P": [2 * (1 - 1 / K)]} for K in (2.8, 4))
    found = fw.fit(web, damped, capacity, noise=noise, starts=1, intervals=False)
    assert found.parameters[capacity].value == pytest.approx(2.8, rel=1e-4)
    assert found.comparison.caveats == []
    (caveat,) = fw.predict(web.with_values({capacity: 4}), swinging, noise=noise).caveats
    assert "is unstable in steady state 1" in caveat


def test_a_budget_that_ends_the_list_of_stable_states_says_so():
    def is_noted(budget):
        found = fw.predict(haldane(1), {"S": [0.1]}, noise={"S": 0.1}, budget=budget)
        return any("stable states were listed" in caveat for caveat in found.caveats)

    assert is_noted(1e-9) and not is_noted(600)
