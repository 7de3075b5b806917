"""Bounds must hold every value, as sampled in floating point and as computed to 60 digits."""

import operator

import mpmath
import numpy as np
import pytest

import foodweb as fw
from foodweb.model.system import System
from foodweb.model.tape import tape
from foodweb.model.tape.interval import backward, bound, forward
from foodweb.model.tape.kernel import run
from foodweb.web.formulas.laws import LAWS
from tests.webs import monod, random_tangled, web_of

FORMULAS = [
    "max(0, 1.5 * (s - 2 * c) / (0.2 + s + c))",
    "s^1.7 / (1 + s^c) - sqrt(s * c)",
    "log(1 + s) * exp(-c) - (s - c)^2 + (c - s)^3",
    "min(s, c, 1) / (s - c)",
    "1 - exp(-s / (c + 0.1)) + s^-2",
]
EXACT = {
    tape.ADD: operator.add,
    tape.SUBTRACT: operator.sub,
    tape.MULTIPLY: operator.mul,
    tape.DIVIDE: operator.truediv,
    tape.POWER: operator.pow,
    tape.SATURATE: lambda a, b: a / (a + b),
    tape.EXP: lambda a, _: mpmath.exp(a),
    tape.LOG: lambda a, _: mpmath.log(a),
    tape.RISE: lambda a, _: -mpmath.expm1(-a),
    tape.RISE_RATIO: lambda a, _: -mpmath.expm1(-a) / a,
    tape.RISE_RATIO_SLOPE: lambda a, _: (mpmath.exp(-a) + mpmath.expm1(-a) / a) / a,
}


def grazing(law):
    """A law both on a resource and on a prey."""
    uptake = {"kinetics": law, "yield": 1} | dict.fromkeys(LAWS[law].constants, 1.7)
    hunter = {"mu_max": 1, "consumes": {"x": uptake, "s": uptake}}
    return web_of(0.2, {"s": 1}, {"x": monod("s"), "y": hunter})


@pytest.mark.parametrize(
    "web",
    [
        *map(grazing, LAWS),
        *(web_of(0.2, {"s": 1, "c": 1}, {"x": {"rate": rate}}) for rate in FORMULAS),
        *map(random_tangled, range(5)),
        fw.example("mixed_sugars"),
    ],
)
def test_rates_and_slopes_stay_within_their_bounds(web):
    system, rng = System(web, list(web.species), list(web.resources)), np.random.default_rng(0)
    program, n = system.program, len(system.names)
    for _ in range(60):
        low = 10 ** rng.uniform(-4, 1, n) * (rng.random(n) < 0.8)
        high = low + 10 ** rng.uniform(-9, 1, n)
        lo, hi = program.values.copy(), program.values.copy()
        lo[program.code[:, 1]], hi[program.code[:, 1]] = -np.inf, np.inf
        lo[:n], hi[:n] = low, high
        assert forward(program.code, lo, hi)
        for share in rng.uniform(1e-3, 1, (8, n)):
            values = program.values.copy()
            values[:n] = low + share * (high - low)
            run(program.code, values)
            assert np.all((lo <= values) & (values <= hi))
            # Told roughly what the rates are, the backward pass must keep the point that gave them.
            least, most = lo.copy(), hi.copy()
            for node in set(program.drift.nodes):
                margin = 1e-9 * (1 + abs(values[node]))
                least[node], most[node] = values[node] - margin, values[node] + margin
            assert backward(program.code[: program.split], least, most)
            assert np.all((least[:n] <= values[:n]) & (values[:n] <= most[:n]))


@pytest.mark.parametrize("operation", EXACT)
def test_rounding_is_outward(operation):
    with mpmath.workdps(60):
        for a, b in 10 ** np.random.default_rng(operation).uniform(-9, 2.5, (400, 2)):
            lo, hi = bound(operation, a, a, b, b)
            assert lo <= EXACT[operation](mpmath.mpf(a), mpmath.mpf(b)) <= hi
            assert hi - lo <= 1e-11 * abs(hi) + 1e-300 or hi == np.inf
