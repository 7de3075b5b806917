"""Where one stable state ends, against closed forms: by continuation, and by lists."""

import pytest

import foodweb as fw
from foodweb.continuation import endings
from foodweb.continuation.endings import ends_of
from foodweb.model.ranges import Range
from foodweb.support.budget import Budget, OutOfTime
from tests.webs import formula, monod, web_of

DILUTION = Range("dilution", 0.01, 3)
HALDANE = web_of(0.3, {"S": 20}, {"x": formula("S/(1 + S + S^2/4)", "S")})
RIVALS = web_of(0.6, {"S": 9}, {"slow": monod("S", 0.5, 0.2), "fast": monod("S", 1.0, 2.0)})


@pytest.fixture(autouse=True, params=["continuation", "lists"])
def _method(request, monkeypatch):
    if request.param == "lists":
        monkeypatch.setattr("foodweb.continuation.family.MOST_FOLLOWED", 0)
    else:
        monkeypatch.delattr(endings, "_Walk")


def ends(web, axis=DILUTION, value=None, budget=60, **options):
    state = max(fw.equilibria(web, stable=True), key=lambda state: len(state.species))
    found = ends_of(
        state, axis, web.dilution if value is None else value, Budget(budget), **options
    )
    return [(pytest.approx(end.value, rel=1e-4), *end[1:]) for end in found]


def test_a_fold():
    assert ends(HALDANE) == [(0.5, "fold", (), ())]


def test_a_rival_comes_in_below_and_the_resident_is_lost_above():
    expected = [(1.6 / 3.6, "exchange", (), ("slow",)), (9 / 11, "exchange", ("fast",), ())]
    assert ends(RIVALS) == expected


def test_a_state_that_is_all_but_at_its_end():
    assert ends(HALDANE.with_values({"dilution": 0.5 - 1e-9})) == [(0.5, "fold", (), ())]
    faint = RIVALS.without("slow").with_values({"dilution": 9 / 11 - 1e-8})
    assert ends(faint) == [(9 / 11, "exchange", ("fast",), ())]


def test_a_hopf_point():
    species = {"N": {"rate": "1 - N/K", "constants": {"K": 2}, "washout": 0}, "P": monod("N", 1.0)}
    axis = Range("species.N.constants.K", 1.5, 6)
    assert ends(web_of(0.5, {}, species), axis, 2) == [(3, "hopf", (), ())]


def test_a_fold_on_a_kink_is_a_jump():
    web = web_of(1, {"S": 5}, {"x": formula("min(S, 3 - S / 2)", "S")})
    assert ends(web) == [(2, "jump", (), ())]


def test_a_link_that_starts_at_zero():
    web = web_of(0.5, {"S": 3}, {"x": monod("S")})
    assert ends(web, Range("species.x.decay", 0, 1), 0) == [(0.25, "exchange", ("x",), ())]


def test_ends_beyond_the_range_or_the_reach_are_left_out():
    assert ends(HALDANE, Range("dilution", 0.3, 0.49)) == []
    assert ends(RIVALS, reach=0.2) == [(1.6 / 3.6, "exchange", (), ("slow",))]


def test_no_time():
    with pytest.raises(OutOfTime):
        ends(HALDANE, budget=0)
