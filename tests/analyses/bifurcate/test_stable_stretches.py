"""What is called verified misses no stable stretch, whatever the range and the bystanders."""

import math

import pytest

import foodweb as fw
from tests.webs import fault, formula, monod, web_of

pytestmark = pytest.mark.usefixtures("few_seeds")
P_IS_LOST = 0.4314134


def with_bystanders(web, count, **more):
    species = {f"z{i}": monod(f"Z{i}", 1 + i / 7, **more) for i in range(count)}
    return web.add(species=species, resources={f"Z{i}": {"feed": 1} for i in range(count)})


@pytest.mark.parametrize(("high", "count"), [(10, 0), (1e4, 9)])
def test_a_narrow_stable_stretch_of_an_unstable_branch(high, count):
    web = with_bystanders(fw.example("burchard_hopf"), count)
    diagram = fw.bifurcate(web, {"dilution": (0, high)}, stable=True, cycles=False)
    (window,) = (one for one in diagram.windows if one.low < 0.2 < one.high)
    assert diagram.verified and all(branch.stable for branch in diagram.branches)
    assert (window.low, window.high) == pytest.approx((0.19001, 0.20215), abs=1e-5)
    assert sorted(len(members) - count for members in window.stable) == [1, 2]


@pytest.mark.parametrize("count", [0, 700])
def test_bystanders_do_not_hide_a_limit(count):
    found = fw.limits(with_bystanders(fault("bystanders"), count))
    assert found.verified and found.lost_at["p"] == "fold"
    assert found.washout_dilution["p"] == pytest.approx(P_IS_LOST)
    assert found.washout_dilution["y0"] == pytest.approx(0.5 / 1.1)


@pytest.mark.parametrize("most_followed", [60, 4])
def test_nor_do_those_downstream_and_bisection_owns_up(most_followed, monkeypatch):
    monkeypatch.setattr("foodweb.continuation.family.MOST_FOLLOWED", most_followed + 2)
    links = {f"species.n.produces.R{i}": 0.1 for i in range(3)}
    found = fw.limits(fault("bystanders").with_values(links))
    assert found.washout_dilution["p"] == pytest.approx(P_IS_LOST)
    assert found.verified == (most_followed == 60)
    assert all("bisected" in caveat for caveat in found.caveats)


def test_no_community_is_stable_while_another_part_oscillates():
    web = fault("bystanders").with_values({"species.y0.mu_max": 0.3})
    assert not list(fw.equilibria(web.with_values({"dilution": 0.25}), stable=True))
    assert fw.limits(web).washout_dilution["y0"] != pytest.approx(0.3 / 1.1)


def test_a_core_with_too_many_equilibria_is_said(monkeypatch):
    monkeypatch.setattr("foodweb.continuation.survey.MOST_EQUILIBRIA", 3)
    diagram = fw.bifurcate(fw.example("burchard_hopf"), {"dilution": (0.1, 1)}, stable=True)
    assert "a narrow stable stretch may be missing" in diagram.caveats[0]


@pytest.mark.parametrize("most_followed", [60, 0])
def test_a_wholly_retained_species_has_no_limit(most_followed, monkeypatch):
    monkeypatch.setattr("foodweb.continuation.family.MOST_FOLLOWED", most_followed)
    kept = formula("S / (1 + S)", "S", washout=0, decay=1e-4)
    found = fw.limits(web_of(0.1, {"S": 5}, {"kept": kept, "lost": monod("S")}))
    assert found.unlimited == ["kept"] and found.washout_dilution["kept"] is None


@pytest.mark.parametrize("resource", [{"washout": 0.3}, {"washout": 0, "loss": 0.2}])
def test_a_retained_resource_of_a_simple_web(resource):
    web = web_of(0.1, {"S": {"feed": 2, **resource}}, {"x": monod("S")})
    rate = fw.limits(web).washout_dilution["x"]
    level = 2 * rate / (resource["washout"] * rate + resource.get("loss", 0))
    assert rate == pytest.approx(level / (1 + level))


@pytest.mark.parametrize(
    ("factor", "reach", "inside", "outside"),
    [
        ("exp(-((T - 37)/0.03)^2)", 0.03 * math.sqrt(-math.log(0.33)), ("x",), ()),
        ("1 - exp(-((T - 37)/0.03)^2)", 0.03 * math.sqrt(-math.log(0.67)), (), ("x",)),
        ("max(0, 1 - max(T - 37, 37 - T)/0.02)", 0.02 * 0.67, ("x",), ()),
        ("1/(1 + ((T - 37)/0.02)^2)", 0.02 * math.sqrt(0.67 / 0.33), ("x",), ()),
    ],
)
def test_a_narrow_peak_of_a_formula_is_not_stepped_over(factor, reach, inside, outside):
    """x invades where the factor exceeds 0.3 · 11/10."""
    species = {"x": {"rate": f"S/(1 + S)*({factor})", "consumes": {"S": {"yield": 1e9}}}}
    web = fw.FoodWeb(
        dilution=0.3, constants={"T": 1}, resources={"S": {"feed": 10}}, species=species
    )
    found = fw.bifurcate(web, {"constants.T": (10, 100)}, cycles=False)
    assert found.verified
    assert [one.stable for one in found.windows] == [[outside], [inside], [outside]]
    peak = found.windows[1]
    assert (peak.low, peak.high) == pytest.approx((37 - reach, 37 + reach), abs=1e-6)
