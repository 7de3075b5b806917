"""Which function shows which result, by the name of the result's class."""

from importlib import import_module
from typing import Any

SCREENS = {
    "Allee": "screens.dynamics.show_allee",
    "Analysis": "screens.steady.show_analysis",
    "Bifurcations": "screens.bifurcations.show_diagram",
    "Check": "screens.steady.show_check",
    "Coexistence": "screens.dynamics.show_coexistence",
    "Equilibria": "screens.steady.show_equilibria",
    "Equilibrium": "screens.steady.show_state",
    "Fit": "screens.fits.show_fit",
    "Fluxes": "screens.questions.show_fluxes",
    "FoodWeb": "screens.declaration.show_web",
    "Interactions": "screens.survival.show_interactions",
    "Invasion": "screens.questions.show_invasion",
    "Knockouts": "screens.survival.show_knockouts",
    "Lattice": "screens.survival.show_lattice",
    "Limits": "screens.bifurcations.show_limits",
    "Minimal": "screens.survival.show_minimal",
    "Optimum": "screens.questions.show_optimum",
    "OutcomeMap": "screens.dynamics.show_outcomes",
    "Prediction": "screens.fits.show_prediction",
    "Sensitivity": "screens.questions.show_sensitivity",
    "Simulation": "screens.dynamics.show_run",
    "Survival": "screens.survival.show_survival",
    "Sweep": "screens.sweeps.show_sweep",
    "Threshold": "screens.dynamics.show_threshold",
}
PAGES = {
    "Analysis": "pages.notebook.analysis_html",
    "Bifurcations": "pages.notebook.result_html",
    "Check": "pages.notebook.check_html",
    "Coexistence": "pages.notebook.result_html",
    "Equilibria": "pages.notebook.equilibria_html",
    "Equilibrium": "pages.notebook.equilibrium_html",
    "Fit": "pages.notebook.result_html",
    "Fluxes": "pages.notebook.result_html",
    "FoodWeb": "pages.notebook.web_html",
    "Invasion": "pages.notebook.result_html",
    "Lattice": "pages.notebook.lattice_html",
    "Limits": "pages.notebook.result_html",
    "OutcomeMap": "pages.notebook.result_html",
    "Prediction": "pages.notebook.result_html",
    "Sensitivity": "pages.notebook.result_html",
    "Simulation": "pages.notebook.result_html",
    "Sweep": "pages.notebook.result_html",
}


def show(views: dict[str, str], result: object) -> Any:
    """Call the function that `views` has for the class of a result, if it has one."""
    for kind in type(result).__mro__:
        if kind.__name__ in views:
            module, _, function = views[kind.__name__].rpartition(".")
            return getattr(import_module(f"foodweb.views.{module}"), function)(result)
    return None
