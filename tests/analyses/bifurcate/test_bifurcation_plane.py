"""Diagrams in two parameters, against Burchard's point, closed forms and diagrams in one."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import foodweb as fw
from tests.webs import EXPECTED, web_of

KI = "species.u.inhibited_by.c.Ki"


@pytest.fixture(scope="module")
def burchard():
    return fw.bifurcate(fw.example("burchard_hopf"), {"dilution": (0.1, 1.2), KI: (0.07, 0.5)})


def test_burchards_bogdanov_takens_point(burchard):
    expected = dict(EXPECTED["burchard_hopf"]["bogdanov_takens"])
    (point,) = burchard.to_dict()["points"]
    assert burchard.verified and point["kind"] == "bogdanov_takens"
    assert point["state"] == pytest.approx(expected.pop("state"), rel=1e-6)
    assert point["values"] == pytest.approx(expected, rel=1e-7)


def test_the_curves_cross_a_line_where_its_own_diagram_has_points(burchard):
    crossings = Counter(
        curve.kind
        for curve in burchard.curves
        for a, b in pairwise(curve.values[KI])
        if min(a, b) < 0.1 <= max(a, b)
    )
    points = EXPECTED["burchard_hopf"]["bifurcations"]["points"]
    assert crossings == Counter(point["kind"] for point in points)


def test_the_hopf_curve_has_imaginary_eigenvalues(burchard):
    (curve,) = (curve for curve in burchard.curves if curve.kind == "hopf")
    for k in range(5, len(curve.frequency) - 5, 10):
        web = fw.example("burchard_hopf").with_values({p: v[k] for p, v in curve.values.items()})
        jacobian = fw.assemble(web).jacobian(0, [series[k] for series in curve.state.values()])
        assert abs(np.linalg.eigvals(jacobian) - 1j * curve.frequency[k]).min() < 1e-6
    assert k > 5


def test_the_picture_and_the_table(burchard):
    from foodweb.views.plots.figures import render

    ax = burchard.plot()
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert {"fold", "Hopf", "transcritical: v invades", "BT: Bogdanov-Takens"} <= set(labels)
    assert render(ax, ".png")
    assert set(burchard.to_frame()["kind"]) == {"fold", "hopf", "transcritical"}
    with pytest.raises(fw.InputError, match="no axis"):
        burchard.plot("u")


def one_species(rate, **constants):
    species = {"rate": rate, "constants": constants, "consumes": {"S": {"per_biomass": 1}}}
    return web_of(1, {"S": 10}, {"x": species})


def test_the_cusp_of_a_cubic():
    a, b = "species.x.constants.a", "species.x.constants.b"
    web = one_species("1 + ((S - 5)^3 - (a - 1) * (S - 5) - (b - 2)) / 100", a=2, b=2)
    diagram = fw.bifurcate(web, {a: (0.8, 1.5), b: (1.8, 2.2)})
    (point,), (curve,) = diagram.points, diagram.curves
    assert diagram.verified and (point.kind, curve.kind) == ("cusp", "fold")
    assert point.values == pytest.approx({a: 1, b: 2}, rel=1e-7)
    assert 4 * (curve.values[a] - 1) ** 3 == pytest.approx(
        27 * (curve.values[b] - 2) ** 2, abs=1e-6
    )


def test_curves_on_and_round_a_kink():
    feed = "resources.S.feed"
    diagram = fw.bifurcate(one_species("min(S, 3 - S / 2)"), {"dilution": (0.1, 3), feed: (1, 5)})
    fold, invasion = diagram.curves
    assert diagram.verified and not diagram.points
    assert (fold.kind, fold.smooth, invasion.invader) == ("fold", False, "x")
    assert fold.values["dilution"] == pytest.approx(2)
    feeds = invasion.values[feed]
    assert (feeds.min(), feeds.max()) == pytest.approx((1, 5))
    assert invasion.values["dilution"] == pytest.approx(np.minimum(feeds, 3 - feeds / 2))
