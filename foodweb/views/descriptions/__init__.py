"""What each result tells its reader, as `blocks`. The files are named as in `analyses`.

A description is one function of a result. To show a new result in commands, in `print` and in
notebooks, write that function and enter it below.
"""

from collections.abc import Callable
from typing import Any

from foodweb.views.blocks import Description
from foodweb.views.descriptions import (
    analyze,
    assembly,
    attractors,
    bifurcate,
    communities,
    fit,
    optimize,
    rescue,
    simulate,
    sweep,
    web,
)

#: By the name of the result's class, since importing most of those classes would load numpy.
DESCRIPTIONS: dict[str, Callable[[Any], Description]] = {
    "FoodWeb": web.describe_web,
    "Check": web.describe_check,
    "Analysis": analyze.describe_analysis,
    "Equilibria": analyze.describe_equilibria,
    "Equilibrium": analyze.describe_equilibrium,
    "Fluxes": analyze.describe_fluxes,
    "Attractors": attractors.describe_attractors,
    "Attractor": attractors.describe_attractor,
    "AssemblyGraph": assembly.describe_assembly,
    "Survival": communities.describe_survival,
    "Lattice": communities.describe_lattice,
    "Minimal": communities.describe_minimal,
    "Knockouts": communities.describe_knockouts,
    "Interactions": communities.describe_interactions,
    "Invasion": communities.describe_invasion,
    "Simulation": simulate.describe_simulation,
    "Summary": simulate.describe_summary,
    "Threshold": simulate.describe_threshold,
    "OutcomeMap": simulate.describe_outcome_map,
    "Coexistence": simulate.describe_coexistence,
    "Allee": simulate.describe_allee,
    "Bifurcations": bifurcate.describe_bifurcations,
    "Limits": bifurcate.describe_limits,
    "Rescue": rescue.describe_rescue,
    "Sweep": sweep.describe_sweep,
    "Sensitivity": optimize.describe_sensitivity,
    "Optimum": optimize.describe_optimum,
    "Fit": fit.describe_fit,
    "Prediction": fit.describe_prediction,
}


def describe(result: object) -> Description | None:
    """The description of a result, or None if its class has none."""
    for kind in type(result).__mro__:
        if kind.__name__ in DESCRIPTIONS:
            return DESCRIPTIONS[kind.__name__](result)
    return None
