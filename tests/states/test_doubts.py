"""No doubt is lost: what rests on an undecided state is undecided too, in every command."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.model.precise import RARE, Precise
from foodweb.model.system import system_of
from foodweb.states.polish import holds
from foodweb.states.stability import stability
from tests.oracle import in_units, random_units
from tests.webs import fault, formula, monod, web_of


def judged(web, state):
    return stability(system_of(web).linearize(np.array(state, dtype=float)), web.dilution)


@pytest.mark.parametrize(
    ("equation", "low", "per_head"),
    [
        ("q - 2*alga*(light - q)", 0, 2),
        ("q + q^2 - 2*alga*light", 0, 2),
        ("exp(q) - 1 - 3*alga*light", -1, 3),
        ("q^2 - 4*alga^2*light", 0, 2),
    ],
)
def test_a_root_follows_the_rare_beside_a_zero_over_zero(equation, low, per_head):
    quantities = {"q": {"root_of": equation, "between": [low, 10]}}
    web = web_of(0.2, {"light": 1}, {"alga": {"rate": "q/(0.5*alga + q)"}}, quantities=quantities)
    rate = judged(web, [0, 1]).invasion_rates["alga"]
    assert rate == pytest.approx(per_head / (0.5 + per_head) - 0.2)


def test_a_root_follows_the_rare_at_a_corner():
    web = web_of(
        0.3,
        {"S": 10},
        {"m": {}, "f": {}},
        quantities={"q": {"root_of": "q^2 - m*f", "between": [0, 100]}},
        reactions={"birth": {"rate": "2*q*S/(1+S)", "changes": {"m": 0.5, "f": 0.5, "S": -2}}},
    )
    system = system_of(web)
    values = system.evaluate(np.array([0.0, 0.0, 10.0]))
    assert system.is_singular(values)
    assert Precise(system, values).rate(0, {0: RARE, 1: 4 * RARE}) == pytest.approx(20 / 11 - 0.3)


def test_an_alga_invades_by_way_of_a_root():
    (outcome,) = fw.invade(fault("root_alga"), "alga").outcomes
    assert outcome.invades and outcome.invasion_rate == pytest.approx(0.6)
    assert outcome.community == ("alga",)


@pytest.mark.parametrize("seed", [None, 1, 2])
def test_two_sexes_invade_with_their_young(seed):
    web = fault("two_sexes")
    web = in_units(web, random_units(web, seed)) if seed else web
    # With M = F: M' = J/2 - 0.2·M and J' = 20/11·M - 1.2·J.
    rate = np.linalg.eigvals([[-0.2, 0.5], [20 / 11, -1.2]]).max()
    verdict = judged(web, [0, 0, 0, web.resources["S"].feed])
    assert verdict.invasion_rates == pytest.approx(dict.fromkeys("MFJ", rate))
    assert verdict.unstable_dimension == 1


def test_eigenvalues_agree_with_the_verdict():
    washout = fw.equilibria(fault("mutualists"))[0]
    assert washout.unstable_dimension == 1
    assert washout.eigenvalues == pytest.approx([5 / 12 - 0.2, -0.2, -0.2])


def test_a_pole_is_not_listed_in_an_incomplete_list():
    found = fw.equilibria(fault("pole_listed"))
    assert [state.state[0] for state in found] == pytest.approx([0, 37 / 19])


@pytest.mark.parametrize(
    "rate",
    ["1/(3 - P)", "1/(3 - P)^2", "-log(3 - P)", "2 + sqrt(3 - P)", "9/(3 - P) - 3*P/(3 - P)"],
)
def test_no_steep_place_passes_for_an_equilibrium(rate):
    system = system_of(web_of(1, {}, {"P": {"rate": rate}}))
    for gap in (1e-9, 1e-12, 1e-15):
        assert not holds(system.linearize(np.array([3 - gap])))


def switching(below, above):
    """Resources that rest at 10, with these slopes by u on the two sides of u = 10."""
    rest = {"u": "(v - 10)", "v": "(w - 10)", "w": "0"}
    reactions = {
        name: {
            "rate": f"{a}*(u - 10) + {b - a}*(max(u, 10) - 10) + {rest[name]} + {name}",
            "changes": {name: 1},
        }
        for name, a, b in zip("uvw", below, above, strict=True)
    }
    return web_of(1, dict.fromkeys("uvw", 0), {}, reactions=reactions)


def test_stable_sides_of_a_kink_prove_nothing_in_three_dimensions():
    sides = [-1, -1.28, -0.624], [-3.2, -25.61, -75.03]
    below, above = (np.column_stack([side, np.eye(3)[:, :2]]) for side in sides)
    assert max(np.linalg.eigvals(one).real.max() for one in (below, above)) < 0
    run = solve_ivp(lambda _, x: (above if x[0] > 0 else below) @ x, (0, 200), [1, 0, 0], rtol=1e-6)
    assert abs(run.y[:, -1]).max() > 100
    verdict = judged(switching(*sides), [10, 10, 10])
    assert not verdict.stable and "kink" in verdict.doubts[0]
    assert judged(switching([-3, -3, -1], [-3.5, -3.2, -1.5]), [10, 10, 10]).stable


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize("foods", ["NP", "NPK"])
def test_a_state_on_liebigs_kink_stays_stable(foods, seed):
    laws = ", ".join(f"{food}/(1 + {food})" for food in foods)
    eats = {"rate": f"min({laws})", "consumes": {food: {"yield": 1} for food in foods}}
    web = web_of(0.5, dict.fromkeys(foods, 5), {"x": eats})
    found = fw.equilibria(in_units(web, random_units(web, seed)) if seed else web, stable=True)
    assert found.complete and [(state.species, state.stable) for state in found] == [(("x",), True)]


@pytest.fixture(scope="module")
def undecided():
    """The sexes and their young wash out at this rate, but no rule shows that of every mix."""
    return fault("two_sexes").with_values({"dilution": 0.7})


@pytest.fixture(scope="module")
def marginal():
    """At washout x exactly breaks even, and only its square makes it decline."""
    species = {"x": formula("dilution * S/5 / (1 + x)", "S"), "z": monod("R")}
    return web_of(0.25, {"S": 5, "R": 5}, species)


def test_an_undecided_rate_is_no_number(undecided):
    (state,) = fw.equilibria(undecided, stable=True, budget=1)
    assert state.marginal and np.isnan(state.eigenvalues).all()
    assert math.isnan(state.invasion_rates["M"]) and "M has no known invasion rate" in str(state)
    assert state.to_dict()["invasion_rates"] == dict.fromkeys("MFJ")
    found = fw.invade(undecided, ["M", "F", "J"], budget=1)
    assert not found.complete and found.outcomes[0].invades is None
    assert not found.outcomes[0].proven and found.to_frame().invasion_rate.isna().all()
    assert "may or may not get in (invasion rate undecided)" in str(found)


def test_a_marginal_state_is_neither_counted_nor_ruled_out(marginal):
    assert fw.equilibria(marginal, stable=True)[0].marginal
    assert not fw.knockouts(marginal).complete
    assert not fw.interactions(marginal).complete
    assert not fw.invade(marginal, "z").complete
    assert any(
        "undecided" in caveat for caveat in fw.bifurcate(marginal, {"dilution": (0.1, 0.3)}).caveats
    )
    with pytest.raises(fw.FoodWebError, match="marginal"):
        fw.optimize(marginal, {"dilution": (0.1, 0.3)}, maximize="z", budget=0.3)


@pytest.mark.parametrize(
    "command",
    [
        "analyze",
        "equilibria",
        "minimal M",
        "knockouts",
        "interactions",
        "invade M F J",
        "sweep --vary dilution=0.7,0.71",
        "bifurcate --vary dilution=0.7:0.71",
        "limits",
    ],
)
def test_the_doubt_reaches_every_command(run, tmp_path, undecided, command):
    name, *arguments = command.split()
    fw.save(undecided, tmp_path / "web.json")
    outcome = run(name, tmp_path / "web.json", *arguments, "--budget", 0.2, "--json")
    document = json.loads(outcome.out, parse_constant=pytest.fail)
    for part in document.get("rows", [document]):
        assert part["caveats"] and not any(map(part.get, ["complete", "verified", "exact"]))


def test_what_needs_a_stable_state_refuses_an_undecided_one(undecided):
    with pytest.raises(fw.FoodWebError, match="undecided"):
        fw.stable_community(undecided, budget=0.5)
    with pytest.raises(fw.FoodWebError, match="undecided"):
        fw.sensitivity(undecided, "S", budget=0.5)


def test_a_run_that_rests_at_an_undecided_state_says_so(undecided):
    assert "undecided" in fw.simulate(undecided, 5000).summary.message
