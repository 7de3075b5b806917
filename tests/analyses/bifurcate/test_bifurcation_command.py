"""The commands `bifurcate` and `limits`, the pictures, and the example scripts."""

import json
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.patches import Circle
from matplotlib.text import Text

import foodweb as fw
from foodweb.views.plots.figures import render
from tests.webs import awkward_web, monod, web_of

pytestmark = pytest.mark.usefixtures("few_seeds")
FIGURES = Path(__file__).parents[3] / "examples" / "figures"


def test_one_parameter(run, tmp_path):
    files = [tmp_path / f"diagram.{extension}" for extension in ("json", "csv", "svg")]
    outputs = [word for file in files for word in ("-o", file)]
    done = run("bifurcate", "vet_allee", "--vary", "dilution=0.02:0.4", *outputs)
    assert done.status == 0 and "numerical, and agrees" in done.out
    assert "washout | rho1 and rho2" in done.out and "0.3025" in done.out
    document = json.loads(files[0].read_text())
    assert [point["kind"] for point in document["points"]] == ["transcritical"] * 2 + ["fold"]
    assert pd.read_csv(files[1])["branch"].nunique() == len(document["branches"])
    assert "<svg" in files[2].read_text()


def test_two_parameters(run):
    ranges = ["--vary", "dilution=1:9", "--vary", "resources.S.feed=0.05:1"]
    (curve,) = run("bifurcate", "predator", "--without", "predator", *ranges, "--json").json[
        "curves"
    ]
    feeds = curve["values"]["resources.S.feed"]
    assert curve["values"]["dilution"] == pytest.approx([10 * s / (0.08 + s) for s in feeds])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary dilution=1", "PATH=LO:HI"),
        ("--vary dilution=0:1:50", "two numbers"),
        ("--vary dilution=1:0", "must rise"),
        ("--vary dilution=0:1 --vary dilution=0:2", "twice"),
        ("--vary dilution=0:1 --show rho3", "Did you mean"),
        ("--vary dilution=0:1 --vary resources.S1.feed=0:1 --show rho1", "one parameter"),
        ("--vary dilution=0:1 -o diagram.doc", "must end in"),
        ("--vary resources.S1.feed=0:1 --set dilution=0", "batch culture"),
    ],
)
def test_bad_input(run, arguments, message):
    done = run("bifurcate", "vet", *arguments.split())
    assert (done.status, done.out) == (2, "") and message in done.err


def test_limits_says_how_each_is_lost_and_that_it_is_numerical(run):
    rows = [line.split() for line in run("limits", "am2").out.splitlines()]
    assert [" ".join(row) for row in rows[1:4]] == [
        "X1 1.629 dwindles, or is displaced (transcritical)",
        "X2 1.072 collapses suddenly (fold)",
        "The limits are not proven.",
    ]
    assert "numerical," in rows[4]


def test_solid_is_stable_points_are_labelled_and_bistability_is_shaded():
    diagram = fw.bifurcate(fw.example("vet_allee"), {"dilution": (0.001, 0.4)})
    ax = diagram.plot("rho1")
    for branch, line in zip(diagram.branches, ax.lines, strict=False):
        assert line.get_linestyle() == ("-" if branch.stable else "--")
        assert line.get_ydata() == pytest.approx(branch.state["rho1"])
    said = sorted(text.get_text() for text in ax.texts)
    assert said[1] == "F: rho1 and rho2 lost" and said[2].endswith("cannot invade")
    (shade,) = ax.patches
    edges = ax.transData.inverted().transform(shade.get_window_extent())[:, 0]
    assert edges == pytest.approx([0.1, 0.3025]) and ax.get_xscale() == "log"
    pyplot.close(ax.figure)


def test_awkward_names_stay_text(run, tmp_path):
    fw.save(awkward_web(), file := tmp_path / "web.json")
    picture = tmp_path / "diagram.svg"
    drawn = run("bifurcate", file, "--vary", "dilution=0.1:1", "--stable", "-o", picture)
    for done in (drawn, run("limits", file)):
        assert done.status == 0 and "[red]x[/red]" in done.out and "\x1b" not in done.out
    assert "<script>" not in picture.read_text()


def test_a_picture_that_is_not_verified_says_so():
    ax = fw.bifurcate(fw.example("vet"), {"dilution": (0.1, 1)}, budget=0).plot()
    assert "Not verified" in ax.get_title("right") and render(ax, ".png")


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("burchard_figure_1", "v invades below D = 0.577111"),
        ("vet_figure_3a", "within 1e-08 of inequality 7: True"),
        ("vet_figure_4", "F = 1: the fold is at d = 0.1259"),
    ],
)
def test_the_figures_of_the_papers(script, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, str(tmp_path)])
    runpy.run_path(str(FIGURES / f"{script}.py"))
    pyplot.close("all")
    assert printed in capsys.readouterr().out
    assert (tmp_path / f"{script}.png").stat().st_size > 10_000


def test_long_names_leave_each_community_in_the_key():
    stem = "Bacteroides thetaiotaomicron " * 4
    species = {stem + name: monod(name, rate) for name, rate in [("A", 1), ("B", 2)]}
    ax = fw.bifurcate(web_of(1, {"A": 5, "B": 5}, species), {"dilution": (0.1, 2)}).plot()
    (key,) = ax.artists
    assert len({text.get_text() for text in key.findobj(Text) if text.get_rotation()}) == 2
    assert sum(dot.radius > 1 for dot in key.findobj(Circle)) == 4  # Both, and each alone.
