import base64

import matplotlib
from matplotlib.figure import Figure

import foodweb as fw
from foodweb.support.text import printable
from foodweb.views.pages import markup
from tests.views.reading import Page, svg_lines
from tests.webs import AWKWARD_NAMES, awkward_web, monod, web_of


def displays(web):
    results = (web, fw.check(web), fw.analyze(web), fw.stable_community(web), fw.equilibria(web))
    return [Page(result._repr_html_()) for result in results]


def test_each_result_shows_its_substance():
    web, check, analysis, state, found = displays(fw.example("hub"))
    assert "primary glucose acetate, glycerol, lactate and formate 0.8" in web.text
    assert "A simple food web. layer species 0 primary" in check.text
    assert "9 equilibria in all. The answer is proven complete" in analysis.text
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
    assert "Shown: the first 30" in pages[-1].text


def test_a_cut_list_and_several_communities_say_so():
    web = fw.example("vet")
    assert "not proven complete" in Page(fw.equilibria(web, limit=1)._repr_html_()).text
    text = Page(fw.analyze(web)._repr_html_()).text
    assert "A. Washout" in text
    assert "B. 2 species" in text


def test_a_lattice_is_a_picture_unless_it_is_too_large():
    assert "img" in Page(fw.lattice(fw.example("hub"))._repr_html_()).tags
    species = {f"x{i}": monod(f"s{i}") for i in range(20)}
    web = web_of(0.2, {f"s{i}": 5 for i in range(20)}, species)
    assert "more than 150 equilibria" in Page(fw.lattice(web)._repr_html_()).text


def test_a_result_with_a_frame_is_a_plot_above_a_table():
    page = Page(fw.simulate(awkward_web(), until=10, points=21)._repr_html_())
    assert (page.tags.count("img"), page.tags.count("tr")) == (1, 1 + 12)
    assert not {"script", "b"} & set(page.tags)
    assert page.text.startswith('time say "hi"')
    assert "all 21 rows and 23 columns" in page.text


def test_every_result_with_a_frame_displays_it():
    vet, rates = fw.example("vet"), {"dilution": [0.1, 0.3]}
    plotted = [
        fw.sweep(vet, rates),
        fw.bifurcate(vet, rates),
        fw.outcome_map(vet, {"rho1": [0.1, 1], "rho2": [0.1, 1]}),
        fw.coexistence(fw.example("rapaport")),
    ]
    for result in [*plotted, fw.limits(fw.example("hub"))]:
        page = Page(result._repr_html_())
        assert page.tags.count("img") == (result in plotted)
        assert f"all {len(result.to_frame()):,} rows" in page.text


def test_a_display_keeps_what_the_backend_sets_with_its_first_figure():
    def draw():
        matplotlib.rcParams["interactive"] = True
        return Figure().subplots()

    with matplotlib.rc_context({"interactive": False}):
        markup.plot(draw, "")
        assert matplotlib.is_interactive()
