"""Each notation is read back and evaluated against the right-hand side."""

import math
import operator
from xml.etree import ElementTree

import numpy as np
import pytest

import foodweb as fw
from foodweb.model.equations import equations_mathml
from foodweb.web.expression import Call
from foodweb.web.formula import parse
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
    return "log" if text == "ln" else text + " ".join(parts)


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
