"""Runs in which species leave zero or return to it, and runs with quantities."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from tests.oracle import in_units, random_units
from tests.webs import PROCESS_CASES, fault, monod, web_of

METHODS = ["ndf", "lsoda", "radau"]
ONE = web_of(0.2, {"S": 1}, {"x": monod("S")})


def reaction(rate, **changes):
    return {"rate": rate, "changes": changes}


@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "ndf") for name in PROCESS_CASES), ("phage", "lsoda"), ("mutation", "radau")],
)
def test_the_reference_runs(name, method):
    expected = PROCESS_CASES[name]["run"]
    run = fw.simulate(fw.example(name), 20, points=expected["time"], method=method)
    for key, values in expected["values"].items():
        assert run.to_frame()[key].tolist() == pytest.approx(values, rel=1e-5, abs=1e-9), key


@pytest.mark.parametrize("name", ["fussmann", "phage", "droop", "immigration", "two_tanks"])
def test_units_change_no_run_with_sources(name):
    web = fw.example(name)
    units = random_units(web, 1)
    expected = {key: units[key] * level for key, level in fw.simulate(web, 20).final.items()}
    assert fw.simulate(in_units(web, units), 20).final == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_chain_of_stages_leaves_zero_and_one_without_a_source_does_not(method):
    species = {f"x{k}": {"initial": float(k == 0)} for k in range(5)}
    ageing = {f"r{k}": reaction(f"x{k}", **{f"x{k}": -1, f"x{k + 1}": 1}) for k in range(4)}
    species |= {"dry": {"initial": 0}, "gone": monod("S", initial=0)}
    ageing["never"] = reaction("gone", dry=1)
    web = web_of(0, {"S": {"initial": 1}}, species, reactions=ageing)
    run = fw.simulate(web, 3, points=[0, 0.01, 3], method=method, rtol=1e-7)
    assert run.species["x3"] == pytest.approx(run.time**3 / 6 * np.exp(-run.time), rel=1e-4, abs=0)
    assert not run.species["dry"].any() and not run.species["gone"].any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("start", [0, 1e-60])
def test_a_source_that_opens_later(method, start):
    reactions = {"tick": reaction("1", clock=1), "hatch": reaction("max(0, clock - 2)", x=1)}
    web = web_of(0, {"clock": 0}, {"x": {"initial": start}}, reactions=reactions)
    run = fw.simulate(web, 5, points=[1.99, 2.1, 5], method=method)
    assert run.species["x"] == pytest.approx([start, 0.005, 4.5], rel=1e-5, abs=0)


def test_a_source_that_opens_again_and_again_on_what_is_left():
    hatch = {"hatch": reaction("max(0, breeding - 6)", egg=1)}
    web = fw.example("fussmann").add(species={"egg": {"decay": 20, "initial": 0}}, reactions=hatch)
    model, run = fw.assemble(web), fw.simulate(web, 60, points=301)
    options = {"t_eval": run.time, "rtol": 1e-10, "atol": 1e-12, "method": "LSODA"}
    exact = solve_ivp(model.rhs, (0, 60), model.initial, **options).y[3]
    assert run.species["egg"] == pytest.approx(exact, abs=1e-4 * exact.max())
    assert 0 < run.species["egg"][50:].min() < 1e-40


@pytest.mark.parametrize("method", METHODS)
def test_a_ramped_feed_of_a_species(method):
    web = web_of(1, {"S": 0}, {"x": monod("S", initial=0)})
    ramp = {"times": [1, 5], "values": [0, 4], "interpolation": "linear"}
    run = fw.simulate(
        web, 4, points=5, protocol={"tables": {"species.x.feed": ramp}}, method=method
    )
    since = np.maximum(run.time - 1, 0)
    assert run.species["x"] == pytest.approx(since - 1 + np.exp(-since), rel=1e-5, abs=0)


def test_events_set_a_feed_and_a_constant_of_either_sign():
    web = web_of(1, {"S": 0}, {"x": monod("S")}, constants={"c": 1}, quantities={"q": "c*dilution"})
    changes = {"species.x.feed": 3, "constants.c": -2, "dilution": 2}
    events = [{"at": 1, "remove": ["x"]}, {"at": 2, "set": changes}]
    run = fw.simulate(web, 30, points=[1.5, 30], protocol={"events": events})
    assert run.species["x"].tolist() == [0, pytest.approx(3)]
    assert run.quantities["q"].tolist() == [1, -4]
    assert run.summary.equilibrium.biomass == pytest.approx({"x": 3})
    with pytest.raises(fw.InputError, match="must not be negative"):
        fw.simulate(web, 3, protocol={"events": [{"at": 1, "set": {"species.x.feed": -1}}]})


def test_a_transfer_brings_the_fed_and_leaves_a_quota():
    transfer = {"every": 5, "factor": 10}
    for name, medium, expected in (
        ("droop", {}, lambda old: {"quota": old["quota"], "alga": old["alga"] / 10}),
        ("droop", {"quota": 1}, lambda old: {"quota": old["quota"] / 10 + 0.9}),
        ("immigration", {}, lambda old: {"immigrant": 0.18}),
    ):
        protocol = {"transfer": transfer | {"medium": medium}}
        wanted = expected(fw.simulate(fw.example(name), 5, protocol=protocol).final)
        fresh = fw.simulate(fw.example(name), 6, points=[5], protocol=protocol).to_frame().loc[5]
        assert fresh[list(wanted)].to_dict() == pytest.approx(wanted)


@pytest.mark.parametrize("method", METHODS)
def test_a_fraction_of_a_cell_does_not_come_back(method):
    famine = {"tables": {"resources.S.feed": {"times": [0, 100], "values": [0, 1]}}}
    options = {"initial": {"x": 1, "S": 0}, "protocol": famine, "method": method}
    assert fw.simulate(ONE, 400, **options).summary.species == ("x",)
    end = math.log(1e6) / 0.2
    run = fw.simulate(ONE, 400, points=[end - 1e-3, end + 1e-3], extinct_below=1e-6, **options)
    assert run.species["x"].tolist() == [pytest.approx(1e-6, rel=1e-3), 0]
    assert run.summary.species == ()


def test_what_is_refilled_is_spared_but_stages_do_not_keep_each_other():
    run = fw.simulate(fw.example("mutation"), 20, extinct_below={"mutant": 100})
    assert run.final["mutant"] == pytest.approx(0.43272691, rel=1e-5)
    run = fw.simulate(fw.example("phage"), 500, extinct_below=1)
    assert [name for name, level in run.final.items() if level] == ["resistant", "S"]
    assert run.summary.species == ("resistant",)


def test_a_transfer_can_dilute_to_extinction():
    protocol = {"transfer": {"every": 30, "factor": 1000}}
    run = fw.simulate(ONE, 90, points=[29, 30], protocol=protocol, extinct_below=0.01)
    assert run.species["x"].tolist() == [pytest.approx(1.01), 0]


def test_stages_that_die_out_together_end_at_zero():
    run = fw.simulate(fw.example("phage"), 1e4, initial={"host": 0, "infected": 10})
    assert (run.final["phage"], run.summary.species) == (0, ("resistant",))


def test_the_command_takes_lines_of_extinction(run):
    command = ["simulate", "phage", "--until", 30, "--json", "--extinct-below"]
    species = run(*command, 1, "--extinct-below", "phage=1e9").json["species"]
    assert (species["phage"][-1], species["host"][-1] > 1) == (0, True)
    assert "must be a number" in run(*command, "few").err
    assert "Did you mean" in run(*command, "phages=1").err


def test_a_rate_that_is_infinite_at_zero_is_a_source():
    run = fw.simulate(fault("conversion"), 3000, initial={"B": 0})
    assert run.summary.equilibrium.biomass == pytest.approx({"A": 3.53366, "B": 1.10427}, rel=1e-5)


def test_quantities_are_reported_and_the_final_state_is_a_start(run, tmp_path):
    web = ONE.add(quantities={"total": "x + S", "ratio": "S/x"})
    found = pickle.loads(pickle.dumps(fw.simulate(web, 5, points=3, initial={"x": 0})))
    assert list(found.to_frame()) == ["x", "S", "total", "ratio"]
    assert found.to_dict()["quantities"] == {"total": [1, 1, 1], "ratio": [None] * 3}
    assert fw.simulate(web, 1, initial=found.final).final == found.final
    shown = run("simulate", "fussmann", "--until", 5, "-o", tmp_path / "run.csv")
    assert "rotifers" in shown.out
    assert (tmp_path / "run.csv").read_text().splitlines()[0].endswith("N,rotifers")


def with_root(formula, between, used=True):
    reactions = {"tick": reaction("1", clock=1), "make": reaction("q" if used else "1", P=1)}
    quantities = {"q": {"root_of": formula, "between": between}}
    return web_of(0, {"clock": 0, "P": 0}, {}, reactions=reactions, quantities=quantities)


@pytest.mark.parametrize("method", ["ndf", "lsoda"])
@pytest.mark.parametrize(
    ("formula", "between", "cause", "last"),
    [
        ("q - clock", [-1, 2], "no root", 2),
        ("q - 5", [0, 2], "no root", 0),
        ("(q - 1)*((q - 3)^2 + 2 - clock)", [0, 9], "more than one root", 2),
    ],
)
def test_a_run_stops_where_a_root_fails(method, formula, between, cause, last):
    with pytest.raises(fw.SimulationError, match=f'"q" has {cause}') as failure:
        fw.simulate(with_root(formula, between), 4, method=method)
    assert failure.value.partial.time[-1] <= last


def test_a_root_that_nothing_needs_is_left_open(caplog):
    run = fw.simulate(with_root("q - clock", [-1, 2.5], used=False), 4, points=5)
    assert run.quantities["q"] == pytest.approx([0, 1, 2, math.nan, math.nan], nan_ok=True)
    assert 'At t = 3 the quantity "q" has no root' in caplog.text


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "start"), [("x", 1), ("x", 0), ("S", 1)])
def test_a_reaction_that_draws_below_zero_is_named(method, name, start):
    species, resources = {"x": monod("T", initial=start)}, {"S": {"initial": start}, "T": 0}
    web = web_of(0, resources, species, reactions={"harvest": reaction("0.5", **{name: -1})})
    with pytest.raises(fw.SimulationError, match=f'"{name}" is used up .* by "harvest"') as failure:
        fw.simulate(web, 10, method=method)
    assert failure.value.partial.time[-1] == pytest.approx(2 * start, abs=0.011)


def test_a_root_at_the_end_of_its_range_survives_the_end_of_the_food():
    quantities = {"free": {"root_of": "free + free^2 - S", "between": [0, 1e3]}}
    poisoning = {"poisoning": reaction("0.01*free*x", x=-1)}
    web = ONE.add(quantities=quantities, reactions=poisoning).with_values({"dilution": 0})
    run = fw.simulate(web, 1e4)
    assert (run.quantities["free"][-1], run.summary.species) == (pytest.approx(0), ("x",))
