"""The `sweep` command, and the pictures of sweeps."""

import csv
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from scipy import stats

import foodweb as fw
from foodweb.views.plots.figures import render
from tests.webs import AWKWARD_NAMES, awkward_web, random_simple

AM2 = fw.example("am2")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_json_is_the_result_and_its_states_are_those_of_analyze(run):
    vary = ["--vary", "dilution=0.4:0.8:2", "--vary", "resources.S1.feed=1:100:3:log"]
    document = run("sweep", "am2", *vary, "--json").json
    values = {"dilution": [0.4, 0.8], "resources.S1.feed": [1, 10, 100]}
    assert document == fw.sweep(AM2, values).to_dict()
    row = document["rows"][4]
    assert row["parameters"] == {"dilution": 0.8, "resources.S1.feed": 10}
    analysis = run("analyze", "am2", "--set", "resources.S1.feed=10", "--json").json
    assert (row["stable"], row["complete"]) == (analysis["stable"], True)


@pytest.mark.parametrize(
    ("spelling", "median", "upper"),
    [
        ("uniform:1:3", 2, 2.68),
        ("loguniform:1:4", 2, 3.21),
        ("normal:2:0.3", 2, 2.3),
        ("lognormal:2:0.5", 2, 3.3),
        ("triangular:1:1:3", 1.586, 2.2),
    ],
)
def test_distributions_mean_what_they_say(run, spelling, median, upper):
    arguments = ["--vary", f"dilution={spelling}", "--samples", 2000, "--seed", 3, "--json"]
    rows = run("sweep", "chain", "--only", "x1", *arguments).json["rows"]
    draws = [row["parameters"]["dilution"] for row in rows]
    assert np.quantile(draws, [0.5, 0.841]) == pytest.approx([median, upper], rel=0.04)


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["--vary", "dilution=0.2:2:10"], "X1 | X1 and X2"),
        (["--vary", "dilution=uniform:0.2:2", "--samples", 20], "biomass 5%"),
        (["--vary", "dilution=0,0.2,0.5", "--interactions"], "facultative commensalism"),
    ],
)
def test_the_screen_sums_up(run, arguments, shown):
    status, out, _ = run("sweep", "am2", *arguments)
    assert status == 0 and shown in out


def test_files_hold_the_result_and_names_stay_text(run, tmp_path):
    fw.save(awkward_web(), tmp_path / "web.json")
    files = [tmp_path / f"out.{extension}" for extension in ("csv", "json", "svg")]
    arguments = ["--only", "=1+1", "--vary", "resources.=1+1 food.feed=-1,1", "--json"]
    outputs = [word for file in files for word in ("-o", file)]
    document = run("sweep", tmp_path / "web.json", *arguments, *outputs).json
    assert json.loads(files[1].read_text()) == document
    with files[0].open(encoding="utf-8-sig", newline="") as file:
        failed, alive = csv.DictReader(file)
    assert (failed["community"], alive["community"], alive["message"]) == ("", "'=1+1", "")
    assert float(alive["'=1+1"]) == document["rows"][1]["stable"][0]["biomass"]["=1+1"]
    assert files[2].read_text().startswith("<?xml")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dilution"], "must have the form"),
        (["dilution=0:1"], "a grid has the form"),
        (["dilution=0:1:5:lin"], "a grid has the form"),
        (["dilution=0:1:2.5"], "N must be a whole number"),
        (["dilution=0:inf:5"], '"inf" is not a finite number'),
        (["dilution=0:1:5:log"], "both ends above 0"),
        (["dilution=0:1:1e13"], "the limit for this web"),
        (["dilution=unifrom:0:1"], 'Did you mean "uniform"'),
        (["dilution=normal:1:0"], "where SD > 0"),
        (["dilution=triangular:1:1:1"], "where LO < HI"),
        (["dilution=1,2", "--vary", "dilution=3"], "varied twice"),
        (["dilution=1,2", "-o", "out.doc"], "must end in"),
        (["dilution=1", "-o", "out.png"], "one or two grids"),
        (["dilution=1,2", "--checkpoint", "rows.csv"], "must end in .jsonl"),
    ],
)
def test_bad_input_is_refused_before_any_work(run, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = run("sweep", "am2", "--vary", *arguments)
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert message in err


def test_a_sweep_in_which_every_point_fails_is_a_failure(run):
    status, out, err = run("sweep", "am2", "--vary", "dilution=0", "--json")
    assert (status, json.loads(out)["rows"][0]["status"]) == (1, "failed")
    assert "every point" in err


def test_each_cell_of_the_diagram_has_the_colour_of_its_region():
    vary = {"dilution": [1.6, 0.2, 0.9, 0], "species.X1.decay": [0], "resources.S1.feed": [20, 0.1]}
    found = fw.sweep(AM2, vary)
    ax = found.plot()
    labels = [label.partition(": ")[2] for label in legend(ax)]
    cells = [[labels[kind] for kind in row] for row in ax.collections[0].get_array()]
    assert cells == [
        ["failed", "X2", "washout | X2", "washout"],
        ["failed", "X1 and X2", "X1 | X1 and X2", "X1"],
    ]
    hatched = [patch.get_path() for patch in ax.patches if patch.get_hatch()]
    assert sorted(path.contains_point((0.9, 15)) for path in hatched) == [False, True]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("dilution rate (1/d)", "S1 feed")


def test_the_diagram_marks_where_nothing_is_stable():
    web = fw.example("predator")
    (food,) = web.resources
    feeds = web.resources[food].feed * np.geomspace(0.01, 1, 5)
    ax = fw.sweep(web, {"dilution": [web.dilution, 9], f"resources.{food}.feed": feeds}).plot()
    assert any(label.endswith("no stable state") for label in legend(ax))
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")


def test_many_regions_are_cut_to_a_legend_that_fits():
    vary = {"dilution": np.linspace(0.01, 1, 60), "resources.*.feed": np.geomspace(0.01, 9, 60)}
    found = fw.sweep(random_simple(1, 30), vary)
    ax = found.plot()
    *_, number, rest = (text.get_text() for text in ax.artists[-1].findobj(Text))
    assert rest == f"{len(found.regions) - int(number) + 1} smaller regions"
    assert render(ax, ".png").startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("vary", "options"),
    [
        ({"dilution": [0.1, 0.5], "species.*.decay": [0, 0.4]}, {}),
        ({"dilution": [0, 0.1, 0.5]}, {"interactions": True}),
        ({"dilution": stats.uniform()}, {"samples": 9}),
        ({"dilution": stats.uniform(), "species.*.decay": [-1, 0, 0.4]}, {"samples": 9}),
    ],
)
def test_every_picture_survives_awkward_names(vary, options):
    names = AWKWARD_NAMES[-3:]
    web = awkward_web().only(names).with_values({"resources.*.feed": 1})
    picture = render(fw.sweep(web, vary, **options).plot(), ".svg").decode()
    assert "x_1^2" in picture and "<script>" not in picture


def test_a_map_of_relations_is_drawn_on_the_given_axes():
    _, ax = pyplot.subplots()
    vary = {"dilution": [0.2, 2], "resources.S2.feed": [0, 220]}
    assert fw.sweep(AM2, vary, interactions=True).plot(ax=ax) is ax
    assert legend(ax) == [
        "1: neither lives",
        "2: obligate commensalism",
        "3: facultative commensalism",
    ]


@pytest.mark.parametrize("name", ["am2_operating_diagram", "fischer_spectrum"])
def test_the_example_scripts_draw_their_figures(name, tmp_path, monkeypatch):
    script = Path(__file__).parents[3] / "examples" / "figures" / f"{name}.py"
    monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("narrowing", [["--without", "B"], ["--only", "A"]])
def test_a_reaction_at_zero_outlasts_the_removal_of_a_species(run, narrowing):
    file = Path(__file__).parents[2] / "faults" / "without_zero.json"
    found = run("sweep", file, *narrowing, "--vary", "constants.k0=0.1,0.75,0.76", "--json").json
    # A is washed out above k0 = 10/10.5 - 0.2.
    assert [row["stable"][0]["species"] for row in found["rows"]] == [["A"], ["A"], []]
