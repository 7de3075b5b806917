"""Runs on which a confident answer was once wrong, and the same answers in any units."""

import pickle

import numpy as np
import pytest

import foodweb as fw
from foodweb.states import culture
from tests.oracle import in_units, random_units
from tests.webs import fault, random_tangled


def test_a_few_ciliates_beside_many_bacteria_are_on_the_cycle():
    summary = fw.simulate(fault("ciliate"), 4800).summary
    assert (summary.species, round(summary.period, 1)) == (("bacteria", "ciliate"), 87.0)
    assert summary.ranges["ciliate"] == pytest.approx((1984, 35108), abs=1)
    assert summary.ranges["bacteria"][0] == pytest.approx(172, abs=1)


@pytest.mark.parametrize("name", ["chain_counts", "chain_mass"])
def test_a_chain_cycles_whole_and_has_no_threshold(name):
    summary = fw.simulate(fault(name), 4000, points=201).summary
    assert (summary.kind, summary.species) == ("cycle", ("n", "p", "q"))
    assert fw.threshold(fault(name), {"q": 1}).size == 0


def test_the_threshold_of_a_predator_is_sought_on_its_own_scale():
    assert fw.threshold(fault("rotifer"), {"rot": 1}).size == pytest.approx(11.5889, rel=1e-5)


def test_rounding_in_a_formula_is_no_equilibrium():
    assert str(fw.simulate(fault("light"), 500).summary) == "Settled at washout."


def test_the_final_state_is_that_at_the_end_whatever_is_reported():
    run = fw.simulate(fault("one_species"), 200, points=[1, 5, 10])
    assert run.final["X"] == pytest.approx(4.875)
    assert run.time.tolist() == [1, 5, 10]


def test_times_may_be_rounded_repeated_and_unsorted():
    web = fault("one_species").add(quantities={"twice": "2*X"})
    even = fw.simulate(web, 2.4, points=np.arange(25) * 0.1).to_frame().to_numpy()
    mixed = fw.simulate(web, 2.4, points=[2, 0, 1, 2])
    assert mixed.time.tolist() == [2, 0, 1, 2]
    assert mixed.to_frame().to_numpy() == pytest.approx(even[[20, 0, 10, 20]])


@pytest.mark.parametrize("until", [1e3, 1e4, 1e7])
def test_a_closed_culture_stays_settled(until):
    state = fw.simulate(fault("closed"), until).summary.equilibrium
    assert sum(state.state) == pytest.approx(1.2)


def test_a_species_lost_to_underflow_is_not_called_absent():
    summary = fw.simulate(fw.example("phage"), 30_000).summary
    assert summary.kind == "unsettled" and "phage may still recover" in summary.message


def test_a_rare_species_that_can_grow_on_a_cycle_is_not_left_off_it():
    run = fw.simulate(fault("chain_mass"), 3000, initial={"q": 1e-150})
    assert (run.summary.kind, run.final["q"] < 1e-20) == ("unsettled", True)


def test_every_result_can_be_pickled():
    vet = fw.example("vet")
    run = fw.simulate(fw.example("adm1"), 5, protocol={"transfer": {"every": 2, "factor": 1.1}})
    for result in (
        run,
        run.summary,
        fw.analyze(vet),
        fw.threshold(vet),
        fw.outcome_map(vet, {"rho1": [0.1, 1], "rho2": [0.1, 1]}),
        fw.coexistence(fw.example("rapaport")),
        fw.allee(fw.example("vet_allee")),
    ):
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_the_summary_of_one_transfer_follows_only_a_few_more(monkeypatch):
    rng = np.random.default_rng(0)
    uptake, byproducts = rng.random((100, 20)) / 10, np.full((20, 20), 1 / 20)
    web = fw.from_consumer_resource(
        uptake, byproducts, dilution=1, maintenance=0.1, leakage=0.5, feed=[10] + [0] * 19
    )
    run = fw.simulate(web, 20, protocol={"transfer": {"every": 10, "factor": 10}})
    spans, integrate = [], culture.integrate

    def counted(vessel, flow, state, times, *more, **options):
        spans.append(times[-1])
        return integrate(vessel, flow, state, times, *more, **options)

    monkeypatch.setattr(culture, "integrate", counted)
    assert run.summary.kind == "unsettled"
    assert 0 < sum(spans) <= 20


@pytest.mark.parametrize("seed", range(20))
def test_a_summary_holds_in_any_units_and_ten_times_later(seed):
    named = ["predator", "fussmann", "mutation", "droop", "two_tanks", "lotka_volterra"]
    web = fw.example(named[seed]) if seed < len(named) else random_tangled(seed, n=4)
    units, until = random_units(web, seed), 300 / web.dilution
    plain = fw.simulate(web, until, points=2).summary
    scaled = fw.simulate(in_units(web, units), until, points=2).summary
    assert (scaled.kind, scaled.species) == (plain.kind, plain.species)
    assert (scaled.period or 0) == pytest.approx(plain.period or 0, rel=1e-5)
    if plain.kind != "unsettled":
        later = fw.simulate(web, 10 * until, points=2).summary
        assert (later.kind, later.species) == (plain.kind, plain.species)


@pytest.mark.parametrize("seed", range(2))
def test_thresholds_and_outcomes_in_any_units(seed):
    web = fw.example("vet")
    units = random_units(web, seed)
    scaled, names = in_units(web, units), list(web.species)
    least = fw.threshold(web, dict.fromkeys(names, 1)).inoculum
    found = fw.threshold(scaled, {name: units[name] for name in names}).inoculum
    assert found == pytest.approx({name: least[name] * units[name] for name in names}, rel=1e-4)
    maps = [
        fw.outcome_map(one, {name: np.array([0.01, 0.3, 3]) * factors[name] for name in names})
        for one, factors in ((web, dict.fromkeys(names, 1)), (scaled, units))
    ]
    assert (maps[0].labels, maps[0].grid.tolist()) == (maps[1].labels, maps[1].grid.tolist())
    assert len(maps[0].labels) == 2


def test_the_papers_reductions_in_any_units():
    web = fw.example("rapaport")
    plain, scaled = (fw.coexistence(one) for one in (web, in_units(web, random_units(web, 0))))
    assert scaled.exclusion_time == pytest.approx(plain.exclusion_time)
    assert scaled.simulated_peak_times == pytest.approx(plain.simulated_peak_times, rel=1e-3)
    web = fw.example("vet_allee")
    units = random_units(web, 0)
    plain, scaled = fw.allee(web), fw.allee(in_units(web, units))
    assert scaled.symmetric and scaled.window == pytest.approx(plain.window)
    assert scaled.C_a == pytest.approx(plain.C_a * units[next(iter(web.species))])
    assert scaled.full_window == pytest.approx(plain.full_window, rel=1e-4)
