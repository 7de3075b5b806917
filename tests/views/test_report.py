import json
import os
import re
import shutil
import subprocess
from urllib.parse import unquote

import pytest

import foodweb as fw
from foodweb.support.text import printable
from foodweb.views.report import sections as report_sections
from tests.views.reading import Page
from tests.webs import monod, web_of

NAMES = ["<script>alert(1)</script>", '"><img src=x onerror=alert(2)>', "漢 $a^$ &amp; -->"]
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
WATCHER = """<script>
const faults = [];
window.alert = (what) => faults.push("alert " + what);
addEventListener("error", (event) => faults.push(event.message));
addEventListener("securitypolicyviolation", (event) => faults.push(event.blockedURI));
</script>"""
READER = """<script>addEventListener("load", () => {
const all = (selector) => [...document.querySelectorAll(selector)];
const dark = (node) => getComputedStyle(node.querySelector("path")).fill === "rgb(0, 114, 178)";
const view = () => ({
  dark: all("#diagram .species").filter(dark).map((node) => node.textContent.trim()),
  faded: all("#diagram .link").filter((link) => getComputedStyle(link).opacity < 1).length,
  picked: all(".picked").map((node) => node.textContent.trim()),
  about: document.getElementById("about").innerText,
});
const seen = {start: view()};
document.querySelector("input[value=e1]").click();
seen.listed = view();
document.querySelector(".equilibrium.e0").dispatchEvent(new MouseEvent("click"));
seen.clicked = view();
document.querySelector("input[value='']").click();
seen.end = view();
seen.pictures = [...document.images].map((image) => image.naturalWidth > 0);
seen.requests = performance.getEntriesByType("resource").map((entry) => entry.name);
seen.faults = faults;
document.body.textContent = encodeURIComponent(JSON.stringify(seen));
});</script>"""
#: Chromium's window is never as narrow as a phone, so the page is shown in a frame that is.
PHONE = """<script>if (window === top) addEventListener("load", () => {
const frame = Object.assign(document.createElement("iframe"), {width: 360, scrolling: "no"});
const markup = document.documentElement.outerHTML;
document.body.append(frame);
const page = frame.contentDocument;
page.write("<!DOCTYPE html>" + markup);
page.close();
const seen = {widths: [], pages: [], faults};
for (const presses of [[], ["Zoom in", "Zoom in"], ["Fit the page"]]) {
  for (const name of presses) page.querySelector(`#diagram [aria-label="${name}"]`).click();
  seen.widths.push(page.querySelector("#diagram svg").getBoundingClientRect().width);
  seen.pages.push(page.documentElement.scrollWidth);
}
document.body.textContent = encodeURIComponent(JSON.stringify(seen));
});</script>"""


def written(web, folder, **options):
    fw.report(web, folder / "report.html", **options)
    return (folder / "report.html").read_text(encoding="utf-8")


def sections(markup):
    found = re.findall(r'<section id="([\w-]+)">(.*?)</section>', markup, flags=re.DOTALL)
    return {name: Page(content) for name, content in found}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A chain of three, of which the last starves."""
    foods = [f"{name} food" for name in NAMES]
    species = {
        NAMES[0]: monod(foods[0], produces={foods[1]: 0.5}),
        NAMES[1]: monod(foods[1], produces={foods[2]: 0.01}),
        NAMES[2]: monod(foods[2]),
    }
    resources = dict.fromkeys(foods, 0) | {foods[0]: 5}
    about = dict.fromkeys(["name", "description", "source"], f"</title>{NAMES[0]}")
    units = dict.fromkeys(["time", "biomass", "concentration"], NAMES[1])
    web = web_of(0.2, resources, species, units=units, **about)
    return written(web, tmp_path_factory.mktemp("report"))


def test_the_page_is_self_contained_and_names_stay_text(awkward):
    page = Page(awkward)
    assert (page.tags.count("script"), page.tags.count("img")) == (1, 2)
    assert not re.search(r"https?:|url\(|@import", awkward)
    addresses = [v for _, given in page.elements for k, v in given.items() if k in ("src", "href")]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    for name in ("web", "stable-communities", "declaration", "yield-matrix", "equations"):
        assert all(printable(species) in sections(awkward)[name].text for species in NAMES)
    assert "failed" not in page.text


def in_browser(markup, reader, folder):
    """What a script that runs in the page leaves in its body."""
    file = folder / "driven.html"
    driven = markup.replace("<head>", f"<head>{WATCHER}").replace("</body>", f"{reader}</body>")
    file.write_text(driven, encoding="utf-8")
    command = [BROWSER, *FLAGS, f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    done = subprocess.run([*command, file.as_uri()], capture_output=True, timeout=120, check=True)
    return json.loads(unquote(re.search(r"<body>([^<]*)</body>", done.stdout.decode())[1]))


@pytest.mark.skipif(BROWSER is None, reason="needs chromium on the PATH")
def test_the_page_fits_a_phone_and_its_web_zooms(awkward, tmp_path):
    seen = in_browser(awkward, PHONE, tmp_path)
    fitted, larger, again = seen["widths"]
    assert (larger, again) == (pytest.approx(1.5**2 * fitted, rel=0.01), fitted)
    assert (seen["pages"], seen["faults"]) == ([360] * 3, [])


@pytest.mark.skipif(BROWSER is None, reason="needs chromium on the PATH")
def test_choosing_an_equilibrium_highlights_it_in_a_browser(awkward, tmp_path):
    seen = in_browser(awkward, READER, tmp_path)

    def words(view):
        return [" ".join(text.split()) for text in view["dark"]]

    assert words(seen["start"]) == NAMES[:2]
    assert (words(seen["listed"]), seen["listed"]["faded"]) == (NAMES[:1], 2)
    assert seen["listed"]["picked"] == ["1"]
    assert f"{NAMES[1]} could invade" in seen["listed"]["about"]
    assert (seen["clicked"]["dark"], seen["clicked"]["picked"]) == ([], ["washout"])
    assert seen["end"] == seen["start"]
    assert (seen["pictures"], seen["requests"], seen["faults"]) == ([True, True], [], [])


def test_a_cycle_is_a_community_with_a_plot(tmp_path, monkeypatch):
    monkeypatch.setattr("foodweb.views.report.sections._MOST_FOLLOWED", 0)
    monkeypatch.setattr("foodweb.views.report.sections._MOST_SIMULATED", 0)
    fw.report(fw.example("predator"), file := tmp_path / "report.html")
    page = file.read_text(encoding="utf-8")
    assert "Community of 2 (a cycle with period 2.9054)" in sections(page)["communities"].text
    assert 'alt="The community over time"' in page and 'id="about-a0"' in page


def test_the_command_reports_a_bistable_web(run, tmp_path):
    file = tmp_path / "report.html"
    assert run("report", "vet_allee", "-o", file, "--json").json == {"output": str(file)}
    parts = sections(file.read_text(encoding="utf-8"))
    assert "the start decides" in parts["stable-communities"].text
    assert "Another start may end elsewhere" in parts["simulation"].text
    # The fold of Vet et al.'s equation 6, past which only washout is left.
    assert "0.1 0.3025 washout | rho1 and rho2" in parts["dilution-rate"].text
    assert "P1 1 -2" in parts["yield-matrix"].text
    assert "a yield of 0.1 stands here as 10" in parts["yield-matrix"].text
    assert "math" in parts["equations"].tags


def test_a_batch_culture_is_simulated_and_gets_no_verdict(tmp_path):
    parts = sections(written(fw.example("chain").with_values({"dilution": 0}), tmp_path))
    assert "batch culture" in parts["stable-communities"].text
    assert "svg" in parts["web"].tags
    assert "img" in parts["simulation"].tags


def test_a_run_that_the_budget_cuts_short_says_so():
    close_rivals = {"x": monod("s"), "y": monod("s", K=1.01 * monod("s")["consumes"]["s"]["K"])}
    web = web_of(0.2, {"s": 5}, close_rivals)
    assert "no longer run was tried" in report_sections.simulation(web, None, 0)
    assert "no longer run was tried" not in report_sections.simulation(web, None, 1e6)


def test_a_web_without_species(tmp_path):
    text = Page(written(web_of(0.2, {"s": 1}, {}), tmp_path)).text
    assert "The web has no species" in text
    assert "failed" not in text


def test_a_large_web_gets_a_short_report(tmp_path):
    species = {f"x{i}": monod(f"s{i}") for i in range(2000)}
    markup = written(web_of(0.2, {f"s{i}": 5 + i for i in range(2000)}, species), tmp_path)
    parts = sections(markup)
    assert len(markup) < 100_000
    assert "Around x1999" in parts["web"].text
    for name in ("lattice", "simulation", "dilution-rate", "yield-matrix", "equations"):
        assert "too large" in parts[name].text


def test_a_section_that_fails_says_so_in_its_place(tmp_path, monkeypatch, caplog):
    def fail(*arguments, **options):
        raise fw.ComputationError("no <luck>.")

    monkeypatch.setattr(report_sections, "simulate", fail)
    monkeypatch.setattr(report_sections, "bifurcate", fail)
    parts = sections(written(fw.example("chain"), tmp_path))
    assert "This section failed: no <luck>." in parts["simulation"].text
    assert "math" in parts["equations"].tags
    assert "no <luck>" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["-o", "a.pdf"], "must end in .html"), (["-o", "a.html", "--budget", "-1"], "budget")],
)
def test_the_command_refuses_bad_input(run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    outcome = run("report", "hub", *arguments)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert message in outcome.err


def test_a_web_with_reactions_and_quantities_has_them_in_every_section(tmp_path):
    markup = written(fw.example("droop"), tmp_path)
    parts = sections(markup)
    assert "failed" not in Page(markup).text
    # At rest the quota is q0 / (1 - D/m) = 0.15, and the uptake is D times that.
    assert "quantity value uptake_alga 0.075" in parts["stable-communities"].text
    assert "uptake by alga S uptake_alga*alga" in parts["declaration"].text
    assert "uptake by alga -1 uptake_alga" in parts["petersen-matrix"].text
    assert "filling of" in parts["web"].text
