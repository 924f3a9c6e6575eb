"""The values of formulas and of parameters."""

import ast
import cmath
import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fem.model.formulas import CONSTANTS, FUNCTIONS, OF_SEVERAL, Formula, parse
from fem.model.messages import Unfit, shown, suggest
from fem.model.units import HERTZ, METRES

_OPERATORS: dict[type, Callable[..., complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


@dataclass(frozen=True)
class Scope:
    """What the values of a case are read against: its parameters, its unit of length and its folder."""

    parameters: Mapping[str, complex] = field(default_factory=dict)
    units: str | None = None
    folder: Path = Path()
    used: set[str] = field(default_factory=set)  # the parameters read so far


_SCOPE: ContextVar[Scope] = ContextVar("scope")


def current_scope() -> Scope:
    return _SCOPE.get(None) or Scope()


@contextmanager
def within(scope: Scope) -> Iterator[None]:
    token = _SCOPE.set(scope)
    try:
        yield
    finally:
        _SCOPE.reset(token)


def evaluate(text: str) -> complex:
    """The finite value of a string of arithmetic: lengths in the scope's units, frequencies in Hz."""
    formula = parse(text)
    try:
        return _value(formula.tree, formula, current_scope())
    except Unfit:
        raise
    except ZeroDivisionError:
        raise Unfit("divides by zero. Check its parameters.") from None
    except (OverflowError, RecursionError):
        raise Unfit("is too large to work out. Check its powers and exponents.") from None
    except (ValueError, TypeError):
        raise Unfit("gives a function the wrong number of arguments, or one outside its range. Check them.") from None


def _value(node: ast.expr, formula: Formula, scope: Scope) -> complex:
    """Walks the few kinds of node that arithmetic needs, and refuses all others."""
    value: Any
    match node:
        case ast.Constant(value=float() | complex() as value):
            pass
        case ast.Name():
            value = _named(formula.word(node), scope)
        case ast.Subscript(value=number):
            value = _value(number, formula, scope) * _factor(formula.word(node), scope)
        case ast.BinOp(left=top, op=ast.Div(), right=ast.Subscript(value=ast.Constant() as bottom) as length) if (
            formula.word(length) in METRES
        ):
            if not isinstance(top.operand if isinstance(top, ast.UnaryOp) else top, ast.Constant):
                raise Unfit('is ambiguous: the unit may belong to the divisor or to the whole. Write "(a / 2) mm".')
            fraction = _value(top, formula, scope) / _value(bottom, formula, scope)  # as in "1/16 in"
            value = fraction * _factor(formula.word(length), scope)
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            value = _OPERATORS[type(sign)](_value(operand, formula, scope))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            value = _OPERATORS[type(sign)](_value(left, formula, scope), _value(right, formula, scope))
        case ast.Call(func=ast.Name() as name, args=arguments, keywords=[]):
            function = _function(formula.word(name), len(arguments))
            value = float(function(*(_value(argument, formula, scope) for argument in arguments)))
        case _:
            raise Unfit("is not one number. Write * to multiply, and a list as [1, 2], outside the quotes.")
    if not cmath.isfinite(value):
        raise OverflowError
    return value


def _named(name: str, scope: Scope) -> complex:
    if name in scope.parameters:
        scope.used.add(name)
        return scope.parameters[name]
    if name.casefold() in CONSTANTS:
        return CONSTANTS[name.casefold()]
    advice = suggest(name, scope.parameters) or "Give a number, or define it under [parameters] in a case file."
    raise Unfit(f"uses {shown(name)}, which is no parameter. {advice}")


def _function(name: str, arguments: int) -> Callable[..., float]:
    if name.casefold() not in FUNCTIONS:
        raise Unfit(f"calls {shown(name)}, which is no function of arithmetic. {suggest(name, FUNCTIONS)}")
    if (arguments > 1) != (name.casefold() in OF_SEVERAL):
        raise TypeError
    return FUNCTIONS[name.casefold()]


def _factor(unit: str, scope: Scope) -> float:
    if unit in HERTZ:
        return HERTZ[unit]
    if scope.units is None:
        raise Unfit("has a unit of length, but belongs to no model yet. Give a plain number in the model's units.")
    return METRES[unit] / METRES[scope.units]
