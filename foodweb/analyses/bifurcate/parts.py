"""The points, branches, curves and cycles of a diagram, by name, from what continuation found."""

from collections.abc import Sequence

import numpy as np

from foodweb.analyses.bifurcate.result import (
    BifurcationCurve,
    BifurcationPoint,
    Branch,
    StableCycle,
)
from foodweb.continuation.community import Community
from foodweb.continuation.curve import Node
from foodweb.continuation.cycles import CycleAt
from foodweb.continuation.events import Bifurcation, Segment
from foodweb.continuation.family import WebFamily
from foodweb.continuation.hopf import normal_form
from foodweb.continuation.loci import HopfLocus, Locus
from foodweb.continuation.plane import SingularPoint
from foodweb.support.arrays import Floats


def as_point(event: Bifurcation, stable: bool) -> BifurcationPoint:
    """A bifurcation on a branch, as the result has it."""
    node = event.node
    species = tuple(sorted(node.curve.family.named(event.present)))
    invader, partners = _invaders(event)
    return BifurcationPoint(
        event.kind,
        _values(node),
        species,
        _state(node) | {name: 0.0 for name in node.curve.species if name not in species},
        stable,
        smooth=event.other_side is None,
        invader=invader,
        frequency=event.frequency,
        criticality=normal_form(node, event.frequency).criticality if event.frequency else None,
        partners=partners,
        quantities=_quantities_at(node),
    )


def as_curve(locus: Locus, nodes: list[Node]) -> BifurcationCurve:
    """A curve of bifurcations through some nodes, as the result has it."""
    family, event = locus.family, locus.event
    invader, partners = _invaders(event)
    frequency = None
    if isinstance(locus, HopfLocus):
        frequency = np.array([locus.frequency(node) for node in nodes])
    values = np.clip([node.z[family.n :] for node in nodes], family.lows, family.highs)
    return BifurcationCurve(
        event.kind,
        locus.species,
        invader,
        event.other_side is None,
        dict(zip(family.paths, values.T, strict=True)),
        _series(nodes),
        np.array([locus.borders_stability(node) for node in nodes]),
        frequency,
        partners,
        _quantities(family, [node.z for node in nodes]),
    )


def as_cycle(family: WebFamily, orbit: CycleAt) -> StableCycle:
    """A stable cycle."""
    series = dict(zip(family.names, orbit.cycle.levels.T, strict=True))
    species = tuple(sorted(name for name in family.web.species if series[name].any()))
    quantities = _quantities(family, np.insert(orbit.cycle.levels, family.n, orbit.value, axis=1))
    return StableCycle(
        orbit.value, species, orbit.cycle.period, _extremes(series), series, _extremes(quantities)
    )


def as_branch(segment: Segment) -> Branch:
    """A segment as the result has it, from its lower end."""
    is_rising = segment.nodes[0].z[-1] < segment.nodes[-1].z[-1]
    nodes = segment.nodes if is_rising else segment.nodes[::-1]
    curve, family = nodes[0].curve, nodes[0].curve.family
    return Branch(
        curve.species,
        segment.stable,
        segment.unstable_dimension,
        np.clip([node.z[-1] for node in nodes], family.lows[0], family.highs[0]),
        _series(nodes),
        _quantities(family, [node.z for node in nodes]),
    )


def as_singularity(point: SingularPoint) -> BifurcationPoint:
    """A singular point on a curve of bifurcations, as the result has it."""
    node = point.node
    return BifurcationPoint(
        point.kind,
        _values(node),
        node.curve.species,
        _state(node),
        point.borders_stability,
        quantities=_quantities_at(node),
    )


def _values(node: Node) -> dict[str, float]:
    family = node.curve.family
    return dict(zip(family.paths, node.z[family.n :].tolist(), strict=True))


def _state(node: Node) -> dict[str, float]:
    return {name: float(series[0]) for name, series in _series([node]).items()}


def _series(nodes: Sequence[Node]) -> dict[str, Floats]:
    levels = np.maximum([node.z for node in nodes], 0.0)
    return dict(zip(nodes[0].curve.family.names, levels.T, strict=False))


def _quantities(family: WebFamily, places: Sequence[Floats] | Floats) -> dict[str, Floats]:
    """Each of the web's quantities along some places."""
    if not family.web.quantities:
        return {}
    columns = np.transpose(places)
    levels = dict(zip(family.names, np.maximum(columns, 0.0), strict=False))
    found = family.quantities(levels, list(columns[family.n :]))
    return dict(zip(family.web.quantities, found, strict=True))


def _quantities_at(node: Node) -> dict[str, float]:
    return {k: float(one[0]) for k, one in _quantities(node.curve.family, [node.z]).items()}


def _invaders(event: Bifurcation) -> tuple[str | None, tuple[str, ...]]:
    """The species that breaks even, if any does, and its partners."""
    family = event.node.curve.family
    if event.kind != "transcritical" or event.invader is None:
        return None, ()
    group = Community(family, event.place).group_of(event.invader)
    partners = tuple(sorted(family.named({*group} - {event.invader})))
    return family.names[event.invader], partners


def _extremes(series: dict[str, Floats]) -> dict[str, tuple[float, float]]:
    return {name: (float(one.min()), float(one.max())) for name, one in series.items()}
