"""Formulas that are 0/0, or divide by zero, where a species or a resource is absent."""

import math
import random

import numpy as np
import pytest

import foodweb as fw
from foodweb.model.poles import cleared
from foodweb.model.tape.interval import backward
from foodweb.model.tape.kernel import apply
from foodweb.model.tape.tape import DIVIDE, SATURATE
from foodweb.web.formulas.expression import evaluate
from foodweb.web.formulas.parser import parse
from tests.webs import formula, monod, web_of


def random_formula(rng, depth):
    if not depth:
        return rng.choice(["a", "b", "c", "1", "0.5"])
    left, right = (random_formula(rng, rng.randrange(depth)) for _ in range(2))
    return f"({left} {rng.choice('++*///')} {right})"


def stable(web):
    found = fw.analyze(web)
    assert found.complete
    return [state.species for state in found.stable]


@pytest.mark.parametrize("seed", range(10))
def test_clearing_fractions_keeps_the_value(seed):
    rng = random.Random(seed)
    for _ in range(100):
        text, levels = random_formula(rng, 7), {name: rng.uniform(0.1, 3) for name in "abc"}
        assert evaluate(cleared(parse(text)), levels) == pytest.approx(eval(text, {}, levels))


@pytest.mark.parametrize("operation", [DIVIDE, SATURATE])
def test_the_search_keeps_a_number_over_infinity(operation):
    lo, hi = np.array([0.5, 1e308, 0.0]), np.array([0.5, np.inf, 0.0])
    assert apply(operation, 0.5, np.inf) == 0
    assert backward(np.array([[operation, 2, 0, 1]]), lo, hi)


@pytest.mark.parametrize("rate", ["a / (1 + a)", "1 / (1 + 1 / a)", "1 / (1 + 1 / a + a / 10)"])
def test_the_spelling_of_a_law_changes_nothing_where_its_prey_is_absent(rate):
    omnivore = {"pathways": {"m": monod("M"), "p": formula(rate, "a")}}
    web = web_of(0.2, {"N": 5, "M": 5}, {"a": monod("N", 0.6), "b": omnivore})
    (state,) = fw.survives(web, "b").equilibria
    assert state.biomass == pytest.approx({"b": 4.75})
    assert state.invasion_rates == pytest.approx({"a": 0.5 - 0.2 - 4.75})


@pytest.mark.parametrize("rate", ["P / (P + b / 2)", "1 / (1 + b / 2 / P)", "1 - b / (2 * P + b)"])
def test_a_contois_consumer_washes_out_with_its_supplier(rate):
    species = {"a": monod("S", 0.4, produces={"P": 1}), "b": formula(rate, "P")}
    (washout,) = fw.analyze(web_of(0.5, {"S": 5, "P": 0}, species)).stable
    assert washout.invasion_rates == pytest.approx({"a": 0.4 * 5 / 6 - 0.5, "b": -0.5})


@pytest.mark.parametrize(("share", "limit"), [("a / (a + b)", 1), ("1 - a / (a + b)", 0)])
def test_an_invasion_rate_is_a_limit(share, limit):
    species = {"a": formula(f"S / (1 + S) * ({share})", "S"), "b": monod("S", mu_max=0.1)}
    web = web_of(0.2, {"S": 5}, species)
    washout = next(iter(fw.equilibria(web)))
    assert stable(web) == [("a",) * limit]
    assert washout.invasion_rates["a"] == pytest.approx(5 / 6 * limit - 0.2)
    assert (washout.eigenvalues.real > 0).sum() == washout.unstable_dimension == limit


def test_the_limit_of_light_limited_growth_survives_cancellation():
    rate = "N / (1 + N) * log((30 + 100) / (30 + 100 * exp(-a / 2))) / (a / 2)"
    web = web_of(0.2, {"N": 5}, {"a": formula(rate, "N")})
    (washout,) = fw.survives(web, []).equilibria
    assert washout.invasion_rates["a"] == pytest.approx(5 / 6 * 100 / 130 - 0.2)
    (found,) = fw.analyze(web).stable
    assert found.biomass["a"] == pytest.approx(fw.simulate(web, 300).final["a"])


def test_a_switching_grazer_turns_on_whichever_prey_invades():
    diet = {prey: formula(f"{prey}^2 / (a + c + a^2 + c^2)", prey) for prey in "ac"}
    species = {"a": monod("N", 0.6), "c": monod("N"), "z": {"pathways": diet | {"m": monod("M")}}}
    web = web_of(0.2, {"N": 5, "M": 5}, species)
    (state,) = fw.survives(web, "z").equilibria
    assert state.invasion_rates == pytest.approx({"a": 0.3 - 4.75, "c": 5 / 6 - 0.2 - 4.75})
    assert fw.simulate(web, 600).summary.species == ("z",)


def test_a_run_goes_on_after_a_ratio_underflows():
    web = web_of(0.5, {"S": 5}, {"a": monod("S", 0.4), "b": formula("a / (b / 2 + a)", "a")})
    ramp = {"times": [0, 6000], "values": [5, 2], "interpolation": "linear"}
    run = fw.simulate(web, 6000, points=7, protocol={"tables": {"resources.S.feed": ramp}})
    lag = 3 / 6000 / 0.5  # Behind a ramp, the level lags by its slope over the dilution rate.
    assert run.resources["S"][1:] == pytest.approx(np.linspace(5, 2, 7)[1:] + lag)
    assert math.fsum([run.final["a"], run.final["b"]]) == 0


def test_a_collapsing_prey_is_not_said_to_grow():
    web = web_of(0.1, {"N": 5}, {"a": monod("N", 0.6), "b": formula("2 * a / (a + b)", "a")})
    run = fw.simulate(web, 60)
    assert run.species["a"][-1] < run.species["a"][-2]
    assert "growing" not in fw.simulate(web, 150).summary.message


@pytest.mark.parametrize("seed", range(12))
def test_pruning_loses_no_stable_state_of_a_random_formula(seed):
    rng = random.Random(seed)
    ratio = random_formula(rng, 4)
    rate = "c / (1 + c) * " + rng.choice([f"(1 - 1 / (1 + {ratio}))", f"exp(-{ratio})"])
    eater = {"pathways": {"m": monod("M", rng.choice([0.1, 1])), "p": formula(rate, "c")}}
    species = {"a": monod("S", rng.choice([0.1, 0.6]), produces={"c": 0.5}), "b": eater}
    web = web_of(0.2, {"S": 5, "M": 5, "c": 0}, species)
    every, pruned = (fw.equilibria(web, stable=only, budget=1) for only in (False, True))
    kept = {state.species for state in pruned}
    assert kept >= {state.species for state in every if state.stable} or not pruned.complete


def test_a_formula_that_jumps_at_an_absent_resource_proves_nothing():
    species = {
        "a": monod("S", 0.1, produces={"P": 1, "Q": 1}),
        "b": formula("M * P / (P + Q)", "M"),
    }
    found = fw.analyze(web_of(0.2, {"S": 5, "M": 5, "P": 0, "Q": 0}, species))
    assert not found.complete and "The formula of b is 0/0" in found.caveats[0]


def test_a_prey_that_declines_beside_a_pole_is_not_said_to_persist():
    rate = "a / (1 + a) * 1 / (1 + a / b / Q + P)"
    eater = {"pathways": {"m": monod("M"), "p": formula(rate, "a")}}
    species = {"a": monod("S", 0.1, produces={"P": 0.5}), "b": eater}
    web = web_of(0.2, {"S": 5, "M": 5, "P": 0, "Q": 0}, species)
    assert fw.simulate(web, 1500).summary.species in (None, ("b",))
