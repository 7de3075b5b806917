import math
import pickle
import random
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.integrator import sparse_lu
from foodweb.support import progress
from tests.oracle import plain_rhs, rescaled, reversed_order
from tests.webs import CASES, EXPECTED, monod, random_simple, random_tangled, web_of

ONE = web_of(0.2, {"S": 1}, {"x": monod("S")})


def values(run):
    return np.array([*run.species.values(), *run.resources.values()])


def assert_close(found, exact, share):
    """Each variable, all along the run, to a share of its peak."""
    assert (abs(found - exact).max(axis=1) <= share * exact.max(axis=1)).all()


def with_rate(rate):
    species = {"x": {"rate": rate, "consumes": {"S": {"per_biomass": 1}}, "initial": 0.01}}
    return web_of(0, {"S": {"initial": 1}}, species)


@pytest.mark.parametrize(
    ("name", "method"),
    [*product(["rapaport", "huisman_cycle"], ["ndf", "lsoda"]), ("rapaport", "radau")],
)
def test_the_reference_runs(name, method):
    expected = EXPECTED[name]["simulation"]
    run = fw.simulate(fw.example(name), expected["until"], method=method)
    assert run.final == pytest.approx(expected["final"], rel=1e-5, abs=0)


@pytest.mark.parametrize("name", CASES)
def test_the_compiled_integrator_agrees_with_the_library_on_every_case(name):
    web = fw.example(name)
    ours, library = (
        fw.simulate(web, 40 / web.dilution, points=101, method=method, rtol=rtol)
        for method, rtol in (("ndf", 1e-8), ("lsoda", 1e-10))
    )
    assert_close(values(ours), values(library), 1e-5)
    for species, series in library.species.items():  # However rare it has become.
        assert ours.species[species] == pytest.approx(series, rel=1e-4, abs=0)


@pytest.mark.parametrize("seed", range(12))
def test_tangled_webs_follow_the_equations_written_out_plainly(seed):
    web = random_tangled(seed)
    run, rhs = fw.simulate(web, 15, points=16), plain_rhs(web)
    options = {"method": "LSODA", "t_eval": run.time, "rtol": 1e-10, "atol": 1e-14}
    exact = solve_ivp(lambda t, y: rhs(y.clip(0)), (0, 15), fw.assemble(web).initial, **options)
    assert_close(values(run), exact.y, 1e-5)
    assert fw.simulate(reversed_order(web), 15).final == pytest.approx(run.final, rel=1e-5)


def test_the_error_falls_with_the_tolerance():
    web = web_of(0, {"S": {"initial": 1}}, {"x": monod("S", initial=0.01)})
    web = web.with_values({"species.x.consumes.S.kinetics": "linear"})
    for rtol in (1e-4, 1e-7, 1e-10):
        run = fw.simulate(web, 20, rtol=rtol)
        logistic = 1.01 / (1 + 100 * np.exp(-1.01 * run.time))
        assert run.species["x"] == pytest.approx(logistic, rel=50 * rtol)


@pytest.mark.parametrize("seed", range(15))
def test_long_runs_of_simple_webs_end_at_the_stable_community(seed):
    web = random_simple(seed, n=12)
    stable, run = fw.stable_community(web), fw.simulate(web, 1e5, points=2)
    assert list(run.final.values()) == pytest.approx(stable.state, rel=1e-6, abs=1e-12)
    assert run.summary.species == stable.species
    assert run.summary.equilibrium.stable
    assert run.summary.equilibrium.invasion_rates == pytest.approx(stable.invasion_rates)


@pytest.mark.parametrize("seed", range(10))
def test_the_mass_balance_relaxes_to_the_feed_at_the_dilution_rate(seed):
    web, rng = random_simple(seed, plain=True), random.Random(seed)
    start = {name: rng.uniform(0, 3) for name in [*web.species, *web.resources]}
    run = fw.simulate(web, 40, initial=start)
    x, S = np.split(values(run), [len(web.species)])
    feed = np.array([[one.feed] for one in web.resources.values()])
    excess = S + fw.assemble(web).yield_matrix @ x - feed
    assert excess == pytest.approx(excess[:, :1] * np.exp(-web.dilution * run.time), abs=1e-5)


@pytest.mark.parametrize("units", [(1e4, 1e12, 1e9), (1e-3, 1e-7, 1e-7), (1, 1e-7, 1e12)])
@pytest.mark.parametrize("name", ["am2", "mixed_sugars", "predator"])
def test_units_change_nothing(name, units):
    web, (time, concentration, biomass) = fw.example(name), units
    plain = fw.simulate(web, 30)
    factors = np.array([biomass] * len(web.species) + [concentration] * len(web.resources))
    start = dict(zip(plain.final, values(plain)[:, 0] * factors, strict=True))
    scaled = fw.simulate(rescaled(web, *units), 30 * time, initial=start)
    assert_close(values(scaled) / factors[:, None], values(plain), 1e-5)


@pytest.mark.parametrize("method", ["ndf", "lsoda"])
def test_a_huge_culture_stops_at_the_end_of_its_food(method):
    """The last of it goes in less time than the clock can show."""
    web = web_of(0.1, {"S": 1e12}, {"x": monod("S", K=1e-7, initial=1)})
    final = fw.simulate(web, 500, method=method).final
    assert final == pytest.approx({"x": 1e12, "S": 1e-7 / 9}, rel=1e-6, abs=0)
    batch = fw.simulate(web.with_values({"dilution": 0}), 500, method=method)
    assert batch.species["x"] + batch.resources["S"] == pytest.approx(1e12, rel=1e-5)
    assert values(batch).min() >= 0


@pytest.mark.parametrize("method", ["ndf", "lsoda", "radau"])
def test_the_absent_stay_absent_and_the_rarest_recover(method):
    web = web_of(0.2, {"S": 1}, {"rare": monod("S"), "better": monod("S", mu_max=5)})
    run = fw.simulate(web, 2000, initial={"rare": 1e-200, "better": 0}, method=method)
    assert not run.species["better"].any()
    assert run.species["rare"][500] == pytest.approx(1e-200 * math.exp(300), rel=1e-5, abs=0)
    assert run.final["rare"] == pytest.approx(0.75)
    assert "better, absent from this run, could invade" in run.summary.message


@pytest.mark.parametrize("seed", range(5))
def test_the_sparse_factors_solve_the_system(seed):
    rng = np.random.default_rng(seed)
    size, density = 40, (0.02, 0.05, 0.1, 0.3, 1)[seed]
    jacobian = rng.normal(size=(size, size)) * (rng.random((size, size)) < density) - np.eye(size)
    rows, columns = np.nonzero(jacobian)
    pattern = sparse_lu.analyse(size, rows.tolist(), columns.tolist())
    factors, vector = np.empty(len(pattern.variables)), rng.normal(size=size)
    exact = np.linalg.solve(np.eye(size) - 0.1 * jacobian, vector)
    sparse_lu.factor(pattern, jacobian[rows, columns], 0.1, factors, np.empty(size))
    sparse_lu.solve(pattern, factors, vector)
    assert vector == pytest.approx(exact)


@pytest.mark.parametrize(
    ("web", "method", "cause", "time"),
    [
        (with_rate("1"), "ndf", '"S" is used up and still consumed', math.log(101)),
        (with_rate("1"), "lsoda", '"S" is used up and still consumed', math.log(101)),
        (with_rate("1/(S - 0.5)"), "ndf", "a rate that has a pole", 0.51 * math.log(51) - 0.5),
        (with_rate("1/(S - 0.5)"), "radau", "a rate that has a pole", 0.51 * math.log(51) - 0.5),
        (with_rate("exp(1000*S)"), "ndf", 'the rate of "x" is not a finite number', 0),
        (ONE.with_values({"species.x.produces.S": 3}), "ndf", "grows without bound", 725),
    ],
)
def test_a_failure_names_its_cause_and_keeps_the_part_so_far(web, method, cause, time):
    with pytest.raises(fw.SimulationError, match=cause) as failure:
        fw.simulate(web, 1000, points=10_001, method=method)
    partial = pickle.loads(pickle.dumps(failure.value)).partial
    assert partial.time[-1] == pytest.approx(time, rel=0.02, abs=0.1)
    assert np.isfinite(values(partial)).all()
    assert cause in partial.to_dict()["summary"]["message"]


def test_an_overdraft_between_the_reported_times_is_seen():
    web = with_rate("exp(-x)").with_values({"species.x.decay": 0.05, "resources.S.feed": 0})
    refill = {"events": [{"at": 50, "pulse": {"S": 1000}}]}
    with pytest.raises(fw.SimulationError, match="used up"):
        fw.simulate(web, 60, points=2, protocol=refill)


def test_an_endless_run_is_refused():
    with pytest.raises(fw.SimulationError, match="Shorten it"):
        fw.simulate(fw.example("predator"), 1e15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": 0}, "until must be a positive number, not 0"),
        ({"until": math.nan}, "until must be"),
        ({"until": True}, "until must be"),
        ({"rtol": 1}, "rtol must be a number from 1e-13 to 0.01"),
        ({"points": 1}, "at least 2"),
        ({"points": 2.5}, "a whole number, or a list"),
        ({"points": [0, 2]}, "between 0 and 1"),
        ({"points": 10**12}, "Ask for fewer points"),
        ({"method": "euler"}, "one of ndf, lsoda, radau"),
        ({"initial": {"X": 1}}, 'Did you mean "x"'),
        ({"initial": {"x": -1}}, "initial.x must be zero or a positive number"),
        ({"protocol": "steps.json"}, "json.load"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(fw.InputError, match=message):
        fw.simulate(ONE, **{"until": 1} | options)


def test_chosen_times_and_the_table():
    even, chosen = fw.simulate(ONE, 10, points=11), fw.simulate(ONE, 10, points=[2, 7])
    frame = chosen.to_frame()
    assert (frame.index.name, list(frame)) == ("time", ["x", "S"])
    assert frame.to_numpy() == pytest.approx(even.to_frame().loc[[2, 7]].to_numpy())


def test_a_long_run_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_BAR_AFTER_SECONDS", -1)
    monkeypatch.setattr(progress, "_LINE_EVERY_SECONDS", -1)
    fw.simulate(ONE, 10, protocol={"transfer": {"every": 5, "factor": 2}})
    assert capsys.readouterr() == ("", "Simulating: 50%\nSimulating: 100%\n")
