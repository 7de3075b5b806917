"""The search at many points at once, against `equilibria` at each."""

import math

import numpy as np
import pytest

import foodweb as fw
from foodweb.steady.solve import ParametricSolver
from tests.oracle import in_units, random_units
from tests.webs import random_reacting, random_tangled


def assert_rows_match(web, vary):
    rows = list(fw.sweep(web, vary).rows())
    assert len(rows) == math.prod(map(len, vary.values()))
    for row in rows:
        found = fw.equilibria(web.with_values(row["parameters"]), stable=True)
        expected = [state.to_dict() for state in found if state.stable]
        assert row["complete"] == found.complete
        assert [one["species"] for one in row["stable"]] == [one["species"] for one in expected]
        for one, other in zip(row["stable"], expected, strict=True):
            for key in ("biomass", "resources", "invasion_rates", "quantities"):
                assert one[key] == pytest.approx(other[key], rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(24))
def test_random_webs_in_any_units(seed):
    web = (random_tangled if seed % 2 else random_reacting)(seed)
    vary = {"dilution": [0.05, 0.2, 0.6], "species.x0.decay": [0, 0.02]}
    assert_rows_match(in_units(web, random_units(web, seed)), vary)


def test_a_yield_that_passes_from_losing_matter_to_making_it():
    assert_rows_match(fw.example("vet"), {"species.rho1.produces.P2": np.geomspace(0.01, 50, 12)})


def test_cross_feeders_are_lowered_only_once(monkeypatch):
    monkeypatch.setattr(ParametricSolver, "at", lambda *given: pytest.fail("solved by itself"))
    found = fw.sweep(fw.example("vet"), {"dilution": np.linspace(0.02, 0.3, 40)})
    assert found.complete and {one.status for one in found.regions} == {"unique", "multistable"}


def test_a_web_without_resources_is_swept():
    web = fw.FoodWeb(dilution=0.1, resources={}, species={"x": {"rate": "1 - x/10"}})
    table = fw.sweep(web, {"dilution": [0.1, 0.5]}).to_frame()
    assert table["x"].tolist() == pytest.approx([9, 5])
