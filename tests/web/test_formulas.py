import math

import pytest

import foodweb as fw
from foodweb.web.formulas.parser import parse
from tests.webs import web_of


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("10 - 4 - 3", 3),
        ("8 / 4 / 2", 1),
        ("2 ^ 3 ^ 2", 512),
        ("-2 ^ 2", -4),
        ("2 ^ -1 + .5e1", 5.5),
        ("min(3, s, 2.5) + max(1, -s)", 3),
        ("exp(1) * log(s) * sqrt(s)", math.e * math.log(2) * math.sqrt(2)),
        ("`a ``b` * µ / s", 10.5),
        ("1 - exp(-s)", 1 - math.exp(-2)),
        ("3 * s / (1 + s)", 2),
    ],
)
def test_a_formula_has_its_schoolbook_value(formula, expected):
    species = {"x": {"rate": formula, "constants": {"µ": 7}}}
    model = fw.assemble(web_of(0, {"s": 0, "a `b": 0}, species))
    assert model.rhs(0, [1, 2, 3])[0] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "expected a number, a name or a bracket at character 1, found the end"),
        ("(s", r'expected "\)" at character 3'),
        ("s ** 2", r'Write a power with "\^"'),
        ("E. coli", "between backticks"),
        ("ln(s)", "natural logarithm"),
        ("min(s)", "two or more arguments"),
        ("exp(s, s)", "one argument"),
        ("1e999", "too large"),
        ("__import__('os')", 'no function named "__import__"'),
        ("(" * 60 + "s" + ")" * 60, "nests more than 50 deep"),
        ("-" * 5000 + "s", "nests more than 50 deep"),
        ("s" + "+s" * 300, "more than 200 operations"),
        ("s" * 10_001, "the limit is 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_refused(formula, message):
    with pytest.raises(fw.InputError, match=message):
        parse(formula)


def test_the_longest_chain_allowed_is_solved():
    rate = "s / (1 + s)" + " * 1.001" * 190
    web = web_of(0.2, {"s": 1}, {"x": {"rate": rate, "consumes": {"s": {"yield": 1}}}})
    assert fw.stable_community(web).resources["s"] == pytest.approx(0.2 / (1.001**190 - 0.2))
