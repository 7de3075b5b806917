"""The commands check each other on random webs with predators, formulas and reactions.

Every web has a bound, so an answer that is not complete or not verified is a failure.
For a long run, set CROSS_CHECKS to a range of seeds, as in CROSS_CHECKS=100:500.
"""

import os
import random
from itertools import count

import numpy as np
import pytest

import foodweb as fw
from tests.oracle import assert_same_states, in_units, makes_no_matter, random_units
from tests.webs import formula, monod, random_reacting, random_tangled, web_of

SEEDS = range(*map(int, os.environ.get("CROSS_CHECKS", "0:4").split(":")))
LOW, HIGH = 0.02, 1.5
#: In seconds. The hardest diagrams come near the default budget on a busy machine.
BUDGET = 1200
#: The lengths of runs, in retention times. The later ones are for webs that settle slowly.
SHORT_RUNS, LONG_RUNS = (40, 150), (600, 2400, 10_000)


def random_web(seed):
    """Half have a predator, by a law or a formula, and a third have a unit for each variable."""
    rng = random.Random(seed)
    make = random_tangled if seed % 4 == 3 else random_reacting
    candidates = (make(one, 2) for one in count(seed, 1_000_000))
    web = next(one for one in candidates if makes_no_matter(one))
    if seed % 2:
        rate = rng.choice(["x0/(0.3 + x0)", "x0^2/(0.2 + x0^2)", "x0/(0.2 + x0 + 0.3*hunter)"])
        by_law = monod("x0", rng.uniform(0.4, 1.5), rng.uniform(0.1, 1), 2)
        web = web.add(species={"hunter": rng.choice([by_law, formula(rate, "x0")])})
    return in_units(web, random_units(web, seed)) if seed % 3 == 0 else web


def stable_at(web, dilution):
    found = fw.equilibria(web.with_values({"dilution": dilution}))
    states = list(found)
    assert states and found.complete, (dilution, found.caveats)
    return sorted(state.species for state in states if state.stable)


@pytest.mark.parametrize(("returned", "bounded"), [(0.9, True), (1.1, False)])
def test_a_loop_that_returns_more_than_it_takes_is_told_from_the_others(returned, bounded):
    species = {"prey": monod("s"), "hunter": monod("prey", produces={"s": returned})}
    assert makes_no_matter(web_of(0.2, {"s": 5}, species)) == bounded


@pytest.mark.parametrize("seed", SEEDS)
def test_the_stable_list_and_a_sweep_agree_with_the_full_list(seed):
    web = random_web(seed)
    rates = [*np.random.default_rng(seed).uniform(LOW, 0.8, 6).tolist(), HIGH]
    rows = list(fw.sweep(web, {"dilution": rates}).rows())
    assert any(row["stable"] for row in rows)
    for row, rate in zip(rows, rates, strict=True):
        there = web.with_values({"dilution": rate})
        full, pruned = fw.equilibria(there), fw.equilibria(there, stable=True)
        assert list(full)
        stable = [state for state in full if state.stable]
        assert_same_states(pruned, stable, may_be_empty=True)  # Some rates have only a cycle.
        assert_same_states(row["stable"], stable, may_be_empty=True)
        assert full.complete and pruned.complete and row["complete"]


@pytest.mark.parametrize("stable", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_diagram_has_the_stable_communities_of_the_lists(seed, stable):
    web = random_web(seed)
    diagram = fw.bifurcate(
        web, {"dilution": (LOW, HIGH)}, stable=stable, cycles=False, budget=BUDGET
    )
    assert diagram.verified, diagram.caveats
    assert any(window.stable for window in diagram.windows)
    rng = np.random.default_rng(seed)
    rates = [*np.exp(rng.uniform(np.log(LOW), np.log(HIGH), 20))]
    for rate in [*rates, *((window.low + window.high) / 2 for window in diagram.windows)]:
        (window,) = (one for one in diagram.windows if one.low < rate <= one.high)
        assert sorted(window.stable) == stable_at(web, rate), rate


@pytest.mark.parametrize("seed", SEEDS)
def test_a_species_is_stable_just_below_its_limit_and_nowhere_above(seed, monkeypatch):
    # The note on cycles has no bearing on a limit, and test_cycle_points.py tests it.
    monkeypatch.setattr("foodweb.analyses.limits.general._on_cycles", lambda *_: ({}, []))
    web = random_web(seed)
    found = fw.limits(web, budget=BUDGET)
    assert found.verified, found.caveats
    limits = {
        name: np.inf if name in found.unlimited else found.washout_dilution[name] or 0.0
        for name in web.species
    }
    finite = {name: limit for name, limit in limits.items() if 0 < limit < np.inf}
    for name, limit in finite.items():
        assert any(name in community for community in stable_at(web, limit * (1 - 1e-5)))
    rates = [*np.geomspace(LOW, 5, 20), *(limit * 1.0001 for limit in finite.values())]
    stable = [(rate, community) for rate in rates for community in stable_at(web, rate)]
    assert stable
    assert all(rate < limits[name] for rate, community in stable for name in community)
    assert set(found.unlimited) <= {name for _, community in stable for name in community}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_summary_holds_in_a_run_ten_times_as_long(seed):
    web = random_web(seed)
    settled = [settles_for_good(web, length) for length in SHORT_RUNS]
    assert any(settled) or any(settles_for_good(web, length) for length in LONG_RUNS)


def settles_for_good(web, retention_times):
    """Whether a run of this length settles. If it does, a far longer one must agree with it."""
    until = retention_times / web.dilution
    summary = fw.simulate(web, until).summary
    if summary.kind == "unsettled":
        return False
    longer = fw.simulate(web, 10 * until, points=9001)
    assert (longer.summary.kind, longer.summary.species) == (summary.kind, summary.species)
    for name in summary.species:
        if summary.kind == "equilibrium":
            biomass = summary.equilibrium.biomass[name]
            assert longer.final[name] == pytest.approx(biomass, rel=1e-3, abs=0)
        else:
            peak = longer.species[name][-3000:].max()
            assert peak == pytest.approx(summary.ranges[name][1], rel=0.05, abs=0)
    return True
