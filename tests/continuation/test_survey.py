"""The checks of a survey come last, are limited by work, and say when they are left out."""

import pytest

import foodweb as fw
from foodweb.continuation import survey
from foodweb.support.budget import Budget
from tests.webs import formula, web_of

VET = fw.example("vet_allee")
LINE = {"dilution": (0.02, 0.4)}
PLANE = {"dilution": (0.5, 1.5), "resources.S.feed": (1, 2)}
#: Its only branch with biomass is a closed loop, from p = 1.9 to 2.1.
LOOP = web_of(1, {"S": 10}, {"x": formula("1.01 - (S-5)^2/100 - (p-2)^2", "S")}, constants={"p": 2})


@pytest.fixture
def no_time_for_checks(monkeypatch):
    check = survey.Survey.check

    def late(self, levels):
        self.search.budget = Budget(0)
        check(self, levels)

    monkeypatch.setattr(survey.Survey, "check", late)


def test_a_budget_that_lasts_changes_nothing():
    ample, endless = (fw.bifurcate(VET, LINE, budget=budget) for budget in (100, float("inf")))
    assert ample.verified and ample.checks > 128 and ample.to_dict() == endless.to_dict()


@pytest.mark.usefixtures("no_time_for_checks")
def test_checks_that_time_cuts_leave_the_answer_and_a_note():
    diagram = fw.bifurcate(VET, LINE)
    assert [point.value for point in diagram.points] == pytest.approx([0.1, 0.1, 0.3025])
    found = fw.limits(VET)
    assert found.washout_dilution["rho1"] == pytest.approx(0.3025)
    plane = fw.bifurcate(web_of(1, {"S": 1}, {"x": formula("S", "S")}), PLANE)
    assert [curve.invader for curve in plane.curves] == ["x"]
    for result in (diagram, found, plane):
        assert result.verified and survey.THINNED in result.notes


def test_checks_stop_at_a_fixed_amount_of_work(monkeypatch):
    take_census, each = survey.take_census, survey._MOST_WORK[1] / 40
    monkeypatch.setattr(
        survey, "take_census", lambda *a, **k: take_census(*a, **k)._replace(work=each)
    )
    diagram = fw.bifurcate(VET, LINE, budget=float("inf"))
    assert diagram.verified and diagram.notes == [survey.THINNED] and 32 < diagram.checks <= 40


def test_a_check_that_finds_too_many_equilibria_still_follows_the_stable_ones(monkeypatch):
    monkeypatch.setattr(survey, "MOST_EQUILIBRIA", 2)
    diagram = fw.bifurcate(LOOP, {"constants.p": (1, 5.5)})
    assert [window.stable for window in diagram.windows] == [[()], [(), ("x",)], [()]]
    (caveat,) = diagram.caveats
    assert "only the stable ones are followed" in caveat
