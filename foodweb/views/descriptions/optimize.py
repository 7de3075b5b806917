"""The descriptions of elasticities, and of an optimum."""

from __future__ import annotations

from typing import TYPE_CHECKING

from foodweb.model.totals import community_in, is_closed
from foodweb.support.text import listing, plural
from foodweb.views.blocks import (
    IN_FRAME,
    Bullets,
    Description,
    Heading,
    Omission,
    Tabular,
    caveats,
    number,
)
from foodweb.views.descriptions.analyze import MOST_STATES, composition, further_states
from foodweb.views.descriptions.pictures import plot

if TYPE_CHECKING:
    from foodweb import Optimum, Sensitivity


def describe_sensitivity(found: Sensitivity) -> Description:
    """The strongest elasticities at each stable state."""
    if found.states:
        yield f"The elasticity is the % by which {found.of} moves for each % of a parameter."
        yield plot(found.plot, "The strongest elasticities")
    else:
        none = "The web has no stable state" if found.complete else "No stable state was found"
        yield f"{none}, so there are no elasticities."
    for state in found.states[:MOST_STATES]:
        members = listing(state.species) or "no species"
        yield ""
        if not state.elasticities:
            yield f"With {members}: {state.note}"
            continue
        yield f"With {members}, {found.of} is {number(state.value, 5)}:"
        acting = [(path, value) for path, value in state.elasticities.items() if value]
        yield Tabular(["parameter", "elasticity"], acting, hints=IN_FRAME)
        if idle := len(state.elasticities) - len(acting):
            yield Omission(f"{plural(idle, 'parameter has', 'parameters have')} no effect", {})
        if state.note:
            yield state.note
    yield from further_states(len(found.states))
    yield from found.notes
    yield caveats(found.caveats)


def describe_optimum(best: Optimum) -> Description:
    """The best values, the state there, and what makes it risky to run there."""
    extreme = "highest" if best.goal == "maximize" else "lowest"
    value = number(best.objective, 6)
    if best._futility:
        yield Heading(best._futility)
    yield Heading(f"The {extreme} {best.formula} that was found is {value}, at:")
    yield Bullets([f"{path} = {number(value, 6)}" for path, value in best.values.items()])
    yield ""
    yield from composition(best.state)
    yield ""
    if best.edges:
        yield "The optimum lies at an edge:"
        yield Bullets([edge.message for edge in best.edges])
    else:
        loss = "loss of a species" if is_closed(best.state._web) else "washout"
        yield f"The optimum lies at no bound, fold or {loss}."
    if best.other_stable:
        count = plural(len(best.other_stable), "other stable state")
        others = listing(
            [f"({community_in(state._web, state.species)})" for state in best.other_stable]
        )
        yield f"The start decides, since these conditions have {count}: {others}."
    else:
        yield "No other stable state was found there."
    yield f"This is a numerical search of {best.trials:,} conditions, and no proof."
    yield caveats([caveat for caveat in best.caveats if caveat != best._futility])
