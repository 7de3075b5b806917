"""Amounts with different labels are shown with their own, and are never added."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from scipy.stats import uniform

import foodweb as fw
from foodweb.views.amounts import largest
from tests.webs import monod, web_of

#: At this dilution rate A is 4, P is 1, and B is 3000.
WEB = web_of(
    0.5,
    {"S": 5, "P": {"unit": "mg/L"}},
    {"A": monod("S", produces={"P": 1}), "B": monod("P", per_biomass=1e-3, unit="CFU/mL")},
    units={"time": "h", "concentration": "mM", "biomass": "g/L"},
)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def words(result):
    return " ".join(str(result).split())


def panels(ax):
    return [one.get_ylabel() for one in ax.figure.axes]


@pytest.mark.parametrize(
    ("ask", "expected"),
    [
        (fw.analyze, "A 4 g/L S 1 mM B 3000 CFU/mL P 1 mg/L"),
        (fw.equilibria, "A and B 4 g/L, 3000 CFU/mL stable"),
        (fw.interactions, "B 0 3000 CFU/mL"),
        (lambda web: web, "S 5 mM P 0 mg/L"),
        (lambda web: fw.analyze(web.without("B")), "End products (mg/L): P 4"),
        (lambda web: fw.analyze(web).stable[0].fluxes(), "B CFU/mL growth of B 1500"),
        (lambda web: fw.simulate(web, 200), "3000 CFU/mL"),
        (lambda web: fw.sweep(web, {"species.B.initial": uniform(1, 1)}, samples=3), "3000 CFU/mL"),
    ],
)
def test_a_screen_gives_each_amount_its_label(ask, expected):
    result = ask(WEB)
    assert expected in words(result) and "3004" not in words(result)


def test_a_bifurcation_diagram_has_a_total_for_each_label():
    diagram = fw.bifurcate(WEB, {"dilution": (0.5, 0.9)})
    ax = diagram.plot()
    assert panels(ax) == ["total biomass (g/L)", "total biomass (CFU/mL)"]
    tops = [max(max(line.get_ydata(), default=0) for line in one.lines) for one in ax.figure.axes]
    assert tops == pytest.approx([4, 3000])
    assert panels(diagram.plot(["A", "B", "S"])) == ["A (g/L)", "B (CFU/mL)", "S (mM)"]
    assert diagram.plot(ax=plt.subplots()[1]).get_ylabel() == "total biomass (g/L)"
    assert " g/L B breaks even" in words(diagram)


def test_runs_and_sweeps_have_a_panel_for_each_label():
    assert panels(fw.simulate(WEB, 5).plot()) == [
        *("biomass (g/L)", "biomass (CFU/mL)", "concentration (mM)", "concentration (mg/L)")
    ]
    found = fw.sweep(WEB, {"dilution": [0.3, 0.5]})
    assert panels(found.plot()) == ["stable biomass (g/L)", "stable biomass (CFU/mL)"]
    _, names = found.plot(ax=plt.subplots()[1]).get_legend_handles_labels()
    assert names == ["A (g/L)", "B (CFU/mL)"]
    drawn = fw.sweep(WEB, {"dilution": uniform(0.1, 0.4)}, samples=3).plot()
    assert [ax.get_xlabel() for ax in drawn.figure.axes[1:]] == [
        "biomass (g/L)",
        "biomass (CFU/mL)",
    ]


def test_a_diagram_labels_a_turnover():
    assert "[2 mg/L per h]" in fw.draw(WEB, fluxes=True).graph.source


def test_a_short_list_has_the_largest_of_each_label():
    species = {name: monod("S", unit=name[0]) for name in ("a1", "a2", "a3", "b1")}
    levels = {"a1": 1e6, "a2": 1e8, "a3": 1e7, "b1": 0.1}
    assert largest(web_of(0.5, {"S": 1}, species), levels, 3) == ["a2", "a3", "b1"]


def test_a_threshold_has_a_total_for_each_label():
    mix = {"rho1": 1, "rho2": 1}
    document = fw.example("vet").model_dump(by_alias=True, exclude_unset=True)
    document["species"]["rho2"]["unit"] = "OD"
    found = fw.threshold(fw.FoodWeb(**document), mix)
    assert found.inoculum == pytest.approx(fw.threshold(fw.example("vet"), mix).inoculum, rel=1e-3)
    assert found.size == found.inoculum["rho1"] and found.mix == mix
    assert f"and {found.size:.5g} OD in all" in found.message


def test_a_plain_sum_across_labels_is_refused():
    web = WEB.add(quantities={"total": "A + B", "mass": "A + 0.001*B"})
    with pytest.raises(fw.InputError, match=r"different units: A \(g/L\) and B \(CFU/mL\)"):
        fw.sensitivity(web, "dilution*(A + B)")
    with pytest.raises(fw.InputError, match="different units"):
        fw.predict(web, pd.DataFrame({"dilution": [0.5], "total": [7]}))
    assert fw.sensitivity(web, "A + 0.001*B").states[0].value == pytest.approx(7)
    assert fw.predict(web, pd.DataFrame({"dilution": [0.5], "mass": [7]})).scores
