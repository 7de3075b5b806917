"""Shifts, protocols, clock times, SDs and measured starts, as they reach the runs of a fit."""

import datetime as dt
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import foodweb as fw
from foodweb.analyses.fit.measurements import read_measurements
from foodweb.analyses.fit.noise import Likelihood
from foodweb.views.descriptions.measurements import describe_reading
from tests.analyses.fit.simulated import INOCULUM, MU, NOISE, TRUTH, batch, course, web

WEB = web(0.1, units={"time": "h"})
PULSE = {"events": [{"at": 1, "pulse": {"S": 2}}]}
TRANSFER = {"transfer": {"every": 1, "factor": 10}}
TWO = {"experiment": ["batch", "transfer"], "time": 2, "B": 1}


def read(data, web=WEB, **options):
    if isinstance(data, str):
        data = pd.read_csv(io.StringIO(data.replace(" ", "\n")))
    return read_measurements(web, data, **options)


def steps(run):
    """The dilution rate of a run from each time on."""
    if run.protocol is None:
        return {0: run.conditions["dilution",]}
    table = run.protocol.tables["dilution"]
    assert table.values[0] == run.conditions["dilution",] and table.interpolation == "step"
    return dict(zip(table.times, table.values, strict=True))


@pytest.mark.parametrize(
    ("rows", "expected", "caveat"),
    [
        ("0,1,1 2,1,1 4,2,1 6,2,1 8,1,1", [{0: 1, 4: 2, 8: 1}], "as shifts"),
        ("8,1,1 4,2,1 0,1,1 6,2,1 2,1,1", [{0: 1, 4: 2, 8: 1}], "as shifts"),
        ("0,1,1 2,,1 3,2, 6,,1", [{0: 1, 3: 2}], "as shifts"),
        ("0,1,1 3,2, 3,1,1 6,2,1", [{0: 1, 3: 2}], "as shifts"),
        ("0,1,1 3,2,1 0,1,1 3,2,1", [{0: 1, 3: 2}], "as shifts"),
        ("2,1,1 4,2,1", [{0: 1, 4: 2}], "first given at time 2"),
        ("0,1,1 2,1,1 0,2,1 2,2,1", [{0: 1}, {0: 2}], ""),
        ("0,1,1 0,2,1 2,1,1 3,2,1", [{0: 1}, {0: 2}], ""),
        ("0,1,1 2,1,1 4,1,1 1,2,1 3,2,1", [{0: 1}, {0: 2}], "not as a shift"),
        ("0,1,1 2,1,1 2,2,1 4,2,1", [{0: 1}, {0: 2}], "not as a shift"),
        ("0,1,1 2,2,1 0,2,1 2,1,1", [{0: 1, 2: 2}, {0: 2, 2: 1}], "starts over"),
    ],
)
def test_a_changing_condition_is_a_shift_or_another_run(rows, expected, caveat):
    data = read(f"time,dilution,B {rows}")
    assert list(map(steps, data.runs)) == expected
    assert caveat in " ".join(data.caveats) and bool(caveat) == bool(data.caveats)


def test_a_named_run_shifts_without_a_word_and_keeps_its_protocol():
    data = read("experiment,time,dilution,B a,0,1,1 a,2,3,1 a,4,3,1 b,0,2,1", protocol={"a": PULSE})
    assert (list(map(steps, data.runs)), data.caveats) == ([{0: 1, 2: 3}, {0: 2}], [])
    assert data.runs[0].protocol.events == fw.Protocol(**PULSE).events


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (TRANSFER, [TRANSFER, TRANSFER]),
        (fw.Protocol(**PULSE), [PULSE, PULSE]),
        ({"batch": True}, [{"batch": True}] * 2),
        ({"transfer": TRANSFER}, [None, TRANSFER]),
        ({None: PULSE, "transfer": TRANSFER}, [PULSE, TRANSFER]),
        ({"batch": fw.Protocol(**PULSE), "transfer": None}, [PULSE, None]),
    ],
)
def test_a_protocol_is_for_all_runs_or_for_those_named(given, expected):
    protocols = [run.protocol for run in read(TWO, protocol=given).runs]
    assert protocols == [one and fw.Protocol(**one) for one in expected]


@pytest.mark.parametrize(
    ("data", "protocol", "message"),
    [
        (TWO, {"bach": PULSE}, 'no experiment. Did you mean "batch"'),
        (TWO, {"batch": {"events": [{"at": 1}]}}, 'the protocol of "batch"'),
        (TWO, "protocol.json", "must be a Protocol"),
        ("dilution,B 1,1", PULSE, "follow no protocol"),
        ("experiment,time,B a,1,1 b,,1", {"b": PULSE}, "follow no protocol"),
        ("time,dilution,B 0,1,1 2,2,1", PULSE | {"repeat": 5}, "repeat"),
        ("time,dilution,B 0,1,1 2,2,1", {"events": [{"at": 1, "set": {"dilution": 3}}]}, "sets it"),
        ("time,dilution,B 0,1,1", TRANSFER, "starts with no flow"),
    ],
)
def test_protocols_that_do_not_suit_the_data_are_refused(data, protocol, message):
    with pytest.raises(fw.InputError, match=message):
        read(data, protocol=protocol)


def test_protocols_from_the_command_line(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fw.save(web(), "web.json")
    (tmp_path / "p=1.json").write_text(json.dumps(PULSE | TRANSFER))
    (tmp_path / "d.csv").write_text("experiment,time,B,pH\nD=1,0,1,7\nD=1,2,1,7\nb,1,1,7\n")
    words = ["predict", "web.json", "d.csv", "--skip", "pH", "--protocol", "D=1=p=1.json"]
    assert run(*words, "--measured-start").out.splitlines()[1:4] == [
        '  "D=1": a run sampled at time 2, with the web\'s conditions; starts as measured, B 1; '
        "1 event at time 1; diluted 10-fold every 1; values of B (1)",
        '  "b": a run sampled at time 1, with the web\'s conditions; values of B (1)',
        'Skipped: "pH".',
    ]
    assert "a second protocol" in run(*words, *words[-2:]).err
    (tmp_path / "all.json").write_text(json.dumps({"batch": True}))
    both = run(*words, "--protocol", "all.json").out
    assert both.count("no flow at first") == 1 and 'gives way to that of "D=1"' in both


@pytest.mark.parametrize(
    ("heading", "cells", "caveat"),
    [
        ("time", ["0:00", "1:30", "26:00"], "hours and minutes"),
        ("Time (hh:mm)", ["0", "01:30", "26:00"], ""),
        ("time [mm:ss]", ["0:00", "90:00", "1560:00.0"], ""),
        ("time", ["00:00:00", "01:30:00", "1 day, 2:00:00"], ""),
        ("time", pd.to_timedelta([0, 1.5, 26], unit="h"), ""),
        ("time", [dt.time(0), dt.time(1, 30), dt.datetime(1900, 1, 1, 2)], ""),
        ("time", ["2024-02-28 23:00", "2024-02-29T00:30", "2024/03/01 1:00:00"], "its first row"),
        ("time", pd.Timestamp(0, tz="UTC") + pd.to_timedelta([0, 1.5, 26], "h"), "its first row"),
    ],
)
def test_clock_times_are_converted(heading, cells, caveat):
    for unit, hours in {"h": 1, "days": 24}.items():
        data = read({heading: cells, "B": 1}, web(units={"time": unit}))
        assert data.times.tolist() == [0, 1.5 / hours, 26 / hours]
        assert caveat in " ".join(data.caveats) and bool(caveat) == bool(data.caveats)


def test_clock_times_in_an_index_and_in_cells(tmp_path):
    assert read(pd.DataFrame({"B": 1}, pd.to_timedelta([0, 90], "min"))).runs[0].times == [0, 1.5]
    book, noon = openpyxl.Workbook(), dt.datetime(2024, 5, 1, 12)
    for sheet, name, hours in ((book.active, "B", 0), (book.create_sheet(), "S", 2)):
        sheet.append(["experiment", "time", name])
        sheet.append(["a", noon + dt.timedelta(hours=hours), 1])
        sheet.append(["b", noon + dt.timedelta(hours=30 + 2 * hours), 1])
    book.save(tmp_path / "dates.xlsx")
    assert [run.times for run in read(tmp_path / "dates.xlsx").runs] == [[0, 2], [0, 4]]


def test_clock_times_need_a_unit_that_settles_them():
    with pytest.raises(fw.InputError, match="Give the web one"):
        read("time,B 1:30:00,1", web())
    with pytest.raises(fw.InputError, match="or minutes and seconds"):
        read("time,B 1:30,1", web(units={"time": "min"}))
    assert read({"time (min)": ["0:00:00", "1:30:00"], "B": 1}, web()).runs[0].times == [0, 90]


@pytest.mark.parametrize(
    "heading",
    [
        *("B (SD)", "B [sem]", "B (g/L, s.e.m.)", "B (± SD)", "B (standard deviation)", "B_sd"),
        *("B.se", "B std", "SD of B", "sd_B", "SEM (B)", "B SD (g/L)", "B (g/L) Std. Dev."),
        *("B (SD, n=3)", "B （SD）", "cells (SD)", "cells_stderr"),
    ],
)
def test_spellings_of_an_sd(heading):
    data = read({"time": [0], heading: 0.5, "cells (g/L)": 2}, columns={"cells (g/L)": "B"})
    assert (data.value.tolist(), data.sd.tolist(), data.caveats) == ([2], [0.5], [])


def test_means_and_sds_as_pandas_aggregates_them():
    frame = pd.DataFrame({"time": 1, "B": [1, 2, 3]}).groupby("time").agg(["mean", "std"])
    data = read(frame)
    assert (data.value.tolist(), data.sd.tolist(), data.caveats) == ([2], [1], [])


@pytest.mark.parametrize(
    ("noise", "sds", "expected"),
    [
        ({}, [0.1, 0.2, 0.5], [0.1, 0.2, 0.5]),
        ({"B": "log"}, [0.1, 0.2, 0.6], [0.1, 0.1, 0.2]),
        ({}, [0.1, 0, 0.5], [0.1, 0.3, 0.5]),
        ({"B": 0.7}, [0.1, None, 0.5], [0.1, 0.7, 0.5]),
        ({"B": "log:0.7"}, [None, 0.2, 0.6], [0.7, 0.1, 0.2]),
    ],
)
def test_each_sample_is_weighted_by_its_sd(noise, sds, expected):
    data = read({"time": [1, 2, 3], "B": [1, 2, 3], "B (SD)": sds})
    likelihood = Likelihood(WEB, data, noise)
    misfit = likelihood.misfit(data.value * np.e if likelihood.log[0] else data.value + 1)
    assert 1 / misfit.residuals == pytest.approx(expected)
    _, sd, source = likelihood.noise(misfit.sds)["B"]
    assert (sd, source) == (pytest.approx(np.sqrt(np.mean(np.square(expected)))), "per sample")
    assert bool(likelihood.caveats) == (not all(sds))


def test_a_measured_start_is_the_mean_and_is_not_fitted():
    rows = "a,0,1,9 a,0,3,<1 a,2,4,5 b,0,0,-1 b,2,0.1,3 c,2,1,"
    data = read(f"experiment,time,B,S {rows}", measured_start=True)
    assert [list(run.conditions.values()) for run in data.runs] == [[2, 9], [0, 0], []]
    assert (data.value.tolist(), data.not_positive) == ([4, 5, 3, 1], {})
    cases = [caveat.rpartition(": ")[2] for caveat in data.caveats]
    assert cases == ['S in "a".', 'S in "b".', 'B in "b".', 'B in "c".']


def test_many_runs_are_summed_up():
    rows = [(name, time, time * (name == 20), 1, 0.1) for name in range(30) for time in (0, 1, 2)]
    frame = pd.DataFrame(rows, columns=["experiment", "time", "dilution", "B", "B (SD)"])
    data = read(frame, measured_start=True, protocol={29: PULSE})
    assert list(describe_reading(WEB, data))[1].items[3:] == [
        "The others: 27 runs sampled at time 1 to 2, with dilution 0; 27 start as measured; "
        'shifts in "20"; a protocol for "29"; values of B (54, with SDs)'
    ]


def test_a_species_that_comes_later_is_counted_from_then_on():
    table, added = "time,B 0,0 1,0 2,5", {"events": [{"at": 1, "inoculate": {"B": 1}}]}
    assert read(table, measured_start=True, protocol=added).value.tolist() == [5]
    fed = WEB.with_values({"species.B.feed": 1})
    assert read(table, fed, measured_start=True).value.tolist() == [0, 5]
    with pytest.raises(fw.InputError, match="no value is left"):
        read(table, measured_start=True)
    with pytest.raises(fw.InputError, match="holds that already"):
        read(table, measured_start=True, protocol={"events": [{"at": 0, "inoculate": {"B": 1}}]})


def test_a_prediction_starts_as_the_fit_did():
    options = {"noise": NOISE, "measured_start": True, "starts": 1, "intervals": False}
    found = fw.fit(web().with_values(TRUTH), batch(), MU, **options)
    exact = course(found.parameters[MU].value, *list(TRUTH.values())[1:], inoculum=0.4)[0]
    other = batch()[["time"]].assign(B=exact)
    assert found.predict(other).objective == pytest.approx(0, abs=1e-6)
    assert found.predict(other, measured_start=False).objective > 1000
    with pytest.raises(fw.InputError, match="the data give it"):
        fw.fit(web(), batch(), INOCULUM, **options)


@pytest.mark.parametrize(
    ("mutant", "chance", "protocol"),
    [
        ({"feed": 0.1}, None, TRANSFER),
        ({}, 0, None),
        ({}, 0.1, {"events": [{"at": 3, "inoculate": {"M": 1}}]}),
    ],
)
def test_a_species_that_may_arise_is_counted_after_a_measured_start_of_zero(
    mutant, chance, protocol
):
    mutation = {"rate": "m * B", "changes": {"B": -1, "M": 1}}
    more = {} if chance is None else {"constants": {"m": chance}, "reactions": {"arise": mutation}}
    culture = web(0).add(species={"M": {"decay": 0.1, **mutant}}, **more)
    data = read("time,B,M 0,1,0 2,2,1 4,3,2", culture, protocol=protocol, measured_start=True)
    assert (data.of("M").sum(), data.caveats) == (2, [])


def test_an_amount_that_is_set_later_cannot_follow_a_free_constant_until_then():
    uptake = {"rate": "S * B", "changes": {"S": "-1/Y", "B": 1}}
    culture = WEB.add(constants={"Y": 0.4}, reactions={"uptake": uptake})
    protocol = {"events": [{"at": 1, "set": {"reactions.uptake.changes.S": -5}}]}
    with pytest.raises(fw.InputError, match=r"cannot follow constants\.Y"):
        fw.fit(culture, {"time": [1, 2], "B": 1}, "constants.Y", protocol=protocol)


def test_a_path_that_frees_nothing_is_reported():
    data = {"time": [0, 1], "B": [1, 2]}
    found = fw.predict(WEB, data, each="species.*.initial", measured_start=True)
    assert '"species.*.initial" frees nothing: each run starts as measured' in found.caveats[0]
    with pytest.raises(fw.InputError, match="Drop it, or --measured-start"):
        fw.predict(WEB, data, each=INOCULUM, measured_start=True)


@pytest.mark.parametrize(
    ("protocol", "start", "caveat"),
    [
        ({"transfer": {"every": 24, "factor": 10}}, {}, "transfers would begin after the last"),
        ({"tables": {"dilution": {"times": [60], "values": [1]}}}, {}, '"dilution" would begin'),
        ({"events": [{"at": 0, "inoculate": {"B": 1}}]}, {}, "on top of the inoculum"),
        (TRANSFER, {"resources.S.initial": 0.123}, "sets only the start"),
    ],
)
def test_a_protocol_that_may_not_do_what_was_meant_gets_a_caveat(protocol, start, caveat):
    found = fw.predict(WEB, {"time": [1, 2], "B": 1, INOCULUM: 0.1, **start}, protocol=protocol)
    assert len(found.caveats) == 1 and caveat in found.caveats[0]


def test_a_sample_that_may_follow_a_jump_or_a_shift_gets_a_caveat():
    def caveats(culture, **columns):
        data = {"experiment": "a", INOCULUM: 0.1, **columns}
        return " ".join(fw.predict(culture, data, protocol=PULSE).caveats)

    assert 'In "a", there are extra readings' in caveats(WEB, time=[0.5, 1, 1, 2], S=1)
    assert not caveats(WEB, time=[0.5, 0.5, 1, 1, 2, 2], S=1)
    culture = WEB.add(quantities={"outflow": "dilution * B", "daily": "24 * outflow"})
    assert "with the earlier" in caveats(culture, time=[0, 2, 3], dilution=[1, 2, 2], daily=1)
    assert not caveats(culture, time=[0, 2, 3], dilution=[1, 2, 2], S=1)


def test_a_prediction_takes_the_priors_of_a_fit_and_misses_its_protocol():
    data = {"experiment": ["a", "b"], "time": 2, "B": 1}
    options = {"prior": {INOCULUM: (0.2, 1e-4)}, "starts": 1, "intervals": False}
    found = fw.fit(WEB, data, each=INOCULUM, protocol=PULSE, noise={"B": 1}, **options)
    other = found.predict({"time": [1], "B": [5]})
    assert other.refitted == {INOCULUM: pytest.approx(0.2, rel=1e-3)}
    assert other.objective == pytest.approx(other.to_frame()["residual"].item() ** 2)
    assert "prior holds" in other.caveats[0] and "had a protocol" in other.caveats[1]
    assert found.predict({"time": [1], "B": [5]}, each=INOCULUM).refitted[INOCULUM] > 1


def test_a_prediction_lets_a_value_of_each_run_take_either_sign_if_the_fit_did():
    culture = WEB.add(constants={"offset": 0.1}, quantities={"reading": "offset + 0 * B"})
    options = {"noise": {"reading": 0.1}, "starts": 1, "intervals": False}
    each = {"constants.offset": (-1, 1)}
    found = fw.fit(culture, {"time": [1], "reading": [0.2]}, each=each, **options)
    other = found.predict({"time": [1], "reading": [-0.3]})
    assert other.refitted == {"constants.offset": pytest.approx(-0.3, abs=1e-3)}
