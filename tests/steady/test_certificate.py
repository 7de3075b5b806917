"""The certificate of a pool, against the full search, long integration and exact arithmetic."""

import json
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import foodweb as fw
from benchmarks.webs import pool
from foodweb.steady.certificate import candidate
from foodweb.steady.certificate.intervals import Intervals
from foodweb.steady.certificate.polytope import Polytope
from foodweb.steady.certificate.pool import RISING
from foodweb.steady.part import Search
from foodweb.steady.search import shortcuts
from foodweb.steady.search.block import Block
from foodweb.steady.split import split
from foodweb.support.budget import Budget
from tests.oracle import assert_same_states, in_units, plain_rhs, random_units

CASES = Path(__file__).parents[1] / "expected/pools"
CERTIFIED = ("pool certificate",)


def searched(web, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(shortcuts, "_FEW_VARIABLES", np.inf)
        found = fw.equilibria(web, stable=True)
    assert found.complete and "pool certificate" not in found.methods
    return list(found)


def attempt(web, monkeypatch):
    """Whether a web that is one pool is certified, its state, and any region that was left."""
    (block,) = (part for part in split(web) if isinstance(part, Block))
    regions, prove = [], candidate.prove
    with monkeypatch.context() as patch:
        patch.setattr(candidate, "prove", lambda r, s: regions.append(r) or prove(r, s))
        found = candidate.Candidate.find(block.pool, {}, web.dilution)
        is_proven = found is not None and found.prove(Search()).is_proven
    return is_proven, found and found.local, block, next(iter(regions), None)


def small_pool(seed):
    """Any rising laws, losses and washout; every other one with its own yields and byproducts."""
    rng = random.Random(seed)
    law = rng.choice(["linear", "monod", "hill", "tessier"])
    data = pool(5, 3, rng.choice([0, 0.5, 0.8]), law, rng.random() < 0.5, 0.8, seed)
    for resource in data["resources"].values():
        resource |= {"loss": rng.choice([0, 0.1]), "washout": rng.choice([0.5, 1])}
        resource["feed"] *= rng.choice([0.1, 1])
    for species in data["species"].values():
        species |= {"decay": rng.uniform(0.05, 0.1), "washout": rng.choice([0.5, 0.6])}
        for route in species["pathways"].values() if seed % 2 else ():
            (uptake,) = route["consumes"].values()
            uptake["yield"] /= (cost := rng.choice([1, 1.1, 20]))
            route["produces"] = {k: v * cost * rng.random() for k, v in route["produces"].items()}
    web = fw.FoodWeb(**data)
    return in_units(web, random_units(web, seed))


def rivals(n):
    """Each is best on one food, and wastes the others: so whoever comes first keeps all out."""

    def route(i, a):
        uptake = {"kinetics": "linear", "per_biomass": 1 if i == a else 30}
        return {"mu_max": 1 if i == a else 0.5, "consumes": {f"R{a}": uptake}}

    species = {f"x{i}": {"pathways": {f"R{a}": route(i, a) for a in range(n)}} for i in range(n)}
    return fw.FoodWeb(
        dilution=1, resources={f"R{a}": {"feed": 10} for a in range(n)}, species=species
    )


def assert_within(region, block, state):
    for bounds, amounts in (
        (region.levels, [state.resources[name] for name in block.resources]),
        (region.biomass, [state.biomass.get(name, 0.0) for name in block.species]),
    ):
        assert (bounds.lo * (1 - 1e-9) <= amounts).all() and (
            amounts <= bounds.hi * (1 + 1e-9)
        ).all()


@pytest.mark.parametrize("name", ["linear_20x10", "monod_20x10"])
def test_reference_pools_are_proven_in_any_units(name):
    web = fw.load(CASES / f"{name}.json")
    expected = json.loads((CASES / f"{name}.expected.json").read_text())
    units = random_units(web, 1)
    for one, factors in ((web, dict.fromkeys(units, 1)), (in_units(web, units), units)):
        analysis = fw.analyze(one)
        assert analysis.complete and analysis.methods == CERTIFIED
        (state,) = analysis.stable
        for key in ("biomass", "resources"):
            amounts = {k: v / factors[k] for k, v in getattr(state, key).items()}
            assert amounts == pytest.approx(expected[key], rel=1e-7)
        highest = max(state.invasion_rates.values())
        assert highest == pytest.approx(expected["highest_invasion_rate"], rel=1e-5)


@pytest.mark.parametrize(("n", "m", "leakage"), [(100, 30, 0.5), (20, 10, 0.8), (200, 40, 0)])
def test_pools_from_matrices_are_proven(n, m, leakage):
    rng = np.random.default_rng(n)
    web = fw.from_consumer_resource(
        rng.uniform(0.5, 1.5, (n, m)) * (rng.random((n, m)) < 0.3),
        rng.dirichlet(np.ones(m), m).T if leakage else None,
        dilution=0.7,
        feed=rng.uniform(0, 20, m) * (rng.random(m) < 0.5),
        maintenance=rng.uniform(0.9, 1.1, n),
        leakage=leakage,
        energy=rng.uniform(0.5, 2, m),
        growth=rng.uniform(0.5, 2, n),
        washout=0.1,
    )
    found = fw.equilibria(web, stable=True)
    (state,) = found
    assert found.complete and "pool certificate" in found.methods and state.stable
    assert plain_rhs(web)(state.state) == pytest.approx(0, abs=1e-9)


def test_no_state_that_the_search_finds_is_ever_ruled_out(monkeypatch):
    proven = 0
    for seed in range(24):
        web = small_pool(seed)
        states = searched(web, monkeypatch)
        is_proven, local, block, region = attempt(web, monkeypatch)
        for state in states if region else ():
            assert_within(region, block, state)
        assert states
        if is_proven:
            proven += 1
            (state,) = states
            assert local.invasion_rates == pytest.approx(state.invasion_rates)
            assert local.stable == state.stable
        else:  # Only species' own yields and byproducts, or their own Hill laws, may defeat it.
            assert seed % 2 or RISING[block.pool.matrices.laws.kind[0]] == "hill"
    assert proven >= 10


@pytest.mark.parametrize("n", [2, 3])
def test_a_multistable_pool_is_not_certified(n, monkeypatch):
    states = searched(rivals(n), monkeypatch)
    is_proven, _, block, region = attempt(rivals(n), monkeypatch)
    assert len(states) == n and not is_proven
    for state in states:
        assert_within(region, block, state)


@pytest.mark.parametrize("handicap", [0, 1e-12, -1e-12, 1e-9, 1e-3])
def test_a_tie_or_a_marginal_invader_is_never_passed(handicap, monkeypatch):
    data = pool(8, 4, density=0.9)
    winner = fw.stable_community(fw.FoodWeb(**data)).species[0]
    data["species"]["twin"] = data["species"][winner] | {"washout": 1 + handicap}
    (block,) = split(fw.FoodWeb(**data))
    found = candidate.Candidate.find(block.pool, {}, 0.2)
    assert bool(found and found.prove(Search()).is_proven) == (handicap == 1e-3)


def test_a_pool_is_fed_from_above_and_feeds_what_is_below(monkeypatch):
    data = pool(9, 8, density=0.6)
    uptake = {"K": 0.1, "yield": 0.5}
    data["resources"] |= {"starch": {"feed": 9, "releases": {"R3": 0.1}}, "waste": {}}
    for species in data["species"].values():
        for route in species["pathways"].values():
            route["produces"] = route["produces"] | {"waste": 0.1}
    data["species"] |= {
        "above": {"mu_max": 1, "consumes": {"starch": uptake}, "produces": {"R2": 1}},
        "below": {"mu_max": 1, "consumes": {"waste": uptake}},
    }
    web = fw.FoodWeb(**data)
    found = fw.equilibria(web, stable=True)
    assert "pool certificate" in found.methods and {"above", "below"} < {*next(iter(found)).species}
    assert_same_states(found, searched(web, monkeypatch))


@pytest.mark.parametrize(
    "change",
    [
        {"species.x0.killed_by": {"R1": 0.1}},
        {"species.x0.releases": {"R1": 0.1}},
        {"species.x0.feed": 0.1},
        {"resources.R0.releases": {"R1": 0.1}},
        {"species.x0.pathways.R0.inhibited_by": {"R1": {"Ki": 1}}},
        {"species.x0.pathways.R0.consumes.R1": {"K": 1, "yield": 1}},
        {
            "species.x0.pathways.R0.consumes.R0": {
                "K": 1,
                "Ki": 1,
                "yield": 1,
                "kinetics": "haldane",
            }
        },
        {"species.x0.pathways.R0.consumes.R0": {"K": 1, "yield": 1, "kinetics": "shared"}},
        {"species.x0.pathways.R0.consumes": {"x1": {"K": 1, "yield": 1}}},
        {"species.x0.pathways.R0": {"rate": "R0", "consumes": {"R0": {"yield": 1}}}},
        {"reactions": {"decay": {"rate": "R0^2", "changes": {"R0": -1}}}},
    ],
    ids=lambda change: str(*change),
)
def test_any_other_process_is_left_to_the_search(change):
    data = holder = pool(3, 2, density=1)
    assert split(fw.FoodWeb(**data))[0].pool is not None
    ((path, value),) = change.items()
    *keys, last = path.split(".")
    for key in keys:
        holder = holder[key]
    holder[last] = value
    assert split(fw.FoodWeb(**data))[0].pool is None


def test_without_time_for_the_proof_the_community_is_found_and_not_called_proven():
    web = fw.load(CASES / "monod_20x10.json")
    hurried = fw.equilibria(web, stable=True, budget=0)
    assert not hurried.complete and "too short to prove" in hurried.caveats[-1]
    assert [state.species for state in hurried] == [("x1", "x3", "x4", "x7", "x8")]


def test_a_proof_counts_the_same_work_under_any_budget():
    web = fw.load(CASES / "monod_20x10.json")
    (block,) = (part for part in split(web) if isinstance(part, Block))
    found = candidate.Candidate.find(block.pool, {}, web.dilution)
    ample, endless = Search(Budget(600)), Search(Budget(np.inf))
    assert found.prove(ample).is_proven and found.prove(endless).is_proven
    assert ample.work == endless.work > 0
    limited = found.prove(Search(most_work=ample.work / 10))
    assert limited.is_cut_short and not limited.is_proven and limited.needed is None


def test_bounds_hold_the_exact_result():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 6, 6)) * 10.0 ** rng.integers(-8, 8, (2, 6, 6))
    A, B = (np.vectorize(Fraction)(one) for one in (a, b))
    for bounds, true in (
        (Intervals(a) @ b, A @ B),
        ((Intervals(a) + b) * a / b - a, (A + B) * A / B - A),
        (Intervals(a).sum(), A.sum(axis=1)),
        (Intervals(a.ravel()).sum_by(np.arange(36) % 6, 6), A.sum(axis=0)),
    ):
        assert (bounds.lo < true).all() and (true < bounds.hi).all()


def test_linear_programs_agree_with_highs():
    rng = np.random.default_rng(0)
    equations, rows, objectives = (rng.normal(size=(k, 12)) for k in (3, 40, 20))
    inside = rng.uniform(0.2, 0.8, 12)
    totals, limits = equations @ inside, rows @ inside + rng.random(40) * (rng.random(40) < 0.9)
    parts = map(Intervals, (equations, totals, rows, limits))
    polytope = Polytope(Intervals(np.zeros(12), np.ones(12)), inside, *parts)
    highest = polytope.highest(objectives, np.full(20, np.inf), lambda: None)
    best = [-linprog(-one, rows, limits, equations, totals, (0, 1)).fun for one in objectives]
    assert highest == pytest.approx(best, abs=1e-5) and (highest >= np.array(best) - 1e-12).all()
