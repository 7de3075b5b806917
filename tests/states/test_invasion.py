"""Invasion where a formula is 0/0: each right value comes from the dynamics of the mix."""

import math

import pytest

import foodweb as fw
from tests.oracle import in_units, random_units
from tests.webs import fault, formula, monod, web_of


@pytest.fixture(params=[None, 1, 2])
def load(request):
    """Loads a web as it is, or with each variable in a unit of its own."""
    if request.param is None:
        return fault
    return lambda name: in_units(fault(name), random_units(fault(name), request.param))


def test_hawks_that_gain_only_beside_doves_cannot_invade(load):
    analysis = fw.analyze(load("hawk_dove"))
    assert analysis.complete and [state.species for state in analysis.stable] == [("z",)]


def test_a_rate_that_is_infinite_at_zero_is_a_source():
    found = fw.equilibria(fault("conversion"))
    assert found.complete and [state.species for state in found] == [(), ("B",), ("A", "B")]
    assert found[2].biomass == pytest.approx({"A": 3.53366, "B": 1.10427}, rel=1e-5)


@pytest.mark.parametrize(("name", "rate"), [("quota_ratio", 0.345), ("own_product", 0.479)])
def test_a_species_invades_with_what_it_makes(load, name, rate):
    washout, alive = fw.equilibria(load(name))
    assert not washout.stable and alive.stable
    assert [*washout.invasion_rates.values()] == pytest.approx([rate], abs=5e-4)


def test_logistic_growth_is_proven():
    analysis = fw.analyze(fault("logistic"))
    assert analysis.complete and analysis.stable[0].biomass == pytest.approx({"x": 7 / 3})


def test_light_limited_growth_that_is_too_slow_washes_out(load):
    analysis = fw.analyze(load("light"))
    assert analysis.complete
    assert analysis.stable[0].invasion_rates["X"] == pytest.approx(100 / 130 * 100 / 101 - 1)


def test_partners_that_grow_only_in_each_others_company_invade_together():
    species = {
        "a": formula("S / (1 + S) * b / (a + b)", "S"),
        "b": formula("2 * S / (1 + S) * a / (a + b)", "S"),
    }
    washout = fw.equilibria(web_of(0.2, {"S": 5}, species))[0]
    assert washout.unstable_dimension == 1
    assert washout.invasion_rates == pytest.approx(dict.fromkeys("ab", 5 / 6 * 2 / 3 - 0.2))


@pytest.mark.parametrize(("gain", "is_decided"), [(0.1, True), (4, False)])
def test_three_that_depend_on_their_mix_are_bounded_or_left_open(gain, is_decided):
    shares = "".join(f" * ({name} / (a + b + c))" for name in "abc")
    species = {name: formula(f"S / (1 + S) * {gain}{shares}", "S") for name in "abc"}
    found = fw.survives(web_of(0.2, {"S": 5}, species), [])
    assert found.equilibria[0].stable == found.complete == is_decided


def test_contois_competitors_wash_out_with_their_supplier():
    species = {name: formula(f"P / (P + {name})", "P") for name in "bc"}
    web = web_of(0.5, {"S": 5, "P": 0}, species | {"a": monod("S", 0.4, produces={"P": 1})})
    analysis = fw.analyze(web)
    assert analysis.complete and [state.species for state in analysis.stable] == [()]


def test_a_factor_that_cancels_does_not_hide_an_invasion():
    species = {"b": formula("(1 / P) * P * M / (1 + M)", "M")}
    found = fw.equilibria(web_of(0.2, {"M": 5, "P": 0}, species))
    assert not found.complete and not any(state.stable for state in found)
    assert math.isnan(found[0].invasion_rates["b"])  # It is -0.2 without P, and 0.63 with a trace.


def test_species_that_live_in_no_culture_have_no_relation():
    pairs = {pair.species: pair for pair in fw.interactions(fault("gut")).pairs}
    pair = pairs["Ehallii", "Msmithii"]
    assert pair.relation is None and "Ehallii feeds Msmithii" in pair.compared


def test_ratio_dependent_predation_is_proven():
    web = web_of(0.1, {"N": 5}, {"a": monod("N", 0.6), "b": formula("0.3 * a / (a + b)", "a")})
    found = fw.equilibria(web)
    assert found.complete and [state.species for state in found] == [(), ("a",), ("a", "b")]
    assert found[2].biomass["b"] == pytest.approx(2 * found[2].biomass["a"])


@pytest.mark.parametrize("command", ["check", "analyze", "equilibria"])
@pytest.mark.parametrize(
    ("rate", "is_source"),
    [("0.01*A/B", True), ("A/(2*B) + 0.1", True), ("(A/B)/(1 + A/B)", False), ("A/(A+B)", False)],
)
def test_the_author_of_a_source_is_pointed_to_reactions(run, tmp_path, command, rate, is_source):
    species = {"A": monod("S"), "B": {"rate": rate, "consumes": {"A": {"yield": 1}}}}
    fw.save(web_of(0.2, {"S": 10}, species), tmp_path / "web.json")
    outcome = run(command, tmp_path / "web.json")
    assert outcome.status == 0 and ("`reactions`" in outcome.err) == is_source


def reacting(dilution, species, *reactions, **more):
    reactions = {f"r{k}": {"rate": r, "changes": c} for k, (r, c) in enumerate(reactions)}
    return web_of(dilution, {"S": 10}, species, reactions=reactions, **more)


FED = 10 / 11
#: Webs whose rates have a corner at washout, and the invasion rate: of a growing mix, or alone.
CORNERS = {
    "a threshold that b alone never meets": (
        {"a": monod("S", 0.1), "b": monod("S")},
        ("max(0, 0.5*a - 3*b) * S/(1+S)", {"a": 1, "b": 0.5, "S": -2}),
        FED - 0.3,
    ),
    "births limited by the rarer sex": (
        {"m": {}, "f": {}},
        ("2*S/(1+S) * min(m, f)", {"m": 0.6, "f": 0.4, "S": -2}),
        0.8 * FED - 0.3,
    ),
    "births by the geometric mean": (
        {"m": {}, "f": {}},
        ("2*S/(1+S) * sqrt(m*f)", {"m": 0.5, "f": 0.5, "S": -2}),
        FED - 0.3,
    ),
    "too few births": (
        {"m": {}, "f": {}},
        ("0.5*S/(1+S) * min(m, f)", {"m": 0.6, "f": 0.4, "S": -2}),
        -0.3,
    ),
}


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize("name", CORNERS)
def test_a_corner_at_zero_is_judged_by_its_rays(name, seed):
    species, reaction, rate = CORNERS[name]
    web = reacting(0.3, species, reaction)
    found = fw.equilibria(in_units(web, random_units(web, seed)) if seed else web)
    assert found.complete and found[0].species == () and found[0].stable == (rate < 0)
    assert max(found[0].invasion_rates.values()) == pytest.approx(rate, rel=1e-6)


@pytest.mark.parametrize("even", [1, 3, 7e8])
def test_a_narrow_range_of_mixes_that_grow_is_found_in_any_unit(even):
    species = {
        "a": formula("20*w*S/(1+S)", "S", decay=3),
        "b": formula("10*w*S/(1+S)", "S", decay=1),
    }
    window = f"max(0, 1 - 30*((a - {even}*b)/(a + {even}*b))^2)"
    (washout, *_) = fw.equilibria(reacting(0.1, species, quantities={"w": window}))
    # Both grow alike where 10·w·S/(1+S) = 2.
    assert washout.invasion_rates == pytest.approx({"a": 0.9, "b": 0.9})


def test_no_state_is_unstable_in_more_directions_than_it_has_species():
    species = {k: formula(f"S/(1+S) * (1 - 0.3*{k}/(a + b + c))", "S") for k in "abc"}
    assert fw.equilibria(reacting(0.3, species))[0].unstable_dimension == 3


def test_a_pole_is_no_equilibrium():
    found = fw.equilibria(reacting(0.3, {"x": formula("S/(1+S) * (2 - x)/(2.2 - x)", "S")}))
    assert found.complete and len(found) == 3
    for state in found[1:]:
        x, S = state.state
        assert pytest.approx(0.3) == S / (1 + S) * (2 - x) / (2.2 - x)


def test_a_rate_that_turns_negative_may_overdraw():
    species = {"X": monod("S"), "Y": monod("S", 0.8)}
    found = fw.equilibria(reacting(0.3, species, ("(S - 1) * 0.01 * X", {"X": -1, "Y": 1})))
    assert not found.complete and "Y may be drawn below zero" in found.caveats[0]


def test_a_quota_that_starts_at_zero_is_named():
    species = {"A": {"rate": "1.5 * (1 - 0.1/Q)"}}
    web = web_of(0.3, {"Q": 1}, species)
    with pytest.raises(fw.FoodWebError, match=r'"Q".*"initial"'):
        fw.simulate(web, 50, initial={"Q": 0})
