import pickle

import numpy as np
import pytest

import foodweb as fw
from tests.oracle import in_units, random_units
from tests.webs import AWKWARD_NAMES, fault, formula, monod, random_reacting, web_of

M, K, FEED, D = 0.9, 2.0, 10.0, 0.6
S = K * D / (M - D)


def chemostat(dilution=D, name="X"):
    species = {"mu_max": M, "consumes": {"S": {"K": K, "yield": 0.5}}}
    return web_of(dilution, {"S": {"feed": FEED}}, {name: species})


def level(state, name):
    return (state.biomass | state.resources | state.quantities).get(name, 0.0)


def by_differences(web, state, name, path, step=1e-5):
    ends = []
    for sign in (1, -1):
        moved = web.with_values({path: web.parameters()[path] * np.exp(sign * step)})
        twins = (one for one in fw.equilibria(moved, stable=True) if one.species == state.species)
        ends.append(
            min((level(one, name) for one in twins), key=lambda x: abs(x - level(state, name)))
        )
    return np.log(ends[0] / ends[1]) / (2 * step)


def test_one_monod_species_has_the_closed_forms():
    pace, share = M / (M - D), S / (FEED - S)
    (food,), (biomass,), (output,) = (
        fw.sensitivity(chemostat(), of).states for of in ("S", "X", "dilution*X")
    )
    expected = {
        "dilution": -share * pace,
        "species.X.mu_max": share * pace,
        "species.X.consumes.S.K": -share,
        "species.X.consumes.S.yield": 1,
        "species.X.washout": -share * pace - 1,
        "resources.S.feed": 1 + share,
        "resources.S.washout": -share,
    }
    assert biomass.elasticities == pytest.approx(expected, abs=1e-13)
    assert output.elasticities == pytest.approx(
        expected | {"dilution": 1 - share * pace}, abs=1e-13
    )
    assert food.elasticities["dilution"] == pytest.approx(pace)
    assert food.elasticities["resources.S.feed"] == 0
    strengths = [abs(one) for one in biomass.elasticities.values()]
    assert strengths == pytest.approx(sorted(strengths, reverse=True))


def test_the_second_of_two_tanks_has_the_closed_form():
    # With T for what is left there: D·(S − T) = M·T/(K + T)·(FEED − T).
    (state,) = fw.sensitivity(fw.in_series(chemostat(), [1, 1]), "S@2").states
    T = min(np.roots([M - D, D * S - D * K - M * FEED, D * S * K]))
    slope = D + M * K / (K + T) ** 2 * (FEED - T) - M * T / (K + T)
    assert state.value == pytest.approx(T)
    assert state.elasticities["resources.S@1.feed"] == pytest.approx(-M * FEED / (K + T) / slope)


@pytest.mark.parametrize("seed", range(8))
def test_elasticities_agree_with_differences_in_any_units(seed):
    web, rng = random_reacting(seed), np.random.default_rng(seed)
    stable = fw.analyze(web).stable
    present = [name for name in (*web.quantities, *web.resources) if level(stable[0], name)]
    name = str(rng.choice([name for name in present if name in web.quantities] or present))
    found = fw.sensitivity(web, name).states
    twins = fw.sensitivity(in_units(web, random_units(web, seed)), name).states
    assert len(found) == len(stable) and found[0].elasticities
    for one, twin in zip(found, twins, strict=True):
        for path in list(one.elasticities)[::5]:
            expected = by_differences(web, one.state, name, path)
            assert one.elasticities[path] == pytest.approx(expected, rel=1e-4, abs=1e-6), path
        shared = one.elasticities.keys() & twin.elasticities.keys()
        assert len(shared) >= len(one.elasticities) / 2
        for path in shared:
            assert twin.elasticities[path] == pytest.approx(one.elasticities[path], abs=1e-7), path


def test_adm1_is_followed_through_its_root_and_its_constants():
    web = fw.example("adm1")
    *_, working = fw.sensitivity(web, "pH").states
    constant = next(path for path in working.elasticities if path.startswith("constants."))
    for path in ("dilution", constant):
        expected = by_differences(web, working.state, "pH", path)
        assert working.elasticities[path] == pytest.approx(expected, rel=1e-5)


def test_a_constant_that_only_the_quantity_names_counts():
    root = {"root_of": "q^2 - c*S", "between": [0, 100]}
    rootless = {"root_of": "none + S", "between": [0, 1]}
    web = chemostat().add(
        constants={"c": 3, "unused": 1, "off": 0}, quantities={"q": root, "none": rootless}
    )
    (state,) = fw.sensitivity(web, "q").states
    assert state.elasticities["constants.c"] == pytest.approx(0.5)
    assert state.elasticities["species.X.consumes.S.K"] == pytest.approx(0.5)
    assert state.elasticities["constants.unused"] == 0
    assert "constants.off" not in state.elasticities
    (state,) = fw.sensitivity(web, "none").to_dict()["states"]
    assert (state["value"], state["elasticities"]) == (None, {})


def test_absent_species_have_no_say_even_where_their_formula_is_undefined():
    more = {"P": formula("0.1*sqrt(T)*T/(T + P)", "T"), "Q": monod("T", produces={"S": 0.1})}
    web = chemostat().add(resources={"T": {}}, species=more)
    ((state,), (alone,)) = (fw.sensitivity(one, "X").states for one in (web, chemostat()))
    assert {k: v for k, v in state.elasticities.items() if v} == pytest.approx(alone.elasticities)


def test_several_stable_states_or_none():
    soured, working = fw.sensitivity(fw.example("am2"), "X2").states
    assert (soured.value, soured.elasticities, soured.species) == (0, {}, ("X1",))
    assert "is zero" in soured.note
    assert working.elasticities["species.X2.consumes.S2.per_biomass"] == pytest.approx(-1)
    none = fw.sensitivity(fw.example("phage"), "host")
    assert none.states == [] and none.to_frame().empty
    assert "no stable state" in str(none)


def liebig():
    uptakes = {name: {"K": 1, "yield": 0.5} for name in "AB"}
    species = {"X": {"mu_max": 1, "combine": "minimum", "consumes": uptakes}}
    return web_of(0.5, {name: {"feed": 5} for name in "AB"}, species)


@pytest.mark.parametrize(
    ("web", "cause"),
    [
        (chemostat(M * FEED / (K + FEED)), "not hyperbolic"),
        (web_of(0.5, {"S": {"feed": 5}}, {"X": monod("S"), "Y": monod("S")}), "not hyperbolic"),
        (liebig(), "kink"),
    ],
)
def test_a_state_without_a_derivative_is_refused(web, cause):
    with pytest.raises(fw.ComputationError, match=cause):
        fw.sensitivity(web, "X")


@pytest.mark.parametrize("name", AWKWARD_NAMES[::3])
def test_any_name_can_be_asked_about_and_its_paths_can_be_set(name):
    web = chemostat(name=name)
    found = pickle.loads(pickle.dumps(fw.sensitivity(web, name)))
    paths = found.states[0].elasticities.keys()
    assert paths and paths <= web.parameters().keys()


def test_the_command_prints_draws_and_refuses(run, tmp_path):
    files = [tmp_path / "bars.svg", tmp_path / "table.csv"]
    found = run("sensitivity", "am2", "--of", "S2", "--json", "-o", files[0], "-o", files[1]).json
    assert [state["species"] for state in found["states"]] == [["X1"], ["X1", "X2"]]
    assert "maximal growth rate of X2" in files[0].read_text()
    assert len(files[1].read_text().splitlines()) == 1 + 2 * len(found["states"][0]["elasticities"])
    assert "species.X2.mu_max" in run("sensitivity", "am2", "--of", "S2").out
    status, _, error = run("sensitivity", "am2", "--of", "CH5")
    assert status == 2 and 'Did you mean "CH4"' in error


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("dilution*E. coli@2", "dilution*`E. coli@2`"),
        ("D-glucose@2/`D-glucose@1`+D-glucose@1", "`D-glucose@2`/`D-glucose@1`+`D-glucose@1`"),
        ("(a-b)*E. coli@1", "3*`E. coli@1`"),  # What reads as a formula stays one.
    ],
)
def test_a_formula_needs_backticks_only_where_it_is_ambiguous(typed, meant):
    one = web_of(0.3, {"D-glucose": 5}, {"E. coli": monod("D-glucose")})
    web = fw.in_series(one, [1, 2]).add(constants={"a": 5, "b": 2, "a-b": 100})
    (found,), (expected,) = (fw.sensitivity(web, of).states for of in (typed, meant))
    assert found.value == pytest.approx(expected.value)


def test_a_fraction_at_one_has_the_elasticity_of_the_side_that_exists():
    # Starch leaves 10/6 at any f, and X is half of the sugar that is eaten. For a share e = 1 - f,
    # maltose is m = 25/3·e / (1 + 20·X), and glucose is 1/8 - 25/16·m, since growth stays at 0.2.
    found = fw.sensitivity(fault("fraction_one"), "X")
    (state,) = found.states
    X = (25 / 3 - 1 / 8) / 2
    maltose = 25 / 3 / (1 + 20 * X)
    assert state.elasticities["constants.f"] == pytest.approx(-(25 / 16 - 1) * maltose / 2 / X)
    assert found.complete and "only as constants.f falls" in state.note
    assert state.note in " ".join(str(found).split()) and "resources.starch.feed" in str(found)


def with_side_stream(rate, growth, *more):
    """At f = 1 nothing makes T, which is a second food of X, or the stage Y."""
    diet = {"pathways": {"s": monod("S"), "t": formula(growth, "T")}}
    reactions = [(rate, {"S": -1, "T": 1}), (f"({rate})*X", {"X": -1, "Y": 1}), *more]
    return web_of(
        0.3,
        {"S": 5, "T": 0, "U": 0},
        {"X": diet, "Y": {}},
        constants={"f": 1, "n": 2},
        reactions={f"r{k}": {"rate": r, "changes": c} for k, (r, c) in enumerate(reactions)},
    )


@pytest.mark.parametrize(
    ("rate", "growth", "side"),
    [("(1-f)*S", "T/(1+T)", -1), ("(f-1)*S", "T^n/(1+T^n)", 1), ("log(f)*S", "1/(1+1/T)", 1)],
)
def test_one_sided_elasticities_agree_with_differences(rate, growth, side):
    web = with_side_stream(rate, growth)
    (state,) = fw.sensitivity(web, "X + 3*Y + T").states
    moved = fw.simulate(web.with_values({"constants.f": 1 + side * 1e-4}), 300, rtol=1e-11).final
    expected = ((moved["X"] + 3 * moved["Y"] + moved["T"]) / state.value - 1) / (side * 1e-4)
    assert state.elasticities["constants.f"] == pytest.approx(expected, rel=2e-3)
    assert ("rises" if side > 0 else "falls") in state.note


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["max(0, 1-f)*S", "T/(1+T)"], "kink"),
        (["sqrt(1-f)*S", "T/(1+T)"], "no finite slope"),
        (["(1-f)*S", "sqrt(T)/(1+T)"], "no finite slope|not hyperbolic"),
        (["(1-f)*S", "T/(1+T)", ("(f-1)*S", {"U": 1})], "either side"),
    ],
)
def test_a_supply_from_zero_without_a_derivative_is_refused(arguments, cause):
    with pytest.raises(fw.ComputationError, match=cause):
        fw.sensitivity(with_side_stream(*arguments), "X")
