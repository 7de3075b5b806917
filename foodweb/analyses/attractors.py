"""`attractors`: who lasts, whether or not the culture settles."""

from collections.abc import Mapping
from typing import Any

from foodweb.longrun.attractor import Attractors
from foodweb.longrun.search import find_attractors
from foodweb.support.budget import LONG_BUDGET, Budget
from foodweb.web.arguments import as_protocol, takes_web, whole_number
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.protocol import Protocol


@takes_web
def attractors(
    web: FoodWeb,
    protocol: Protocol | Mapping[str, Any] | None = None,
    seed: int = 0,
    budget: float = LONG_BUDGET,
) -> Attractors:
    """Find the ways in which a culture can go on for ever: equilibria, cycles, chaos and the rest.

    Args:
        web: Any web. A batch culture needs a protocol.
        protocol: What is done to the culture. It must repeat, by `transfer` or by `repeat`.
        seed: The seed of the random starts.
        budget: The seconds that the search may take. Past that, what was found so far is returned.

    Returns:
        `Attractors`. The list is numerical unless it is `complete`, and its `caveats` say so.

    >>> import foodweb as fw
    >>> (cycle,) = fw.attractors(fw.example("two_predators"))
    >>> cycle.kind, cycle.species, round(cycle.period, 4)
    ('cycle', ('predator', 'prey', 'rival'), 2.2259)
    """
    seed = whole_number("the seed", seed, 0)
    return find_attractors(web, Budget(budget), protocol=as_protocol(protocol), seed=seed)
