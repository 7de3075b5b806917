"""The one judge, for one state and for many, against numpy on the whole Jacobian."""

import numpy as np
import pytest

import foodweb as fw
from foodweb.model.system import system_of
from foodweb.states.polish import holds, polish, solves
from foodweb.states.stability import stability, stability_of_each
from tests.oracle import in_units, random_units
from tests.webs import monod, random_tangled, web_of


@pytest.mark.parametrize("seed", range(8))
def test_the_whole_web_is_judged_as_its_parts_are_and_as_a_stack_is(seed):
    plain = random_tangled(seed, 3)
    web = in_units(plain, random_units(plain, seed))
    system, states = system_of(web), list(fw.equilibria(web))
    stack = system.linearize_each(np.array([state.state for state in states]))
    is_plain, is_stable = stability_of_each(stack, np.full(len(states), web.dilution))
    assert solves(stack).all() and is_plain.all()
    assert is_stable.tolist() == [state.stable for state in states]
    for state in states:
        verdict = stability(system.linearize(np.array(state.state)), web.dilution)
        assert verdict.unstable_dimension == state.unstable_dimension
        assert verdict.invasion_rates == pytest.approx(state.invasion_rates)
    for state in fw.equilibria(plain):
        expected = np.linalg.eigvals(fw.assemble(plain).jacobian(0, state.state))
        assert np.poly(state.eigenvalues) == pytest.approx(np.poly(expected), rel=1e-6)


@pytest.mark.parametrize("length", [30, 200])
def test_a_long_chain_is_polished_and_its_equal_eigenvalues_do_not_smear(length):
    """Every species lives on what the one above makes, and half the eigenvalues are -D."""
    species = {f"x{k}": monod(f"R{k}", 1, 0.01, produces={f"R{k + 1}": 1}) for k in range(length)}
    web = web_of(0.2, {"R0": 10} | {f"R{k + 1}": 0 for k in range(length)}, species)
    state = fw.stable_community(web)
    guess = np.array(state.state) * np.random.default_rng(0).uniform(0.999, 1.001, 2 * length + 1)
    at = polish(system_of(web), guess)
    assert not holds(system_of(web).linearize(guess))
    assert holds(at) and at.state == pytest.approx(state.state, rel=1e-9)
    assert state.eigenvalues[: length + 1] == pytest.approx(np.full(length + 1, -0.2))


def test_an_absent_generalist_does_not_smear_the_eigenvalues_of_a_chain():
    foods = [f"r{i}" for i in range(13)]
    species = {f"x{i}": monod(foods[i], produces={foods[i + 1]: 1}) for i in range(12)}
    species["all"] = {"mu_max": 0.01, "consumes": {k: {"K": 1, "per_biomass": 1} for k in foods}}
    web = web_of(0.2, dict.fromkeys(foods, 0.25) | {"r0": 5}, species)
    state = fw.simulate(web, 3000, points=2).summary.equilibrium
    assert len(state.species) == 12
    assert state.eigenvalues[-12:] == pytest.approx(np.full(12, -4.75 / 1.25**2))
