"""Tables of measurements as people keep them, and what is wrong with some."""

import openpyxl
import pandas as pd
import pytest

import foodweb as fw
from tests.analyses.fit.simulated import INOCULUM, MU, NOISE, TRUTH, K, batch, web

WEB = web(units={"time": "h"}).with_values(TRUTH)
PLAIN = "time,B,S\n0,0.05,10\n4,0.2,\n4,0.25,9.5\n20,3,<0.5\n"


def score(tmp_path, text, name="data.csv", **options):
    (tmp_path / name).write_text(text)
    return fw.predict(WEB, tmp_path / name, **({"noise": NOISE} | options)).objective


@pytest.mark.parametrize(
    "text",
    [
        "time;B;S\n20;3;< 0,5\n4;0,25;9,5\n0;0,05;10\n4;0,2;NA\n",
        "Run of May\n\n# by plate count\nTime (h)\tb\tS [g/L]\n"
        "0\t.05\t10\n4\t.2\t-\n4\t.25\t9.5\n20\t3\t≤.5\n",
        "time,B,S\nh,g/L,g/L\n0,0.05,10\n4,0.2,\n9,,\ntime,B,S\n4,0.25,9.5\n20,3,<0.5\n",
        "time,B,B,S,pH\n0,0.05,,10,\n4,0.2,0.25,9.5,\n20,,3,<0.5,\n",
        ",time,B,S,D\n0,0,0.05,10,0\n1,4,0.2,,\n2,4,0.25,9.5,\n3,20,3,<0.5,\n",
    ],
)
def test_layouts_mean_the_same(tmp_path, text):
    assert score(tmp_path, text) == pytest.approx(score(tmp_path, PLAIN))


def test_columns_are_mapped_or_skipped_and_experiments_chosen(tmp_path):
    header, *rows = PLAIN.replace("B", "cells").splitlines()
    lines = [f"experiment,{header},pH", *(f"1,{row},7" for row in rows), "2,0,9,9,7"]
    options = {"columns": {"cells": "B"}, "skip": "pH", "experiments": [1]}
    assert score(tmp_path, "\n".join(lines), **options) == pytest.approx(score(tmp_path, PLAIN))


def test_frames_and_sheets(tmp_path):
    expected = score(tmp_path, PLAIN)
    frame = pd.read_csv(tmp_path / "data.csv", index_col="time")
    assert fw.predict(WEB, frame, noise=NOISE).objective == pytest.approx(expected)
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("again")):
        for line in PLAIN.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "data.xlsx")
    found = fw.predict(WEB, tmp_path / "data.xlsx", noise=NOISE)
    assert found.objective == pytest.approx(2 * expected)
    assert set(found.to_frame().index) == {"Sheet", "again"}


def test_without_experiments_the_conditions_tell_the_runs_apart():
    runs = [batch(inoculum=level).assign(**{INOCULUM: level}) for level in (0.01, 0.4)]
    apart = sum(fw.predict(WEB, run, noise=NOISE).objective for run in runs)
    assert fw.predict(WEB, pd.concat(runs), noise=NOISE).objective == pytest.approx(apart)
    assert apart < 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,B,dilutoin\n0,1,1", 'names no species.*Did you mean "dilution".*--skip'),
        ("time,B,species.B.mumax\n0,1,1", 'Did you mean "mu_max"'),
        ("time,B\n0,1\n1,0", r"data.csv: cell B3: B: is 0.*<0.1.*additive"),
        ("time,B\n0,1\n1,n.d.", r"cell B3: B: must be a number.*limit of detection"),
        ("time,B\n0,1\n,2", "cell A3: time: is empty"),
        ("time,B\n-1,1", "cell A2: time: must be from 0"),
        ("time (min),B\n0,1", "never converted"),
        ("time,Time,B\n0,0,1", "second time"),
        ("time,B\n0,1,2", "column C has values and no heading"),
        ("time,B,dilution\n0,1,-1", "cell C2: dilution"),
        ("experiment,time,B\na,0,1\n,1,1", "cell A3: experiment: is empty"),
        ("experiment,time,B,dilution\na,0,1,0\na,0,1,1", "cell D3: dilution: changes within"),
        ("B,S\n1,1", "needs a dilution rate above 0"),
        ("time,B\n", "is measured"),
        ("time,B\n0,1e999", "finite"),
        ("", "empty"),
    ],
)
def test_bad_tables_are_refused(tmp_path, text, message):
    with pytest.raises(fw.InputError, match=message):
        score(tmp_path, text, noise=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": []}, "needs a free parameter"),
        ({"free": "species.B.mumax"}, "Did you mean"),
        ({"free": "species.B.consumes.S.kinetics"}, "not a number"),
        ({"free": {MU: (2, 1)}}, "must be below"),
        ({"free": {MU: 1}}, "must be a pair"),
        ({"free": {K: (-1, 1)}}, "K"),
        ({"free": [MU, MU]}, "twice"),
        ({"free": "dilution", "data": batch().assign(dilution=0)}, "give it for every run"),
        ({"noise": {"b": 1}}, 'Did you mean "B"'),
        ({"noise": {"B": "log:0"}}, "positive number"),
        ({"noise": {"B": "10%"}}, "must be an SD"),
        ({"columns": {"Bb": "B"}}, "no column"),
        ({"experiments": "a"}, "no experiment"),
        ({"starts": 0}, "at least 1"),
        ({"starts": 10**6}, "the limit"),
        ({"budget": -1}, "budget"),
        ({"data": 3}, "not a int"),
        ({"data": "data.json"}, "must end in"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(fw.InputError, match=message):
        fw.fit(WEB, **({"data": batch(), "free": MU} | options))
