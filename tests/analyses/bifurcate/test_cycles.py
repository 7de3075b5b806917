"""Stable cycles of a diagram, against simulation."""

import pytest

import foodweb as fw
from tests.webs import monod, web_of


def test_the_slow_cycle_of_a_stiff_three_tier_web_is_followed():
    degrader = {
        "rate": "0.551 * C / (0.053 + C) * H / (1e-6 + H)",
        "consumes": {"C": {"yield": 0.019}, "H": {"per_biomass": 0.0769 / 0.019}},
        "produces": {"P": 55.6},
    }
    species = {
        "c": degrader,
        "p": monod(
            "P", 1.04, 0.302, 25, inhibited_by={"H": {"Ki": 3.5e-6}}, produces={"H": 24 / 7}
        ),
        "h": monod("H", 2.1, 2.5e-5, 1 / 0.06),
    }
    web = web_of(0.01, {"C": 0.101, "P": 0, "H": 2.67e-5}, species)
    web = web.with_values({"species.*.decay": 0.02})
    (cycle,) = fw.bifurcate(web, {"resources.C.feed": (0.02, 0.2)}).cycles_at(0.101)
    full = (state for state in fw.equilibria(web) if len(state.species) == 3)
    centre = max(full, key=lambda state: state.biomass["h"])
    start = centre.biomass | centre.resources | {"p": 1.02 * centre.biomass["p"]}
    run = fw.simulate(web, 3e5, rtol=1e-10, initial=start)
    assert cycle.period == pytest.approx(run.summary.period, rel=1e-4)


def test_the_band_of_a_cycle_spans_the_total_biomass_that_a_run_has():
    web = fw.example("predator")
    ax = fw.bifurcate(web, {"dilution": (web.dilution, 1.2 * web.dilution)}).plot()
    (band,) = (one for one in ax.collections if one.get_label() == "stable cycle")
    edge = [y for x, y in band.get_paths()[0].vertices if x == web.dilution]
    total = sum(fw.simulate(web, 200, points=20_001).species.values())[-2000:]
    assert (min(edge), max(edge)) == pytest.approx((total.min(), total.max()), rel=1e-3)
