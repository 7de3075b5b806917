"""Bifurcations of cycles, against references, normal forms and scipy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.continuation.family import WebFamily
from foodweb.continuation.orbits import Orbits
from foodweb.continuation.stepping import Stepper
from foodweb.model.ranges import Range
from foodweb.support.budget import Budget
from tests.webs import hastings_powell, web_of


def rotation(x, y, growth, frequency=1):
    """Two species that circle (3, 3), at a radius whose square is R in the `growth`."""
    growth = growth.replace("R", f"(({x} - 3)^2 + ({y} - 3)^2)")
    return {
        x: {"rate": f"(({growth})*({x} - 3) - {frequency}*({y} - 3))/{x}", "washout": 0},
        y: {"rate": f"(({growth})*({y} - 3) + {frequency}*({x} - 3))/{y}", "washout": 0},
    }


def end_of_branch(species, start, value, sign):
    """The point at which the cycle through a start ends, as the constant p moves."""
    web = web_of(1, {}, species, constants={"p": value})
    family = WebFamily(web, [Range("constants.p", -0.3, 0.3)])
    orbits = Orbits(family, Budget())
    with np.errstate(all="ignore"):
        guess = np.log([*(start.get(name, 3) for name in family.names), 2 * math.pi])
        stepper = Stepper(orbits, None, orbits.stable_near(value, guess), sign)
        stepper.run()
        if not stepper.event:
            stepper.name_end()
    return stepper.event


def test_the_cycle_of_bautins_normal_form_folds():
    event = end_of_branch(rotation("u", "v", "p + R - R^2"), {"u": 3.77}, -0.24, -1)
    assert event.kind == "fold of cycles" and event.shot.value == pytest.approx(-0.25, abs=1e-7)
    assert event.shot.orbit.cycle.highest == pytest.approx(3 + math.sqrt(0.5), abs=1e-4)


def test_a_second_rotation_makes_a_torus():
    species = rotation("u", "v", "1 - R") | rotation("a", "b", "p - 0.2 - R", 0.3)
    event = end_of_branch(species, {"u": 4}, 0.195, 1)
    assert event.kind == "torus" and event.shot.value == pytest.approx(0.2, abs=1e-6)


def test_a_pitchfork_of_cycles_is_not_called_a_fold():
    mirrored = {"w": {"rate": "(p - 0.2 - (w - 3)^2)*(w - 3)/w", "washout": 0}}
    assert end_of_branch(rotation("u", "v", "1 - R") | mirrored, {"u": 4}, 0.195, 1) is None


def test_a_cycle_doubles_on_its_way_to_chaos():
    diagram = fw.bifurcate(hastings_powell(), {"constants.b1": (2, 3)})
    first = diagram.cycle_points[0]
    assert [point.kind for point in diagram.cycle_points] == 3 * ["period doubling"]
    assert (first.value, first.period) == pytest.approx((2.290883, 60.7672), rel=1e-6)
    assert diagram.cycles_at(2.38)[0].period == pytest.approx(273.16, rel=1e-4)
    assert "doubled 3 times" in diagram.notes[0] and "is irregular" in diagram.notes[1]
    assert diagram.to_dict()["cycle_points"][0]["species"] == ["x", "y", "z"]
    assert "period doubling   2.290883" in str(diagram)


def test_a_doubling_is_the_same_point_from_the_side_of_the_doubled_cycle():
    diagram = fw.bifurcate(hastings_powell(), {"constants.b1": (2.289, 2.295)})
    (point,) = diagram.cycle_points
    assert (point.value, point.period) == pytest.approx((2.290883, 60.7672), rel=1e-6)
    assert diagram.cycles_at(2.289)[0].period < 61 and not diagram.notes


def test_a_predator_enters_a_cycle_and_its_rival_fades_out():
    diagram = fw.bifurcate(
        fw.example("two_predators"), {"species.rival.consumes.prey.K": (0.7, 1.1)}
    )
    entry, fading = diagram.cycle_points
    assert (entry.kind, entry.species, entry.invader) == ("invasion", ("prey", "rival"), "predator")
    assert (fading.species, fading.invader) == (("predator", "prey"), "rival")

    def gain(resident, invader, period):
        """The invader's mean growth on the resident's cycle; each is its mu_max and its K."""

        def slopes(_, state):
            prey, eater = np.exp(state[:2])
            food = 1 - prey - eater
            own, other = (mu_max * prey / (K + prey) for mu_max, K in (resident, invader))
            return [10 * food / (0.08 + food) - 1 - own * eater / prey, own - 1, other - 1]

        times = [14 * period, 15 * period]
        run = solve_ivp(slopes, (0, times[1]), [-2, -1, 0], "LSODA", times, rtol=1e-9, atol=1e-9)
        return np.diff(run.y[2])[0] / period

    assert gain((10, entry.value), (4, 0.23), entry.period) == pytest.approx(0, abs=1e-5)
    assert gain((4, 0.23), (10, fading.value), fading.period) == pytest.approx(0, abs=1e-5)
    values = (0.7, entry.value + 1e-3, fading.value - 1e-3, 1.1)
    assert [len(diagram.cycles_at(value)[0].species) for value in values] == [2, 3, 3, 2]
    labels = {text.get_text() for text in diagram.plot().texts}
    assert {"I: predator gained", "I: rival lost"} <= labels and not diagram.notes


def test_limits_say_who_outlasts_its_equilibria():
    found = fw.limits(fw.example("two_predators"))
    assert found.washout_dilution["predator"] is None and found.verified
    assert found.notes[-1].startswith("predator outlasts") and "not proven" in found.notes[-1]
    assert "seen to last on a cycle up to 1.57" in str(found)
