"""Each notation is read back and evaluated against the right-hand side."""

import math
import operator
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.optimize import brentq

import foodweb as fw
from foodweb.model.printing.equations import equations_mathml
from foodweb.web.formulas.expression import Call
from foodweb.web.formulas.parser import parse
from tests.formats.reaction_webs import random_reactions
from tests.webs import CASES, monod, random_tangled, web_of

OPERATIONS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "min": min,
    "max": max,
    "exp": math.exp,
    "log": math.log,
    "log10": math.log10,
    "sqrt": math.sqrt,
}
FORMULA = "s/2/(1 + s) - (s - 1)^2^0.5e-7/1 + sqrt(log(2 + s))*1/(s*x) - -(s - x)"
WEBS = [
    *map(fw.example, CASES),
    *map(random_tangled, range(6)),
    web_of(0.2, {"s": 1}, {"x": {"rate": FORMULA, "consumes": {"s": {"per_biomass": 1e-7}}}}),
]


def value(expression, levels):
    if isinstance(expression, Call):
        return OPERATIONS[expression.operator](*(value(a, levels) for a in expression.arguments))
    return levels.get(expression, expression)


def as_formula(element):
    """What a reader sees: only fractions, powers and roots group without brackets."""
    parts = [as_formula(child) for child in element]
    patterns = {"mfrac": "(({})/({}))", "msup": "({}^({}))", "msqrt": "sqrt({})"}
    if element.tag in patterns:
        return patterns[element.tag].format(*parts)
    if element.tag == "mtext":
        return f"`{element.text.strip('[]')}`"
    text = (element.text or "").translate(str.maketrans("−⋅×", "-**"))
    return {"ln": "log", "log₁₀": "log10"}.get(text, text + " ".join(parts))


@pytest.mark.parametrize("web", WEBS)
def test_text_and_mathml_evaluate_to_the_right_hand_side(web):
    model = fw.assemble(web)
    names = [*model.species, *model.resources]
    state = np.random.default_rng(0).uniform(1.5, 2.5, len(names))
    levels, expected = dict(zip(names, state, strict=True)), model.rhs(0, state)
    texts = [model.equations()[name].partition(" = ")[2] for name in names]
    assert [value(parse(text), levels) for text in texts] == pytest.approx(expected, rel=1e-7)
    written = equations_mathml(web)
    texts = [" ".join(as_formula(ElementTree.XML(p)) for p in written[name][1:]) for name in names]
    assert [value(parse(text), levels) for text in texts] == pytest.approx(expected, 1e-4, 1e-4)


def test_factors_of_one_are_dropped_and_nested_fractions_are_bracketed():
    shared = {"consumes": {"s": {"kinetics": "shared", "K": 2, "per_biomass": 1}}}
    web = web_of(0.2, {"s": 0}, {"x": monod("s") | shared})
    assert fw.assemble(web).equations()["s"] == "ds/dt = -0.2*s - (s/2)/(1 + s/2)*x"


def solved(lines, state):
    """The constants and quantities that the printed lines give, beside the state."""
    levels = dict(state)
    derived = [name for name in lines if name not in state]
    for name in sorted(derived, key=lambda name: name in ("free", "p", "z")):
        formula, _, ends = (
            lines[name].partition(" = ")[2].partition(f", solved for {name} between ")
        )
        tree = parse(formula)
        levels[name] = (
            brentq(
                lambda x, tree=tree, name=name: value(tree, levels | {name: x}),
                *map(float, ends.split(" and ")),
                xtol=1e-20,
            )
            if ends
            else value(tree, levels)
        )
    return levels


@pytest.mark.parametrize("seed", range(5))
def test_reactions_and_the_petersen_matrix_give_the_plain_equations(seed):
    web, derivatives = random_reactions(seed)
    cell, acid = web.species["young"].initial, web.constants["unit"]
    state = {"young": cell, "old cells": cell / 3, "S": 2, "acid": 3 * acid, "gas": acid / 2}
    model, expected = fw.assemble(web), pytest.approx(derivatives(*state.values()), 1e-7, 0)
    lines = model.equations()
    levels = solved(lines, state)
    assert [value(parse(lines[name].partition(" = ")[2]), levels) for name in state] == expected
    rows = [(row.changes, value(parse(row.rate), levels)) for row in model.petersen_matrix]
    assert [sum(changes.get(k, 0) * rate for changes, rate in rows) for k in state] == expected
    written = equations_mathml(web)
    for name in [*state, "p", "shift"]:
        shown = " ".join(as_formula(ElementTree.XML(piece)) for piece in written[name][1:])
        exact = value(parse(lines[name].partition(" = ")[2]), levels)
        assert value(parse(shown), levels) == pytest.approx(exact, rel=1e-3)


def test_adm1_keeps_its_names_and_fits_80_columns(run):
    screen = run("equations", "adm1").out
    assert max(map(len, screen.splitlines())) <= 80
    assert "transfer of H2: kLa*(S_h2 - KH_h2*RT*G_h2)\n      S_h2 -1   G_h2 +11.33" in screen
    assert "pH = -log10(H)" in screen
    assert "..." not in screen
    document = run("equations", "adm1", "--json").json
    assert "".join(document["equations"]["S_IN"].split()) in "".join(screen.split())
    assert document["petersen_matrix"][-1] == {
        "process": "venting of CO2",
        "kind": "reaction",
        "rate": "q_gas*G_co2/V_gas",
        "changes": {"G_co2": -1},
    }
