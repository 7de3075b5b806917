"""A web that is lowered once gives, at any values, the list of the web declared with them."""

import numpy as np
import pytest

import foodweb as fw
from foodweb.model.parametric import Parametric
from foodweb.steady.part import Search
from foodweb.steady.search import block
from foodweb.steady.solve import ParametricSolver
from foodweb.support.budget import Budget
from tests.oracle import assert_same_states, in_units, random_units
from tests.webs import monod, random_reacting, random_tangled, web_of


@pytest.mark.parametrize("seed", range(12))
def test_random_parameters_of_random_webs_in_random_units(seed):
    web = random_reacting(seed) if seed % 2 else random_tangled(seed, 3)
    web, rng = in_units(web, random_units(web, seed)), np.random.default_rng(seed)
    numbers = {path: value for path, value in web.parameters().items() if value and value > 0}
    paths = rng.choice([k for k in numbers if not k.endswith(".n")], 3, replace=False).tolist()
    solver = ParametricSolver(Parametric.of(web, paths))
    for factors in rng.uniform(0.5, 1, (3, 3)):
        values = factors * [numbers[path] for path in paths]
        found = solver.at(values, Search())
        declared = fw.equilibria(web.with_values(dict(zip(paths, values.tolist(), strict=True))))
        assert found.complete and declared.complete
        assert_same_states(found, declared)
        assert [one.unstable_dimension for one in found] == [k.unstable_dimension for k in declared]


def test_each_block_is_lowered_once(monkeypatch):
    lowered, lower = [], block.BlockEquations
    monkeypatch.setattr(block, "BlockEquations", lambda *given: lowered.append(1) or lower(*given))
    solver = ParametricSolver(Parametric.of(fw.example("vet"), ["dilution"]))
    assert [len(solver.at([rate], Search())) for rate in (0.16, 0.161, 1.0)] == [3, 3, 1]
    assert len(lowered) == 1


def test_a_share_that_vanishes_at_one_value_is_no_source_there():
    web = fw.FoodWeb(
        dilution=0.1,
        constants={"fidelity": 0.5},
        resources={},
        species={"a": {"rate": "1.1 - a - b"}, "b": {"rate": "0.6 - a - b"}},
        reactions={"mutation": {"rate": "(1 - fidelity)*a", "changes": {"a": -1, "b": 1}}},
    )
    solver = ParametricSolver(Parametric.of(web, ["constants.fidelity"]))
    assert [one.species for one in solver.at([0.9], Search()) if one.stable] == [("a", "b")]
    (faithful,) = (one for one in solver.at([1.0], Search()) if one.stable)
    assert faithful.biomass == pytest.approx({"a": 1.0})


def test_a_parameter_that_is_a_whole_coefficient_is_set_anew():
    supply = {"r": {"rate": "f*P", "changes": {"S": 1}}}
    web = web_of(0.2, {"P": 1, "S": 0}, {"X": monod("S")}, constants={"f": 1}, reactions=supply)
    solver = ParametricSolver(Parametric.of(web, ["constants.f"]))
    for f in (0.9, 0.5):
        washout, grown = solver.at([f], Search(Budget(20)))
        assert washout.resources["S"] == pytest.approx(f / 0.2)
        assert grown.biomass["X"] == pytest.approx(f / 0.2 - 0.25)
