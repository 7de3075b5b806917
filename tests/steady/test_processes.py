"""Webs with reactions, quantities and fed species: references, closed forms and brute force."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import least_squares

import foodweb as fw
from foodweb.web.food_web import from_document
from foodweb.web.schema.documents import to_document
from tests.oracle import assert_same_states, in_units, random_units
from tests.web.plain import plain_rates
from tests.webs import PROCESS_CASES, formula, monod, random_reacting, random_tangled, web_of


def reaction(rate, **changes):
    return {"rate": rate, "changes": changes}


def levels_of(web, state):
    return dict(zip([*web.species, *web.resources], state, strict=True))


@pytest.mark.parametrize("case", PROCESS_CASES)
def test_every_equilibrium_is_found_and_proven(case):
    found, expected = fw.equilibria(fw.example(case)), PROCESS_CASES[case]["equilibria"]
    assert found.complete
    assert_same_states(found, expected, rel=1e-6)
    for one in expected:
        (state,) = (s for s in found if s.biomass == pytest.approx(one["biomass"], rel=1e-6))
        assert state.quantities == pytest.approx(one.get("quantities", {}), rel=1e-6)
        highest = max(state.invasion_rates.values(), default=0)
        assert highest == pytest.approx(one.get("highest_invasion_rate", 0), rel=1e-6)
        assert (state.eigenvalues.real > 0).sum() == state.unstable_dimension


def test_the_digester_has_three_stable_states_and_one_is_the_published_one():
    analysis, published = fw.analyze(fw.example("adm1")), PROCESS_CASES["adm1"]["published"]
    assert (analysis.complete, analysis.count) == (True, 45)
    washout, soured, working = analysis.stable
    assert (washout.species, soured.species) == ((), ("X_aa", "X_su"))
    assert working.biomass | working.resources == pytest.approx(published["steady_state"], rel=1e-6)
    assert working.quantities["pH"] == pytest.approx(published["pH"], abs=1e-7)
    assert "pH 7.26311" in str(analysis) and "G_ch4 1.653" in str(analysis)


def test_a_digester_with_every_group_in_its_feed_holds_them_all():
    web = fw.example("adm1").with_values({"species.*.feed": 0.01})
    found = fw.equilibria(web)
    assert found.complete and sum((-1) ** state.unstable_dimension for state in found) == 1
    for state in found:
        change = plain_rates(web, levels_of(web, state.state))
        assert len(state.species) == 7 and max(map(abs, change.values())) < 1e-8


def as_reactions(web):
    """The web with its decay, releases, toxins and one-food predation written as reactions."""
    document = to_document(web)
    reactions = document["reactions"] = {}
    for name, one in document["species"].items():
        reactions[f"decay {name}"] = reaction(f"{one.pop('decay', 0)}*{name}", **{name: -1})
        for product, rate in one.pop("releases", {}).items():
            reactions[f"release {name}"] = reaction(f"{rate}*{name}", **{product: 1})
        for toxin, rate in one.pop("killed_by", {}).items():
            reactions[f"death {name}"] = reaction(f"{rate}*{toxin}*{name}", **{name: -1})
        if name == "hunter":
            ((prey, uptake),) = one.pop("consumes").items()
            rate = f"{one.pop('mu_max')}*{prey}/({uptake['K']} + {prey})*hunter"
            reactions["hunt"] = reaction(rate, hunter=1, **{prey: -uptake["per_biomass"]})
    return from_document(document)


@pytest.mark.parametrize("seed", range(12))
def test_a_feature_written_as_a_reaction_gives_the_same_answers(seed):
    web = random_tangled(seed, 2).add(species={"hunter": monod("x0", 0.9, 0.4, 2, decay=0.02)})
    web = web.with_values({"species.x1.releases.S1": 0.01})
    by_key, by_reaction = fw.equilibria(web), fw.equilibria(as_reactions(web))
    assert by_key.complete and by_reaction.complete
    assert_same_states(by_reaction, by_key)
    for first, second in zip(by_key, by_reaction, strict=True):
        assert second.invasion_rates == pytest.approx(first.invasion_rates)


@pytest.mark.parametrize("seed", range(60))
def test_the_index_sum_and_the_stable_list_and_any_units(seed):
    web = random_reacting(seed)
    found = fw.equilibria(web)
    assert found.complete
    uninvadable = [s for s in found if max(s.invasion_rates.values(), default=-1) < 0]
    assert sum((-1) ** state.unstable_dimension for state in uninvadable) == 1
    stable = [state for state in found if state.stable]
    assert_same_states(fw.equilibria(web, stable=True), stable, may_be_empty=True)
    units = random_units(web, seed)
    converted = fw.equilibria(in_units(web, units))
    assert converted.complete and len(converted) == len(found)
    for state in found:
        expected = pytest.approx(np.multiply(state.state, [*units.values()]), rel=1e-7, abs=0)
        (other,) = (one for one in converted if one.state == expected)
        assert (other.stable, other.unstable_dimension) == (state.stable, state.unstable_dimension)
        assert other.invasion_rates == pytest.approx(state.invasion_rates)
        assert other.quantities == pytest.approx(state.quantities)


@pytest.mark.parametrize("seed", range(10))
def test_newton_from_many_starts_finds_nothing_else(seed):
    web, rng = random_reacting(seed), np.random.default_rng(seed)
    listed = np.array([state.state for state in fw.equilibria(web)])

    def change(y):
        return list(plain_rates(web, levels_of(web, abs(y))).values())

    assert abs(np.array([change(state) for state in listed])).max() < 1e-9
    fits = [
        least_squares(change, 10 ** rng.uniform(-2, 0.5, listed.shape[1]), method="lm", xtol=1e-14)
        for _ in range(8)
    ]
    roots = [abs(fit.x) for fit in fits if fit.cost < 1e-24]
    assert roots and all(abs(listed - root).max(axis=1).min() < 1e-6 for root in roots)


@pytest.mark.parametrize("seed", range(8))
def test_lotka_volterra_of_any_signs_has_the_equilibria_of_its_linear_systems(seed):
    rng = np.random.default_rng(seed)
    growth, effects = rng.uniform(-0.3, 1, 4), rng.normal(0, 0.6, (4, 4)) - np.eye(4)
    expected = 0
    for code in range(16):
        chosen = [k for k in range(4) if code >> k & 1]
        expected += all(np.linalg.solve(effects[np.ix_(chosen, chosen)], -growth[chosen]) > 0)
    found = fw.equilibria(fw.from_lotka_volterra(growth, effects))
    assert (found.complete, len(found)) == (True, expected)


def test_a_retained_resource_stays_in_a_simple_web():
    web = web_of(0.2, {"S": {"feed": 5, "washout": 0.5, "loss": 0.05}}, {"x": monod("S")})
    assert fw.check(web).simple
    assert fw.stable_community(web).biomass["x"] == pytest.approx((1 - 0.15 * 0.25) / 0.2)
    (row,) = fw.sweep(web, {"resources.S.washout": [2.0]}).rows()
    assert row["stable"][0]["biomass"]["x"] == pytest.approx((1 - 0.45 * 0.25) / 0.2)
    rate = fw.limits(web).washout_dilution["x"]
    available = 5 * rate / (0.5 * rate + 0.05)
    assert available / (1 + available) == pytest.approx(rate)


def test_a_sweep_gives_each_quantity_at_its_own_parameters():
    web = web_of(
        0.2, {"S": 5}, {"x": monod("S")}, constants={"c": 1}, quantities={"y": "c*x*dilution"}
    )
    found = fw.sweep(web, {"dilution": [0.2, 0.5], "constants.c": [-2.0]})
    assert found.to_frame()["y"].tolist() == pytest.approx([-2 * 4.75 * 0.2, -2 * 4 * 0.5])
    assert [row["stable"][0]["quantities"]["y"] for row in found.rows()] == pytest.approx(
        [-1.9, -4]
    )


def with_root(equation, between, rate="S/(1 + S)*y/(1 + y)"):
    quantities = {"y": {"root_of": equation, "between": between}}
    return web_of(0.2, {"S": 5}, {"x": formula(rate, "S")}, quantities=quantities)


def test_a_root_may_be_negative():
    state = fw.stable_community(with_root("exp(y) - S - 0.01", [-9, 9], "exp(y)"))
    assert state.quantities["y"] == pytest.approx(math.log(0.2))


@pytest.mark.parametrize(
    ("equation", "between", "words"),
    [
        ("y - S", [1, 3], "has no root from 1 to 3"),
        ("y + 1", [0, 9], "has no root from 0 to 9"),
        ("y^3 + y + 1", [0, 9], "may have no root"),
        ("(y - 1)*(y - 2)*(y - 3)", [0, 9], "more than one root"),
        ("(y - 1)*(y - 2)", [0, 9], "more than one"),
    ],
)
def test_a_root_that_is_missing_or_not_unique_gives_no_number(equation, between, words):
    found = fw.equilibria(with_root(equation, between))
    assert len(found) == 0 and words in " ".join(found.caveats) and '"y"' in found.caveats[0]
    idle = fw.equilibria(with_root(equation, between, "S/(1 + S)"))
    assert [state.to_dict()["quantities"] for state in idle] == [{"y": None}] * 2
    assert '"y"' in idle.caveats[0]


def test_a_quantity_that_is_zero_over_zero_has_no_value():
    web = web_of(0.2, {"S": 5}, {"x": monod("S")}, quantities={"q": "x/x", "p": "log10(x)"})
    washout, alive = fw.equilibria(web)
    assert washout.to_dict()["quantities"] == {"q": None, "p": None}
    assert alive.quantities == pytest.approx({"q": 1, "p": math.log10(4.75)})


def test_a_circle_of_quantities_is_named():
    with pytest.raises(ValueError, match='"a" → "b" → "a" is a circle'):
        web_of(0.2, {"S": 5}, {}, quantities={"a": "b + 1", "b": "2*a"})


@pytest.mark.parametrize("rate", ["2", "3*x"])
def test_a_reaction_that_draws_a_resource_below_zero_is_named(rate):
    reactions = {"sink": reaction(rate, N=-1)}
    analysis = fw.analyze(web_of(0.2, {"S": 5, "N": 1}, {"x": monod("S")}, reactions=reactions))
    assert not analysis.stable and not analysis.complete
    assert "N may be drawn below zero by sink" in analysis.caveats[0]


def test_the_questions_on_survival_know_what_cannot_be_absent():
    tanks, phage = fw.example("two_tanks"), fw.example("phage")
    answer = fw.survives(tanks, "x1")
    assert answer.reasons == {"x2": "x2 cannot be absent: flow of x makes it"}
    assert answer.within == [["x1", "x2"]]
    assert fw.minimal(tanks, "x1").communities == [["x1", "x2"]]
    assert fw.minimal(phage, "phage").communities == [["host", "infected", "phage"]]
    assert fw.minimal(fw.example("immigration"), "resident").communities == [
        ["immigrant", "resident"]
    ]
    assert fw.knockouts(fw.example("mutation")).lost_without == {"wild": [], "mutant": []}
    slow = fw.example("fussmann").with_values({"dilution": 1.2})
    assert fw.knockouts(slow).lost_without == {
        "algae": ["breeding", "senescent"],
        "breeding": ["senescent"],
        "senescent": [],
    }


def test_stages_are_judged_together():
    web = fw.example("phage").with_values({"resources.S.feed": 1.5})
    analysis = fw.analyze(web)
    (state,), (why,) = analysis.stable, analysis.reasons
    meeting = 6.24e-8 * state.biomass["host"]
    rate = max(np.linalg.eigvals([[-2.2, meeting], [196, -0.2 - meeting]]))
    assert rate < 0 and state.invasion_rates["phage"] == pytest.approx(rate)
    assert state.invasion_rates["infected"] == state.invasion_rates["phage"]
    assert "together with infected" in why["phage"]


@pytest.mark.parametrize("case", ["hub", "am2", "phage"])
def test_a_list_has_a_length_and_items_and_can_be_pickled(case):
    found = fw.equilibria(fw.example(case))
    states = [*iter(found)]
    assert (len(found), found[1], found[-1], found[1:3]) == (
        len(states),
        states[1],
        states[-1],
        states[1:3],
    )
    assert [*pickle.loads(pickle.dumps(found))] == states
    assert found.to_frame()["stable"].tolist() == [state.stable for state in states]


def test_a_huge_list_stays_lazy():
    species = {f"x{k}": monod(f"S{k}") for k in range(50)}
    web = web_of(0.2, {f"S{k}": 1 for k in range(50)}, species)
    found = fw.equilibria(web)
    assert len(found) == len(fw.lattice(web)) == 2**50 and len(found[5].species) == 2
    assert "At least 1,001 equilibria" in str(found)


@pytest.mark.parametrize(("rate", "levels"), [("(x - 1)*(3 - x)", [0, 1, 3]), ("log(5/x)", [0, 5])])
def test_allee_and_gompertz_growth_are_bounded(rate, levels):
    found = fw.equilibria(web_of(1, {}, {"x": {"rate": rate, "washout": 0}}))
    assert found.complete and [state.state[0] for state in found] == pytest.approx(levels)
    assert found[-1].stable


def test_many_weak_lotka_volterra_mutualists_are_bounded_at_once():
    effects = np.random.default_rng(0).normal(0, 0.03, (30, 30)) - np.eye(30)
    found = fw.equilibria(fw.from_lotka_volterra(np.ones(30), effects), stable=True)
    assert found.complete and found[0].state == pytest.approx(
        np.linalg.solve(-effects, np.ones(30))
    )


def test_a_quota_with_a_maximum_is_bounded():
    web = fw.FoodWeb(
        dilution=0.3,
        resources={"S": {"feed": 5}, "Q": {"washout": 0, "initial": 0.2}},
        species={"A": {"rate": "mu"}},
        quantities={"v": "2*S/(0.5 + S) * (1 - Q)/0.9", "mu": "1.5*(1 - 0.1/Q)"},
        reactions={
            "uptake": {"rate": "v*A", "changes": {"S": -1}},
            "quota": {"rate": "v - mu*Q", "changes": {"Q": 1}},
        },
    )
    found = fw.equilibria(web, stable=True)
    A, S, Q = found[0].state
    assert found.complete and pytest.approx((0.1 / (1 - 0.3 / 1.5), 5)) == (Q, S + Q * A)


def test_rivals_on_a_resource_that_never_flows_out_are_bounded():
    species = {"X": monod("S"), "Y": monod("S", 2, 5)}
    found = fw.equilibria(web_of(0.3, {"S": {"feed": 10, "washout": 0}}, species))
    assert found.complete and [state.biomass for state in found] == [
        pytest.approx({"X": 10}),
        pytest.approx({"Y": 10}),
    ]


def test_a_sign_change_at_a_pole_is_no_root():
    quantities = {"q": {"root_of": "(1 + S)/(q - 1.3)", "between": [0, 4]}}
    web = web_of(0.3, {"S": 10}, {"X": formula("q*S/(1+S)", "S")}, quantities=quantities)
    found = fw.equilibria(web)
    assert not found.complete and "may have no root" in found.caveats[0]


def test_a_conserved_total_above_a_species():
    forms = {"E": {"washout": 0, "initial": 3}, "I": {"washout": 0}}
    reactions = {"folding": {"rate": "2*E - I", "changes": {"E": -1, "I": 1}}}
    web = web_of(0.3, {"S": 10} | forms, {"X": formula("E*S/(1+S)", "S")}, reactions=reactions)
    assert fw.stable_community(web).resources == pytest.approx({"S": 3 / 7, "E": 1, "I": 2})
