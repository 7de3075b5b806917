"""Webs that no mass balance bounds: the far range is searched, and nothing there is missed."""

import numpy as np
import pytest

import foodweb as fw


def balances(**rates):
    """A web without flow in which each rate of change is one formula."""
    return fw.FoodWeb(
        dilution=0,
        resources={},
        species={name: {"initial": 1} for name in rates},
        reactions={name: {"rate": rate, "changes": {name: 1}} for name, rate in rates.items()},
    )


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e9])
def test_crowding_outgrows_a_feedback(unit):
    """With z = x/4, the square of x beats all that z gives back, which no sum of terms shows."""
    web = balances(x=f"x + 2*z/{unit} - x*x - x*y", y=f"y*z/{unit} - 0.1*y", z=f"{unit}*x - 4*z")
    found = fw.equilibria(web)
    assert found.complete and "search up to 1e+150" in found.methods
    states = np.array([state.state for state in found]) / [1, 1, unit]
    assert states == pytest.approx(np.array([[0, 0, 0], [1.5, 0, 0.375], [0.4, 1.1, 0.1]]))


@pytest.mark.parametrize("far", [1e20, 1e60, 1e140])
def test_a_state_far_out_is_listed_or_doubted(far):
    """Beside the state at 1, two that help each other have one more at about `far`."""
    found = fw.equilibria(balances(x=f"1 - x + x*z/{far}", z="2*x - z - 1"))
    assert not found.complete or max(state.biomass["x"] for state in found) > far / 10
    assert any(state.state == pytest.approx([1, 1]) for state in found)


def test_a_cycle_that_overdraws_leaves_the_list_complete():
    """The tumour can be drawn below zero, but no state lies there."""
    found = fw.equilibria(balances(T="0.004*T - 4*I", I="0.09*T*I - 0.1*I"))
    assert found.complete
    assert [state.unstable_dimension for state in found] == [1, 2]


@pytest.mark.parametrize(
    ("rates", "states"),
    [
        ({"x": "x*x - x*x*x"}, [[0], [1]]),
        ({"x": "y - x", "y": "x*x/2 - x*y"}, [[0, 0]]),
        (
            {"u": "u*log(1/u) - u*v/(u + i)", "i": "u*v/(u + i) - i", "v": "2*i - v"},
            [[0, 0, 0], [1, 0, 0], [1 / np.e, 1 / np.e, 2 / np.e]],
        ),
    ],
)
def test_a_state_at_zero_is_proven_alone_without_its_slopes(rates, states):
    found = fw.equilibria(balances(**rates))
    assert found.complete and "search down to 1e-100" in found.methods
    assert np.array([state.state for state in found]) == pytest.approx(np.array(states))


@pytest.mark.parametrize(
    "rates",
    [
        {"x": "x*x*(x - 1e-60)*(1 - x)"},
        {"u": "0.001*u*log(1/u) - u*v/(u + i)", "i": "u*v/(u + i) - i", "v": "2*i - v"},
    ],
)
def test_a_state_next_to_zero_is_listed_or_doubted(rates):
    """The third state is at 1e-60, or at exp(-1000)."""
    found = fw.equilibria(balances(**rates))
    assert not found.complete or len(list(found)) == 3


def test_a_factor_above_and_below_the_line_cancels():
    """The source of y is 1/2 whatever x is, and so also without it."""
    web = balances(x="-x", y="x/(2*x) - y")
    source = {"source": {"rate": "x/(2*x)", "changes": {"y": 1}}}
    apart = balances(x="-x", y="-y")
    apart = fw.FoodWeb(**dict(apart) | {"reactions": {**apart.reactions, **source}})
    for found in map(fw.equilibria, (web, apart)):
        assert found.complete
        assert [state.biomass for state in found] == [{"y": pytest.approx(0.5)}]
