"""What limits each survivor, against closed forms."""

import pytest

import foodweb as fw
from tests.webs import fault, formula, lotka_volterra, monod, web_of


def limits(web):
    (found,) = fw.analyze(web).limiting
    return found


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_a_monod_species_is_limited_by_its_food_in_any_unit(unit):
    web = web_of(0.2, {"S": 5 * unit}, {"x": monod("S", K=unit, per_biomass=unit)})
    # K / (K + S) = 1 − D / mu_max
    assert limits(web) == {"x": pytest.approx({"S": 0.8})}


@pytest.mark.parametrize(("feed", "expected"), [(9, {"S": 0.8}), (5, {"S": 0.8, "N": 0.8})])
def test_under_liebig_only_the_scarcest_food_limits_or_both_at_a_tie(feed, expected):
    uptake = {"per_biomass": 1}
    species = {"rate": "min(S/(1 + S), N/(1 + N))", "consumes": {"S": uptake, "N": uptake}}
    web = web_of(0.2, {"S": 5, "N": feed}, {"x": species})
    assert limits(web) == {"x": pytest.approx(expected, rel=1e-5)}


def test_an_inhibitor_and_crowding_hold_back():
    web = web_of(0.2, {"S": 5, "I": 1}, {"x": formula("S/(1 + I)", "S")})
    assert limits(web) == {"x": pytest.approx({"S": 1, "I": -0.5})}
    # Both are at 2/3, and each grows at 1 before crowding.
    found = limits(lotka_volterra([[-1, -0.5], [-0.5, -1]]))
    assert found["a"] == pytest.approx({"a": -2 / 3, "b": -1 / 3})


def test_the_screen_says_why_rivals_coexist_only_when_asked(run):
    web = fault("colon")
    analysis = fw.analyze(web, limiting=True)
    state = analysis.stable[0]
    glucose = state.resources["glucose"]
    growth = 0.9 * glucose / (0.05 + glucose)
    expected = {
        "glucose": 0.05 / (0.05 + glucose),
        "phage T4": -2 * state.biomass["phage T4"] / growth,
    }
    assert analysis.to_dict()["limiting"][0]["E. coli"] == pytest.approx(expected)
    assert "share glucose, but E. coli is also held back by phage T4." in str(analysis)
    plain = fw.analyze(fw.example("hub"))
    assert "limit" not in str(plain)
    assert "limiting" not in plain.to_dict() | vars(plain)
    assert run("analyze", "hub", "--limiting", "--json").json["limiting"] == plain.limiting
