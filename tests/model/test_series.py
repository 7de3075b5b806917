import itertools
import random
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.model.assembly import initial_state
from foodweb.web.processes import processes
from foodweb.web.schema.documents import to_document
from tests import rewriting
from tests.web.plain import every_key, plain_rates
from tests.webs import awkward_web, formula, monod, web_of

ONE = web_of(0.6, {"S": 10}, {"x": monod("S", per_biomass=2)})
FAULTS = Path(__file__).parents[1] / "faults"
WEBS = {
    "every key": every_key(),
    "awkward": awkward_web(),
    "adm1": fw.example("adm1"),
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


def test_what_is_a_quota_can_be_said(caplog):
    flow, web = "flow of quota from 1 to 2", fw.example("droop")
    assert flow not in fw.in_series(web, [1, 1], quotas={}).reactions
    assert "the vessels in series do not" in caplog.text
    rivals = web.add(species={"rival": formula("quota", "S")})
    assert "alga@1" in fw.in_series(rivals, [1, 1]).reactions[flow].rate
    with pytest.raises(fw.InputError, match="conserves a total of quota × alga"):
        fw.in_series(rivals, [1, 1], quotas={"quota": "rival"})
    assert '"quota" looks like a quota of "alga"' in caplog.text
    for bad in ({"S": "alga"}, {"quota": "S"}, {"quota": 1}, ["quota"]):
        with pytest.raises(fw.InputError):
            fw.in_series(web, [1, 1], quotas=bad)


def _pools(lengths, unit=1.0):
    """Algae that take up S at one rate, each into a chain of quotas of some length."""
    resources, species, reactions = {"S": 5}, {}, {}
    for alga, length in lengths.items():
        pools = [f"{alga}{k}" for k in range(length)]
        resources |= {pool: {"washout": 0, "initial": 0.2} for pool in pools}
        growth = f"1.5*(1 - 0.1/{pools[-1]})"
        species[alga] = {"rate": growth}
        steps = [(f"2*S/(0.5 + S)*{alga}", {"S": -unit}), ("2*S/(0.5 + S)", {pools[0]: 1})]
        steps += [(f"3*{a}", {a: -1, b: 1}) for a, b in itertools.pairwise(pools)]
        steps += [(f"{growth}*{pool}", {pool: -1}) for pool in pools]
        reactions |= {f"{alga} {k}": {"rate": r, "changes": c} for k, (r, c) in enumerate(steps)}
    return web_of(0.45, resources, species, reactions=reactions)


def _growth_as_reactions(document, rng):
    for name, species in document["species"].items():
        rewriting._growth_as_reactions(document, name, species)


WAYS = [
    _growth_as_reactions,
    rewriting.reactions_merged,
    rewriting.reactions_split,
    rewriting.rates_as_quantities,
    rewriting.term_of_zero_added,
]


@pytest.mark.parametrize("seed", range(12))
def test_chained_quotas_of_two_species_carry_their_nutrient_however_they_are_written(seed):
    rng = random.Random(seed)
    lengths, unit = {"a": rng.randint(1, 4), "b": rng.randint(1, 2)}, rng.choice([1e-6, 1, 1e6])
    web = rewriting.rewritten(_pools(lengths, unit), rng.sample(WAYS, 2), rng)
    series = fw.in_series(web, [1, 2])
    levels = {name: rng.uniform(0.2, 1) for name in (*series.species, *series.resources)}
    levels |= {name: levels[name] / unit for name in series.species}
    change = plain_rates(series, levels)
    held = [(alga, f"{alga}{k}") for alga, length in lengths.items() for k in range(length)]
    first, second = (
        levels[f"S@{k}"] + unit * sum(levels[f"{x}@{k}"] * levels[f"{q}@{k}"] for x, q in held)
        for k in (1, 2)
    )
    gain = change["S@2"] + unit * sum(
        change[f"{x}@2"] * levels[f"{q}@2"] + levels[f"{x}@2"] * change[f"{q}@2"] for x, q in held
    )
    assert gain == pytest.approx(0.45 / 2 * (first - second), abs=1e-6)


def test_two_pools_reach_the_level_of_equations_in_cell_contents(caplog):
    web = fw.load(FAULTS / "two_pools.json")

    def vessel(inflow, state):
        S, alga, store, protein = state
        uptake, growth = 2 * S / (0.5 + S) * alga, 1.5 * (1 - 0.1 * alga / protein) * alga
        return 0.5 * (inflow - state) + [-uptake, growth, uptake - 3 * store, 3 * store]

    def row(_, y):
        return [*vessel(np.array([5, 0, 0, 0]), y[:4]), *vessel(y[:4], y[4:])]

    end = solve_ivp(row, (0, 200), [5, 0.1, 0.01, 0.02] * 2, "LSODA", rtol=1e-9, atol=1e-12).y[
        :, -1
    ]
    assert end[5] == pytest.approx(43.34, abs=0.005)
    levels = {}
    for k, (S, alga, store, protein) in enumerate((end[:4], end[4:]), 1):
        values = {"S": S, "alga": alga, "store": store / alga, "protein": protein / alga}
        levels |= {f"{name}@{k}": value for name, value in values.items()}
    assert max(map(abs, plain_rates(fw.in_series(web, [1, 1]), levels).values())) < 1e-5
    assert caplog.text.count('quota of the cells of "alga"') == 2
    with pytest.raises(fw.InputError, match=r'conserves a total.*"store": "alga"'):
        fw.in_series(web, [1, 1], quotas={"protein": "alga"})


def test_the_quota_of_cells_that_die_or_stay(caplog):
    web = _pools({"a": 2})
    mortal = web.add(reactions={"death": {"rate": "0.1*a^2", "changes": {"a": -1}}})
    assert "flow of a0 from 1 to 2" in fw.in_series(mortal, [1, 1]).reactions
    fixed = fw.in_series(web.with_values({"species.a.washout": 0}), [1, 1])
    assert [name for name in fixed.reactions if "flow" in name] == ["flow of S from 1 to 2"]
    assert "stays with them" in caplog.text and "keeps its own a," in caplog.text


def _with_gas(*reactions):
    species = {"x": formula("S/(1 + gas)", "S")}
    named = {f"r{k}": {"rate": r, "changes": c} for k, (r, c) in enumerate(reactions)}
    return web_of(0.3, {"S": 5, "gas": {"washout": 0}}, species, reactions=named)


@pytest.mark.parametrize(
    "web",
    [
        fw.example("adm1"),
        _with_gas(("2*(S - gas)", {"S": -1}), ("2*(S - gas)", {"gas": 9}), ("gas", {"gas": -1})),
        _with_gas(("0.1*x", {"gas": 1}), ("2*gas", {"gas": -1})),
    ],
)
def test_a_headspace_stays_and_that_is_said(web, caplog):
    (gas, *_) = (name for name, one in web.resources.items() if not one.washout)
    assert f"flow of {gas} from 1 to 2" not in fw.in_series(web, [1, 1]).reactions
    assert f"Each vessel keeps its own {gas}" in caplog.text


def test_what_may_be_a_gas_or_a_quota_is_asked():
    web = _with_gas(("2*S", {"gas": 1}), ("gas", {"gas": -1}))
    with pytest.raises(fw.InputError, match=r'quotas=\{"gas": "x"\}.*quotas=\{\}'):
        fw.in_series(web, [1, 1])
    assert "flow of gas from 1 to 2" not in fw.in_series(web, [1, 1], quotas={}).reactions


@pytest.mark.parametrize("pump", ["dilution", "0.6", "D", "q"])
@pytest.mark.parametrize(
    ("values", "rate", "name", "advice"),
    [
        ({"resources.S.feed": 0}, "{}*10", "S", "resources.S.feed as 10"),
        ({"resources.S.feed": 4}, "6*{}", "S", "resources.S.feed as 10"),
        ({"resources.S.washout": 0}, "-{}*S", "S", "resources.S.washout as 1"),
        ({"species.x.washout": 0}, "-(0.5*{})*x", "x", "species.x.washout as 0.5"),
        (
            {"resources.S.washout": 0, "resources.S.feed": 0},
            "{}*(10 - S)",
            "S",
            "feed.*\n.*washout",
        ),
    ],
)
def test_a_reaction_that_may_be_the_flow_is_refused(pump, values, rate, name, advice):
    reaction = {"rate": rate.format(pump), "changes": {name: 1}}
    web = ONE.with_values(values).add(
        constants={"D": 0.6}, quantities={"q": "dilution"}, reactions={"pump": reaction}
    )
    with pytest.raises(fw.InputError, match=f'"pump" may be.*{advice}'):
        fw.in_series(web, [1, 1])


def test_the_declaration_that_a_refusal_asks_for_gives_the_right_level():
    web = fw.load(FAULTS / "feed_by_reaction.json")
    with pytest.raises(fw.InputError, match=r"resources\.S\.feed as 10"):
        fw.in_series(web, [1, 1])
    declared = fw.FoodWeb(**to_document(web) | {"reactions": {}, "resources": {"S": {"feed": 10}}})
    state = fw.stable_community(fw.in_series(declared, [1, 1]))
    assert state.biomass["X@2"] == pytest.approx(4.9994, abs=1e-4)
    with pytest.raises(fw.InputError, match="as from another vessel"):
        fw.in_series(fw.in_series(ONE, [1, 1]), [1, 1])


def test_other_uses_of_dilution_and_constant_supplies_are_said(caplog):
    air = {"rate": "9*(8 - exp)", "changes": {"exp": 1}}
    fw.in_series(every_key().add(reactions={"air": air}), [1, 2])
    assert "growth of grazer (sip), lysis, stripping, H and pH, dilution is each" in caplog.text
    assert "constant supply of air" in caplog.text
    caplog.clear()
    series = fw.in_series(ONE, [1, 1])
    assert not caplog.text
    assert series.add(resources={"S@2": {"feed": 1}}).resources["S@2"].feed == 1


@pytest.mark.parametrize(("K", "vessels"), [(1e-8, 40), (1e-11, 32)])
def test_a_row_so_long_that_its_food_underflows_has_its_stable_state(K, vessels):
    web = ONE.with_values({"species.x.consumes.S.K": K})
    found = fw.equilibria(fw.in_series(web, [1] * vessels), stable=True)
    (state,) = found
    assert found.complete and state.stable and state.resources[f"S@{vessels}"] < 1e-308
    assert state.biomass[f"x@{vessels}"] == pytest.approx(5)


def test_amounts_that_are_formulas_are_composed_and_copied():
    def lysing(amount):
        lysis = {"rate": "0.1*x", "changes": {"x": -1, "S": amount}, "constants": {"c": 1}}
        return ONE.add(constants={"b": 3}, reactions={"lysis": lysis})

    web = fw.compose(lysing("b - c"), lysing("(b-c)"))
    series = fw.in_series(web, [1, 2]).with_values({"constants.b": 5})
    (lysis,) = (process for process in processes(series) if process.owner == "lysis@2")
    assert (lysis.change("x@2"), lysis.change("S@2")) == (-1, 4)
    with pytest.raises(fw.InputError, match=r"lysis\.changes\.S"):
        fw.compose(web, lysing(2))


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
