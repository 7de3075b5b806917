"""Every equilibrium of a chemostat food web: who survives, and why.

These names are the public interface; all other modules are internal. Each is imported on first
use, so that a quick question does not wait for numpy, scipy or numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from foodweb.analyses.analyze.analyze import Analysis as Analysis
    from foodweb.analyses.analyze.analyze import analyze as analyze
    from foodweb.analyses.assembly.graph import AssemblyGraph as AssemblyGraph
    from foodweb.analyses.assembly.graph import assembly_graph as assembly_graph
    from foodweb.analyses.attractors import attractors as attractors
    from foodweb.analyses.bifurcate.bifurcate import bifurcate as bifurcate
    from foodweb.analyses.bifurcate.result import Bifurcations as Bifurcations
    from foodweb.analyses.communities.interactions import Interaction as Interaction
    from foodweb.analyses.communities.interactions import Interactions as Interactions
    from foodweb.analyses.communities.interactions import interactions as interactions
    from foodweb.analyses.communities.invade import Invasion as Invasion
    from foodweb.analyses.communities.invade import invade as invade
    from foodweb.analyses.communities.knockouts import Knockouts as Knockouts
    from foodweb.analyses.communities.knockouts import knockouts as knockouts
    from foodweb.analyses.communities.lattice import Lattice as Lattice
    from foodweb.analyses.communities.lattice import lattice as lattice
    from foodweb.analyses.communities.minimal import Minimal as Minimal
    from foodweb.analyses.communities.minimal import minimal as minimal
    from foodweb.analyses.communities.survives import Survival as Survival
    from foodweb.analyses.communities.survives import survives as survives
    from foodweb.analyses.fit.fit import Estimate as Estimate
    from foodweb.analyses.fit.fit import Fit as Fit
    from foodweb.analyses.fit.fit import fit as fit
    from foodweb.analyses.fit.noise import Noise as Noise
    from foodweb.analyses.fit.predict import Prediction as Prediction
    from foodweb.analyses.fit.predict import Score as Score
    from foodweb.analyses.fit.predict import predict as predict
    from foodweb.analyses.limits.limits import Limits as Limits
    from foodweb.analyses.limits.limits import limits as limits
    from foodweb.analyses.optimize.optimize import Optimum as Optimum
    from foodweb.analyses.optimize.optimize import optimize as optimize
    from foodweb.analyses.papers.rapaport.coexistence import Coexistence as Coexistence
    from foodweb.analyses.papers.rapaport.coexistence import coexistence as coexistence
    from foodweb.analyses.papers.vet import Allee as Allee
    from foodweb.analyses.papers.vet import allee as allee
    from foodweb.analyses.rescue.rescue import Remedy as Remedy
    from foodweb.analyses.rescue.rescue import Rescue as Rescue
    from foodweb.analyses.rescue.rescue import rescue as rescue
    from foodweb.analyses.sensitivity.sensitivity import Sensitivity as Sensitivity
    from foodweb.analyses.sensitivity.sensitivity import sensitivity as sensitivity
    from foodweb.analyses.simulate.simulate import Simulation as Simulation
    from foodweb.analyses.simulate.simulate import SimulationError as SimulationError
    from foodweb.analyses.simulate.simulate import simulate as simulate
    from foodweb.analyses.simulate.summary import Summary as Summary
    from foodweb.analyses.simulate.thresholds import OutcomeMap as OutcomeMap
    from foodweb.analyses.simulate.thresholds import Threshold as Threshold
    from foodweb.analyses.simulate.thresholds import outcome_map as outcome_map
    from foodweb.analyses.simulate.thresholds import threshold as threshold
    from foodweb.analyses.sweep.result import Sweep as Sweep
    from foodweb.analyses.sweep.sweep import sweep as sweep
    from foodweb.formats.arrays import from_consumer_resource as from_consumer_resource
    from foodweb.formats.arrays import from_lotka_volterra as from_lotka_volterra
    from foodweb.formats.arrays import from_matrices as from_matrices
    from foodweb.formats.edge_list import from_edge_list as from_edge_list
    from foodweb.formats.examples import example as example
    from foodweb.formats.files import load as load
    from foodweb.formats.files import save as save
    from foodweb.formats.graphs.networkx_graph import FEED as FEED
    from foodweb.formats.graphs.networkx_graph import OUTFLOW as OUTFLOW
    from foodweb.formats.graphs.networkx_graph import from_networkx as from_networkx
    from foodweb.formats.graphs.networkx_graph import to_networkx as to_networkx
    from foodweb.longrun.attractor import Attractor as Attractor
    from foodweb.longrun.attractor import Attractors as Attractors
    from foodweb.model.assembly import Model as Model
    from foodweb.model.assembly import assemble as assemble
    from foodweb.model.conditions import Check as Check
    from foodweb.model.conditions import Violation as Violation
    from foodweb.model.conditions import check as check
    from foodweb.model.fluxes import Fluxes as Fluxes
    from foodweb.model.series import in_series as in_series
    from foodweb.states.equilibrium import Equilibrium as Equilibrium
    from foodweb.steady.results import Equilibria as Equilibria
    from foodweb.steady.results import NoUniqueCommunityError as NoUniqueCommunityError
    from foodweb.steady.solve import equilibria as equilibria
    from foodweb.steady.solve import stable_community as stable_community
    from foodweb.support.errors import ComputationError as ComputationError
    from foodweb.support.errors import FoodWebError as FoodWebError
    from foodweb.support.errors import InputError as InputError
    from foodweb.views.diagrams.diagram import Diagram as Diagram
    from foodweb.views.diagrams.diagram import draw as draw
    from foodweb.views.report.report import report as report
    from foodweb.web.composition import compose as compose
    from foodweb.web.food_web import FoodWeb as FoodWeb
    from foodweb.web.schema.entries import Reaction as Reaction
    from foodweb.web.schema.entries import Resource as Resource
    from foodweb.web.schema.entries import Root as Root
    from foodweb.web.schema.entries import Species as Species
    from foodweb.web.schema.entries import Units as Units
    from foodweb.web.schema.pathway import Amount as Amount
    from foodweb.web.schema.pathway import Inhibition as Inhibition
    from foodweb.web.schema.pathway import Pathway as Pathway
    from foodweb.web.schema.pathway import Uptake as Uptake
    from foodweb.web.schema.protocol import Protocol as Protocol

_EXPORTS = {
    "support.errors": "ComputationError FoodWebError InputError",
    "web.food_web": "FoodWeb",
    "web.schema.entries": "Reaction Resource Root Species Units",
    "web.schema.pathway": "Amount Inhibition Pathway Uptake",
    "model.conditions": "Check Violation check",
    "formats.graphs.networkx_graph": "FEED OUTFLOW from_networkx to_networkx",
    "formats.arrays": "from_consumer_resource from_lotka_volterra from_matrices",
    "web.composition": "compose",
    "model.series": "in_series",
    "model.assembly": "Model assemble",
    "model.fluxes": "Fluxes",
    "steady.results": "Equilibria NoUniqueCommunityError",
    "states.equilibrium": "Equilibrium",
    "steady.solve": "equilibria stable_community",
    "analyses.analyze.analyze": "Analysis analyze",
    "analyses.communities.lattice": "Lattice lattice",
    "analyses.communities.survives": "Survival survives",
    "analyses.communities.minimal": "Minimal minimal",
    "analyses.communities.knockouts": "Knockouts knockouts",
    "analyses.communities.interactions": "Interaction Interactions interactions",
    "analyses.simulate.simulate": "Simulation SimulationError simulate",
    "web.schema.protocol": "Protocol",
    "analyses.papers.rapaport.coexistence": "Coexistence coexistence",
    "analyses.simulate.thresholds": "OutcomeMap Threshold outcome_map threshold",
    "analyses.papers.vet": "Allee allee",
    "analyses.attractors": "attractors",
    "analyses.assembly.graph": "AssemblyGraph assembly_graph",
    "longrun.attractor": "Attractor Attractors",
    "analyses.bifurcate.bifurcate": "bifurcate",
    "analyses.limits.limits": "Limits limits",
    "analyses.rescue.rescue": "Remedy Rescue rescue",
    "analyses.sweep.sweep": "sweep",
    "analyses.communities.invade": "Invasion invade",
    "analyses.optimize.optimize": "Optimum optimize",
    "analyses.sensitivity.sensitivity": "Sensitivity sensitivity",
    "analyses.simulate.summary": "Summary",
    "analyses.bifurcate.result": "Bifurcations",
    "analyses.sweep.result": "Sweep",
    "analyses.fit.fit": "Estimate Fit fit",
    "analyses.fit.noise": "Noise",
    "analyses.fit.predict": "Prediction Score predict",
    "formats.files": "load save",
    "formats.examples": "example",
    "formats.edge_list": "from_edge_list",
    "views.diagrams.diagram": "Diagram draw",
    "views.report.report": "report",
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
