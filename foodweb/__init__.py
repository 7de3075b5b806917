"""Every equilibrium of a chemostat food web: who survives, and why.

These names are the public interface; all other modules are internal. Each is imported on first
use, so that a quick question does not wait for numpy, scipy or numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from foodweb.dynamics.endings.summary import Summary as Summary
    from foodweb.dynamics.exclusion.coexistence import Coexistence as Coexistence
    from foodweb.dynamics.exclusion.coexistence import coexistence as coexistence
    from foodweb.dynamics.mutualism.allee import Allee as Allee
    from foodweb.dynamics.mutualism.allee import allee as allee
    from foodweb.dynamics.protocol import Protocol as Protocol
    from foodweb.dynamics.simulation import Simulation as Simulation
    from foodweb.dynamics.simulation import SimulationError as SimulationError
    from foodweb.dynamics.simulation import simulate as simulate
    from foodweb.dynamics.thresholds import OutcomeMap as OutcomeMap
    from foodweb.dynamics.thresholds import Threshold as Threshold
    from foodweb.dynamics.thresholds import outcome_map as outcome_map
    from foodweb.dynamics.thresholds import threshold as threshold
    from foodweb.errors import ComputationError as ComputationError
    from foodweb.errors import FoodWebError as FoodWebError
    from foodweb.errors import InputError as InputError
    from foodweb.explore.bifurcation import bifurcate as bifurcate
    from foodweb.explore.bifurcation_result import Bifurcations as Bifurcations
    from foodweb.explore.limits import Limits as Limits
    from foodweb.explore.limits import limits as limits
    from foodweb.explore.sweep import sweep as sweep
    from foodweb.explore.sweep_result import Sweep as Sweep
    from foodweb.fitting.estimation import fit as fit
    from foodweb.fitting.noise import Noise as Noise
    from foodweb.fitting.prediction import Prediction as Prediction
    from foodweb.fitting.prediction import Score as Score
    from foodweb.fitting.prediction import predict as predict
    from foodweb.fitting.result import Estimate as Estimate
    from foodweb.fitting.result import Fit as Fit
    from foodweb.formats.edge_lists.edge_list import from_edge_list as from_edge_list
    from foodweb.formats.examples import example as example
    from foodweb.formats.files import load as load
    from foodweb.formats.files import save as save
    from foodweb.model.assembly import Model as Model
    from foodweb.model.assembly import assemble as assemble
    from foodweb.model.fluxes import Fluxes as Fluxes
    from foodweb.questions.invasion import Invasion as Invasion
    from foodweb.questions.invasion import invade as invade
    from foodweb.questions.optimization import optimize as optimize
    from foodweb.questions.optimum import Optimum as Optimum
    from foodweb.questions.sensitivity import Sensitivity as Sensitivity
    from foodweb.questions.sensitivity import sensitivity as sensitivity
    from foodweb.steady.analysis import Analysis as Analysis
    from foodweb.steady.analysis import analyze as analyze
    from foodweb.steady.interactions import Interaction as Interaction
    from foodweb.steady.interactions import Interactions as Interactions
    from foodweb.steady.interactions import interactions as interactions
    from foodweb.steady.knockouts import Knockouts as Knockouts
    from foodweb.steady.knockouts import knockouts as knockouts
    from foodweb.steady.lattice import Lattice as Lattice
    from foodweb.steady.lattice import lattice as lattice
    from foodweb.steady.minimal import Minimal as Minimal
    from foodweb.steady.minimal import minimal as minimal
    from foodweb.steady.results import Equilibria as Equilibria
    from foodweb.steady.results import Equilibrium as Equilibrium
    from foodweb.steady.results import NoUniqueCommunityError as NoUniqueCommunityError
    from foodweb.steady.solve import equilibria as equilibria
    from foodweb.steady.solve import stable_community as stable_community
    from foodweb.steady.survival import Survival as Survival
    from foodweb.steady.survival import survives as survives
    from foodweb.views.diagrams.diagram import Diagram as Diagram
    from foodweb.views.diagrams.diagram import draw as draw
    from foodweb.views.pages.report import report as report
    from foodweb.web.arrays import from_consumer_resource as from_consumer_resource
    from foodweb.web.arrays import from_lotka_volterra as from_lotka_volterra
    from foodweb.web.arrays import from_matrices as from_matrices
    from foodweb.web.composition import compose as compose
    from foodweb.web.conditions import Check as Check
    from foodweb.web.conditions import Violation as Violation
    from foodweb.web.conditions import check as check
    from foodweb.web.entries import Reaction as Reaction
    from foodweb.web.entries import Resource as Resource
    from foodweb.web.entries import Root as Root
    from foodweb.web.entries import Species as Species
    from foodweb.web.entries import Units as Units
    from foodweb.web.graph import FEED as FEED
    from foodweb.web.graph import OUTFLOW as OUTFLOW
    from foodweb.web.graph import from_networkx as from_networkx
    from foodweb.web.graph import to_networkx as to_networkx
    from foodweb.web.pathway import Amount as Amount
    from foodweb.web.pathway import Inhibition as Inhibition
    from foodweb.web.pathway import Pathway as Pathway
    from foodweb.web.pathway import Uptake as Uptake
    from foodweb.web.schema import FoodWeb as FoodWeb
    from foodweb.web.series import in_series as in_series

_EXPORTS = {
    "errors": "ComputationError FoodWebError InputError",
    "web.schema": "FoodWeb",
    "web.entries": "Reaction Resource Root Species Units",
    "web.pathway": "Amount Inhibition Pathway Uptake",
    "web.conditions": "Check Violation check",
    "web.graph": "FEED OUTFLOW from_networkx to_networkx",
    "web.arrays": "from_consumer_resource from_lotka_volterra from_matrices",
    "web.composition": "compose",
    "web.series": "in_series",
    "model.assembly": "Model assemble",
    "model.fluxes": "Fluxes",
    "steady.results": "Equilibria Equilibrium NoUniqueCommunityError",
    "steady.solve": "equilibria stable_community",
    "steady.analysis": "Analysis analyze",
    "steady.lattice": "Lattice lattice",
    "steady.survival": "Survival survives",
    "steady.minimal": "Minimal minimal",
    "steady.knockouts": "Knockouts knockouts",
    "steady.interactions": "Interaction Interactions interactions",
    "dynamics.simulation": "Simulation SimulationError simulate",
    "dynamics.protocol": "Protocol",
    "dynamics.exclusion.coexistence": "Coexistence coexistence",
    "dynamics.thresholds": "OutcomeMap Threshold outcome_map threshold",
    "dynamics.mutualism.allee": "Allee allee",
    "explore.bifurcation": "bifurcate",
    "explore.limits": "Limits limits",
    "explore.sweep": "sweep",
    "questions.invasion": "Invasion invade",
    "questions.optimization": "optimize",
    "questions.optimum": "Optimum",
    "questions.sensitivity": "Sensitivity sensitivity",
    "dynamics.endings.summary": "Summary",
    "explore.bifurcation_result": "Bifurcations",
    "explore.sweep_result": "Sweep",
    "fitting.estimation": "fit",
    "fitting.noise": "Noise",
    "fitting.prediction": "Prediction Score predict",
    "fitting.result": "Estimate Fit",
    "formats.files": "load save",
    "formats.examples": "example",
    "formats.edge_lists.edge_list": "from_edge_list",
    "views.diagrams.diagram": "Diagram draw",
    "views.pages.report": "report",
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = sorted(_MODULE_OF)


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'foodweb' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"foodweb.{_MODULE_OF[name]}"), name)
        return globals()[name]
