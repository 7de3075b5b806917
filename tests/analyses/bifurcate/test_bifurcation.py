"""Diagrams in one parameter, against the reference cases, closed forms and `equilibria`."""

import math
import random
from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.continuation.curve import Curve
from foodweb.continuation.family import WebFamily
from foodweb.continuation.hopf import normal_form
from foodweb.model.ranges import Range
from tests.oracle import plain_rhs, rescaled
from tests.webs import EXPECTED, monod, random_simple, random_tangled, web_of

WITH_POINTS = [name for name, results in EXPECTED.items() if "bifurcations" in results]


@cache
def diagram_of(name):
    path, ends = EXPECTED[name]["bifurcations"]["vary"].split("=")
    return fw.bifurcate(fw.example(name), {path: tuple(map(float, ends.split(":")))})


def with_rate(rate, feed=10, **constants):
    species = {"rate": rate, "constants": constants, "consumes": {"S": {"per_biomass": 1}}}
    return web_of(1, {"S": feed}, {"x": species})


def kinds_and_values(diagram):
    assert diagram.verified, diagram.caveats
    return [(point.kind, pytest.approx(point.value, rel=1e-7)) for point in diagram.points]


@pytest.mark.parametrize("name", WITH_POINTS)
def test_the_points_of_the_cases_with_none_missing_and_none_spurious(name):
    diagram = diagram_of(name)
    left = diagram.to_dict()["points"]
    for expected in EXPECTED[name]["bifurcations"]["points"]:
        (match,) = (
            point
            for point in left
            if all(point[key] == expected.get(key) for key in ("kind", "species", "invader"))
            and point["state"] == pytest.approx(expected["state"], rel=1e-6)
        )
        assert match["value"] == pytest.approx(expected["value"], rel=1e-8)
        assert (match["frequency"] or 0) == pytest.approx(expected.get("frequency", 0), rel=1e-6)
        left.remove(match)
    assert diagram.verified and not left


def test_burchards_stable_cycle():
    diagram, expected = diagram_of("burchard_hopf"), EXPECTED["burchard_hopf"]["limit_cycle"]
    (hopf,) = (point for point in diagram.points if point.kind == "hopf")
    assert hopf.criticality == "supercritical"
    (cycle,) = diagram.cycles_at(expected["dilution"])
    assert cycle.ranges["u"] == pytest.approx((expected["u_min"], expected["u_max"]), abs=1e-5)
    assert diagram.cycles[0][-1].period == pytest.approx(2 * math.pi / hopf.frequency)
    assert diagram.cycles_at(1.5) == []
    assert "followed as far as" in diagram.notes[0]


@pytest.mark.usefixtures("few_seeds")
def test_a_predators_cycle_is_followed_to_the_end_of_the_range_and_matches_scipy():
    web = fw.example("predator")
    diagram = fw.bifurcate(web, {"dilution": (0.8, 2.1)})
    assert diagram.cycles[0][0].value == 0.8 and not diagram.notes
    (cycle,) = diagram.cycles_at(web.dilution)
    rhs = plain_rhs(web)
    run = solve_ivp(
        lambda t, y: rhs(y),
        (0, 40),
        [0.1, 0.3, 0.6],
        "LSODA",
        rtol=1e-10,
        atol=1e-13,
        events=lambda t, y: rhs(y)[0],
    )
    times, turns = run.t_events[0], run.y_events[0]
    assert cycle.period == pytest.approx(times[-1] - times[-3], rel=1e-5)
    assert cycle.ranges["prey"] == pytest.approx(sorted(turns[-2:, 0]), rel=1e-4)


@pytest.mark.usefixtures("few_seeds")
def test_a_cycle_that_no_hopf_point_leads_to_is_found():
    web = fw.example("huisman_cycle")
    diagram = fw.bifurcate(web, {"dilution": (0.24, 0.26)})
    assert not diagram.points and diagram.windows[0].stable == []
    (cycle,) = diagram.cycles_at(0.25)
    late = fw.simulate(web, until=2000, points=20001).to_frame()["N1"].iloc[-2000:]
    assert cycle.ranges["N1"] == pytest.approx((late.min(), late.max()), rel=1e-3)


@pytest.mark.parametrize(("cubic", "criticality"), [(-1, "supercritical"), (1, "subcritical")])
def test_criticality_of_the_hopf_normal_form(cubic, criticality):
    """u and v obey w' = (p - 1 + i)·w + cubic·w·|w|², where w = (u - 1) + i·(v - 1)."""
    growth = f"(p - 1 + ({cubic}) * ((u - 1)^2 + (v - 1)^2))"
    rates = {"u": f"{growth} * (u - 1) - (v - 1)", "v": f"{growth} * (v - 1) + (u - 1)"}
    species = {
        name: {
            "rate": f"1 + ({rate}) / (1e-9 + {name})",
            "constants": {"p": 1},
            "consumes": {"S": {"per_biomass": 1}},
        }
        for name, rate in rates.items()
    }
    web = web_of(1, {"S": 10}, species)
    family = WebFamily(web, [Range("species.*.constants.p", 0.9, 1.1)])
    with np.errstate(divide="ignore"):
        node = Curve(family, z := np.array([1.0, 1, 8, 1]), [0]).start(z)
    assert normal_form(node, 1.0).criticality == criticality


@pytest.mark.usefixtures("few_seeds")
def test_a_slow_cycle_that_barely_attracts_is_still_found():
    diagram = fw.bifurcate(random_tangled(150), {"species.x2.pathways.b.consumes.S2.K": (1.9, 2)})
    (hopf,) = (point for point in diagram.points if point.kind == "hopf")
    assert diagram.verified and diagram.cycles[0][0].value == hopf.value
    assert diagram.cycles[0][-1].value > hopf.value


def census(web, path, value):
    found = fw.equilibria(web.with_values({path: value}))
    assert found.complete
    return Counter((state.species, state.unstable_dimension) for state in found)


def drawn_at(diagram, value):
    return Counter(
        (branch.species, branch.unstable_dimension)
        for branch in diagram.branches
        for a, b in pairwise(branch.values)
        if min(a, b) < value <= max(a, b)
    )


BANK = {
    **{f"tangled {k}": (random_tangled(k), "dilution", (0, 2)) for k in (1, 2, 4)},
    "fed": (random_tangled(9), "resources.S0.feed", (1e-3, 100)),
    "simple": (random_simple(0, 4), "dilution", (1e-3, 2)),
    "am2": (fw.example("am2"), "resources.S2.feed", (0, 500)),
    "fischer": (fw.example("fischer"), "resources.R.feed", (1e8, 1e13)),
    "huisman": (fw.example("huisman_cycle"), "resources.R1.feed", (4, 16)),
    "yield": (fw.example("vet"), "species.rho1.consumes.S1.yield", (0.1, 3)),
    "new link": (fw.example("vet"), "species.rho1.killed_by.P2", (0, 1)),
}


@pytest.mark.usefixtures("few_seeds")
@pytest.mark.parametrize("case", BANK)
def test_between_neighbouring_points_the_equilibria_keep_their_number_and_stability(case):
    web, path, (low, high) = BANK[case]
    diagram, rng = fw.bifurcate(web, {path: (low, high)}, cycles=False), random.Random(0)
    assert diagram.verified and diagram.points
    marks = sorted({low or 1e-6 * high, high, *(point.value for point in diagram.points)})
    gaps = []
    for a, b in pairwise(marks):
        if b > a * (1 + 1e-6):
            values = [a * (b / a) ** share for share in (0.001, rng.random(), rng.random(), 0.999)]
            gaps.append(census(web, path, values[0]))
            for value in values:
                assert census(web, path, value) == drawn_at(diagram, value) == gaps[-1]
    assert all(before != after for before, after in pairwise(gaps)), "a point is spurious"


def test_every_place_on_a_branch_solves_the_equations():
    web = fw.example("burchard_hopf")
    table = diagram_of("burchard_hopf").to_frame().iloc[::25]
    assert table.index.name == "branch" and len(table) > 10
    for dilution, *state in table[["dilution", *web.species, *web.resources]].to_numpy().tolist():
        assert abs(plain_rhs(web.with_values({"dilution": dilution}))(state)).max() < 1e-8


def test_vets_bistable_window():
    """Their inequality 7: r·C·a < d < r·(C + a)² / 4."""
    windows = diagram_of("vet_allee").windows
    assert [window.stable for window in windows] == [
        [("rho1", "rho2")],
        [(), ("rho1", "rho2")],
        [()],
    ]
    assert (windows[1].low, windows[1].high) == pytest.approx((0.1, 1.1**2 / 4), rel=1e-9)


def test_an_isolated_branch_is_found():
    web = with_rate("1.01 - (S - 5)^2 / 100 - (p - 2)^2", p=2)
    diagram = fw.bifurcate(web, {"species.x.constants.p": (0, 5)})
    assert kinds_and_values(diagram) == [("fold", 1.9), ("fold", 2.1)]
    assert [window.stable for window in diagram.windows] == [[()], [(), ("x",)], [()]]
    assert sorted(branch.stable for branch in diagram.branches if branch.species) == [False, True]


@pytest.mark.usefixtures("few_seeds")
def test_a_switch_of_the_limiting_resource_is_no_bifurcation():
    uptakes = {"A": {"K": 1, "per_biomass": 1}, "B": {"K": 0.2, "per_biomass": 1}}
    species = {"x": {"mu_max": 1, "combine": "minimum", "consumes": uptakes}}
    diagram = fw.bifurcate(web_of(0.2, {"A": 3, "B": 2}, species), {"dilution": (0.01, 1)})
    assert kinds_and_values(diagram) == [("transcritical", 0.75)]
    (branch,) = (branch for branch in diagram.branches if branch.species)
    odds = branch.values / (1 - branch.values)
    assert branch.state["x"] == pytest.approx(np.minimum(3 - odds, 2 - 0.2 * odds), abs=1e-8)
    assert np.isclose(odds, 1.25).any(), "the corner itself is a place on the branch"


@pytest.mark.usefixtures("few_seeds")
def test_a_fold_on_a_kink():
    diagram = fw.bifurcate(with_rate("min(S, 3 - S / 2)", feed=5), {"dilution": (0.1, 3)})
    assert kinds_and_values(diagram) == [("transcritical", 0.5), ("fold", 2)]
    assert [point.smooth for point in diagram.points] == [True, False]


@pytest.mark.usefixtures("few_seeds")
def test_competitors_trade_places_at_a_tie():
    web = web_of(0.2, {"S": 5}, {"a": monod("S", 1, 1), "b": monod("S", 0.5, 0.2)})
    diagram = fw.bifurcate(web, {"dilution": (0, 1)})
    assert [window.stable for window in diagram.windows] == [[("b",)], [("a",)], [()]]
    assert [p.value for p in diagram.points if p.tie] == pytest.approx([0.375, 0.375])


def test_units_change_nothing():
    web = rescaled(fw.example("vet"), time=1e5, concentration=1e12, biomass=1e-7)
    expected = [(point.kind, point.value / 1e5) for point in diagram_of("vet").points]
    assert kinds_and_values(fw.bifurcate(web, {"dilution": (1e-20, 1e3)})) == expected


@pytest.mark.usefixtures("few_seeds")
def test_only_the_stable_branches():
    diagram = fw.bifurcate(fw.example("vet"), {"dilution": (0.02, 0.3)}, stable=True)
    expected = [(point.kind, point.value) for point in diagram_of("vet").points if point.stable]
    assert kinds_and_values(diagram) == expected
    assert all(branch.stable for branch in diagram.branches)


TWINS = web_of(0.2, {"S": 5}, {"a": monod("S"), "b": monod("S")})
CROWD = web_of(0.2, {f"S{i}": 1 + i for i in range(8)}, {f"x{i}": monod(f"S{i}") for i in range(8)})


@pytest.mark.parametrize(
    ("web", "options", "cause"),
    [
        (TWINS, {"cycles": False}, "a continuum"),
        (CROWD, {}, "only the stable ones are followed"),
        (fw.example("vet"), {"budget": 0}, "ran out"),
    ],
)
@pytest.mark.usefixtures("few_seeds")
def test_what_is_undecided_is_said(web, options, cause):
    diagram = fw.bifurcate(web, {"dilution": (0.1, 1)}, **options)
    assert not diagram.verified and not diagram.to_dict()["verified"]
    assert cause in " ".join(diagram.caveats)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({}, "one parameter or two"),
        ("dilution", "by path"),
        ({"dilution": (0.3, 0.1)}, "must rise"),
        ({"dilution": (-1, 1)}, "dilution: must be at least 0"),
        ({"dilution": (0, math.nan)}, "each end"),
        ({"dilution": (0, 1, 2)}, "two numbers"),
        ({"dilutoin": (0, 1)}, 'Did you mean "dilution"'),
        ({"name": (0, 1)}, "must be text"),
        ({"species.*.mu_max": (1, 2), "species.rho1.mu_max": (1, 2)}, "both set"),
    ],
)
def test_bad_ranges(ranges, message):
    with pytest.raises(fw.InputError, match=message):
        fw.bifurcate(fw.example("vet"), ranges)


def test_too_large_a_web_is_refused():
    with pytest.raises(fw.InputError, match="at most 600"):
        fw.bifurcate(random_simple(0, 300), {"dilution": (0.1, 1)})
