import math
import pickle
from contextlib import nullcontext

import numpy as np
import pytest

import foodweb as fw
from foodweb.analyses.optimize import optimize as optimization
from tests.analyses.sensitivity.test_sensitivity import FEED, K, M, chemostat
from tests.oracle import in_units
from tests.webs import monod, web_of

BEST = M * (1 - math.sqrt(K / (K + FEED)))
OUTPUT = 0.5 * M * (math.sqrt(K + FEED) - math.sqrt(K)) ** 2


def edges(best):
    return [(edge.kind, edge.name) for edge in best.edges]


@pytest.mark.parametrize(("ends", "unit"), [((0.05, 2), 1.0), ((0, 50), 1e9), ((1e-4, 1e3), 1e-9)])
def test_the_most_productive_dilution_rate_of_one_species(ends, unit):
    web = in_units(chemostat(), {"X": unit, "S": 1e3})
    best = fw.optimize(web, {"dilution": ends}, maximize="dilution*X")
    assert best.values == {"dilution": pytest.approx(BEST, rel=1e-6)}
    assert best.objective == pytest.approx(OUTPUT * unit, rel=1e-10)
    assert (best.edges, best.other_stable, best.caveats) == ([], [], [])


def test_a_web_too_large_to_climb_is_polished_on_whole_lists(monkeypatch):
    monkeypatch.setattr(optimization, "MAX_VARIABLES", 0)
    best = fw.optimize(chemostat(), {"dilution": (0.05, 2)}, maximize="dilution*X")
    assert best.values["dilution"] == pytest.approx(BEST, rel=1e-6)


def test_an_optimum_on_a_bound():
    vary = {"dilution": (0.05, 2), "resources.S.feed": (0, FEED)}
    best = fw.optimize(chemostat(), vary, minimize="-dilution*X")
    assert best.values == {"dilution": pytest.approx(BEST, rel=1e-6), "resources.S.feed": FEED}
    assert best.objective == pytest.approx(-OUTPUT)
    assert edges(best) == [("bound", "resources.S.feed")]


def test_an_optimum_at_the_washout_of_a_species_to_keep():
    best = fw.optimize(chemostat(), {"dilution": (0.05, 2)}, maximize="dilution", keep="X")
    assert best.objective == pytest.approx(M * FEED / (K + FEED), rel=1e-6)
    assert (edges(best), best.state.species) == ([("washout", "X")], ("X",))


def test_an_optimum_where_a_rival_takes_over():
    species = {"slow": monod("S", 0.5, 0.2), "fast": monod("S", 1.0, 2.0)}  # Equal at S = 1.6.
    web = web_of(0.1, {"S": {"feed": 100}}, species)
    best = fw.optimize(web, {"dilution": (0.01, 1)}, maximize="dilution*slow")
    assert best.values["dilution"] == pytest.approx(1.6 / 3.6, rel=1e-6)
    assert edges(best) == [("washout", "fast")]


def test_an_optimum_along_a_fold_beside_another_stable_state():
    # Haldane's peak is the fastest that X2 can grow; a price on Ki makes one Ki the best.
    def gain(Ki):
        return 2 * 0.74 / (1 + 2 * np.sqrt(9.28 / Ki)) - 2e-3 * Ki

    rate = "0.74*S2/(9.28 + S2 + S2^2/Ki)"
    species = {"X2": {"rate": rate, "consumes": {"S2": {"yield": 0.01}}, "washout": 0.5}}
    web = web_of(0.5, {"S2": {"feed": 220}}, species, constants={"Ki": 1})
    vary = {"dilution": (0.1, 2), "constants.Ki": (10, 400)}
    best = fw.optimize(web, vary, maximize="dilution - 2e-3*Ki", keep=["X2"])
    assert best.objective == pytest.approx(gain(np.linspace(10, 400, 100_000)).max(), rel=1e-7)
    assert edges(best) == [("fold", None)]
    assert [state.species for state in best.other_stable] == [()]


@pytest.mark.parametrize("ends", [(0.1, 2), (1e-3, 2)])
def test_a_smooth_peak_near_a_fold_says_how_near(ends):
    species = {"X": {"rate": "S/(1 + S + S^2/4)", "consumes": {"S": {"yield": 1}}}}
    web = web_of(0.1, {"S": 20}, species)  # Haldane's peak is 0.5, at S = 2.
    best = fw.optimize(web, {"dilution": ends}, maximize="dilution*X")
    (warning,) = best.caveats
    margin = f"{0.5 / best.values['dilution'] - 1:.1%} higher"
    assert not best.edges
    assert all(words in warning for words in ("dilution = 0.5,", margin, "fold"))


def test_a_smooth_peak_near_washout_says_how_near():
    web = web_of(0.1, {"S": 999}, {"X": monod("S", 1.0, 1.0)})
    (warning,) = fw.optimize(web, {"dilution": (0.1, 2)}, maximize="dilution*X").caveats
    assert f"{0.999 / (1 - math.sqrt(1e-3)) - 1:.1%} higher, X is lost" in warning


def test_an_optimum_at_a_hopf_point():
    species = {  # Rosenzweig and MacArthur's: the prey is held at 1, and cycles start at K = 3.
        "N": {"rate": "1 - N/K", "constants": {"K": 2}, "washout": 0},
        "P": monod("N", 1.0),
    }
    best = fw.optimize(web_of(0.5, {}, species), {"species.N.constants.K": (0.5, 6)}, maximize="P")
    assert best.values["species.N.constants.K"] == pytest.approx(3, rel=1e-5)
    assert edges(best) == [("hopf", None)]


def test_a_narrow_window_of_the_species_to_keep_is_found():
    species = {"a": monod("S", 0.5, 0.2), "b": monod("S", 1.0, 2.0)}
    species["between"] = monod("S", 1.0005 * 2.6 / 3.6, 1.0)  # It only just wins near S = 1.6.
    web = web_of(0.1, {"S": {"feed": 10}}, species)
    best = fw.optimize(web, {"dilution": (0.01, 1)}, minimize="S", keep="between")
    m = web.species["between"].mu_max
    assert best.objective == pytest.approx((0.5 - 0.2 * m) / (m - 0.5), rel=1e-5)


def test_the_higher_of_two_hills_is_found():
    species = {"a": monod("S", 0.5, 0.01, 0.5), "b": monod("S", 2.0, 3.0)}
    web = web_of(0.1, {"S": {"feed": 10}}, species)
    best = fw.optimize(web, {"dilution": (0.01, 2)}, maximize="dilution*(a + b)")
    assert best.objective == pytest.approx(2 * 0.5 * (math.sqrt(10.01) - 0.1) ** 2)


def test_adm1_runs_fastest_at_its_fold(monkeypatch):
    monkeypatch.setattr(optimization, "_MEMBERS", 4)
    web = fw.example("adm1")
    best = fw.optimize(web, {"dilution": (0.05, 0.3)}, maximize="dilution", keep="X_ac")
    assert best.objective == pytest.approx(0.2299096, abs=1e-7)
    assert (edges(best), len(best.other_stable)) == ([("fold", None)], 2)


def test_a_constant_of_either_sign_and_a_link_that_starts_at_zero():
    web = fw.from_lotka_volterra([1, 1], [[-1, -0.5], [0.2, -1]], species=["a", "b"])
    best = fw.optimize(web, {"constants.a_a_b": (-3, 0)}, minimize="(a - 0.3)^2", keep="a")
    assert best.values["constants.a_a_b"] == pytest.approx(-0.7 / 1.06, rel=1e-6)
    best = fw.optimize(chemostat(), {"species.X.decay": (0, 1)}, maximize="S", keep="X")
    assert best.values["species.X.decay"] == pytest.approx(0.15, rel=1e-5)


def test_what_falls_short_is_said():
    with pytest.raises(fw.ComputationError, match="no stable state that holds X"):
        fw.optimize(chemostat(), {"dilution": (1, 2)}, maximize="S", keep="X", budget=0.2)
    flat = fw.optimize(chemostat(), {"dilution": (1, 2)}, maximize="X")
    assert "arbitrary" in flat.caveats[0]
    assert str(flat).startswith("Nothing that was tried keeps X in a stable state.")
    hurried = fw.optimize(chemostat(), {"dilution": (0.1, 0.5)}, maximize="X", budget=0)
    assert "cut the global search short" in hurried.caveats[0]


@pytest.mark.parametrize(
    ("vary", "options", "cause"),
    [
        ({"dilution": (0, 1)}, {}, "one formula"),
        ({"dilution": (0, 1)}, {"maximize": "X", "minimize": "S"}, "one formula"),
        ({"dilution": (0, 1)}, {"maximize": "dilutoin*X"}, 'Did you mean "dilution"'),
        ({"dilution": (0, 1)}, {"maximize": "X*"}, "maximize"),
        ({"dilution": (0, 1)}, {"maximize": len}, "as text"),
        ({"dilution": (0, 1)}, {"maximize": "X", "keep": "S"}, "is a resource"),
        ({"dilution": (1, 1)}, {"maximize": "X"}, "must rise"),
        ({"dilution": (-1, 1)}, {"maximize": "X"}, "dilution"),
        ({"dilution": (0, math.inf)}, {"maximize": "X"}, "finite"),
        ({"dilution": 1}, {"maximize": "X"}, "two numbers"),
        ({}, {"maximize": "X"}, "from 1 to 8"),
    ],
)
def test_bad_input_is_named(vary, options, cause):
    with pytest.raises(fw.InputError, match=cause):
        fw.optimize(chemostat(), vary, **options)


def test_the_command(run):
    arguments = ["optimize", "am2", "--vary", "dilution=0.1:2", "--maximize", "dilution*CH4"]
    found = run(*arguments, "--keep", "X2", "--json").json
    web = fw.example("am2")
    best = fw.optimize(web, {"dilution": (0.1, 2)}, maximize="dilution*CH4", keep="X2")
    assert found == pickle.loads(pickle.dumps(best)).to_dict()
    methane = found["state"]["resources"]["CH4"]
    assert found["objective"] == pytest.approx(found["values"]["dilution"] * methane)
    assert [state["species"] for state in found["other_stable"]] == [["X1"]]
    assert "other stable state" in str(best) and "no proof" in str(best)


def test_progress_is_a_share_under_an_endless_budget(monkeypatch):
    shares = []
    monkeypatch.setattr(optimization, "track", lambda description: nullcontext(shares.append))
    web = fw.example("two_tanks")
    fw.optimize(web, {"dilution": (0.1, 2)}, maximize="dilution*x1", budget=float("inf"))
    assert shares and all(0 <= share <= 1 for share in shares)
