"""From a string of arithmetic to a syntax tree. Nothing here is ever compiled or run as code."""

import ast
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from fem.model import limits
from fem.model.messages import Unfit, shown
from fem.model.units import HERTZ, METRES, unit_name

CONSTANTS = {"pi": math.pi, "π": math.pi}
_OF_ONE = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh radians degrees floor ceil"
OF_SEVERAL: dict[str, Callable[..., float]] = {"min": min, "max": max, "atan2": math.atan2, "hypot": math.hypot}
FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _OF_ONE.split()},
    **OF_SEVERAL,
    "abs": abs,
    "round": round,
}

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:[jJ]\b)?)"
    r"|(?P<word>[^\W\d]\w*)|(?P<sign>\*\*|[-+*/(),])|(?P<other>\S))"
)
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "^": "**"})
_ADVICE = "Use numbers, parameters, + - * / ** and brackets."


@dataclass(frozen=True)
class Formula:
    """In the tree, the name `_3` stands for `words[3]`, and `x[3]` for x in the unit `words[3]`.

    So a parameter may be called `lambda`, and a unit binds more tightly than any operator.
    """

    tree: ast.expr
    words: tuple[str, ...]

    def word(self, node: ast.expr) -> str:
        if isinstance(node, ast.Name):
            return self.words[int(node.id[1:])]
        assert isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant)
        return self.words[int(str(node.slice.value))]

    def names(self) -> list[str]:
        """The parameters and constants that it refers to."""
        nodes = list(ast.walk(self.tree))
        called = {node.func for node in nodes if isinstance(node, ast.Call)}
        return [self.word(node) for node in nodes if isinstance(node, ast.Name) and node not in called]

    def unit(self) -> str | None:
        """The unit that applies to the whole, as in "-10 mil"."""
        tree = self.tree.operand if isinstance(self.tree, ast.UnaryOp) else self.tree
        return self.word(tree) if isinstance(tree, ast.Subscript) else None


@lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    if len(text) > limits.MOST_FORMULA_CHARACTERS:
        raise Unfit(f"is longer than the limit of {limits.MOST_FORMULA_CHARACTERS} characters. Use more parameters.")
    source: list[str] = []
    words: list[str] = []
    depth, after_value = 0, False
    for match in _TOKEN.finditer(_with_decimal_points(text).translate(_TYPESET).strip()):
        kind = str(match.lastgroup)
        token = match[kind]
        depth += (token == "(") - (token == ")")
        if kind == "other":
            raise Unfit(f"is not arithmetic: it holds {shown(token)}. {_ADVICE}")
        if depth > limits.MOST_NESTING:
            raise Unfit(f"nests brackets deeper than the limit of {limits.MOST_NESTING}. Use more parameters.")
        if kind == "word" and after_value:
            words.append(_unit(token, repeated=source[-1].startswith("[")))
            source.append(f"[{len(words) - 1}]")
        elif kind == "word":
            words.append(token)
            source.append(f"_{len(words) - 1}")
        else:
            source.append(token if kind == "sign" else token.replace("_", ""))
        after_value = kind != "sign" or token == ")"
    try:
        return Formula(ast.parse(" ".join(map(_as_float, source)), mode="eval").body, tuple(words))
    except (SyntaxError, RecursionError, MemoryError):
        raise Unfit(f"is neither a number nor complete arithmetic. {_ADVICE}") from None


def _as_float(token: str) -> str:
    """Whole numbers become floats, so that no power can grow without bound."""
    return f"{token}." if token.isdigit() else token


def _unit(word: str, *, repeated: bool) -> str:
    unit = unit_name(word)
    if repeated or (unit not in METRES and unit not in HERTZ):
        raise Unfit(
            f"has {shown(word)} where only an operator or a unit can stand. Write * to multiply; the units are "
            f"{', '.join(METRES)}, Hz, kHz, MHz, GHz and THz."
        )
    return unit


def _with_decimal_points(text: str) -> str:
    if not re.search(r"\d,\d", text):
        return text
    if re.search(rf"\b({'|'.join(OF_SEVERAL)})\s*\(", text, re.IGNORECASE):
        if re.search(r",\s", text):
            raise Unfit(
                "is ambiguous: a comma between digits may be a decimal comma or may part two arguments. "
                "Write decimal points, and a space after each comma."
            )
        return text
    for number in re.findall(r"[\d.]*\d,\d[\d.,]*", text):
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
            raise Unfit(
                f"is ambiguous: the comma in {number} may be a decimal comma or a thousands separator. "
                f"Write {number.replace(',', '.')} or {number.replace(',', '')}."
            )
        if "." in number or number.count(",") > 1:
            raise Unfit("has a thousands separator, or several numbers. Write one number, with only a decimal point.")
    return re.sub(r"(?<=\d),(?=\d)", ".", text)
