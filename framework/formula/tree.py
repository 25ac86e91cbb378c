"""The tree of a formula. Each node knows its value if it is constant, and its own plain spelling."""

import math
import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from framework.formula.functions import in_doubles
from framework.formula.source import Source

_TALLEST = 500  # operations on top of each other; walking the tree takes a frame of Python's stack for each
_LONGEST = 50_000  # characters of a spelling; definitions within definitions could make it grow exponentially
_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # precedences, from the loosest to the tightest
_PRECEDENCE = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}


class Node(NamedTuple):
    """One operation of a formula, with its arguments."""

    operation: str  # "t", "pi", "number", "integral", an operator or the name of a function
    at: int  # its index in the formula's text, for messages
    text: str  # its plain spelling, with every product and bracket written out
    value: float | None = None  # None if it depends on t
    arguments: tuple["Node", ...] = ()
    exact: Fraction = Fraction(0)  # for a number, its value as it was typed
    precedence: int = _ATOM  # how tightly `text` holds together, which decides whether it needs brackets
    height: int = 0  # the longest chain of operations in it


def number(source: Source, digits: str, at: int, name: str = "") -> Node:
    """A number as it was typed, or the value of the parameter `name`."""
    value = float(digits)
    # Checked first, as the exact value of 1e999999999 or its inverse would take minutes.
    has_underflowed = value == 0 and re.match(r"[0.]*[1-9]", digits)
    if math.isinf(value) or has_underflowed:
        raise source.fault(at, "This number is beyond the range of a double.")
    text = name or (f"({digits})" if value < 0 else digits)
    return Node("number", at, text, value, exact=Fraction(digits if value else 0))


def apply(source: Source, operation: str, at: int, *arguments: Node) -> Node:
    """The node of an operator or a function.

    A constant one is evaluated at once in doubles, so that 9^9^9^9 is refused before SymPy can try it exactly.
    It raises InputError if it divides by zero, is a constant with no finite real value, or makes the formula too large.
    """
    values = [argument.value for argument in arguments]
    if operation == "/" and values[1] == 0:
        raise source.fault(at, "This divides by zero.")
    height = 1 + max(argument.height for argument in arguments)
    if height > _TALLEST:
        raise source.fault(at, f"The formula has over {_TALLEST} operations in a row. Simplify it.")

    value = None
    if None not in values:
        with np.errstate(all="ignore"):
            value = float(in_doubles(operation)(*map(np.float64, values)))
        if not math.isfinite(value):
            raise source.fault(at, "This has no real value within the range of a double.")

    text = _spelled(operation, *arguments)
    if len(text) > _LONGEST:
        raise source.fault(at, "With its definitions written out, the formula is too long. Simplify it.")
    return Node(operation, at, text, value, arguments, precedence=_PRECEDENCE.get(operation, _ATOM), height=height)


def negative(source: Source, at: int, node: Node) -> Node:
    """−node, which is held as 0 − node."""
    negated = apply(source, "-", at, number(source, "0", at), node)
    return negated._replace(text=f"-{_operand_text(node, _PRODUCT)}")


def integral(at: int, integrand: Node, variable: str) -> Node:
    """∫₁ᵗ of a tree in which the operation "t" stands for the variable of integration."""
    differential = f"d{variable}" if len(variable) == 1 else f"d {variable}"
    text = f"∫_1^t ({integrand.text}) {differential}"
    return Node("integral", at, text, None, (integrand,), precedence=_PRODUCT, height=integrand.height + 1)


def _spelled(operation: str, left: Node, right: Node | None = None) -> str:
    """The plain spelling of a function of `left`, or of an operator between `left` and `right`."""
    if right is None:
        return f"{operation}({left.text})"
    if operation == "^":
        return f"{_operand_text(left, _ATOM)}^{_operand_text(right, _ATOM)}"
    precedence = _PRECEDENCE[operation]
    sign = f" {operation} " if precedence == _SUM else operation
    # These operators group from the left, so a right operand of the same precedence needs brackets: a - (b - c).
    return _operand_text(left, precedence) + sign + _operand_text(right, precedence + 1)


def _operand_text(node: Node, least_precedence: int) -> str:
    """The node's text, in brackets if it holds together less tightly than is asked."""
    return node.text if node.precedence >= least_precedence else f"({node.text})"
