import pytest
from matplotlib import pyplot

from foodweb.analyses.bifurcate import bifurcate as bifurcation
from foodweb.analyses.limits import general as general_limits


@pytest.fixture
def few_seeds(monkeypatch):
    """An eighth of the usual lists of equilibria: quicker, and more is left to the continuation."""
    for module in (bifurcation, general_limits):
        monkeypatch.setattr(module, "LEVELS", 4)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")
