import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from tests.oracle import in_units, random_units
from tests.webs import fault, monod, random_reacting, random_simple, web_of


def rivals(**newcomer):
    species = {"old": monod("S"), "new": monod("S", **newcomer)}
    return web_of(0.5, {"S": {"feed": 10}}, species)  # The resident leaves S = 1.


def long_run(web, before):
    """The species at the end of scipy's run from traces, with their highest late biomass."""
    model, levels = fw.assemble(web), before.biomass | before.resources
    start = [levels.get(name) or 1e-6 for name in web.species] + [levels[k] for k in web.resources]
    times = np.linspace(2500, 3000, 200) / web.dilution
    run = solve_ivp(model.rhs, (0, times[-1]), start, "LSODA", times, rtol=1e-8, atol=1e-30)
    assert run.success and np.isfinite(run.y).all()
    tops = zip(web.species, run.y.max(axis=1), strict=False)
    return {name: top for name, top in tops if top > 1e-8}


def test_a_better_competitor_takes_over_by_theorem():
    (found,) = fw.invade(rivals(K=0.5), "new").outcomes
    assert found.invasion_rate == pytest.approx(1 / 1.5 - 0.5)
    assert (found.invades, found.lost, found.gained) == (True, ("old",), ("new",))
    assert (found.proven, found.basis) == (True, "theorem")


def test_a_worse_competitor_is_kept_out_and_an_equal_one_is_left_open():
    (worse,), (equal,) = (fw.invade(rivals(K=K), "new").outcomes for K in (2, 1))
    assert (worse.invades, worse.community, worse.lost, worse.proven) == (False, ("old",), (), True)
    assert (equal.invades, equal.proven, equal.basis) == (False, False, "undecided")


def test_a_fed_or_made_newcomer_gets_in_though_it_cannot_grow():
    (fed,) = fw.invade(rivals(K=2, feed=0.1), "new").outcomes
    assert fed.invasion_rate == pytest.approx(1 / 3 - 0.5)
    assert (fed.invades, fed.supplied, fed.community) == (True, ("new",), ("new", "old"))
    (made,) = fw.invade(fw.example("mutation"), "mutant").outcomes
    assert (made.invades, made.gained, made.basis) == (True, ("mutant",), "run")


def test_stages_invade_together():
    web = fw.example("phage").without("resistant").with_values({"resources.S.feed": 1.6})
    (found,) = fw.invade(web, "phage").outcomes
    caught = 6.24e-8 * found.before.biomass["host"]
    expected = np.linalg.eigvals([[-2.2, caught], [2 * 98, -0.2 - caught]]).max()
    assert found.invasion_rate == pytest.approx(expected)
    assert found.gained == ("infected", "phage")
    (both,) = fw.invade(web, ["phage", "infected"]).outcomes
    assert both.invasion_rates == pytest.approx({"phage": expected, "infected": expected})


def test_an_inoculum_brings_its_cell_quota():
    web = fault("quota_ratio")
    (found,) = fw.invade(web, "X").outcomes
    assert found.invasion_rate == pytest.approx(0.345, abs=1e-3)
    assert found.state.biomass == pytest.approx(fw.simulate(web, 500).summary.equilibrium.biomass)


def test_the_only_stable_state_is_not_taken_for_the_outcome():
    web = fault("rival_cycle")
    assert "c" in fw.stable_community(web).species
    (found,) = fw.invade(web, list(web.species)).outcomes
    assert (found.invades, found.proven) == (True, False)
    assert (found.community, found.run.kind) == (("a", "b"), "cycle")


def test_a_cycle_is_an_outcome_and_its_residents_can_be_invaded():
    web = fw.example("fussmann")
    (found,) = fw.invade(web, ["breeding", "senescent"]).outcomes
    assert (found.run.kind, found.state, found.gained) == ("cycle", None, ("breeding", "senescent"))
    made = fw.invade(web, "senescent")
    (found,) = made.oscillating
    assert made.outcomes == [] and (found.supplied, found.gained) == (("senescent",),) * 2


def test_each_stable_community_has_its_outcome():
    web = fw.example("am2").add(species={"third": monod("CH4", 2.0)})
    soured, working = fw.invade(web, "third").outcomes
    assert (soured.residents, soured.invades) == (("X1",), False)
    assert (working.residents, working.gained) == (("X1", "X2"), ("third",))
    assert "large one may establish" in soured.message


def test_a_run_that_has_not_settled_names_no_community():
    (found,) = fw.invade(fw.example("mutation"), "wild", until=1).to_dict()["outcomes"]
    assert found["invades"] and not found["proven"]
    assert found["community"] is found["lost"] is found["gained"] is None


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("make", [random_reacting, random_simple])
def test_outcomes_agree_with_long_runs_in_any_units(make, seed):
    web = make(seed)
    name = list(web.species)[seed % 2]
    outcomes = fw.invade(web, name).outcomes
    twins = fw.invade(in_units(web, random_units(web, seed)), name).outcomes
    assert len(outcomes) == len(fw.analyze(web.without(name)).stable)
    for found, twin in zip(outcomes, twins, strict=True):
        late = long_run(web, found.before)
        assert set(found.community) == set(late)
        assert not found.state or found.state.biomass == pytest.approx(late, rel=1e-4)
        assert (twin.community, twin.invades) == (found.community, found.invades)
        assert twin.invasion_rate == pytest.approx(found.invasion_rate, rel=1e-6)


def test_the_command(run):
    (found,) = run("invade", "chain", "x2", "--json").json["outcomes"]
    assert (found["residents"], found["lost"], found["gained"]) == (["x1"], [], ["x2", "x3"])
    result = pickle.loads(pickle.dumps(fw.invade(fw.example("chain"), "x2")))
    assert run("invade", "chain", "x2").out.strip() == str(result)
    assert result.to_frame().loc[0, "gained"] == "x2, x3"
    for arguments in (["nobody"], ["x2", "--set", "dilution=0"], ["x2", "--until", "-1"]):
        assert run("invade", "chain", *arguments).status == 2
