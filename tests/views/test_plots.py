"""Plots at 30 species, and those of a chosen species, resource or quantity."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.offsetbox import AnchoredOffsetbox
from matplotlib.patches import Circle
from matplotlib.text import Text
from scipy import stats

import foodweb as fw
from tests.webs import monod, web_of

THIRTY = fw.load(Path(__file__).with_name("thirty.json"))
AM2 = fw.example("am2")
#: S = K·D / (mu_max − D) up to washout at D = 10/11, and x = 10 − S.
MONOD = web_of(
    0.2, {"S": 10}, {"x": monod("S")}, quantities={"pS": "-log10(S)", "output": "dilution*x"}
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def substrate(dilution, feed=10):
    return np.minimum(dilution / (1 - dilution), feed)


def test_a_run_names_its_survivors_first():
    alive = fw.stable_community(THIRTY).species
    assert alive
    assert set(legend(fw.simulate(THIRTY, 4000).plot())[: len(alive)]) == set(alive)


def test_a_sweep_names_its_survivors_first():
    found = fw.sweep(THIRTY, {"dilution": [0.1, 0.3]})
    alive = {name for region in found.regions for name in region.communities[0]}
    assert alive
    assert set(legend(found.plot())[: len(alive)]) == alive


def member_key(ax):
    """The table beside a plot, and the species that it has a dot for in each row."""
    (key,) = (one for one in ax.artists if isinstance(one, AnchoredOffsetbox))
    names = {
        one.get_position()[0]: one.get_text() for one in key.findobj(Text) if one.get_rotation()
    }
    rows = {}
    for dot in key.findobj(Circle):
        if dot.radius > 1:
            rows.setdefault(dot.center[1], []).append(names[dot.center[0]])
    return key, [tuple(sorted(row)) for row in rows.values()]


def test_a_key_that_fits_says_who_is_in_each_region_and_neighbours_differ():
    vary = {"dilution": np.linspace(0.02, 1, 15), "resources.inulin.feed": np.linspace(0, 10, 8)}
    found = fw.sweep(THIRTY, vary)
    ax = found.plot()
    key, rows = member_key(ax)
    living = [held for region in found.regions for held in region.communities if held]
    assert len(rows) > 10 and rows == living[: len(rows)]
    assert ax.get_ylabel() == "inulin feed (mM)"
    assert ax.figure.bbox.count_contains(key.get_window_extent().corners()) == 4
    assert all(ax.figure.bbox.contains(*one.get_window_extent().max) for one in key.findobj(Text))
    mesh = ax.collections[0]
    colours = mesh.to_rgba(mesh.get_array())
    for axis in (0, 1):
        gaps = np.linalg.norm(np.diff(colours, axis=axis), axis=2)
        assert gaps[np.diff(mesh.get_array(), axis=axis) != 0].min() > 0.15


def test_a_species_has_one_colour_in_every_picture_and_can_have_a_panel():
    def colours(ax):
        return {line.get_label(): line.get_color() for line in ax.lines}

    expected = {"X1": "#0072B2", "X2": "#E69F00"}
    assert colours(fw.simulate(AM2, 1).plot("X2")) == {"X2": expected["X2"]}
    assert colours(fw.sweep(AM2, {"dilution": [0.5, 1]}).plot()) == expected
    diagram = fw.bifurcate(AM2, {"dilution": (0.1, 1.8)})
    figure = diagram.plot(["each", "S1"]).figure
    assert [ax.get_ylabel().split()[0] for ax in figure.axes] == ["X1", "X2", "S1"]
    for ax, (name, colour) in zip(figure.axes, expected.items(), strict=False):
        assert colours(ax)["stable"] == colour
        for branch, line in zip(diagram.branches, ax.lines, strict=False):
            assert line.get_ydata() == pytest.approx(branch.state[name])
    key = {text.get_text() for text in figure.legends[0].get_texts()}
    assert {"stable", "F: fold"} <= key and not any("unstable states" in text for text in key)


def test_an_unstable_branch_far_off_takes_no_room_and_is_not_in_the_key():
    ax = fw.bifurcate(MONOD, {"dilution": (0.1, 0.3)}).plot("S")
    assert substrate(0.3) < ax.get_ylim()[1] < 1
    assert legend(ax) == ["x"]


def test_each_point_says_who_is_lost_and_no_labels_collide():
    ax = fw.bifurcate(THIRTY, {"dilution": (0.02, 1)}, stable=True).plot()
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    listed = max((text.get_text() for text in ax.texts), key=len).replace("\n", " ")
    entries = listed.split(" T")[1:]
    assert len(entries) == len(boxes) - 1 > 10
    for entry in entries:
        value, _, words = entry.partition(" at ")[2].partition(": ")
        before, after = (
            set(fw.stable_community(THIRTY.with_values({"dilution": float(value) + step})).species)
            for step in (-2e-4, 2e-4)
        )
        lost, _, gained = words.partition(" lost")
        assert {name for name in THIRTY.species if name in lost} == before - after
        assert {name for name in THIRTY.species if name in gained} == after - before


def test_a_fold_names_only_those_that_no_stable_state_keeps():
    ax = fw.bifurcate(AM2, {"dilution": (0.1, 1.8)}).plot()
    said = {text.get_text() for text in ax.texts}
    assert {"F: X2 lost", "T: X1 lost", "T: X2 cannot invade"} <= said


def test_each_quantity_of_a_run_has_its_own_axis():
    run = fw.simulate(MONOD, 100)
    panels = {ax.get_ylabel(): ax for ax in run.plot().figure.figure.axes}
    assert list(panels) == ["biomass", "concentration", "pS", "output"]
    assert panels["pS"].lines[0].get_ydata() == pytest.approx(-np.log10(run.resources["S"]))
    assert run.plot("output").lines[0].get_ydata() == pytest.approx(0.2 * run.species["x"])


def test_a_phase_plane_marks_the_equilibria_by_their_quantities():
    ax = fw.simulate(MONOD, 100).plot_phase("pS", "output")
    (stable,) = (line.get_xydata() for line in ax.lines if line.get_label() == "stable")
    assert stable[0] == pytest.approx([-np.log10(0.25), 0.2 * 9.75])


def test_a_bifurcation_diagram_never_adds_a_quantity_to_anything():
    diagram = fw.bifurcate(MONOD, {"dilution": (0.1, 0.95)}, stable=True)
    panels = diagram.plot(["x", "pS", "output"]).figure.axes
    assert [ax.get_ylabel() for ax in panels] == ["x", "pS", "output"]
    assert len(diagram.branches) == 2
    for line in panels[2].lines[:2]:
        rates, output = line.get_data()
        assert output == pytest.approx(rates * (10 - substrate(rates)), abs=1e-6)
    (point,) = (ln for ln in panels[1].lines if ln.get_marker() == "o" and len(ln.get_xdata()))
    assert point.get_xydata()[0] == pytest.approx([10 / 11, -1])
    with pytest.raises(fw.InputError, match="a panel each"):
        diagram.plot(["pS", "output"], ax=pyplot.subplots()[1])


def test_a_sweep_plots_any_name_as_a_line():
    rates = np.array([0.95, 0.1, 0.5, 0.3])
    panels = fw.sweep(MONOD, {"dilution": rates}).plot(["x", "S", "output"]).figure.axes
    level = substrate(rising := np.sort(rates))
    for ax, expected in zip(panels, (10 - level, level, rising * (10 - level)), strict=True):
        assert ax.lines[0].get_xydata() == pytest.approx(np.column_stack([rising, expected]))


def test_a_sweep_plots_any_name_as_a_map():
    rates, feeds = np.array([0.2, 0.5, 0.8]), np.array([2.0, 10.0])
    found = fw.sweep(MONOD, {"dilution": rates, "resources.S.feed": feeds})
    cells = np.asarray(found.plot("pS").collections[0].get_array())
    assert cells == pytest.approx(-np.log10(substrate(rates, feeds[:, None])))


def test_several_stable_states_are_all_shown_and_never_joined():
    rates = [0.5, 0.9, 1.0, 1.3]
    ax = fw.sweep(AM2, {"dilution": rates}).plot("X2")
    drawn = {(x, y > 0) for line in ax.lines for x, y in line.get_xydata() if np.isfinite(y)}
    assert drawn == {(rate, True) for rate in rates[:3]} | {(rate, False) for rate in rates[1:]}
    assert not any((abs(np.diff(line.get_ydata())) > 1).any() for line in ax.lines)
    maps = fw.sweep(AM2, {"dilution": rates, "resources.S1.feed": [10, 15]}).plot("X2").figure.axes
    living = {one.get_title("left")[:4]: one.collections[0].get_array()[0] > 0 for one in maps[:2]}
    assert (living["high"].sum(), living["lowe"].sum()) == (3, 1)


def test_a_point_without_a_stable_state_is_blank():
    web = fw.example("predator")
    (food,) = web.resources
    feeds = web.resources[food].feed * np.array([0.01, 1])
    found = fw.sweep(web, {"dilution": [web.dilution, 9], f"resources.{food}.feed": feeds})
    ax = found.plot(food)
    assert ax.collections[0].get_array().mask.tolist() == [[False, False], [True, False]]
    assert legend(ax) == ["no stable state"]


def test_draws_give_the_spread_of_a_name():
    drawn = {"resources.S.feed": stats.uniform(5, 5)}
    assert (
        sum(bar.get_height() for bar in fw.sweep(MONOD, drawn, samples=30).plot("x").patches) == 30
    )
    found = fw.sweep(MONOD, drawn | {"dilution": [0.2, 0.5]}, samples=31)
    median = np.median(found.parameters["resources.S.feed"])
    assert found.plot("x").lines[0].get_ydata() == pytest.approx([median - 0.25, median - 1])


def test_the_command_shows_a_name_and_checks_it_first(run, tmp_path):
    command = ("sweep", "am2", "--vary", "dilution=0.1:1:3", "-o", tmp_path / "a.svg", "--show")
    refused = run(*command, "CH5")
    assert (refused.status, list(tmp_path.iterdir())) == (2, [])
    assert 'Did you mean "CH4"?' in refused.err
    assert run(*command, "CH4").status == 0
    assert "<!-- CH4 -->" in (tmp_path / "a.svg").read_text()
