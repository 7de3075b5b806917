"""Sweeps against closed forms, Fischer's tables, and `equilibria` at each point."""

import json
import math
import random
from functools import reduce
from itertools import product
from operator import getitem

import numpy as np
import pytest
from scipy import stats

import foodweb as fw
from foodweb.steady.solve import ParametricSolver
from foodweb.support.text import place
from foodweb.web.schema.documents import to_document
from tests.webs import CASES, monod, random_simple, web_of

ONE = web_of(0.5, {"S": 3}, {"x": monod("S", per_biomass=2)})


def assert_agrees(web, found):
    """Each row must be what `equilibria` gives for that web alone."""
    assert len(list(found.rows())) == len(found) > 0
    for row in found.rows():
        try:
            expected = fw.equilibria(web.with_values(row["parameters"]), stable=True)
        except fw.FoodWebError as error:
            assert (row["status"], row["error"], row["stable"]) == ("failed", str(error), [])
            continue
        assert (row["complete"], row["caveats"]) == (expected.complete, expected.caveats)
        for key, wanted in (("stable", True), ("marginal", False)):
            states = [state.to_dict() for state in expected if state.stable == wanted]
            assert len(row[key]) == len(states), row["parameters"]
            for ours, theirs in zip(row[key], states, strict=True):
                assert list(ours) == list(theirs)
                for name, value in theirs.items():
                    near = isinstance(value, dict)
                    assert ours[name] == (pytest.approx(value, 1e-9, 1e-14) if near else value)


@pytest.fixture
def searched(monkeypatch):
    """The points that were solved one by one."""
    points, solve = [], ParametricSolver.at

    def spy(solver, values, search):
        points.append(values)
        return solve(solver, values, search)

    monkeypatch.setattr(ParametricSolver, "at", spy)
    return points


def numeric_keys(node, keys=()):
    if isinstance(node, dict):
        return [found for key, child in node.items() for found in numeric_keys(child, (*keys, key))]
    return [keys] if isinstance(node, float) else []


def test_one_species_follows_the_closed_form_without_any_search(searched):
    vary = {"dilution": np.linspace(0.013, 1.2, 60), "resources.S.feed": np.geomspace(0.1, 9, 50)}
    table = fw.sweep(ONE, vary).to_frame()
    dilution, feed = (grid.ravel() for grid in np.meshgrid(*vary.values(), indexing="ij"))
    level = np.where(dilution < feed / (1 + feed), dilution / (1 - dilution), feed)
    assert table["dilution"].tolist() == dilution.tolist()
    np.testing.assert_allclose(table["S"], level)
    np.testing.assert_allclose(table["x"], (feed - level) / 2, atol=1e-14)
    assert table["community"].tolist() == np.where(level < feed, "x", "washout").tolist()
    assert not searched


@pytest.mark.parametrize("seed", range(40))
def test_the_vectorised_route_agrees_with_equilibria_on_any_path(seed, searched):
    rng, web = random.Random(seed), random_simple(seed)
    x, later = f"x{rng.randrange(3)}", f"S{rng.randrange(3, 7)}"
    unset = [
        ("species", x, "decay"),
        ("species", x, "washout"),
        ("species", x, "releases", later),
        ("species", x, "consumes", f"S{x[1]}", "yield"),
        ("species", x, "produces", later, rng.choice(["yield", "per_biomass"])),
        ("resources", "S0", "loss"),
        ("resources", "S6", "feed"),
    ]
    declared = [keys for keys in numeric_keys(to_document(web)) if keys[1:2] != (x,)]
    chosen = dict.fromkeys([("dilution",), *rng.sample(declared, 2), unset[seed % len(unset)]])
    vary = {}
    for keys in chosen:
        centre = reduce(getitem, keys, to_document(web)) if keys in declared else 0.3
        centre, least = centre or 0.3, float(keys[-1] == "n")
        vary[place(keys)] = [least + centre * 4 ** rng.uniform(-1, 1) for _ in range(2)]
    found = fw.sweep(web, vary)
    assert not searched
    assert_agrees(web, found)


@pytest.mark.parametrize(
    "vary",
    [
        {"dilution": [-1, 0, 0.1, 0.5, 1, 1 - 1e-16, 2, 1e200]},
        {"resources.S.feed": [0, 1, 1 + 1e-13, 1 + 1e-10, 2]},  # A tie at 1.
        {"species.x.produces.S": [0, 1.5, 2, 3]},  # Net production from 2 on.
        {"species.x.releases.S": [0, 0.5, 1, 2]},
        {"resources.S.releases.S": [0, 0.2, 0.5, 0.7]},
        {"resources.S.releases.P": [0, 0.2]},  # Competition appears.
        {"species.y.produces.S": [0, 0.5]},  # A cycle appears.
        {"species.y.killed_by.S": [0, 0.5]},
        {"species.x.inhibited_by.P.Ki": [0, 0.5, 50]},
        {"species.x.produces.P": [0, 1], "species.x.washout": [0, 1], "species.x.decay": [0, 0.1]},
        {"species.*.mu_max": [0, 0.5, 2], "species.y.consumes.P.K": [-1, 0, 1e-300, 1e150]},
        {"species.x.consumes.S.yield": [0, 1e-200, 1e-150, 1], "species.x.initial": [-1, 1]},
        {"species.x.consumes.S.per_biomass": [0, 1e-310, 1]},
    ],
    ids=lambda vary: next(iter(vary)),
)
def test_points_that_are_not_plain_are_searched_or_fail(vary):
    species = {"x": monod("S", per_biomass=2, produces={"P": 3}), "y": monod("P", 2)}
    web = web_of(0.5, {"S": 3, "P": 0}, species)
    assert_agrees(web, fw.sweep(web, vary))


def test_a_named_pathway_and_a_chain_of_releases_are_vectorised(searched):
    resources = {"polymer": {"feed": 4, "loss": 0.3, "releases": {"S": 0.3}}, "S": 0}
    web = web_of(0.2, resources, {"yield": {"pathways": {"a": monod("S")}}})
    vary = {
        "resources.polymer.releases.S": [0, 0.1, 0.3],
        "species.yield.pathways.a.consumes.S.yield": [0.2, 0.9],
        "species.yield.pathways.a.mu_max": [0.21, 0.9],
    }
    found = fw.sweep(web, vary)
    assert not searched
    assert_agrees(web, found)


def test_only_the_point_at_a_tie_is_solved_by_itself(searched):
    fw.sweep(ONE, {"resources.S.feed": [0.5, 1, 2]})
    assert searched == [[1]]


@pytest.mark.parametrize("case", CASES)
def test_every_case_agrees_with_equilibria(case):
    web = fw.example(case)
    found = fw.sweep(web, {"dilution": web.dilution * np.array([0.7, 1, 1.6])})
    assert_agrees(web, found)
    assert next(iter(fw.sweep(web, {"dilution": [web.dilution]}).rows()))["complete"]
    json.dumps(found.to_dict(), allow_nan=False)


def test_the_regions_of_am2_are_those_of_its_break_even_concentrations():
    vary = {"dilution": np.linspace(0.05, 1.8, 24), "resources.S1.feed": np.linspace(0.3, 20, 15)}
    found = fw.sweep(fw.example("am2"), vary)
    for row, (dilution, feed) in zip(found.rows(), product(*vary.values()), strict=True):
        removal = dilution / 2
        excess = max(feed - 7.1 * removal / (1.2 - removal), 0)
        first, supply = ["X1"] * bool(excess), 220 + excess * 116.5 / 42.14
        roots = np.roots([1 / 256, 1 - 0.74 / removal, 9.28])
        low, high = sorted(roots) if np.isreal(roots).all() and roots[0] > 0 else (np.inf, np.inf)
        expected = [first] * (not low < supply < high) + [[*first, "X2"]] * bool(supply > low)
        assert [state["species"] for state in row["stable"]] == expected
    assert {region.label for region in found.regions if region.status == "multistable"} == {
        "X1 | X1 and X2",
        "washout | X2",
    }
    assert sum(region.points for region in found.regions) == len(found) == 360


def test_the_table_has_a_row_for_each_stable_community_and_one_for_each_other_point():
    table = fw.sweep(fw.example("am2"), {"dilution": [0.8, 0, 2]}).to_frame()
    assert table.index.tolist() == [0, 0, 1, 2]
    assert table["status"].tolist() == ["multistable", "multistable", "failed", "unique"]
    assert table["community"].dropna().tolist() == ["X1", "X1 and X2", "washout"]
    assert table["stable_states"].tolist() == [2, 2, 0, 1]
    assert table["X2"].iloc[0] == 0 < table["X2"].iloc[1]
    assert math.isnan(table.loc[1, "X2"])
    assert "batch culture" in table.loc[1, "message"]


def test_names_that_clash_with_columns_lose_nothing():
    web = web_of(0.5, {"dilution": 3}, {"status": monod("dilution")})
    (row,) = fw.sweep(web, {"dilution": [0.5]}).to_frame().to_dict("records")
    assert (row["dilution"], row["status"]) == (0.5, "unique")
    assert (row["resources.dilution"], row["species.status"]) == (1, 2)


def test_oscillation_and_doubt_are_told_apart(caplog):
    cycling = fw.sweep(fw.example("predator"), {"dilution": [fw.example("predator").dilution]})
    assert (cycling.regions[0].label, cycling.complete) == ("no stable state", True)
    twins = web_of(0.5, {"S": 3}, {"a": monod("S"), "b": monod("S")})
    found = fw.sweep(twins, {"species.b.mu_max": [0.9, 1, 1.1]})
    assert [row["status"] for row in found.rows()] == ["unique", "undecided", "unique"]
    assert not found.complete
    assert "1 of 3 points stayed undecided. At species.b.mu_max = 1: a and b" in caplog.text


def test_the_spectrum_is_fischers_table_8():
    """With the misprints of 10 K1 at 2e12, and of 15 and 20 K1 at 1e12, left out."""
    web = fw.example("fischer").with_values({"species.N2.mu_max": 1})
    feeds = 1e10 * np.array([0, 0.1, 0.2, 0.5, 1, 5, 15, 20])
    vary = {"resources.R.feed": [2e12, 4e12], "resources.M2.feed": feeds}
    table = fw.sweep(web, vary, interactions=True).to_frame().groupby("point").last()
    published = [math.inf, math.inf, 116.3, 25.6, 11.2, 2.04, 0.66, 0.50]
    published += [math.inf, math.inf, 229.9, 51.3, 22.5, 4.08, 1.33, 1.0]
    assert table["ratio.N1"].tolist() == pytest.approx(published, rel=0.05)
    assert (table["ratio.N2"] == math.inf).all()
    assert table.loc[[5, 7, 15], "relation"].tolist() == [
        f"obligate {relation}" for relation in ("mutualism", "parasitism", "commensalism")
    ]


def test_survival_and_quantiles_follow_the_distribution():
    """It lives where the feed passes 1, with biomass (feed − 1) / 2."""
    found = fw.sweep(ONE, {"resources.S.feed": stats.uniform(0, 4)}, samples=20_000, seed=1)
    x = found.survival(quantiles=[0.1, 0.5, 0.9]).loc["x"]
    assert x["probability"] == x["assured"] == pytest.approx(0.75, abs=4 * x["standard_error"])
    assert x["standard_error"] == pytest.approx(math.sqrt(0.75 * 0.25 / 20_000), rel=0.05)
    assert x[["unknown", "10%", "50%", "90%"]].tolist() == pytest.approx([0, 0, 0.5, 1.3], abs=0.03)


def test_survival_keeps_bistable_and_failed_draws_apart():
    draws = stats.rv_discrete(values=([-1, 100, 220], [0.2, 0.3, 0.5]))
    found = fw.sweep(
        fw.example("am2"), {"resources.S2.feed": draws, "dilution": [0.8, 2, 0]}, samples=60
    )
    failed, safe, bistable = (np.mean(found.parameters["resources.S2.feed"] == v) for v in draws.xk)
    shares = found.survival()[["probability", "assured", "unknown"]]
    assert shares.loc[0.8, "X2"].tolist() == pytest.approx([safe + bistable, safe, failed])
    assert shares.loc[2, "X2"].tolist() == [0, 0, failed]
    assert found.to_dict()["survival"][-1]["biomass"]["50%"] is None


def test_draws_depend_on_the_seed_and_the_path_alone():
    def draws(seed, **others):
        vary = {**others, "resources.S.feed": stats.uniform(0.1, 1)}
        return fw.sweep(ONE, vary, samples=5, seed=seed).parameters

    both = draws(1, dilution=stats.uniform(0.1, 1))
    assert both["resources.S.feed"].tolist() == draws(1)["resources.S.feed"].tolist()
    assert both["resources.S.feed"].tolist() != draws(2)["resources.S.feed"].tolist()
    assert both["resources.S.feed"].tolist() != both["dilution"].tolist()


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "needs paths"),
        ({"dilutoin": [1]}, {}, 'Did you mean "dilution"'),
        ({"dilution": 0.1}, {}, "needs a list of numbers"),
        ({"dilution": np.ones((2, 2))}, {}, "needs a list of numbers"),
        ({"dilution": []}, {}, "has no values"),
        ({"dilution": ["0.1"]}, {}, "finite numbers"),
        ({"dilution": [True]}, {}, "finite numbers"),
        ({"dilution": [1, math.nan]}, {}, "finite numbers"),
        ({"dilution": [[1], [1, 2]]}, {}, "finite numbers"),
        ({"dilution": [-1, -2]}, {}, "dilution: must be at least 0"),
        ({"name": [1]}, {}, "must be text"),
        ({"species.x.consumes.S.Ki": [1]}, {}, 'monod kinetics has no "Ki"'),
        ({"species.*.decay": [0], "species.x.decay": [0]}, {}, "both set species.x.decay"),
        ({"species.x.consumes.S.yield": [1], "species.*.consumes.S.per_biomass": [1]}, {}, "both"),
        ({"dilution": range(10**12)}, {}, "the limit for this web is 10,000,000"),
        ({"dilution": range(4000), "species.x.decay": range(4000)}, {}, "4,000 × 4,000 points"),
        ({"dilution": stats.uniform()}, {"samples": 10**12}, "the limit"),
        ({"dilution": stats.uniform()}, {"samples": 0}, "samples must be a whole number"),
        ({"dilution": stats.uniform()}, {"seed": -1}, "seed must be a whole number"),
        ({"dilution": stats.norm(0, -1)}, {}, "gives no draws"),
        ({"dilution": stats.multivariate_normal([1, 1])}, {}, "of one number"),
        ({"dilution": [1]}, {"samples": 5}, "no path has one"),
        ({"dilution": [1]}, {"budget": -1}, "budget"),
        ({"dilution": [1]}, {"interactions": True}, "2 to 40 species"),
        ({"dilution": [1]}, {"jobs": 0}, "jobs"),
        ({"dilution": [1]}, {"scheduler": ""}, "must be an address"),
    ],
)
def test_bad_arguments_are_refused(vary, options, message):
    with pytest.raises(fw.InputError, match=message):
        fw.sweep(ONE, vary, **options)


def test_a_batch_culture_is_refused_unless_the_dilution_is_varied():
    batch = ONE.with_values({"dilution": 0})
    assert fw.sweep(batch, {"dilution": [0.5]}).complete
    with pytest.raises(fw.InputError, match="batch culture"):
        fw.sweep(batch, {"resources.S.feed": [1, 2]})
