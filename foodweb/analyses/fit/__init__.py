"""Fitting a web to measurements, and what the data leave uncertain."""

from foodweb.support.errors import InputError
from foodweb.support.text import quote

#: In seconds. These stand here so that a command can name them without loading numpy.
DEFAULT_BUDGET = 300.0
DEFAULT_DRAWS = 1000
PLOT_KINDS = ("curves", "predicted", "residuals")


def check_plot_kind(kind: str | None) -> None:
    """Refuse what is no kind of plot of a fit. None leaves the choice to the plot."""
    if kind is not None and kind not in PLOT_KINDS:
        raise InputError(f"{quote(str(kind))} is no kind of plot. Choose: {', '.join(PLOT_KINDS)}.")
