"""The plots of a fit, on exponential growth, whose course is known."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import foodweb as fw
from foodweb.views.plots.figures import render

WEB = fw.FoodWeb(dilution=0, resources={}, species={"B": {"rate": "0.5", "initial": 1}})
LOG = {"B": "log:0.1"}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def runs(count):
    """Each is measured one SD above the model, but for the last sample, which is five below."""
    rows = [
        (f"_$\\a long name that ends in {k}$", k, time, k * np.exp(0.5 * time + 0.1))
        for k in range(1, count + 1)
        for time in (1, 2)
    ]
    frame = pd.DataFrame(rows, columns=["experiment", "species.B.initial", "time", "B"])
    frame.loc[len(frame) - 1, "B"] *= np.exp(-0.6)
    return frame


def marks(ax, marker="o"):
    return np.concatenate([line.get_xydata() for line in ax.lines if line.get_marker() == marker])


def test_a_few_runs_are_curves_that_the_legend_tells_apart():
    ax = fw.predict(WEB, runs(10), noise=LOG).plot()
    curves = [line for line in ax.lines if line.get_marker() == "None"]
    assert len({line.get_color() for line in curves}) == 10 and ax.get_yscale() == "log"
    for k, line in enumerate(curves, start=1):
        assert line.get_ydata() == pytest.approx(k * np.exp(0.5 * line.get_xdata()), rel=1e-5)
    assert len({text.get_text() for text in ax.figure.legends[0].texts}) == 12


def test_many_runs_are_measured_against_predicted_and_the_worst_is_named():
    data = runs(11)
    found = fw.predict(WEB, data, noise=LOG)
    model = data["species.B.initial"] * np.exp(0.5 * data["time"])
    ax = found.plot()
    assert marks(ax) == pytest.approx(np.c_[model, data["B"]], rel=1e-5)
    assert ax.get_xlim() == ax.get_ylim() and ax.get_xscale() == ax.get_yscale() == "log"
    ax = found.plot(kind="residuals")
    assert marks(ax) == pytest.approx(np.c_[model, [-1] * 21 + [5]], rel=1e-3)
    assert ax.texts[0].get_text().endswith(r"in 11\$") and render(ax, ".svg")
    assert found.plot(kind="curves").get_xlabel() == "time"


def test_limits_are_triangles_on_the_side_to_which_the_model_misses_them():
    found = fw.predict(WEB, {"time": [1, 2, 3], "B": ["<1", 2.7, ">9"]}, noise={"B": 0.1})
    ax = found.plot("B", kind="residuals", ax=plt.subplots()[1])
    assert marks(ax, "v")[0, 1] > 6 and marks(ax, "^")[0, 1] < -6
    ax = found.plot(kind="predicted")
    assert marks(ax, "v")[0] == pytest.approx([np.exp(0.5), 1], rel=1e-5)
    assert ax.get_xscale() == "linear"


def test_a_sample_with_its_own_sd_has_a_bar():
    data = {"time": [1, 2, 3], "B": [1.5, 3, 4], "B (SD)": [0.25, None, 1]}
    found = fw.predict(WEB, data)
    (bars,) = found.plot().collections
    assert np.array_equal(bars.get_segments(), [[[1, 1.25], [1, 1.75]], [[3, 3], [3, 5]]])
    assert not found.plot(kind="residuals").collections


def test_the_jumps_of_a_protocol_are_vertical_and_in_view(caplog):
    events = [{"at": 2.5, "inoculate": {"B": 1}}, {"at": 9, "remove": ["B"]}]
    protocol = {"transfer": {"every": 2, "factor": 1000}, "events": events}
    found = fw.predict(WEB, {"time": [2, 3], "B": [2.7, 1.3]}, noise=LOG, protocol=protocol)
    caplog.clear()
    ax = found.plot()
    times, levels = ax.lines[0].get_data()
    assert levels[abs(times - 2) < 1e-6] == pytest.approx([np.e, np.e / 1000], rel=1e-5)
    assert np.diff(levels[abs(times - 2.5) < 1e-6]) == pytest.approx([1], rel=1e-5)
    assert ax.get_ylim()[0] < np.e / 1000 and not caplog.records


def test_a_model_of_zero_stays_on_a_logarithmic_axis():
    web = fw.FoodWeb(dilution=0, resources={}, species={"B": {"rate": "-50", "initial": 1}})
    ax = fw.predict(web, {"time": [0, 2], "B": [1, 0.3]}, noise=LOG).plot(kind="predicted")
    assert ax.get_xlim()[0] < marks(ax)[1, 0] == pytest.approx(0.01)
    assert "or less" in ax.get_xlabel()


def test_the_commands_take_the_kind_and_refuse_a_wrong_one_at_once(run, tmp_path):
    web, data, picture = (tmp_path / name for name in ("web.json", "data.csv", "fit.svg"))
    fw.save(WEB, web)
    runs(2)[["time", "B"]].to_csv(data, index=False)
    fit = ("fit", web, data, "--free", "species.B.initial", "--starts", 1, "--no-intervals")
    for command in (fit, ("predict", web, data)):
        assert run(*command, "-o", picture, "--plot", "residuals")[0] == 0
        assert "within 2 SDs" in picture.read_text(encoding="utf-8")
        picture.unlink()
        assert "curves, predicted" in run(*command, "-o", picture, "--plot", "pie")[2]
        assert "needs a picture" in run(*command, "--plot", "curves")[2]
