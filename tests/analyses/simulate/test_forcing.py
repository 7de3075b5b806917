"""Protocols that repeat, and tables for any parameter, against equations written out apart."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.integrator.integration import integrate
from foodweb.integrator.schedule import next_change, repeating_stages, stages

OWN = {"T": 5.0, "K": 0.5, "Y": 0.5, "decay": 0.0, "washout": 1.0, "kept": 1.0, "gain": 0.1}
PATHS = {
    "T": "constants.T",
    "K": "species.x.consumes.S.K",
    "Y": "species.x.consumes.S.yield",
    "decay": "species.*.decay",
    "washout": "species.x.washout",
    "kept": "resources.S.washout",
    "gain": "reactions.lysis.changes.S",
}
WEB = fw.FoodWeb(
    dilution=0.3,
    constants={"T": 5},
    quantities={"warmth": "exp(T / 10)"},
    resources={"S": {"feed": 4, "initial": 1}},
    species={"x": {"mu_max": 1, "consumes": {"S": {"K": 0.5, "per_biomass": 2}}, "initial": 0.2}},
    reactions={"lysis": {"rate": "0.05 * warmth * x", "changes": {"x": -1, "S": 0.1}}},
)


def expected(times, values_at):
    """x and S at whole times, between which nothing jumps."""

    def change(t, state, start):
        (x, s), p = state, OWN | values_at(start + np.clip(t, 1e-12, 1 - 1e-12))
        growth, lysis = s / (p["K"] + s) * x, 0.05 * np.exp(p["T"] / 10) * x
        dx = growth - lysis - (p["decay"] + 0.3 * p["washout"]) * x
        return dx, 0.3 * (4 - p["kept"] * s) - growth / p["Y"] + p["gain"] * lysis

    states = [np.array([0.2, 1.0])]
    for start in times[:-1]:
        step = solve_ivp(change, (0, 1), states[-1], "DOP853", args=[start], rtol=1e-9, atol=1e-12)
        states.append(step.y[:, -1])
    return np.transpose(states)


def ramp(times, values):
    return {"times": times, "values": values, "interpolation": "linear"}


@pytest.mark.parametrize("interpolation", ["step", "linear"])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("T", [-10, 20, 0]),
        ("K", [2, 0.01, 1]),
        ("Y", [0.2, 1, 0.4]),
        ("decay", [0, 0.4, 0]),
        ("washout", [0, 2, 0.5]),
        ("kept", [0, 2, 0.5]),
        ("gain", [-0.2, 3, 1]),
    ],
)
def test_any_parameter_follows_a_table_that_repeats(name, values, interpolation):
    times = [1, 2, 4]

    def value_at(t):
        if t < 1:
            return OWN[name]
        if interpolation == "linear":
            return np.interp(t, times, values, period=6)
        return values[np.searchsorted(times, t % 6, side="right") - 1]

    table = {"times": times, "values": values, "interpolation": interpolation}
    run = fw.simulate(WEB, 9, points=10, protocol={"repeat": 6, "tables": {PATHS[name]: table}})
    found = np.array([run.species["x"], run.resources["S"]])
    assert found == pytest.approx(expected(run.time, lambda t: {name: value_at(t)}), rel=1e-5)
    if name == "T":
        warmth = np.exp([value_at(t) / 10 for t in run.time])
        assert run.quantities["warmth"] == pytest.approx(warmth)


@pytest.mark.parametrize("method", ["ndf", "lsoda"])
def test_tables_that_start_at_different_times_go_with_an_event(method):
    tables = {PATHS["K"]: ramp([3, 5], [1, 2]), PATHS["T"]: ramp([0, 8], [-5, 15])}
    protocol = {"tables": tables, "events": [{"at": 4, "set": {PATHS["decay"]: 0.1}}]}

    def values_at(t):
        half = np.interp(t, [3, 5], [1, 2], left=0.5)
        return {"K": half, "T": np.interp(t, [0, 8], [-5, 15]), "decay": 0.1 * (t > 4)}

    run = fw.simulate(WEB, 6, points=7, protocol=protocol, method=method)
    assert run.species["x"] == pytest.approx(expected(run.time, values_at)[0], rel=1e-5)
    assert "a table is still changing" in run.summary.message
    assert run._end.stage.settings(at_end=True).constants["T"] == pytest.approx(10)


def test_a_run_settles_at_the_last_value_of_a_table():
    run = fw.simulate(WEB, 200, protocol={"tables": {PATHS["T"]: ramp([0, 5], [20, -10])}})
    growth = 0.3 + 0.05 * np.exp(-1)
    assert run.summary.equilibrium.resources["S"] == pytest.approx(0.5 * growth / (1 - growth))


def test_a_root_follows_a_table():
    web = fw.FoodWeb(
        dilution=0,
        constants={"c": 1},
        quantities={"r": {"root_of": "r * r - c", "between": [0, 3]}},
        resources={"S": {"initial": 0}},
        species={},
        reactions={"making": {"rate": "r", "changes": {"S": 1}}},
    )
    protocol = {"tables": {"constants.c": ramp([0, 20], [1, 21])}}
    run = fw.simulate(web, 3, points=4, protocol=protocol)
    assert run.quantities["r"] == pytest.approx(np.sqrt(1 + run.time))
    assert run.final["S"] == pytest.approx(14 / 3)
    with pytest.raises(fw.ComputationError, match='"r" has no root'):
        fw.simulate(web, 20, protocol=protocol)


def test_a_transfer_dilutes_by_the_washout_of_its_time():
    web = fw.FoodWeb(dilution=0, resources={"S": {"feed": 1, "initial": 9}}, species={})
    tables = {"resources.S.washout": {"times": [0, 1.5], "values": [1, 0]}}
    protocol = {"transfer": {"every": 1, "factor": 2}, "tables": tables}
    run = fw.simulate(web, 3, points=4, protocol=protocol)
    fixed = web.with_values({"resources.S.washout": 0, "resources.S.initial": 5})
    later = fw.simulate(fixed, 2, protocol={"transfer": protocol["transfer"]})
    assert (run.resources["S"][1], run.final) == (5, later.final)


def test_a_long_table_has_one_vessel():
    times = np.arange(1000.0)
    protocol = fw.Protocol(tables={PATHS["T"]: ramp(times.tolist(), np.sin(times).tolist())})
    assert len({stage.vessel for stage in stages(WEB, protocol, 1000)}) == 1


@pytest.mark.parametrize("every", [0.1, 1 / 3, 1 / 7])
def test_times_that_repeat_do_not_drift_from_the_transfers(every):
    events = [{"at": every, "pulse": {"S": 1}}]
    protocol = fw.Protocol(repeat=3 * every, events=events, transfer={"every": every, "factor": 2})
    found = list(stages(WEB, protocol, 1500 * every))
    assert [len(stage.events) for stage in found] == [0, 1, 0] * 500
    assert all(stage.transfer for stage in found[1:])
    assert next_change(protocol, 0) is None


def test_what_is_set_late_in_a_period_holds_into_the_next():
    events = [{"at": 1, "set": {PATHS["K"]: 2}}, {"at": 2, "set": {PATHS["T"]: 9, "dilution": 1}}]
    protocol = fw.Protocol(repeat=3, events=events)
    webs = [stage.settings() for stage in stages(WEB, protocol, 7.5)]
    assert [(web.constants["T"], web.dilution) for web in webs] == [(5, 0.3)] * 2 + [(9, 1)] * 4
    period = repeating_stages(WEB, protocol)
    assert [(stage.start, stage.end) for stage in period] == [(3, 4), (4, 5), (5, 6)]
    assert all(stage.settings() == webs[-1] for stage in period)


TRANSFER = {"transfer": {"every": 2, "factor": 3}}
PULSE = {"events": [{"at": 3, "pulse": {"S": 1}}]}


@pytest.mark.parametrize(
    ("keys", "start", "period"),
    [
        (TRANSFER, 2, 2),
        (TRANSFER | {"events": [{"at": 4, "set": {PATHS["T"]: 0}, "pulse": {"S": 1}}]}, 6, 2),
        (TRANSFER | {"tables": {PATHS["T"]: ramp([0, 5], [0, 9])}}, 6, 2),
        (TRANSFER | PULSE | {"repeat": 3}, 6, 6),
        (PULSE | {"repeat": 4, "tables": {PATHS["T"]: ramp([1, 2], [0, 9])}}, 4, 4),
        ({"repeat": 4, "tables": {"dilution": ramp([0, 4], [0, 1])}}, 4, 4),
    ],
)
def test_the_repeating_stages_are_the_periodic_map(keys, start, period):
    protocol = fw.Protocol(**keys)
    found = repeating_stages(WEB, protocol)
    assert (found[0].start, found[-1].end) == (start, start + period)
    assert all(one.end == other.start for one, other in pairwise(found))
    state = found[0].vessel.encode(fw.simulate(WEB, start, protocol=protocol).final)
    for stage in found * 2:
        span = np.array([stage.end - stage.start])
        state = integrate(stage.vessel, stage.flow, stage.opened(state), span, 1e-8).states[-1]
    final = fw.simulate(WEB, start + 2 * period, protocol=protocol).final
    assert found[0].vessel.decode(state) == pytest.approx(list(final.values()), rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [(PULSE, "does not repeat"), (TRANSFER | PULSE | {"repeat": np.pi}, "do not fall together")],
)
def test_a_protocol_without_a_period_has_no_repeating_stages(keys, message):
    with pytest.raises(fw.InputError, match=message):
        repeating_stages(WEB, fw.Protocol(**keys))
