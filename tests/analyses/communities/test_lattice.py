"""Gedeon & Murphy's theorems, on random simple webs."""

import decimal
from itertools import islice, product

import networkx as nx
import numpy as np
import pytest

import foodweb as fw
from benchmarks.webs import acyclic, hub
from tests.oracle import assert_same_states, rescaled, reversed_order, scan_subsets, subsets
from tests.webs import monod, random_simple, web_of

seeds = pytest.mark.parametrize("seed", range(15))


@seeds
def test_the_lattice_equals_a_scan_of_all_subsets(seed):
    web = random_simple(seed, 7, plain=True)
    lattice, biomass = fw.lattice(web), scan_subsets(web)
    assert sorted(map(sorted, lattice)) == sorted(map(sorted, biomass))
    assert lattice.count() == len(biomass)
    assert all((one in lattice) == (frozenset(one) in biomass) for one in subsets(web.species))
    assert lattice.top == max(biomass, key=biomass.get)
    found = {frozenset(state.species): sum(state.biomass.values()) for state in fw.equilibria(web)}
    assert found == pytest.approx(biomass)


@seeds
def test_join_is_union_and_meet_is_the_largest_community_within_both(seed):
    lattice = fw.lattice(random_simple(seed))
    communities = set(lattice)
    for first, second in product(communities, repeat=2):
        assert lattice.join(first, second) == first | second
        assert first | second in communities
        below = [one for one in communities if one <= first & second]
        assert lattice.meet(first, second) == max(below, key=len)


def test_the_meet_can_be_less_than_the_intersection():
    lattice = fw.lattice(fw.example("two_parents"))
    assert lattice.meet({"x2", "x5"}, {"x1", "x3", "x5"}) == set()
    with pytest.raises(fw.InputError, match="no equilibrium holds exactly x5"):
        lattice.join({"x5"}, {"x1"})


@seeds
def test_the_hasse_diagram_is_the_transitive_reduction_of_inclusion(seed):
    lattice = fw.lattice(random_simple(seed))
    order = nx.DiGraph((a, b) for a, b in product(lattice, repeat=2) if a < b)
    assert set(lattice.to_networkx().edges) == set(nx.transitive_reduction(order).edges)


@seeds
def test_each_state_is_steady_and_its_unstable_dimension_is_the_jacobians(seed):
    web = random_simple(seed)
    model, states = fw.assemble(web), list(fw.equilibria(web))
    for state in states:
        assert model.rhs(0, state.state) == pytest.approx(0, abs=1e-12)
        eigenvalues = np.linalg.eigvals(model.jacobian(0, state.state))
        assert (eigenvalues.real > 0).sum() == state.unstable_dimension
    assert [set(state.species) for state in states if state.stable] == [fw.lattice(web).top]


@seeds
def test_order_and_units_change_nothing(seed):
    web = random_simple(seed)
    states = list(fw.equilibria(web))
    assert_same_states(fw.equilibria(reversed_order(web)), states)
    for time, concentration, biomass in [(3600, 1e12, 1e-9), (1e-9, 1e-9, 1e12)]:
        found = fw.equilibria(rescaled(web, time, concentration, biomass))
        assert_same_states(found, states, concentration, biomass)


@seeds
def test_counting_agrees_with_listing(seed):
    for web in (random_simple(seed, 18), fw.FoodWeb(**acyclic(24, seed))):
        lattice = fw.lattice(web)
        assert lattice.count() == sum(1 for _ in lattice)


def test_a_large_hub_is_counted_in_full_and_listed_lazily():
    web = fw.FoodWeb(**hub(15_000))
    assert decimal.Decimal(fw.analyze(web).to_dict()["count"]) == 2**15_000 + 1
    assert len(set(islice(fw.lattice(web), 50))) == 50
    assert next(iter(fw.equilibria(web))).species == ()
    with pytest.raises(fw.InputError, match="Narrow it"):
        fw.lattice(web).to_networkx()


def test_a_count_past_its_budget_is_refused_not_guessed():
    web = fw.FoodWeb(**acyclic(150))
    with pytest.raises(fw.ComputationError, match="budget"):
        fw.lattice(web).count(budget=1000)


def test_a_chain_far_deeper_than_python_can_recurse():
    n = 20_000
    species = {f"x{i}": monod(f"S{i}", K=4e-6, produces={f"S{i + 1}": 1}) for i in range(n)}
    analysis = fw.analyze(web_of(0.2, {f"S{i}": int(i == 0) for i in range(n + 1)}, species))
    assert (analysis.count, len(analysis.check.layers)) == (n + 1, n)
    assert analysis.stable[0].biomass[f"x{n - 1}"] == pytest.approx(1 - n * 1e-6)


def test_only_a_simple_web_has_a_lattice():
    with pytest.raises(fw.InputError, match="only a simple web has a lattice"):
        fw.lattice(fw.example("vet"))
