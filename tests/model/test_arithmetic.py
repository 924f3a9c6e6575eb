"""Expected values come from the definitions of the units, and from Python's own arithmetic."""

import cmath
import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fem.model import EigenmodesStudy
from fem.model.arithmetic import Scope, evaluate, within
from fem.model.messages import Mistake, Unfit
from fem.model.parameters import resolve
from mesh_tools.core.errors import InputError

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)


def value(text):
    with within(Scope({"h": 2.0, "lambda": 8.0, "εr": 4.0}, "mm")):
        return evaluate(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-h/2", -1),
        ("-h^2", -4),
        ("2 ** 3 ** 2", 512),
        ("lambda / 4 / sqrt(εr)", 1),
        ("SIN(Pi / 6)", 0.5),
        ("max(1,5)", 5),
        ("hypot(3, 4)", 5),
        ("sqrt(2,25)", 1.5),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("007 + .5 + 1_000", 1007.5),
        ("−3 × 2", -6),
        ("10 mil", 0.254),
        ("10MIL + h", 2.254),
        ("35 µm", 0.035),
        ("(h + 1) cm", 30),
        ("-1/16 in", -25.4 / 16),
        ("3e11 / 2 GHz", 150),
        ("8200mhz", 8.2e9),
        ("8,2\u00a0GHz", 8.2e9),
        ("50 - 10j", 50 - 10j),
    ],
)
def test_arithmetic_has_its_usual_value(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getpid()", "not arithmetic"),
        ("h.real", "not arithmetic"),
        ("[1][0]", "not arithmetic"),
        ("exit()", "no function"),
        ("1 if h else 2", "operator or a unit"),
        ("2h", "Write * to multiply"),
        ("2(3)", "Write * to multiply"),
        ("H", 'Did you mean "h"'),
        ("9 ** 9 ** 9", "too large"),
        ("1e308 * 10", "too large"),
        ("1 / (h - 2)", "divides by zero"),
        ("sqrt(-1)", "outside its range"),
        ("log(8, 2)", "number of arguments"),
        ("1,000", "ambiguous"),
        ("max(1,5, 2)", "ambiguous"),
        ("h / 2 mm", "ambiguous"),
        ("1.000,5", "thousands"),
        ("", "neither"),
        ("(" * 17 + "1" + ")" * 17, "limit of 16"),
        ("1+" * 300 + "1", "limit of 500"),
    ],
)
def test_what_is_not_arithmetic_is_refused_with_its_cause(text, cause):
    with pytest.raises(Unfit, match=re.escape(cause)):
        value(text)


def joined(parts):
    (left, a), sign, (right, b) = parts
    return f"({left} {sign} {right})", {"+": a + b, "-": a - b, "*": a * b}[sign]


@seeded
@given(
    st.recursive(
        st.floats(-1e3, 1e3).map(lambda x: (repr(x), x)) | st.just(("h", 2.0)),
        lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(joined),
        max_leaves=10,
    )
)
def test_random_formulas_agree_with_python(formula):
    assert value(formula[0]) == formula[1]


PIECES = [*"0129.,+-*/^()ej _", "**", "h", "mm", "GHz", "in", "max(", "sqrt(", "round(", "1e308", "pi", "²", "٣", "not"]


@settings(seeded, max_examples=1000)
@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.text(max_size=20))
def test_any_text_is_a_finite_number_or_is_refused(text):
    try:
        assert cmath.isfinite(value(text))
    except Unfit as error:
        assert str(error).endswith((".", "?"))


@seeded
@given(
    st.integers(1, 99_999),
    st.sampled_from([("Hz", 1), ("kHz", 1e3), ("MHz", 1e6), ("GHz", 1e9), ("THz", 1e12)]),
    st.sampled_from(".,"),
    st.sampled_from(["", " ", "\u202f"]),
    st.sampled_from([str, str.lower, str.upper]),
)
def test_a_frequency_may_be_typed_in_any_usual_way(hundredths, unit, point, space, letters):
    text = f"{hundredths // 100}{point}{hundredths % 100:02}{space}{letters(unit[0])}"
    assert EigenmodesStudy(count=1, near=text).near == pytest.approx(hundredths / 100 * unit[1], rel=1e-14)


@pytest.mark.parametrize("near", ["10 mm", -1, math.nan, math.inf, True, "2j", [1e9], 10**400], ids=lambda _: "")
def test_what_is_no_frequency_is_refused(near):
    with pytest.raises(InputError, match="near"):
        EigenmodesStudy(count=1, near=near)


@seeded
@given(st.permutations([("a", "b + c"), ("b", "2 * c"), ("c", "d mil"), ("d", 100), ("sqrt", "sqrt(d)")]))
def test_parameters_resolve_in_any_order(entries):
    expected = {"a": 7.62, "b": 5.08, "c": 2.54, "d": 100, "sqrt": 10}
    assert resolve(dict(entries), Scope(units="mm")).parameters == pytest.approx(expected)


def test_a_long_chain_of_parameters_needs_no_recursion():
    chain = {f"p{n}": f"p{n + 1} + 1" for n in range(999)} | {"p999": 0}
    assert resolve(chain, Scope()).parameters["p0"] == 999


def test_a_cycle_is_named():
    with pytest.raises(Mistake, match="a -> b -> c -> a"):
        resolve({"a": "b", "b": "c", "c": "a / 2", "d": 1}, Scope())
