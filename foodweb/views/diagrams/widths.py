"""The widths of edges, from the fluxes at a steady state.

Amounts of different variables cannot be compared, so each flux is a share of the turnover of the
species or resource that it changes.
"""

from dataclasses import dataclass

from foodweb.views.diagrams.links import Link, Node


@dataclass(frozen=True)
class Widths:
    """The share that each link carries, which is negative if it runs backward."""

    shares: dict[Link, float]
    #: All that each species or resource gains per time, which is also all that it loses.
    turnover: dict[Node, float]
