import pytest

from foodweb.support import progress


@pytest.mark.parametrize(
    ("reported", "shown"),
    [
        ([0.5, 1, 0.88, 1], ["50%", "88%", "100%"]),
        ([0.999, 0.6, 0.2, 0.7], ["60%", "60%", "70%"]),
    ],
)
def test_progress_never_falls_and_is_full_only_at_the_end(reported, shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_BAR_AFTER_SECONDS", -1)
    monkeypatch.setattr(progress, "_LINE_EVERY_SECONDS", -1)
    with progress.track("Working") as report:
        for share in reported:
            report(share)
    assert capsys.readouterr().err.splitlines() == [f"Working: {share}" for share in shown]
