"""The rate laws. Each is a formula, from which everything else about it is derived."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from foodweb.web.formulas.expression import evaluate
from foodweb.web.formulas.parser import parse

# Floats, or arrays of them when `lib` is numpy.
Values = Any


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
    """Both roots of Haldane's quadratic. The lower comes from their product, so nothing cancels."""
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
    # Alone it is Monod's law; lowering adds the species' other shared uptakes.
    "shared": _MONOD,
}
#: The factor by which an inhibitor S slows growth.
INHIBITION = "Ki / (Ki + S)"
