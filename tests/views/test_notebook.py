import base64
import inspect

import matplotlib
import pandas as pd
import pytest
from matplotlib.figure import Figure

import foodweb as fw
from foodweb.support.results import Result, Viewable
from foodweb.support.text import printable
from foodweb.views.descriptions import DESCRIPTIONS
from foodweb.views.descriptions.pictures import plot
from tests.views.reading import Page, svg_lines
from tests.webs import AWKWARD_NAMES, awkward_web, monod, web_of

RATES = {"dilution": [0.1, 0.3]}
MEASURED = {"dilution": [0.1, 0.2, 0.3, 0.4], "glucose": [0.02, 0.04, 0.07, 0.1]}
RESULTS = {
    "FoodWeb": lambda hub, vet: hub,
    "Check": lambda hub, vet: fw.check(vet),
    "Analysis": lambda hub, vet: fw.analyze(vet),
    "Attractors": lambda hub, vet: fw.attractors(fw.example("predator")),
    "Attractor": lambda hub, vet: fw.analyze(fw.example("predator")).attractors[0],
    "Equilibria": lambda hub, vet: fw.equilibria(hub),
    "Equilibrium": lambda hub, vet: fw.stable_community(hub),
    "Fluxes": lambda hub, vet: fw.stable_community(hub).fluxes(),
    "Survival": lambda hub, vet: fw.survives(hub, ["primary"]),
    "Lattice": lambda hub, vet: fw.lattice(hub),
    "AssemblyGraph": lambda hub, vet: fw.assembly_graph(hub),
    "Minimal": lambda hub, vet: fw.minimal(hub, "primary"),
    "Knockouts": lambda hub, vet: fw.knockouts(hub),
    "Interactions": lambda hub, vet: fw.interactions(vet),
    "Invasion": lambda hub, vet: fw.invade(hub, "acetate user"),
    "Simulation": lambda hub, vet: fw.simulate(hub, until=1),
    "Summary": lambda hub, vet: fw.simulate(hub, until=1).summary,
    "Threshold": lambda hub, vet: fw.threshold(vet),
    "OutcomeMap": lambda hub, vet: fw.outcome_map(vet, {"rho1": [0.1, 1], "rho2": [0.1, 1]}),
    "Coexistence": lambda hub, vet: fw.coexistence(fw.example("rapaport")),
    "Allee": lambda hub, vet: fw.allee(vet),
    "Bifurcations": lambda hub, vet: fw.bifurcate(vet, RATES),
    "Limits": lambda hub, vet: fw.limits(hub),
    "Rescue": lambda hub, vet: fw.rescue(hub.with_values({"dilution": 2}), "primary"),
    "Sweep": lambda hub, vet: fw.sweep(vet, RATES),
    "Sensitivity": lambda hub, vet: fw.sensitivity(hub, "primary"),
    "Optimum": lambda hub, vet: fw.optimize(hub, {"dilution": (0.1, 0.5)}, maximize="primary"),
    "Fit": lambda hub, vet: fw.fit(
        hub, MEASURED, ["species.primary.mu_max"], starts=1, intervals=False
    ),
    "Prediction": lambda hub, vet: fw.predict(hub, MEASURED),
}
PICTURED = {
    "FoodWeb",
    "Analysis",
    "Lattice",
    "AssemblyGraph",
    *(name for name in RESULTS if hasattr(getattr(fw, name), "plot")),
}


def displays(web):
    results = (web, fw.check(web), fw.analyze(web), fw.stable_community(web), fw.equilibria(web))
    return [Page(result._repr_html_()) for result in results]


def test_each_result_shows_its_substance():
    web, check, analysis, state, found = displays(fw.example("hub"))
    assert "primary glucose acetate, glycerol, lactate and formate 0.8" in web.text
    assert "A simple food web. Layers: 0: primary" in check.text
    assert analysis.text.endswith("is proven complete (substitution). 9 equilibria in all.")
    # x = (feed − λ) / per_biomass, with λ = K·D / (mu_max − D)
    assert f"primary {(5 - 0.1 * 0.2 / 0.6) / 2.2:.4g}" in state.text
    assert "formate user needs 0.4 of formate; 0.113 is available" in state.text
    assert found.tags.count("tr") == 1 + 9
    (picture,) = (attributes["src"] for tag, attributes in analysis.elements if tag == "img")
    assert "washed out" in svg_lines(base64.b64decode(picture.partition(",")[2]))


def test_names_stay_text():
    pages = displays(awkward_web())
    assert not {"script", "b", "i"} & {tag for page in pages for tag in page.tags}
    for page in pages[:4]:
        assert all(printable(name) in page.text for name in AWKWARD_NAMES)


def test_a_large_web_and_its_endless_list_get_short_displays():
    species = {f"x{i}": monod(f"s{i}") for i in range(1000)}
    pages = displays(web_of(0.2, {f"s{i}": 5 for i in range(1000)}, species))
    assert all(len(page.text) < 3000 for page in pages)
    assert "and 988 more" in pages[0].text
    assert pages[-1].tags.count("tr") == 1 + 30
    assert "At least 502 equilibria" in pages[-1].text


def test_a_cut_list_and_several_communities_say_so():
    web = fw.example("vet")
    assert "not proven complete" in Page(fw.equilibria(web, limit=1)._repr_html_()).text
    text = Page(fw.analyze(web)._repr_html_()).text
    assert "A. Washout" in text
    assert "B. Community of 2" in text


def test_a_lattice_is_a_picture_unless_it_is_too_large():
    assert "img" in Page(fw.lattice(fw.example("hub"))._repr_html_()).tags
    species = {f"x{i}": monod(f"s{i}") for i in range(20)}
    web = web_of(0.2, {f"s{i}": 5 for i in range(20)}, species)
    assert "more than 150 equilibria" in Page(fw.lattice(web)._repr_html_()).text


def test_a_run_is_a_plot_above_its_tables():
    page = Page(fw.simulate(awkward_web(), until=10, points=21)._repr_html_())
    assert (page.tags.count("img"), page.tags.count("table")) == (1, 2)
    assert not {"script", "b"} & set(page.tags)
    assert all(printable(name) in page.text for name in AWKWARD_NAMES)


def test_every_public_result_is_described_and_tried_here():
    classes = (getattr(fw, name) for name in fw.__all__)
    results = {
        one.__name__ for one in classes if inspect.isclass(one) and issubclass(one, Viewable)
    }
    assert results | {"FoodWeb"} <= DESCRIPTIONS.keys() == RESULTS.keys()


@pytest.mark.parametrize("name", DESCRIPTIONS)
def test_every_result_displays_and_has_a_frame_and_caveats(name):
    result = RESULTS[name](fw.example("hub"), fw.example("vet"))
    assert type(result) is getattr(fw, name)
    page = Page(result._repr_html_())
    printed = str(result).split()
    assert len(printed) > 5
    assert set(printed) - set(page.text.split()) == set()
    assert page.tags.count("img") == (name in PICTURED)
    if name == "FoodWeb":
        return
    assert result._repr_mimebundle_(include=None, exclude=None)["text/plain"].split() == printed
    frame = result.to_frame()
    assert isinstance(frame, pd.DataFrame)
    assert len(frame.columns)
    assert len(frame)
    assert isinstance(result.caveats, list)
    assert all(isinstance(caveat, str) and caveat for caveat in result.caveats)


@pytest.mark.parametrize("size", [7, 20])
def test_no_member_of_an_answer_is_hidden_at_an_ordinary_size(size):
    names = [f"Bacteroides sp. {i:02}" for i in range(size)]
    species = {
        name: monod(f"s{i}", K=0.01, produces={f"s{i + 1}": 1}) for i, name in enumerate(names)
    }
    web = web_of(0.2, {f"s{i}": 0 for i in range(size + 1)} | {"s0": 5}, species)
    starved = web.with_values({"dilution": 2})
    for result in (
        *(fw.analyze(web), fw.analyze(starved), fw.equilibria(web), fw.knockouts(web)),
        *(fw.survives(web, names), fw.survives(web, names[-1]), fw.minimal(web, names[-1])),
    ):
        screen = " ".join(str(result).split())
        assert " more" not in screen
        assert "..." not in screen
        assert all(name[-2:] in screen for name in names)


def test_a_result_without_a_description_is_left_to_python():
    result = Result()
    assert (str(result), result._repr_html_()) == (repr(result), None)


def test_a_large_number_is_written_alike_in_text_and_on_a_page():
    state = fw.stable_community(web_of(0.2, {"s": 246913.2}, {"x": monod("s")}))
    biomass = str(round(state.biomass["x"]))
    assert len(biomass) > 4
    assert biomass in str(state).split()
    assert biomass in Page(state._repr_html_()).text.split()


def test_a_display_keeps_what_the_backend_sets_with_its_first_figure():
    def draw():
        matplotlib.rcParams["interactive"] = True
        return Figure().subplots()

    with matplotlib.rc_context({"interactive": False}):
        plot(draw, "").draw()
        assert matplotlib.is_interactive()
