import pytest

from foodweb.explore import bifurcation, limits_scan


@pytest.fixture
def few_seeds(monkeypatch):
    """An eighth of the usual lists of equilibria: quicker, and more is left to the continuation."""
    for module in (bifurcation, limits_scan):
        monkeypatch.setattr(module, "LEVELS", 4)
