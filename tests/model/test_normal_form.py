"""The same equations give the same answer, however they are written.

For a long run, set REWRITINGS to a range of seeds, as in REWRITINGS=100:500.
"""

import os
import random

import numpy as np
import pytest

import foodweb as fw
from foodweb.model.scales import scales
from tests import rewriting
from tests.oracle import in_units, makes_no_matter, random_units
from tests.webs import fault, monod, random_reacting, web_of

SEEDS = range(*map(int, os.environ.get("REWRITINGS", "0:12").split(":")))
WAYS = [
    rewriting.constants_inlined,
    rewriting.keys_as_reactions,
    rewriting.reactions_merged,
    rewriting.reactions_split,
    rewriting.rates_as_quantities,
    rewriting.term_of_zero_added,
    rewriting.time_in_another_unit,
]


def answer(web):
    found = fw.equilibria(web, budget=600)
    verdicts = [(one.species, one.unstable_dimension, one.stable) for one in found]
    return found.caveats, verdicts, np.array([one.state for one in found])


def assert_same_answer(web, other):
    (caveats, verdicts, states), (its_caveats, its_verdicts, its_states) = map(answer, (web, other))
    assert caveats == its_caveats == [] and verdicts == its_verdicts != []
    assert its_states == pytest.approx(states, rel=1e-6, abs=0)


def bounded_web(seed):
    return next(filter(makes_no_matter, (random_reacting(seed + 1000 * k) for k in range(100))))


@pytest.mark.parametrize("way", WAYS, ids=lambda way: way.__name__)
@pytest.mark.parametrize("seed", SEEDS)
def test_one_rewriting_changes_nothing(seed, way):
    web = bounded_web(seed)
    assert_same_answer(web, rewriting.rewritten(web, [way], random.Random(seed)))


@pytest.mark.parametrize("seed", SEEDS)
def test_several_rewritings_in_random_units_change_nothing(seed):
    web, rng = bounded_web(seed), random.Random(seed)
    other = rewriting.rewritten(web, [rewriting.keys_as_reactions, *rng.sample(WAYS, 3)], rng)
    units = random_units(web, seed)
    assert_same_answer(in_units(web, units), in_units(other, units))


@pytest.mark.parametrize("way", WAYS, ids=lambda way: way.__name__)
@pytest.mark.parametrize("name", ["lumped_terms", "recycle_net_form", "two_pools"])
def test_a_web_that_no_mass_balance_bounds_is_proven_in_every_form(name, way):
    web = fault(name)
    assert_same_answer(web, rewriting.rewritten(web, [way], random.Random(0)))


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("lumped_terms", {"T": 0.8442888, "E": 1.6885775}),
        ("recycle_net_form", {"S": 0.3054755, "X": 43.899734}),
        ("slow_time_unit", {"X": 1.0}),
    ],
)
def test_the_stable_state_is_found_and_proven(name, levels):
    found = fw.analyze(fault(name))
    (state,) = found.stable
    assert found.complete and not found.marginal and not found.notes
    assert {k: (state.biomass | state.resources)[k] for k in levels} == pytest.approx(levels, 1e-6)


def test_an_allee_effect_is_proven_with_its_brackets_multiplied_out():
    web = web_of(0.75, {}, {"x": {"rate": "-3 + 4*x - x*x"}})
    found = fw.equilibria(web)
    assert found.complete and [one.state[0] for one in found] == pytest.approx([0, 1.5, 2.5])


def test_a_slow_unit_of_time_reaches_runs_sweeps_and_diagrams():
    web = fw.FoodWeb(
        dilution=1,
        constants={"most": 1},
        resources={},
        species={"X": {"rate": "1e-10*(most - X)", "washout": 0}},
    )
    assert fw.simulate(web, 1e12).summary.equilibrium.stable
    assert fw.invade(web, "X").outcomes[0].community == ("X",)
    (row,) = fw.sweep(web, {"constants.most": [2]}).rows()
    assert [state["biomass"] for state in row["stable"]] == [pytest.approx({"X": 2})]
    diagram = fw.bifurcate(web, {"constants.most": (-1, 1)})
    assert diagram.verified and [one.stable for one in diagram.windows] == [[()], [("X",)]]


def chained(first, step, length):
    return {"q0": first} | {f"q{i + 1}": step.format(f"q{i}") for i in range(length)}


@pytest.mark.parametrize(
    ("rate", "quantities"),
    [
        ("S" + "*(1 + x/1000)" * 60, {}),
        ("S*" + "x/(1 + x + (S + 1)*" * 30 + "1" + ")" * 30, {}),
        ("S*q40", chained("1", "1/({0} + {0})", 40)),
        ("S*q30", chained("x", "x/(1 + x + {0} + {0})", 30)),
    ],
    ids=["product", "fraction", "constants", "saturations"],
)
def test_a_formula_does_not_double_with_each_bracket_or_quantity(rate, quantities):
    """The consumer holds S at 1, whatever else takes some."""
    reactions = {"loss": {"rate": f"0.1*{rate}", "changes": {"S": -1}}}
    species = {"x": monod("S", mu_max=2)}
    found = fw.analyze(web_of(1, {"S": 5}, species, reactions=reactions, quantities=quantities))
    assert found.complete and [state.resources["S"] for state in found.stable] == pytest.approx([1])


@pytest.mark.parametrize("rate", ["x*(1 - x)", "net", "x + minus*x^2"])
def test_a_net_rate_is_seen_to_remove_its_species(rate):
    more = {"quantities": {"net": "x - x^2"}, "constants": {"minus": -1}}
    reactions = {"growth": {"rate": rate, "changes": {"x": 1}}}
    web = web_of(1, {}, {"x": {"washout": 0}}, reactions=reactions, **more)
    assert [violation.condition for violation in fw.check(web).violations] == ["reaction"]


def test_scales_follow_the_terms():
    web = web_of(0.2, {"S": 1e6}, {"x": monod("S", per_biomass=1e-3)})
    ways = [rewriting.time_in_another_unit, rewriting.reactions_merged]
    other = scales(rewriting.rewritten(web, ways, random.Random(0)))
    assert other == pytest.approx(scales(web)) and other["x"] == pytest.approx(1e9)


def test_a_constant_of_zero_leaves_the_host_alone():
    web = fw.example("phage").with_values({"reactions.adsorption.constants.k": 0})
    found = fw.analyze(web)
    assert found.complete and [state.species for state in found.stable] == [("host",)]


def test_a_reaction_that_is_idle_at_present_is_kept_for_other_values():
    """A lives below k0 = μ(feed) − D, which is 0.752."""
    rows = fw.sweep(fault("without_zero").without("B"), {"constants.k0": [0.75, 0.755]}).rows()
    assert [[one["species"] for one in row["stable"]] for row in rows] == [[["A"]], [[]]]


@pytest.mark.parametrize(
    ("birth", "death", "cause"),
    [
        ("max(x - 1, 0)*exp(-x)", "0*x", "Nothing removes x,"),
        ("x*x/(1 + x) + x/(1 + x)", "x", "No mass balance"),
        ("x*x/(1 + x) + x/(1 + x)", "x*(2 - 1)", "No mass balance"),
    ],
)
def test_nothing_removes_is_said_only_where_that_is_true(birth, death, cause):
    """No biomass is too large to be steady, as far as numbers can tell."""
    reactions = {
        "birth": {"rate": birth, "changes": {"x": 1}},
        "death": {"rate": death, "changes": {"x": -1}},
    }
    web = web_of(1, {}, {"x": {"washout": 0}}, reactions=reactions)
    assert fw.equilibria(web).caveats[0].startswith(cause)


def test_logistic_growth_at_a_very_slow_flow_is_proven_by_its_own_bracket():
    crowded = {"rate": "1.3*S/(1 + S)*(1 - x/3)", "consumes": {"S": {"per_biomass": 1}}}
    web = fw.FoodWeb(dilution=1e-7, resources={"S": {"feed": 5}}, species={"x": crowded})
    found = fw.equilibria(web)
    assert found.complete, found.caveats
    assert [state.biomass for state in found] == [{}, {"x": pytest.approx(3, rel=1e-6)}]
