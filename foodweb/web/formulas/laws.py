"""The rate laws. Each is a formula, from which everything else about it is derived."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from foodweb.web.formulas.expression import Expression, Keys, Slot, call, evaluate, fold, substitute
from foodweb.web.formulas.parser import parse

if TYPE_CHECKING:
    from foodweb.web.schema.entries import Species
    from foodweb.web.schema.pathway import Pathway, Uptake

# Floats, or arrays of them when `lib` is numpy.
Values = Any
_ROUNDING = 2e-15


@dataclass(frozen=True)
class Law:
    """How growth depends on one concentration S, as the share φ(S) of `mu_max`.

    `inverse(share, lib, **constants)` gives the concentrations at which φ equals `share`, lowest
    first, for 0 < share < `peak(**constants)`. `lib` is `math` or `numpy`.
    """

    formula: str
    constants: tuple[str, ...]
    inverse: Callable[..., tuple[Values, ...]]
    peak: Callable[..., Values] = lambda **_: 1.0
    defaults: Mapping[str, float] = field(default_factory=dict)
    monotone: bool = True

    def value(self, level: Values, constants: Mapping[str, Values], lib: Any = math) -> Values:
        """φ at a concentration."""
        try:
            return evaluate(parse(self.formula), {"S": level, **constants}, lib)
        except OverflowError:  # A power of a very high concentration.
            return float(self.monotone)


def _haldane_inverse(share: Values, lib: Any, K: Values, Ki: Values) -> tuple[Values, Values]:
    half = (1 - share) / share * Ki / 2
    upper = half * (1 + lib.sqrt(abs(1 - (K / half) * (Ki / half))))
    return K * (Ki / upper), upper


_MONOD = Law("S / (K + S)", ("K",), lambda share, lib, K: (K * share / (1 - share),))
LAWS: dict[str, Law] = {
    "monod": _MONOD,
    "haldane": Law(
        "S / (K + S + S^2 / Ki)",
        ("K", "Ki"),
        _haldane_inverse,
        peak=lambda K, Ki: 1 / (1 + 2 * (K / Ki) ** 0.5),
        monotone=False,
    ),
    "hill": Law(
        "(S / K)^n / (1 + (S / K)^n)",
        ("K", "n"),
        lambda share, lib, K, n: (K * (share / (1 - share)) ** (1 / n),),
    ),
    "tessier": Law("1 - exp(-S / K)", ("K",), lambda share, lib, K: (-K * lib.log1p(-share),)),
    "linear": Law(
        "S / K",
        ("K",),
        lambda share, lib, K: (K * share,),
        peak=lambda K: math.inf,
        defaults={"K": 1.0},
    ),
    # Alone it is Monod's law; `law_rate` adds the species' other shared uptakes.
    "shared": _MONOD,
}
INHIBITION = "Ki / (Ki + S)"


def law_rate(species: Species, owner: str, pathway: str) -> Expression:
    """The specific growth rate μ of a pathway that follows rate laws, a key of `species.routes`."""
    route = species.routes[pathway]
    prefix = ("species", owner, *species.keys_of(pathway))

    def applied(formula: str, keys: Keys, constants: Mapping[str, float]) -> Expression:
        return substitute(
            parse(formula),
            lambda name: keys[-1] if name == "S" else Slot((*keys, name), constants[name]),
        )

    def occupancy(via: str, name: str, uptake: Uptake) -> Expression:
        keys = ("species", owner, *species.keys_of(via), "consumes", name)
        return applied("S / K", keys, uptake.constants)

    def limitation(name: str, uptake: Uptake) -> Expression:
        if uptake.kinetics != "shared":
            return applied(uptake.law.formula, (*prefix, "consumes", name), uptake.constants)
        occupied = [
            occupancy(via, other, rival)
            for via, rival_route in species.routes.items()
            for other, rival in rival_route.consumes.items()
            if rival.kinetics == "shared"
        ]
        return call("/", occupancy(pathway, name, uptake), fold("+", [1.0, *occupied]))

    limits = [limitation(name, uptake) for name, uptake in route.consumes.items()]
    inhibitions = [
        applied(INHIBITION, (*prefix, "inhibited_by", name), {"Ki": inhibition.Ki})
        for name, inhibition in route.inhibited_by.items()
    ]
    limited = fold("min" if route.combine == "minimum" else "*", limits)
    return fold("*", [Slot((*prefix, "mu_max"), route.mu_max or 0.0), limited, *inhibitions])


def break_evens(route: Pathway, removal: float) -> tuple[float, ...]:
    """The concentrations at which a pathway on one resource grows as fast as it is removed.

    A law that only touches that rate at its peak, to rounding, gives the same level twice.
    """
    (uptake,) = route.consumes.values()
    law, constants = uptake.law, uptake.constants
    share = removal / route.mu_max if route.mu_max else math.inf
    peak = law.peak(**constants)
    if not law.monotone and math.isclose(share, peak, rel_tol=_ROUNDING):
        return (math.fsum(law.inverse(peak, math, **constants)) / 2,) * 2
    if share >= peak * (1 - _ROUNDING):
        return ()
    return law.inverse(share, math, **constants) if share else (0.0,)
