import pickle
import threading
import time

import pytest

import foodweb as fw
from foodweb.support.budget import Budget, OutOfTime, off_the_clock


@pytest.fixture
def wait(monkeypatch):
    """Move a clock that otherwise stands still."""
    now = [1000.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return lambda seconds: now.__setitem__(0, now[0] + seconds)


def test_time_off_the_clock_is_not_charged(wait):
    budget = Budget(10)
    wait(3)
    with off_the_clock():
        wait(100)
    assert (budget.spent, budget.remaining, budget.is_spent) == (3, 7, False)
    wait(7)
    with pytest.raises(OutOfTime):
        budget.check()


def test_another_thread_cannot_stop_the_clock(wait):
    def compiling():
        with off_the_clock():
            wait(100)

    budget, thread = Budget(10), threading.Thread(target=compiling)
    thread.start()
    thread.join()
    assert budget.spent == 100 and budget.is_spent


def test_a_share_that_runs_out_names_the_users_budget_and_marks_it(wait):
    whole = Budget(60)
    wait(20)
    share = whole.share(1 / 4)
    wait(10)
    assert share.is_spent and "budget of 60 s" in share.ending
    assert whole.has_run_out and not whole.is_spent


def test_a_worker_gets_what_remains(wait):
    budget = Budget(10)
    wait(4)
    assert pickle.loads(pickle.dumps(budget)).remaining == 6


@pytest.mark.parametrize("seconds", [-1, float("nan"), "5", None])
def test_a_budget_is_a_number_of_seconds(seconds):
    with pytest.raises(fw.InputError, match="0 or more seconds"):
        Budget(seconds)
