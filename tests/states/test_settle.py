"""The one way to follow a run to its end, against closed forms and scipy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.states.averages import growth_when_rare
from foodweb.states.culture import Culture
from foodweb.states.settle import Effort, settle
from foodweb.states.shooting import close_cycle, invader_gains, shoot
from foodweb.support.budget import Budget, OutOfTime
from tests.oracle import in_units, random_units
from tests.webs import monod, web_of

ROUGH, PRECISE = Effort(1e-4, 10, 1e5, 1e-7), Effort(1e-9, 100, 1e5)
#: With these, `a` breaks even at 1/4 and `b` at 1/9.
RIVALS = web_of(0.2, {"S": 1}, {"a": monod("S", 1, 1), "b": monod("S", 2, 1)})
#: A limit cycle on the unit circle around (2, 2), with period 2π. Along it, u averages 2.
CIRCLE = fw.FoodWeb(
    dilution=1,
    resources={"u": {"washout": 0, "initial": 2.1}, "v": {"washout": 0, "initial": 2}},
    quantities={"pull": "1 - (u - 2)^2 - (v - 2)^2"},
    species={"x": {"rate": "0.4*u", "initial": 0}},
    reactions={
        "du": {"rate": "pull*(u - 2) - (v - 2)", "changes": {"u": 1}},
        "dv": {"rate": "pull*(v - 2) + (u - 2)", "changes": {"v": 1}},
    },
)


def ending_of(web, effort, **start):
    culture = Culture(web)
    return settle(culture, culture.vessel.encode(start), effort)


@pytest.mark.parametrize("effort", [ROUGH, PRECISE])
@pytest.mark.parametrize("seed", range(3))
def test_any_effort_gives_the_exact_equilibrium_in_any_units(effort, seed):
    web = in_units(RIVALS, random_units(RIVALS, seed))
    ending = ending_of(web, effort)
    assert ending.is_settled and ending.rest.stability.stable and ending.rest.species == ("b",)
    assert ending.rest.at.state == pytest.approx(fw.stable_community(web).state, rel=1e-9)


def test_a_run_settles_among_the_species_that_it_holds():
    rest = ending_of(RIVALS, PRECISE, b=0).rest
    assert rest.is_reached and rest.at.state == pytest.approx([0.75, 0, 0.25])
    assert rest.stability.invasion_rates == pytest.approx({"b": 2 * 0.25 / 1.25 - 0.2})


def test_a_trace_that_can_invade_is_waited_for():
    assert ending_of(RIVALS, PRECISE._replace(until=500), b=1e-200).rest.growing == ["b"]
    assert ending_of(RIVALS, PRECISE, b=1e-200).rest.species == ("b",)


@pytest.mark.parametrize("effort", [ROUGH, PRECISE])
def test_laps_find_a_cycle_and_shooting_closes_it(effort):
    found, culture = ending_of(CIRCLE, effort).cycle, Culture(CIRCLE)
    assert found.period == pytest.approx(2 * np.pi, rel=1e-3)
    guess = culture.vessel.from_logarithms(found.start + 0.01)
    start, period = close_cycle(culture, guess, 1.01 * found.period, Budget())
    assert period == pytest.approx(2 * np.pi, rel=1e-6)
    closed = shoot(
        culture, np.append(culture.vessel.logarithms(start), np.log(period)), Budget()
    ).cycle
    assert (*closed.lowest, *closed.highest) == pytest.approx((0, 1, 1, 0, 3, 3), abs=1e-4)


def test_a_cycle_is_invaded_at_the_mean_rate_of_growth():
    culture = Culture(CIRCLE)
    probe = culture.probe(1e-10)
    lap = probe.course(np.array([-np.inf, 3.0, 2.0]), 2 * np.pi, 100)
    growth = growth_when_rare(culture, probe, lap, is_closed=True)
    assert growth["x"].rate == pytest.approx(0.4 * 2 - 1)
    assert growth["x"].gaining == pytest.approx(1 / 3, abs=1e-3)  # While the cosine is above 1/2.
    invadable = Culture(CIRCLE.with_values({"species.x.rate": "0.6*u"}))
    cycle = shoot(invadable, np.array([-np.inf, *np.log([3, 2, 2 * np.pi])]), Budget()).cycle
    assert invader_gains(invadable, cycle, Budget()) == {"x": pytest.approx(0.2 * 2 * np.pi)}


def test_the_range_of_a_predators_cycle_is_that_of_scipy():
    web = fw.example("predator")
    model, cycle = fw.assemble(web), ending_of(web, PRECISE).cycle
    times = np.linspace(0, cycle.period, 5000)
    lap = solve_ivp(model.rhs, times[[0, -1]], cycle.levels[0], t_eval=times, rtol=1e-9, atol=1e-30)
    assert lap.y[:, -1] == pytest.approx(cycle.levels[0], rel=1e-4)
    assert lap.y.max(axis=1) == pytest.approx(cycle.highest, rel=1e-3)


def test_work_limits_a_run_and_a_budget_stops_it():
    culture = Culture(fw.example("huisman_cycle"))
    start, effort = culture.vessel.encode({}), Effort(1e-12, 1, 1e9, operations=1)
    cut = settle(culture, start, effort)
    assert not (cut.is_settled or cut.fault) and 0 < cut.time == settle(culture, start, effort).time
    with pytest.raises(OutOfTime):
        settle(culture, start, effort, budget=Budget(0))
