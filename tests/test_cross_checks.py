"""The commands check each other on random webs with predators, formulas and reactions.

For a long run, set CROSS_CHECKS to a range of seeds, as in CROSS_CHECKS=100:500.
"""

import os
import random

import numpy as np
import pytest

import foodweb as fw
from tests.oracle import assert_same_states, in_units, random_units
from tests.webs import formula, monod, random_reacting, random_tangled

SEEDS = range(*map(int, os.environ.get("CROSS_CHECKS", "0:4").split(":")))
LOW, HIGH = 0.02, 1.5


def random_web(seed):
    """Half have a predator, by a law or a formula, and a third have a unit for each variable."""
    rng = random.Random(seed)
    web = random_tangled(seed, 2) if seed % 4 == 3 else random_reacting(seed)
    if seed % 2:
        rate = rng.choice(["x0/(0.3 + x0)", "x0^2/(0.2 + x0^2)", "x0/(0.2 + x0 + 0.3*hunter)"])
        by_law = monod("x0", rng.uniform(0.4, 1.5), rng.uniform(0.1, 1), 2)
        web = web.add(species={"hunter": rng.choice([by_law, formula(rate, "x0")])})
    return in_units(web, random_units(web, seed)) if seed % 3 == 0 else web


def stable_at(web, dilution):
    found = fw.equilibria(web.with_values({"dilution": dilution}))
    if not found.complete:
        pytest.skip("a list is not complete")
    return sorted(state.species for state in found if state.stable)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_stable_list_and_a_sweep_agree_with_the_full_list(seed):
    web, rates = random_web(seed), np.random.default_rng(seed).uniform(LOW, 0.8, 6).tolist()
    for row, rate in zip(fw.sweep(web, {"dilution": rates}).rows(), rates, strict=True):
        there = web.with_values({"dilution": rate})
        full, pruned = fw.equilibria(there), fw.equilibria(there, stable=True)
        if any("makes matter from nothing" in caveat for caveat in full.caveats):
            pytest.skip("the web has no bound")
        assert full.complete and pruned.complete and row["complete"]
        assert_same_states(pruned, [state for state in full if state.stable])
        assert_same_states(row["stable"], pruned)


@pytest.mark.parametrize("stable", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_verified_diagram_has_the_stable_communities_of_the_lists(seed, stable):
    web = random_web(seed)
    diagram = fw.bifurcate(web, {"dilution": (LOW, HIGH)}, stable=stable, cycles=False)
    if not diagram.verified:
        pytest.skip("the diagram is not verified")
    rng = np.random.default_rng(seed)
    rates = [*np.exp(rng.uniform(np.log(LOW), np.log(HIGH), 20))]
    for rate in [*rates, *((window.low + window.high) / 2 for window in diagram.windows)]:
        (window,) = (one for one in diagram.windows if one.low < rate <= one.high)
        assert sorted(window.stable) == stable_at(web, rate), rate


@pytest.mark.parametrize("seed", SEEDS)
def test_a_species_is_stable_just_below_its_verified_limit_and_nowhere_above(seed):
    web = random_web(seed)
    found = fw.limits(web)
    if not found.verified:
        pytest.skip("the limits are not verified")
    limits = {k: v or 0.0 for k, v in found.washout_dilution.items() if k not in found.unlimited}
    for name, limit in limits.items():
        assert not limit or any(name in one for one in stable_at(web, limit * (1 - 1e-5)))
    rates = [*np.geomspace(LOW, 5, 20), *(limit * 1.0001 for limit in limits.values() if limit)]
    for rate in rates:
        assert all(rate < limits.get(name, np.inf) for one in stable_at(web, rate) for name in one)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_summary_holds_in_a_run_ten_times_as_long(seed):
    web = random_web(seed)
    for until in (40 / web.dilution, 150 / web.dilution):
        summary, longer = fw.simulate(web, until).summary, fw.simulate(web, 10 * until, points=9001)
        if summary.kind == "equilibrium":
            for name, biomass in summary.equilibrium.biomass.items():
                assert longer.final[name] == pytest.approx(biomass, rel=1e-3)
        if summary.kind == "cycle":
            for name in summary.species:
                assert longer.species[name][-3000:].max() == pytest.approx(
                    summary.ranges[name][1], rel=0.05
                )
        if summary.kind != "unsettled":
            assert (longer.summary.kind, longer.summary.species) == (summary.kind, summary.species)
