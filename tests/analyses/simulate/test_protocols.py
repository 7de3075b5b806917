import json
import math
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import foodweb as fw
from foodweb.formats.json_file import json_schema, load_protocol
from tests.webs import monod, web_of

ROOT = Path(__file__).parents[3]
PROTOCOLS = ROOT / "examples" / "protocols"
STERILE = web_of(0.5, {"S": {"feed": 2, "initial": 0}}, {})
PAIR = web_of(0.2, {"S": 1}, {"a": monod("S"), "b": monod("S", mu_max=2, initial=0)})


def at(run, time):
    return run.to_frame().loc[time].to_dict()


def test_vets_hysteresis():
    web = fw.example("vet")
    protocol = load_protocol(PROTOCOLS / "hysteresis.json")
    run = fw.simulate(web, 1400, points=1401, protocol=protocol)

    def together(dilution):
        states = fw.equilibria(web.with_values({"dilution": dilution}), stable=True)
        return next(one.biomass | one.resources for one in states if len(one.species) == 2)

    assert at(run, 200) == pytest.approx(together(0.08), rel=1e-3)
    assert at(run, 300) == pytest.approx(together(0.16), rel=1e-2)
    for series in run.species.values():
        assert series[400] < 1e-4
        assert (np.diff(series[300:601]) < 0).all()  # It falls on, back at 0.16.
    assert fw.simulate(web, 5000, initial=at(run, 400)).summary.species == ()
    assert run.final == pytest.approx(together(0.08), rel=1e-3)
    assert run.summary.species == ("rho1", "rho2")


@pytest.mark.parametrize("method", ["ndf", "lsoda"])
def test_events_equal_runs_that_are_joined_by_hand(method):
    changes = {"species.*.consumes.S.K": 0.5, "resources.S.feed": 3, "dilution": 0.3}
    events = [
        {"at": 20, "remove": ["a"], "pulse": {"S": 4}},
        {"at": 10, "set": changes, "inoculate": {"b": 0.1, "a": 0.2}},
    ]
    run = fw.simulate(PAIR, 30, points=31, protocol={"events": events}, method=method)
    changed, state = PAIR.with_values(changes), fw.simulate(PAIR, 10).final
    state |= {"a": state["a"] + 0.2, "b": 0.1}
    assert at(run, 10) == pytest.approx(state, rel=1e-5)
    state = fw.simulate(changed, 10, initial=state).final
    state |= {"a": 0, "S": state["S"] + 4}
    assert run.final == pytest.approx(fw.simulate(changed, 10, initial=state).final, rel=1e-5)
    assert not run.species["b"][:10].any()
    assert not run.species["a"][20:].any()


def test_the_summary_is_about_the_web_as_it_was_changed():
    changes = {"dilution": 0.1, "species.a.decay": 0.05, "resources.S.feed": 4}
    run = fw.simulate(PAIR, 500, protocol=fw.Protocol(events=[{"at": 5, "set": changes}]))
    stable = fw.stable_community(PAIR.with_values(changes).only(["a"]))
    assert run.summary.equilibrium.biomass == pytest.approx(stable.biomass)


@pytest.mark.parametrize("method", ["ndf", "lsoda", "radau"])
def test_linear_tables_follow_their_closed_forms(method):
    def run(path, values):
        table = {"times": [0, 4], "values": values, "interpolation": "linear"}
        return fw.simulate(STERILE, 3, protocol={"tables": {path: table}}, method=method)

    ramp = run("resources.S.feed", [0, 4])
    t = ramp.time
    assert ramp.resources["S"] == pytest.approx(t - 2 * (1 - np.exp(-t / 2)), abs=1e-6)
    assert "a table is still changing" in ramp.summary.message
    faster = run("dilution", [0, 2]).resources["S"]
    assert faster == pytest.approx(2 * (1 - np.exp(-(t**2) / 4)), abs=1e-6)


def test_a_table_of_steps_takes_over_at_its_first_time_and_holds_its_last_value():
    tables = {"resources.S.feed": {"times": [100, 200], "values": [5, 1]}}
    run = fw.simulate(STERILE, 300, points=4, protocol={"tables": tables})
    assert run.resources["S"] == pytest.approx([0, 2, 5, 1])


def test_a_batch_keeps_its_mass_until_the_flow_starts():
    protocol = {"batch": True, "events": [{"at": 50, "set": {"dilution": 0.2}}]}
    run = fw.simulate(PAIR, 300, points=7, protocol=protocol)
    assert at(run, 50)["a"] == pytest.approx(1.01)
    assert run.final["a"] == pytest.approx(0.75)


def test_serial_transfer_reaches_the_yield_of_its_medium():
    protocol = {"transfer": {"every": 40, "factor": 100, "medium": {"S": 3}}}
    run = fw.simulate(PAIR, 400, points=11, protocol=protocol)
    assert at(run, 40) == pytest.approx({"a": 0.0101, "b": 0, "S": 2.97})
    assert (run.summary.kind, run.summary.period, run.summary.species) == ("cycle", 40, ("a",))
    assert run.summary.ranges["a"] == pytest.approx((0.03, 3), rel=1e-5)
    protocol["transfer"]["factor"] = 2
    assert fw.simulate(PAIR, 100, protocol=protocol).summary.kind == "unsettled"


@pytest.mark.parametrize(("factor", "species"), [(0.9, ("a",)), (1.1, ())])
def test_transfers_wash_out_what_cannot_make_up_the_dilution(factor, species):
    transfer = {"every": 4, "factor": factor * math.exp(4 * 0.5)}
    assert fw.simulate(PAIR, 2000, protocol={"transfer": transfer}).summary.species == species


def test_a_transfer_meets_an_event_at_the_same_rounded_time():
    protocol = {"transfer": {"every": 0.1, "factor": 2}, "events": [{"at": 0.3, "pulse": {"S": 8}}]}
    run = fw.simulate(STERILE, 0.4, points=5, protocol=protocol)
    assert run.resources["S"] == pytest.approx([0, 1, 1.5, 9.75, 9.75])


def test_events_past_the_end_are_reported(caplog):
    fw.simulate(PAIR, 5, protocol={"events": [{"at": 5, "remove": ["a"]}]})
    assert "leaves out 1 event" in caplog.text


def event(**keys):
    return {"events": [{"at": 1, **keys}]}


def table(path="dilution", times=(0,), values=(1,)):
    return {"tables": {path: {"times": times, "values": values}}}


@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        ({"event": []}, 'Did you mean "events"'),
        (event(), 'events.0: needs "set"'),
        (event(inoculate={"A": 1}), 'events.0.inoculate: .*Did you mean "a"'),
        (event(inoculate={"a": -1}), "must be at least 0"),
        (event(remove=["S"]), "events.0.remove"),
        (event(pulse={"a": 1}), '"a" is a species'),
        (event(set={"dilutoin": 1}), 'Did you mean "dilution"'),
        (event(set={"species.a.consumes.S.K": 0}), "events.0.set: .*greater than 0"),
        (event(set={"species.a.initial": 1}), '"initial" is past'),
        (event(set={"dilution": 1}) | table(), "follows a table by then"),
        (table(times=[0, 1], values=[1, -1]), "values.1: .*must not be negative"),
        (table("species.a.consumes.S.K", [0, 1, 2], [1, 0, 2]), "values.1: .*greater than 0"),
        (table("species.a.mu_max", values=[-1]), "values.0: .*at least 0"),
        (table("species.a.initial"), '"initial" is past'),
        (table("species.a.consumes.S.kinetics"), "values.0: .*kinetics"),
        ({"repeat": 1}, 'repeat: needs "tables" or "events"'),
        ({"repeat": 0} | table(), "repeat: must be greater than 0"),
        ({"repeat": 0.5} | event(pulse={"S": 1}), "events.0.at: must lie within the period"),
        ({"repeat": 1} | table(times=[0, 2], values=[1, 2]), "times.1: must lie within"),
        ({"repeat": 1} | table(times=[0, 1], values=[1, 2]), "values.1: would never hold"),
        ({"repeat": 3} | event(set={"dilution": 1}) | table(times=[2]), "follows a table"),
        ({"repeat": 1e-300} | table(), "more than 1,000,000 changes"),
        (table(times=[1, 1], values=[1, 2]), "times.1: must be later than 1"),
        (table(times=[1, 2]), "2 times but 1 values"),
        ({"transfer": {"every": 1, "factor": 0.01}}, "factor: must be at least 1"),
        ({"transfer": {"every": 1e-9, "factor": 2}}, "1,000,000 transfers"),
        ({"transfer": {"every": 1, "factor": 2, "medium": {"T": 1}}}, 'no resource named "T"'),
    ],
)
def test_a_faulty_protocol_is_refused_with_its_place(protocol, message):
    with pytest.raises(fw.InputError, match=message):
        fw.simulate(PAIR, 10, protocol=protocol)


def test_the_schema_on_disk_is_current():
    assert (ROOT / "schemas" / "protocol.schema.json").read_text("utf-8") == json_schema(
        fw.Protocol
    )


@pytest.mark.parametrize(
    ("name", "web", "until", "kind"),
    [
        ("hysteresis", "vet", 1400, "equilibrium"),
        ("start_up", "am2", 200, "equilibrium"),
        ("serial_transfer", "hub", 240, "cycle"),
    ],
)
def test_the_example_protocols_are_valid_and_run(name, web, until, kind, run):
    path = PROTOCOLS / f"{name}.json"
    jsonschema.validate(json.loads(path.read_text()), json.loads(json_schema(fw.Protocol)))
    document = run("simulate", web, "--until", until, "--protocol", path, "--json").json
    assert document["summary"]["kind"] == kind
