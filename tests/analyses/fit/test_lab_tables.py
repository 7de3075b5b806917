"""Tables that are easy to misread give the values that they were simulated with, or a refusal."""

from pathlib import Path

import pandas as pd
import pytest

import foodweb as fw
from tests.analyses.fit.simulated import INOCULUM, MU, YIELD, K

FOLDER = Path(__file__).parents[2] / "faults" / "fits"
EXAMPLE = Path(__file__).parents[3] / "examples" / "fitting"


def fit(web, data, free, **options):
    data = FOLDER / data if isinstance(data, str) else data
    options = {"starts": 1, "intervals": False} | options
    return fw.fit(fw.load(FOLDER / f"{web}.json"), data, free, **options)


def frame(name, **options):
    return pd.read_csv(FOLDER / name, **options)


@pytest.mark.parametrize(
    ("web", "data", "options", "message"),
    [
        ("cfu", "log_cfu.csv", {}, "holds a logarithm"),
        ("cfu", {"time": [0], "B (10^6 CFU/mL)": [1]}, {}, "a multiple of a unit"),
        ("batch", "minutes.csv", {"columns": {"time_min": "time"}}, "never converted"),
        ("chemostat", "time_index.csv", {}, "column A has no name"),
        ("yeast", "blank_dilution.csv", {}, "cell A3: dilution: is empty"),
    ],
)
def test_refused(web, data, options, message):
    with pytest.raises(fw.InputError, match=message):
        fit(web, data, "species.*.mu_max", **options)


def test_refused_tables_give_their_values_once_mended():
    counts = frame("log_cfu.csv", names=["time", "B"], header=0).eval("B = 10 ** B")
    assert fit("cfu", counts, [MU, YIELD, INOCULUM]).parameters[MU].value == near(0.698)
    minutes = frame("minutes.csv", index_col=0)
    minutes.index = pd.to_timedelta(minutes.index.to_numpy(), "min")
    assert fit("batch", minutes, MU).parameters[MU].value == near(0.50, 0.005)
    named = frame("time_index.csv", index_col=0).rename_axis("time")
    assert fit("chemostat", named, MU).parameters[MU].value == near(0.5025)
    free = [path.replace("B", "yeast").replace(".S.", ".glucose.") for path in (MU, K, YIELD)]
    filled = fit("yeast", frame("blank_dilution.csv").ffill(), free)
    assert filled.parameters[free[1]].value == near(0.197)


def near(value, margin=0.0006):
    return pytest.approx(value, abs=margin)


def test_an_sd_is_a_weight_and_no_replicate():
    """The references are from scipy's least squares, with the SDs as weights and without."""
    found = fit("batch", "mean_sd.csv", [MU, INOCULUM])
    assert (found.parameters[MU].value, found.objective) == (near(0.5063), near(4.3494))
    assert "B (9, with SDs)" in str(found)
    assert found.predict(FOLDER / "mean_sd.csv").objective == near(found.objective)
    unweighted = fit("batch", "mean_sd.csv", [MU, INOCULUM], skip="B (SD)")
    assert unweighted.parameters[MU].value == near(0.5034)


def test_a_shift_and_back_is_one_run():
    found = fit("chemostat", "shift_and_back.csv", [MU, K, YIELD, INOCULUM])
    assert found.parameters[MU].value == near(0.5025)
    assert "dilution 0.1; dilution shifts to 0.45 at time 20 and 0.1 at time 40" in str(found)
    rates = found.comparison.to_frame().groupby("time").dilution.first()
    assert rates.tolist() == frame("shift_and_back.csv").dilution.tolist()


def test_an_experiment_on_two_sheets_is_one_run():
    found = fit("monod", "two_sheets.xlsx", [MU, K, YIELD], intervals=True)
    assert found.parameters[K][1:3] == (near(0.72, 0.006), near(1.40, 0.006))


def test_names_after_a_hash_and_a_row_of_totals():
    batch = fw.load(FOLDER / "batch.json")
    assert fw.predict(batch, FOLDER / "hash_rows.csv").to_dict()["observations"] == 28
    found = fw.predict(fw.load(EXAMPLE / "guess.json"), FOLDER / "total_row.csv")
    assert set(found.to_frame().index) == {"low sugar", "high sugar"}
    assert '"Total" seems to sum up other rows' in found.caveats[0]


def test_clock_cells_are_hours():
    found = fw.predict(fw.load(FOLDER / "batch.json"), FOLDER / "hhmm.xlsx")
    assert found.to_frame().time.tolist() == [0, 2, 4, 6, 8, 10, 12]


def test_names_are_written_as_text(run, tmp_path):
    run("predict", FOLDER / "yeast.json", FOLDER / "experiment_names.csv", "-o", tmp_path / "x.csv")
    assert set(pd.read_csv(tmp_path / "x.csv").experiment) == {"'=1+1", "'+glucose", "'-N"}
