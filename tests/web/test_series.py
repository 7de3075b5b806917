import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.model.assembly import initial_state
from tests.web.plain import every_key, plain_rates
from tests.webs import awkward_web, formula, monod, web_of

ONE = web_of(0.6, {"S": 10}, {"x": monod("S", per_biomass=2)})
WEBS = {
    "every key": every_key(),
    "awkward": awkward_web(),
    "adm1": fw.example("adm1"),
    "twice": fw.in_series(every_key(), [2, 1]),
    "resource": web_of(0.3, {"dilution": 2}, {"x": formula("dilution/3", "dilution")}),
    "constant": web_of(0.3, {"S": 2}, {"x": formula("dilution*S", "S")}, constants={"dilution": 7}),
    "own": web_of(0.3, {"S": 2}, {"x": formula("dilution*S", "S", constants={"dilution": 7})}),
}


@pytest.mark.parametrize("web", WEBS.values(), ids=WEBS)
def test_each_vessel_is_the_single_one_fed_by_the_outflow_before_it(web):
    rng, volumes, flow = np.random.default_rng(1), [2.0, 5.0, 0.5], 0.9
    members = web.species | web.resources
    row = [{name: rng.uniform(0.01, 1) for name in members} for _ in volumes]
    levels = {f"{k}@{i}": v for i, vessel in enumerate(row, 1) for k, v in vessel.items()}
    series = fw.in_series(web, volumes).with_values({"dilution": flow / volumes[0]})
    found = plain_rates(series, levels)
    assert {*series.species, *series.resources} == set(levels)
    inflow = {name: one.feed for name, one in members.items()}
    for number, (volume, vessel) in enumerate(zip(volumes, row, strict=True), 1):
        alone = plain_rates(web.with_values({"dilution": flow / volume}), vessel)
        for name, one in members.items():
            expected = alone[name] + flow / volume * (inflow[name] - one.feed)
            assert found[f"{name}@{number}"] == pytest.approx(expected, rel=1e-9, abs=0)
        inflow = {name: one.washout * vessel[name] for name, one in members.items()}


def test_two_tanks_settle_at_the_closed_form():
    series = fw.in_series(ONE, [1, 2])
    start = initial_state(series)

    def rhs(_, y):
        return list(plain_rates(series, dict(zip(start, y, strict=True))).values())

    run = solve_ivp(rhs, (0, 90), list(start.values()), method="LSODA", rtol=1e-9, atol=1e-12)
    # In the second tank, 0.3·(1.5 − S) = S/(1 + S)·(10 − S).
    S = min(np.roots([0.7, -9.85, 0.45]))
    expected = {"x@1": 4.25, "x@2": (10 - S) / 2, "S@1": 1.5, "S@2": S}
    assert dict(zip(start, run.y[:, -1], strict=True)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("unit", "kept"), [(1.0, 1.0), (1e9, 0.5), (1e-9, 1.0)])
def test_a_quota_travels_in_its_cells_so_that_no_nutrient_is_lost(unit, kept):
    web = fw.example("droop").with_values(
        {"reactions.uptake by alga.changes.S": -1 / unit, "species.alga.washout": kept}
    )
    found = fw.equilibria(fw.in_series(web, [1, 2, 0.5]), stable=True)
    (state,) = found
    levels = state.biomass | state.resources
    leaving = [
        levels[f"S@{k}"] + kept * levels[f"quota@{k}"] * levels[f"alga@{k}"] / unit
        for k in (1, 2, 3)
    ]
    assert found.complete and leaving == pytest.approx([5, 5, 5], rel=1e-8)


def test_what_is_a_quota_can_be_said_and_is_asked_where_it_is_unclear():
    flow, web = "flow of quota from 1 to 2", fw.example("droop")
    assert flow not in fw.in_series(web, [1, 1], quotas={}).reactions
    rivals = web.add(species={"rival": formula("quota", "S")})
    with pytest.raises(fw.InputError, match="alga and rival"):
        fw.in_series(rivals, [1, 1])
    assert "alga@1" in fw.in_series(rivals, [1, 1], quotas={"quota": "alga"}).reactions[flow].rate
    for bad in ({"S": "alga"}, {"quota": "S"}, {"quota": 1}, ["quota"]):
        with pytest.raises(fw.InputError):
            fw.in_series(web, [1, 1], quotas=bad)


def test_each_vessel_starts_as_the_single_one():
    web = every_key()
    start = initial_state(fw.in_series(web, [1, 3]))
    for name in (*web.resources, "grazer"):
        assert start[f"{name}@1"] == start[f"{name}@2"] == initial_state(web)[name]


def test_constants_are_shared_and_only_what_flows_gets_a_reaction():
    series = fw.in_series(every_key(), np.array([1, 3]))
    assert series.constants == every_key().constants
    assert series.resources["S@2"].meta == {"rate": "S"}
    flows = [name for name in series.reactions if name.startswith("flow")]
    assert len(flows) == 6 and "flow of gas from 1 to 2" not in flows


def test_one_path_sets_a_parameter_in_every_vessel():
    changed = fw.in_series(every_key(), [1, 3]).with_values({"species.E. coli@*.consumes.S@*.K": 9})
    before = every_key().with_values({"species.E. coli.consumes.S.K": 9})
    assert changed == fw.in_series(before, [1, 3])


@pytest.mark.parametrize(
    "volumes",
    [[], [1, 0], [-1], [1, np.nan], [np.inf], ["1"], [True], "12", 2, None, [1e-150, 1e150, [1]]],
)
def test_bad_volumes_are_refused(volumes):
    with pytest.raises(fw.InputError, match="volume"):
        fw.in_series(ONE, volumes)


def test_the_limit_and_names_that_would_collide():
    with pytest.raises(fw.InputError, match="200,000"):
        fw.in_series(ONE, itertools.repeat(1))
    with pytest.raises(fw.InputError, match="S@2"):
        fw.in_series(ONE.add(constants={"S@2": 1}), [1, 1])
    hiding = {"rate": "q*`q@1`", "constants": {"q@1": 1}, "changes": {"S": 1}}
    with pytest.raises(fw.InputError, match="Rename the constant"):
        fw.in_series(ONE.add(quantities={"q": "S"}, reactions={"r": hiding}), [1, 1])


def test_the_command(run, tmp_path):
    out = tmp_path / "two.json"
    assert run("convert", "am2", out, "--series", "1, 2.5").status == 0
    assert fw.load(out) == fw.in_series(fw.example("am2"), [1, 2.5])
    for bad in ("1;2", "", "1,0"):
        refused = run("convert", "am2", tmp_path / "no.json", "--series", bad)
        assert refused.status == 2 and "volume" in refused.err
