"""The reference results, which were computed apart from the package."""

import numpy as np
import pytest

import foodweb as fw
from tests.oracle import assert_same_states, plain_rhs
from tests.webs import CASES, EXPECTED, SIMPLE_CASES


@pytest.mark.parametrize("case", CASES)
def test_every_equilibrium_is_found_and_proven(case):
    found = fw.equilibria(fw.example(case))
    assert found.complete
    assert_same_states(found, EXPECTED[case]["equilibria"], rel=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_analyze_has_the_stable_ones_and_the_count(case):
    analysis, expected = fw.analyze(fw.example(case)), EXPECTED[case]["equilibria"]
    assert (analysis.complete, analysis.count) == (True, len(expected))
    stable = [state for state in expected if state["stable"]]
    assert_same_states(analysis.stable, stable, rel=1e-6, may_be_empty=True)


@pytest.mark.parametrize("case", CASES)
def test_invasion_rates_and_eigenvalues_follow_from_the_equations(case):
    web = fw.example(case)
    for state in fw.equilibria(web):
        assert (state.eigenvalues.real > 0).sum() == state.unstable_dimension
        for name, rate in state.invasion_rates.items():
            seeded, position = np.array(state.state), list(web.species).index(name)
            seeded[position] = 1e-30
            assert plain_rhs(web)(seeded)[position] / 1e-30 == pytest.approx(rate, rel=1e-9)


@pytest.mark.parametrize("case", SIMPLE_CASES)
def test_minimal_communities_and_knockouts(case):
    web, expected = fw.example(case), EXPECTED[case]
    found = {name: sorted(fw.minimal(web, name).communities) for name in web.species}
    assert found == {k: sorted(map(sorted, v)) for k, v in expected["minimal_communities"].items()}
    assert fw.knockouts(web).lost_without == {
        name: sorted(lost) for name, lost in expected["lost_without"].items()
    }


@pytest.mark.parametrize(
    ("case", "number", "verdict"),
    [
        ("vet", 2, "2 stable communities"),
        ("am2", 2, "2 stable communities"),
        ("predator", 0, "predator and prey last together on a cycle"),
        ("huisman_cycle", 0, "No stable equilibrium exists"),
    ],
)
def test_no_single_community_is_invented(case, number, verdict):
    with pytest.raises(fw.NoUniqueCommunityError) as raised:
        fw.stable_community(fw.example(case))
    assert len(raised.value.equilibria) == number
    assert verdict in fw.analyze(fw.example(case)).verdict


@pytest.mark.parametrize(
    ("case", "methods"),
    [
        ("hub", ("substitution",)),
        ("am2", ("substitution",)),
        ("rapaport", ("break-even ranking",)),
        ("vet", ("interval search",)),
    ],
)
def test_the_cheapest_method_is_used_and_named(case, methods):
    assert fw.equilibria(fw.example(case)).methods == methods
