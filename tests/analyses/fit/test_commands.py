"""`fit` and `predict` on the shipped example, whose data are simulated."""

import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import foodweb as fw

EXAMPLE = Path(__file__).parents[3] / "examples" / "fitting"
TRUTH = runpy.run_path(str(EXAMPLE / "simulate_data.py"))["TRUTH"]
FIT = ["fit", "guess.json", "simulated_batches.csv"]
FREE = [word for path in TRUTH for word in ("--free", path)] + ["--each", "species.*.initial"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLE, tmp_path / "fitting"))


def test_from_measurements_to_survival(run):
    files = ["-o", "fitted.json", "-o", "fit.svg", "--profiles", "profiles.svg", "--table", "t.csv"]
    found = run(
        *FIT, *FREE, *files, "--draws", "d.csv", "--samples", 50, "--starts", 4, "--json"
    ).json
    for path, truth in TRUTH.items():
        one = found["parameters"][path]
        assert abs(one["value"] - truth) < one["high"] - one["low"] < truth
    assert fw.load("fitted.json").meta["fit"]["objective"] == found["objective"]
    assert list(pd.read_csv("t.csv").parameter) == list(found["parameters"])
    assert "below this limit" in Path("fit.svg").read_text()
    assert "low sugar" in Path("profiles.svg").read_text()

    scores = run("predict", "fitted.json", "simulated_chemostat.csv", "--json").json["scores"]
    assert scores["B"]["error"] < 0.15 and scores["glucose"]["explained"] > 0.9
    swept = run("sweep", "fitted.json", "--draws", "d.csv", "--vary", "dilution=0.2,0.6", "--json")
    assert [bool(row["stable"][0]["species"]) for row in swept.json["rows"]] == [True] * 50 + [
        False
    ] * 50


def test_bounds_noise_and_the_screen(run):
    options = ["--noise", "B=log:0.1", "--noise", "acetate=0.5", "--skip", "glucose", "--starts", 2]
    screen = run(*FIT, "--free", "species.B.mu_max=0.05:0.2", *options).out
    assert "species.B.mu_max" in screen and "open" in screen and "lies on a bound" in screen
    understood, results = screen.split("\n\n", 1)
    assert understood.endswith('Skipped: "glucose".')
    assert "glucose" not in results and len(results.splitlines()) < 24


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "needs a free parameter"),
        (["--free", "dilution=1"], "PATH=LO:HI"),
        ([*FREE, "--noise", "B"], "NAME=SD"),
        ([*FREE, "--prior", "species.B.mu_max=1"], "PATH=MEAN:SD"),
        ([*FREE, "--prior", "species.B.mu_max=1:0"], "must be a positive number"),
        ([*FREE, "--prior", "dilution=1:1"], "has a prior, but is not free"),
        ([*FREE, "--prior", "species.B.initial[none]=1:1"], "has a prior, but is not free"),
        ([*FREE, "--prior", "species.B.consumes.glucose.per_biomass=1:1"], "as it is freed"),
        ([*FREE, "-o", "simulated_batches.csv"], "is an input"),
        ([*FREE, "-o", "guess.json"], "is an input"),
        ([*FREE, "-o", "a.csv", "--draws", "a.csv"], "written twice"),
        ([*FREE, "-o", "nowhere/a.json"], "folder does not exist"),
        ([*FREE, "--profiles", "p.png", "--no-intervals"], "needs the intervals"),
    ],
)
def test_faults_come_before_the_work(run, words, message):
    outcome = run(*FIT, *words)
    assert outcome.status == 2 and message in outcome.err and not outcome.out
