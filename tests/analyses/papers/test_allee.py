"""Vet's reduction of two cross-feeders, against the paper's tables and the reference cases."""

from dataclasses import astuple

import pytest

import foodweb as fw
from tests.webs import EXPECTED

VET, ALLEE = fw.example("vet"), fw.example("vet_allee")


def bifurcations(name, kind):
    points = EXPECTED[name]["bifurcations"]["points"]
    return [point["value"] for point in points if point["kind"] == kind]


def test_table_3_and_the_window_of_equation_7():
    found = fw.allee(ALLEE)
    assert (found.r_a, found.C_a, found.a) == pytest.approx((1, 1, 0.1))
    window = (bifurcations("vet_allee", "transcritical")[0], *bifurcations("vet_allee", "fold"))
    assert found.window == pytest.approx(window)
    assert found.full_window == pytest.approx(window, rel=1e-5)
    assert "collapse at the same dilution rate" in found.notes[-1]


def test_the_monod_pair_collapses_at_half_the_rate_of_its_reduction():
    found = fw.allee(VET)
    assert (found.symmetric, found.r_a, found.b_product) == (False, None, 4)
    window = (max(bifurcations("vet", "transcritical")), *bifurcations("vet", "fold"))
    assert found.full_window == pytest.approx(window, rel=1e-5)
    assert found.full_window[1] / found.window[1] == pytest.approx(0.5, abs=0.03)  # Figure 4D.
    assert "2.07 times" in found.notes[-1]


def test_table_2_and_equation_4():
    amounts = {"consumes.S1.per_biomass": 0.5, "consumes.P1.per_biomass": 0.8, "produces.P2": 3}
    found = fw.allee(VET.with_values({f"species.rho1.{k}": v for k, v in amounts.items()}))
    one, other = found.species.values()
    assert astuple(one) == pytest.approx(("S1", "P1", 0.4, 2.2, 0.25, 2.5, 0))
    assert astuple(other) == pytest.approx(("S2", "P2", 1, 0.9, 0.2, 3, 0))
    x, y = 0.3, 0.4
    first = (one.r * (one.C_s - x) * (one.C_p + one.b * y - x) - 0.16) * x
    second = (other.r * (other.C_s - y) * (other.C_p + other.b * x - y) - 0.16) * y
    assert fw.assemble(found.reduced).reduced().rhs(0, [x, y]) == pytest.approx([first, second])


def test_too_little_production_rules_out_bistability():
    found = fw.allee(ALLEE.with_values({"species.rho1.produces.P2": 0.45}))
    assert (found.can_be_bistable, found.window, found.full_window) == (False, None, None)


def test_fischers_pair_shares_its_substrate_and_releases():
    web = fw.example("fischer")
    found = fw.allee(web)
    assert (found.species["N1"].b, found.species["N1"].c) == pytest.approx((30, 1))
    for factor, stable in ((0.999, 2), (1.001, 1)):
        near = web.with_values({"dilution": factor * found.full_window[1]})
        assert len(list(fw.equilibria(near, stable=True))) == stable


@pytest.mark.parametrize(
    ("web", "message"),
    [
        (fw.example("chain"), "this web has 4 species"),
        (fw.example("am2"), "exactly two resources"),
        (VET.with_values({"species.rho1.decay": 0.1}), "not removed at exactly"),
        (VET.with_values({"species.*.combine": "minimum"}), "as the product"),
        (VET.with_values({"species.rho1.produces.P2": 0}), "does not make"),
    ],
)
def test_refusals(web, message):
    with pytest.raises(fw.InputError, match=message):
        fw.allee(web)
