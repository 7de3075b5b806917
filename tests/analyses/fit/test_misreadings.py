"""Each heading, column and row of a table of measurements is used, reported or refused."""

import pandas as pd
import pytest

import foodweb as fw
from foodweb.analyses.fit.measurements import read_measurements
from foodweb.formats.tables.safe_csv import frame_as_csv
from tests.analyses.fit.simulated import NOISE, web

WEB = web(0.1, units={"time": "h"})


@pytest.fixture
def read(tmp_path):
    def read(*texts, columns=None, web=WEB):
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return read_measurements(web, paths, columns, None, None)

    return read


def shifts(*rates):
    return "time,dilution,B\n" + "".join(f"{time},{rate},1\n" for time, rate in enumerate(rates))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,B (log10 CFU/mL)\n0,3", "a logarithm"),
        ("time,B\nh,log CFU/mL\n0,3", "a logarithm"),
        ("time,B (10^6 CFU/mL),B (CFU/mL)\n0,3,3", "never converted"),
        ("time,B (10^6 CFU/mL; blank)\n0,3", "outside the culture"),
        ("time (10^3 h),B\n0,3", "a multiple"),
        ("time,S (influent)\n0,3", "outside the culture"),
        ("time,B (blank)\n0,3", "outside the culture"),
        ("time,B,B (n)\n0,3,3", "a number of replicates"),
        ("time,B (mean),B (CV)\n0,3,1", r'"B \(CV\)" holds a spread'),
        ("time,B (mean ± SD)\n0,3", "a spread"),
        ("time,B,B (SD %)\n0,3,1", "other than an SD"),
        ("time,B,B (2 SD)\n0,3,1", "a spread"),
        ("time,B (g/L),B SD (mg/L)\n0,3,1", "never converted"),
        ("time,B,SD\n0,3,1", "must name what was measured"),
        ("time,B,B (SD)\n0,3,-1", "cell C2.*must be from 0"),
        ("time,B,B,B (SD)\n0,3,3,1", "2 columns of values, and 1 of SDs"),
        ("time,B,B (SD),B (SEM)\n0,3,2,1", "both an SD and an SEM"),
        ("time,S (g/L),S (mM)\n0,3,1", "never converted"),
        ("time,B\n2:30,1\n3,1", "cell A3: time: is a plain number"),
        ("time (h:mm),B\n2.30,1", "is a plain number"),
        ("time (mm:ss),B\n2:30:00,1", "holds hours and minutes"),
        ("time,B\n22:00,1\n1:00,1", "cell A3.*after midnight"),
        ("time,B\n01/02/2024 10:00,1", "its year first"),
        ("time,B\n2024-02-30,1", "of the calendar"),
        ("time,B\n2024-02-01,1\n2:00,1", "some times have a date"),
        ("time,B\n2024-02-01,1\n0,1", "is a plain number"),
        (",B\n0,1\n3,2\n6,3", "column A has no name"),
        (shifts(1, 1, 2, 2, 2, 1, 1).replace("5,1", "4,1"), "dilution: changes as time goes on"),
        ("experiment,time,species.B.initial,B\na,0,1,1\na,1,2,1", "where a run starts"),
        ("dilution,B\n0.1,1\n,1\n0.2,1", "cell A3: dilution: is empty"),
    ],
)
def test_refused(read, text, message):
    with pytest.raises(fw.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "values", "caveat"),
    [
        ("time,B (filtered)\n0,3", 1, '"filtered" above'),
        (",B\n0,1\n1,2\n2,3\n3,4", 4, "each row is a steady state"),
        (shifts(1, 1, 2, 2), 4, "read as shifts"),
        ("time,B (10^6 CFU/mL)\n0,3", 1, "read as it stands"),
        ("time,B (rep 1),B (rep 2),B (mean)\n0,1,3,2", 3, "one more replicate"),
        ("time,S,B (SD)\n0,1,3", 1, "no column has values of B"),
        ("time,B,B (SD)\n0,1,3\n1,,3", 1, "beside no value"),
        ("time,B\n45352.3,1\n45354,1", 2, "dates or years"),
        ("experiment,time,B\nwt,0,1\nWT,1,1", 2, "two experiments"),
        ("time (h:mm),B\n8:00,1\n9:00,1", 2, "times of day"),
        (shifts("", "", 2, 2), 4, "first given at time 2"),
        ("experiment,time,B\nwt,0,1\n#A,0,1\n# 3,0,1\n# a remark", 3, "data, not comments"),
        ("experiment,time,B\nwt,0,1\n#wt,1,1", 1, "are not read: 3"),
        ("experiment,time,B\na,0,1\na,1,2\nTotal,1,3", 2, "left out"),
        ("experiment,time,B\na,0,1\nb,0,", 1, '"b" have no measurement'),
        ("experiment,time,dilution,B\na,0,1,1\nb,0,,1", 2, 'not given for "b"'),
    ],
)
def test_reported(read, text, values, caveat):
    data = read(text)
    assert len(data.value) == values
    (only,) = data.caveats
    assert caveat in only


@pytest.mark.parametrize(
    "text",
    [
        "time,B,B.1\n0,1,2",
        "time (h),B (rep 1),B (g dry weight/L)\n0,1,2",
        ",time,B (mean)\n4,0,1\n9,1,2",
        ",dilution,B\n0,0.1,1\n1,0.2,2",
        "time,dilution,B\n0,0.1,1\n0,0.2,2",
    ],
)
def test_read_without_a_word(read, text):
    data = read(text)
    assert (data.value.tolist(), data.caveats) == ([1, 2], [])


def test_units_of_time_count_wherever_they_stand(read):
    with pytest.raises(fw.InputError, match='"time_min" is in "min"'):
        read("time_min,B\n0,1", columns={"time_min": "time"})
    with pytest.raises(fw.InputError, match=r"1\.csv.*never converted"):
        read("time (h),B\n0,1", "time (d),B\n0,1", web=web())
    assert "per min" in read("t_min,B\n0,1", columns={"t_min": "time"}, web=web()).caveats[0]


def test_a_multiple_of_a_unit_must_be_the_one_that_the_web_states(read):
    counted = web(units={"biomass": "1e6 cells/mL"})
    for unit in ("10^6 cells/ml", "cells/mL ×10⁶", "million cells per mL", "x1000000 cells/mL"):
        assert read(f"time,B ({unit})\n0,1", web=counted).caveats == []
    for unit in ("10^8 cells/mL", "10^6 cells/L", "10⁻⁶ cells/mL"):
        with pytest.raises(fw.InputError, match="a multiple of a unit, and the web says"):
            read(f"time,B ({unit})\n0,1", web=counted)
    assert "Nothing is converted" in read("time,B (cells/mL)\n0,1", web=counted).caveats[0]


def test_the_rest_is_skipped_and_listed():
    data = {"Day": [0, 1], "b": "Bacillus", "count": [1, 2], "pH": 7, "s": ["<1", "<1"]}
    found = read_measurements(web(), data, {"Day": "time", "count": "B"}, skip_rest=True)
    assert (found.names, found.skipped) == (["B", "S"], [])
    assert '"b" and "pH". If one tells runs apart' in found.caveats[0]


def test_a_mapped_heading_is_believed_with_a_caveat(read):
    assert "a logarithm" in read("time,log_cfu\n0,1", columns={"log_cfu": "B"}).caveats[0]


def test_times_in_an_index_need_its_name():
    frame = pd.DataFrame({"B": [1, 2, 3]}, index=[0, 1.5, 3])
    with pytest.raises(fw.InputError, match="index has no name"):
        read_measurements(WEB, frame, None, None, None)
    data = read_measurements(WEB, frame.rename_axis("time"), None, None, None)
    assert (data.times.tolist(), data.caveats) == ([0, 1.5, 3], [])


def test_an_experiment_goes_on_in_another_table(read):
    cells = "experiment,dilution,time,B\na,0.3,0,1\na,0.3,2,2"
    (run,) = read(cells, "experiment,time,S\na,1,9").runs
    assert run[:4] == ("a", {("dilution",): 0.3}, [0, 1, 2], None)
    later = read(cells, "experiment,dilution,time,B\na,0.2,3,1")
    assert later.runs[0].protocol.tables["dilution"].times == (0, 3)
    assert "one run with a shift" in later.caveats[0]
    apart = read(cells, cells.replace("0.3", "0.2"))
    assert len(apart.runs) == 2 and "a second run" in apart.caveats[0]


def test_the_output_begins_with_what_was_read_and_names_stay_text():
    data = {"experiment": "=1+1", "dilution": 0, "time": [0, 2], "B": [0.05, 0.3], "pH": 7}
    found = fw.predict(WEB, data, noise={"B": NOISE["B"]}, skip="pH")
    assert str(found).splitlines()[:3] == [
        "The data were read as:",
        '  "=1+1": a run sampled at time 0 to 2, with dilution 0; values of B (2)',
        'Skipped: "pH".',
    ]
    assert frame_as_csv(found.to_frame()).splitlines()[1].startswith(b"'=1+1,")
