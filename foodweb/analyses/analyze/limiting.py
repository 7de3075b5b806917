"""What limits each survivor: the elasticities of its net growth to the levels that it reads.

At a steady state net growth is zero, so its change is measured against the gross growth, which is
half the sum of the sizes of its terms. That is free of all units.
"""

import numpy as np

from foodweb.model.linearization import Linearization, sums_by_target, times
from foodweb.model.system import System
from foodweb.states.corners import sides_of_kink
from foodweb.states.equilibrium import Equilibrium
from foodweb.support.arrays import Floats

#: Within this share, two sides of a `min` tie, and an effect or a gross growth is only rounding.
_NEGLIGIBLE = 1e-9


def limiting(state: Equilibrium) -> dict[str, dict[str, float]]:
    """Survivor → species or resource → elasticity, the strongest first.

    Where two foods tie under Liebig's law, each has the elasticity of the side on which it limits.
    """
    system = System(state._web, normal=True)
    with np.errstate(all="ignore"):
        at = system.linearize(np.array(state.state, dtype=float))
        sides = np.array([_elasticities(side) for side in sides_of_kink(at, _NEGLIGIBLE) or [at]])
    strongest = sides[abs(sides).argmax(axis=0), np.arange(sides.shape[1])]
    found: dict[str, dict[str, float]] = {name: {} for name in state.biomass}
    for entry in np.argsort(-abs(strongest), kind="stable"):
        species = system.names[system.program.rows[entry]]
        if species in found and abs(strongest[entry]) > _NEGLIGIBLE:
            found[species][system.names[system.program.columns[entry]]] = float(strongest[entry])
    return found


def _elasticities(at: Linearization) -> Floats:
    """The elasticity for each entry of the Jacobian."""
    program = at.system.program
    effects = times(at.state[program.columns], at.slopes)
    total = sums_by_target(program.rows, abs(effects), len(at.state))
    # A rate such as log(K/x) has no gain and loss to tell apart, so its effects get their shares.
    gross = np.where(at.sizes > _NEGLIGIBLE * total, at.sizes / 2, total)[program.rows]
    elasticities: Floats = np.divide(effects, gross, out=np.zeros_like(effects), where=gross > 0)
    return elasticities
