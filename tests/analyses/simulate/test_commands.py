import json
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import foodweb as fw
from foodweb.views.plots.figures import render
from tests.webs import AWKWARD_NAMES, EXPECTED, awkward_web, random_simple, web_of

MAP = ("--map", "rho1=0.01:2:3", "--map", "rho2=0.01:2:4")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_json_and_files_hold_the_run(run, tmp_path):
    files = [tmp_path / name for name in ("run.csv", "run.json", "run.svg")]
    options = ["--points", 5, "--set", "dilution=0.1", "--without", "x4", "--initial", "x1=2"]
    options += [part for file in files for part in ("-o", file)]
    document = run("simulate", "chain", "--until", 8, *options, "--json").json
    web = fw.example("chain").with_values({"dilution": 0.1}).without(["x4"])
    expected = fw.simulate(web, 8, points=5, initial={"x1": 2})
    assert document == expected.to_dict() == json.loads(files[1].read_text())
    pd.testing.assert_frame_equal(pd.read_csv(files[0], index_col=0), expected.to_frame())
    assert "<svg" in files[2].read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("simulate", "predator", "--until", 100), "cycle of predator and prey, with period 2.905"),
        (("coexistence", "rapaport"), "All the assumptions of Rapaport et al. hold."),
        (
            ("coexistence", "rapaport", "--family", "x1", "--family", "x2"),
            "An assumption fails (A2).",
        ),
        (("threshold", "vet", "--mix", "rho1=1", "--mix", "rho2=1"), "An inoculum of 0.4858"),
        (("threshold", "vet", *MAP), "12 runs over the inocula of rho1 and rho2"),
        (("allee", "vet_allee"), "The reduced model is bistable for 0.1 < d < 0.3025."),
    ],
)
def test_each_command_answers_in_words_and_in_json(run, arguments, words):
    assert words in run(*arguments).out
    assert run(*arguments, "--json").json


def test_a_failed_run_still_writes_its_part(run, tmp_path):
    web = web_of(0, {"S": 1}, {"x": {"rate": "1", "consumes": {"S": {"per_biomass": 1}}}})
    fw.save(web, tmp_path / "web.json")
    outcome = run("simulate", tmp_path / "web.json", "--until", 10, "-o", tmp_path / "part.csv")
    assert outcome.status == 1
    assert "stopped at t = 4.6" in outcome.err
    assert pd.read_csv(tmp_path / "part.csv")["time"].max() == pytest.approx(4.61)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--initial", "rho1"), "must have the form NAME=NUMBER"),
        (("--log",), "are for a picture"),
        (("--phase", "rho1", "rho3", "-o", "a.png"), 'no species or resource named "rho3"'),
        (("-o", "run.txt"), "must end in"),
        (("-o", "nowhere/run.csv"), "folder does not exist"),
        (("--protocol", "missing.json"), "missing.json"),
        (("--protocol", "steps.json"), "steps.json: events.0: the key"),
        (("--protocol", "steps.json", "-o", "steps.json"), "is an input"),
    ],
)
def test_bad_input_to_simulate(run, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("steps.json").write_text('{"events": [{}]}')
    outcome = run("simulate", "vet", "--until", 1, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["steps.json"]


@pytest.mark.parametrize(
    "arguments",
    [("--map", "rho1=1:2"), ("--map", "rho1=0:1:5"), (*MAP, "--mix", "rho1=1"), ("-o", "a.png")],
)
def test_bad_input_to_threshold(run, arguments):
    outcome = run("threshold", "vet", *arguments)
    assert (outcome.status, "--map" in outcome.err) == (2, True)


def test_names_stay_text(run, tmp_path):
    fw.save(awkward_web(), tmp_path / "web.json")
    files = ("-o", tmp_path / "run.csv", "-o", tmp_path / "run.png")
    outcome = run("simulate", tmp_path / "web.json", "--until", 5, *files)
    assert (outcome.status, "\x1b" in outcome.out) == (0, False)
    assert ",=1+1" not in (tmp_path / "run.csv").read_text("utf-8-sig")
    ax = fw.simulate(awkward_web(), 5).plot_phase(AWKWARD_NAMES[8], AWKWARD_NAMES[-1])
    assert render(ax, ".png").startswith(b"\x89PNG")


def test_time_series():
    run = fw.simulate(random_simple(0, n=30), 50, points=20)
    top, bottom = run.plot(log=True).figure.axes
    assert (top.get_yscale(), legend(top)[-1], legend(bottom)[-1]) == ("log", "16 more", "17 more")
    (line,) = run.plot("x3").lines
    assert line.get_ydata() == pytest.approx(run.species["x3"])


def test_the_phase_plane_marks_the_equilibria_once():
    ax = fw.simulate(fw.example("vet"), 50).plot_phase("rho1", "S2")
    fw.simulate(fw.example("vet"), 50, initial={"rho1": 1}).plot_phase("rho1", "S2", ax=ax)
    assert legend(ax) == ["start", "not stable", "stable"]
    marks = {line.get_label(): sorted(line.get_xydata().tolist()) for line in ax.lines}
    washout, saddle, together = (
        pytest.approx([one["biomass"].get("rho1", 0), one["resources"]["S2"]])
        for one in EXPECTED["vet"]["equilibria"]
    )
    assert (marks["stable"], marks["not stable"]) == ([washout, together], [saddle])


def test_the_map_has_the_first_species_across():
    found = fw.outcome_map(fw.example("vet"), {"rho1": [0.01, 0.1, 1], "rho2": [0.1, 1]})
    ax = found.plot()
    assert (ax.get_xlabel(), ax.get_xscale()) == ("inoculum of rho1", "log")
    assert (ax.collections[0].get_array() == found.grid.T).all()
    assert legend(ax) == list(found.labels)


def test_the_plot_of_coexistence():
    found = fw.coexistence(fw.example("rapaport"))
    shares, diversity = found.plot().figure.axes
    assert legend(shares) == [*found.family, "full model"]
    assert diversity.lines[0].get_ydata() == pytest.approx(found.simpson)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("burchard_portraits", "Settled on a cycle of u and v"),
        ("fischer_inocula", "A smaller one ends in washout"),
        ("gedeon_murphy_webs", "two_parents: 14 equilibria"),
        ("rapaport_coexistence", "the bound is 874 h"),
        ("vet_allee_effect", "0.1 < d < 0.3025"),
        ("vet_hysteresis", "Settled at the equilibrium of rho1 and rho2"),
    ],
)
def test_the_example_scripts_draw_their_figures(name, words, tmp_path, monkeypatch, capsys):
    script = Path(__file__).parents[3] / "examples" / "figures" / f"{name}.py"
    monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert words in capsys.readouterr().out
    assert {path.read_bytes()[:4] for path in tmp_path.iterdir()} == {b"\x89PNG"}
