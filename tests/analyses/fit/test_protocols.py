"""Fits of runs with shifts, pulses and transfers: against `simulate`, scipy and differences."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.analyses.fit.measurements import read_measurements
from foodweb.analyses.fit.problem import FINE, FitProblem
from foodweb.analyses.fit.unknowns import unknowns_of
from foodweb.support.budget import Budget


def culture(fed):
    """Cells by the billion on grams of sugar, a grazer that is added later, and a quantity."""
    sugar = {"feed": 5, "initial": 2} if fed else {"initial": 2}
    return fw.FoodWeb(
        dilution=0.2 if fed else 0,
        constants={"T": 20, "od": 2e-9},
        resources={"S": sugar, "P": {"initial": 0.1}},
        species={
            "B": {
                "rate": "0.03*T * S/(0.5 + S)",
                "consumes": {"S": {"per_biomass": 1e-9}},
                "produces": {"P": 3e-10},
                "initial": 1e8,
            },
            "G": {"mu_max": 0.4, "consumes": {"B": {"K": 2e9, "yield": 1e-6}}, "initial": 0},
        },
        quantities={"OD": "od * B * T/20"},
    )


FREE = [
    "constants.*",
    "species.G.mu_max",
    "species.G.consumes.B.K",
    "species.B.initial",
    "species.B.produces.P",
    "resources.S.initial",
]
GRAZED = [{"at": 2, "inoculate": {"G": 50}}, {"at": 6, "inoculate": {"G": 80, "B": 1e9}}]
PROTOCOLS = {
    "shifts": {"events": [*GRAZED, {"at": 4, "set": {"dilution": 0.5, "constants.T": 30}}]},
    "pulses": {"events": [{"at": 0, "pulse": {"S": 1}}, *GRAZED, {"at": 8, "remove": ["G"]}]},
    "ramps": {
        "events": GRAZED,
        "tables": {
            "resources.S.feed": {"times": [3, 7], "values": [1, 9], "interpolation": "linear"},
            "constants.T": {"times": [1, 9], "values": [15, 28], "interpolation": "linear"},
        },
    },
    "transfers": {"events": GRAZED, "transfer": {"every": 3, "factor": 10}},
    "medium": {"transfer": {"every": 3, "factor": 4, "medium": {"P": 7, "G": 20}}},
    "repeat": {"repeat": 4, "events": [{"at": 1, "pulse": {"S": 3}, "inoculate": {"G": 5}}]},
}


@pytest.mark.parametrize("fed", [True, False])
@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_model_is_that_of_simulate_and_its_derivatives_are_exact(name, fed):
    web, protocol = culture(fed), PROTOCOLS[name]
    # `simulate` reports the state after an event, so no sample falls on one, but for the first.
    run = fw.simulate(web, 10.3, protocol=protocol, points=10, rtol=1e-10)
    table = run.to_frame().reset_index()
    data = read_measurements(web, table, None, None, None, protocol=protocol)
    free = [*FREE, "resources.S.feed"] if fed else FREE
    noise = {name: 0.1 * table[name].max() for name in data.names}
    problem = FitProblem(web, data, unknowns_of(web, data, free, None), noise, Budget())
    x = problem.unknowns.guess
    at = problem.evaluate(x, FINE)
    assert abs(at.residuals).max() < 1e-4
    assert abs(at.jacobian).max(axis=0).min() > 1e-3
    for column, step in zip(at.jacobian.T, 1e-3 * np.eye(len(x)), strict=True):
        up, down = (problem.evaluate(x + one, FINE, False).residuals for one in (step, -step))
        assert column == pytest.approx((up - down) / 2e-3, abs=1e-3 * max(abs(column).max(), 1))


GROWTH = fw.FoodWeb(
    dilution=0, resources={}, constants={"r": 1}, species={"B": {"rate": "r", "initial": 1}}
)


def test_a_sample_comes_before_the_event_at_its_time_except_at_the_start():
    protocol = {
        "events": [{"at": 0, "inoculate": {"B": 1}}],
        "transfer": {"every": 0.1, "factor": 2},
    }
    data = {"time": [0, 0.1, 0.3], "B": [1, 1, 1]}
    model = fw.predict(GROWTH, data, protocol=protocol).to_frame().model
    assert list(model) == pytest.approx([2, 2 * np.exp(0.1), np.exp(0.3) / 2], rel=1e-6)


def test_events_after_the_last_sample_are_reported():
    protocol = {"events": [{"at": 1, "inoculate": {"B": 1}}, {"at": 24, "remove": ["B"]}]}
    found = fw.predict(GROWTH, {"time": [0, 1], "B": [1, 3]}, protocol=protocol)
    assert any("1 event after the last sample" in caveat for caveat in found.caveats)


@pytest.mark.parametrize(
    ("protocol", "cause"),
    [
        ({"events": [{"at": 0, "set": {"constants.r": 2}}]}, "the protocol sets it from time 0"),
        ({"events": [{"at": 1, "pulse": {"X": 2}}]}, 'no resource named "X"'),
        ({"transfer": {"every": 1e-5, "factor": 1}}, "20,000 shifts, events and transfers"),
    ],
)
def test_what_cannot_be_fitted_is_refused(protocol, cause):
    with pytest.raises(fw.InputError, match=cause):
        fw.fit(GROWTH, {"time": [0, 1, 2], "B": [1, 3, 7]}, "constants.r", protocol=protocol)


def test_an_amount_in_two_spellings_is_refused():
    protocol = {"events": [{"at": 1, "set": {"species.G.consumes.B.per_biomass": 2}}]}
    data = {"time": [0, 2], "B": [1e8, 2e8]}
    with pytest.raises(fw.InputError, match="in one way"):
        fw.fit(culture(True), data, "species.G.consumes.B.yield", protocol=protocol)


@pytest.mark.parametrize("guess", [-0.1, 0.0, 0.3])
@pytest.mark.parametrize("written", ["r_b + c*a - b/1e9", "r_b * (1 + c*a - b/1e9)"])
def test_an_interaction_takes_either_sign(guess, written):
    web = fw.FoodWeb(
        dilution=0,
        resources={},
        constants={"r_b": 1, "c": guess, "d": -guess},
        species={
            "a": {"rate": "1 - a - d*b/1e9", "initial": 0.05},
            "b": {"rate": written, "initial": 2e7},
        },
    )

    def rhs(t, y):
        a, b = y
        return a * (1 - a - 0.3 * b), b * (1 + 0.4 * a - b)

    times = np.arange(1.0, 11)
    a, b = solve_ivp(rhs, (0, 10), [0.05, 0.02], t_eval=times, rtol=1e-9, atol=1e-12).y
    data = pd.DataFrame({"time": times, "a": a, "b": 1e9 * b})
    noise = {"a": "log:0.05", "b": "log:0.05"}
    found = fw.fit(web, data, "constants.*", noise=noise, starts=1, intervals=False)
    assert list(found.to_frame().value) == pytest.approx([1, 0.4, 0.3], abs=1e-4)


def test_constants_that_have_stated_their_sign_keep_it():
    web = fw.FoodWeb(
        dilution=0,
        constants={"r": 1, "K": 5, "m": 0.1, "h": 2, "k": 0.1},
        resources={"S": {"initial": 1}},
        species={"B": {"rate": "r*(1 - B/K) - m + S/(h + S)", "initial": 1}},
        reactions={"uptake": {"rate": "k*S*B", "changes": {"S": -1, "B": 1}}},
    )
    data = {"time": [0, 1, 2, 3], "B": [1, 2, 3, 4]}
    found = fw.fit(web, data, "constants.*", starts=1, intervals=False)
    assert [one.bounds[0] > 0 for one in found.parameters.values()] == [True] * 5
    lost = fw.fit(web, data | {"B": [1, 4, 6, 7]}, "constants.m", starts=1, intervals=False)
    assert any("constants.m kept the sign" in caveat for caveat in lost.caveats)
