import numpy as np
import pytest

import foodweb as fw
from tests.webs import EXPECTED, monod, random_tangled, web_of


def levels(state):
    return state.biomass | state.resources


def test_burchards_web_settles_on_the_expected_cycle():
    expected = EXPECTED["burchard_hopf"]["limit_cycle"]
    web = fw.example("burchard_hopf").with_values({"dilution": expected["dilution"]})
    focus = next(levels(one) for one in fw.equilibria(web) if one.unstable_dimension == 2)
    run = fw.simulate(web, 2000, initial=focus | {"u": focus["u"] + 0.002})
    assert (run.summary.kind, run.summary.species) == ("cycle", ("u", "v"))
    extremes = expected["u_min"], expected["u_max"]
    assert run.summary.ranges["u"] == pytest.approx(extremes, abs=2e-5)
    lap = fw.simulate(web, run.summary.period, initial=run.final)
    assert lap.final == pytest.approx(run.final, rel=1e-5)
    assert (lap.species["u"].min(), lap.species["u"].max()) == pytest.approx(extremes, abs=2e-5)


def test_a_slow_spiral_is_no_cycle():
    """Just past the Hopf point the focus is weakly stable."""
    web = fw.example("burchard_hopf").with_values({"dilution": 0.9897})
    focus = min(
        (levels(one) for one in fw.equilibria(web, stable=True) if one.species),
        key=lambda one: one["u"],
    )
    start = focus | {"u": focus["u"] + 0.003}
    assert fw.simulate(web, 100, initial=start).summary.kind == "unsettled"
    rest = fw.simulate(web, 20_000, initial=start).summary.equilibrium
    assert levels(rest) == pytest.approx(focus)


@pytest.mark.parametrize(("name", "until"), [("huisman_cycle", 2000), ("predator", 200)])
def test_the_period_is_the_time_between_upswings_whatever_is_reported(name, until):
    web = fw.example(name)
    fine = fw.simulate(web, until, points=np.linspace(until / 2, until, 100_001))
    series = next(iter(fine.species.values()))
    upswings = fine.time[1:][np.diff(np.sign(series - series.mean())) > 0]
    summary = fw.simulate(web, until, points=2).summary
    assert summary.period == pytest.approx(np.diff(upswings).mean(), rel=1e-4)
    assert summary.species == tuple(sorted(web.species))


def test_slow_exclusion_is_not_settled_until_it_is_over():
    web = fw.example("rapaport")
    assert [fw.simulate(web, t).summary.kind for t in (200, 3000)] == ["unsettled"] * 2
    assert fw.simulate(web, 20_000).summary.species == ("x5",)


def test_a_rare_invader_keeps_a_run_unsettled():
    web = web_of(0.2, {"S": 1}, {"a": monod("S"), "b": monod("S", mu_max=1.1, initial=1e-100)})
    assert "b is rare but growing" in fw.simulate(web, 300).summary.message


def test_resting_on_a_saddle_is_not_settled():
    web = fw.example("vet")
    saddle = next(one for one in fw.equilibria(web) if not one.stable)
    summary = fw.simulate(web, 5, initial=levels(saddle)).summary
    assert (summary.kind, summary.equilibrium) == ("unsettled", None)
    assert "unstable equilibrium" in summary.message


def test_washout_is_seen_from_the_last_point_alone():
    assert fw.simulate(fw.example("vet"), 500, points=[500]).summary.species == ()


def test_a_batch_rests_only_when_its_food_is_gone():
    web = web_of(0, {"S": {"initial": 2}}, {"x": monod("S", initial=0.5)})
    assert [fw.simulate(web, t).summary.kind for t in (1e-20, 1)] == ["unsettled"] * 2
    summary = fw.simulate(web, 50).summary
    assert summary.equilibrium.biomass == pytest.approx({"x": 2.5})
    assert "neutral" in summary.message


@pytest.mark.parametrize("resources", [{}, {"S": 1}])
def test_a_web_without_species(resources):
    assert str(fw.simulate(web_of(0.1, resources, {}), 1).summary) == "Settled at washout."


def test_resources_that_oscillate_by_themselves_are_no_equilibrium():
    """The Brusselator, whose one equilibrium is unstable, with a species that washes out."""
    web = fw.FoodWeb(
        dilution=0.01,
        resources={"u": {"feed": 100}, "v": {}},
        species={"X": {"mu_max": 0.001, "consumes": {"u": {"K": 1, "yield": 1}}}},
        reactions={
            "loss": {"rate": "u", "changes": {"u": -1}},
            "forth": {"rate": "3*u", "changes": {"u": -1, "v": 1}},
            "back": {"rate": "u^2*v", "changes": {"u": 1, "v": -1}},
        },
    )
    summary = fw.simulate(web, 1500).summary
    assert (summary.kind, summary.species) == ("cycle", ())
    lowest, highest = summary.ranges["u"]
    assert highest > 5 * lowest


def test_a_batch_settles_beside_a_toxin_that_is_used_up_but_for_rounding():
    web = random_tangled(12).with_values({"dilution": 0})
    summary = fw.simulate(web, 1e5, points=2).summary
    assert (summary.kind, summary.species) == ("equilibrium", ("x0", "x1"))


def test_resources_that_would_grow_from_a_trace_leave_a_run_unsettled():
    reactions = {"copying": {"rate": "u*v/(u + v)", "changes": {"u": 1, "v": 1}}}
    web = web_of(0.2, {"S": 1, "u": 0, "v": 0}, {"a": monod("S")}, reactions=reactions)
    assert "unstable equilibrium" in fw.simulate(web, 500, points=2).summary.message


@pytest.mark.parametrize(
    ("protocol", "time"),
    [
        ({"tables": {"resources.S.feed": {"times": [0, 84, 96], "values": [8, 2, 8]}}}, 96),
        ({"tables": {"dilution": {"times": [95, 99], "values": [1, 1]}}}, 95),
        ({"events": [{"at": 92, "remove": ["A"]}]}, 92),
        ({"tables": {"resources.S.feed": {"times": [0, 12, 96], "values": [8, 2, 2]}}}, None),
    ],
)
def test_a_run_is_not_settled_while_its_protocol_has_changes_to_come(protocol, time):
    web = web_of(2, {"S": 8}, {"A": monod("S", 3, 0.3, 2)})
    summary = fw.simulate(web, 92, protocol=protocol).summary
    assert summary.kind == ("unsettled" if time else "equilibrium")
    assert not time or f"again at t = {time}." in summary.message
