"""A polynomial in t, ψ′, ψ″ and ψ‴ as a program, with its powers of t cancelled exactly.

In tψ″ − ψ′ the terms from t²/2 cancel. Left to the arithmetic, they would hide those of a barrier that dies out.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import sympy

from framework.formula.inert import PARAMETER, T
from framework.formula.program import Program
from framework.formula.source import Source
from framework.formula.symbolic import derivatives
from framework.formula.translation import program

_MOST_POWERS = 8  # of one derivative; the work of multiplying out grows with the square of their number
_LONGEST_FACTOR = 12  # operations of a constant that is multiplied out


@lru_cache(maxsize=256)
def combination(source: Source, polynomial: Callable[..., Any], free: str | None = None) -> Program:
    """The program of a function of t, ψ′, ψ″ and ψ‴ that only adds and multiplies. Parameter `free` gets no value."""
    # Each part of a derivative is a symbol while the polynomial is multiplied out, so that SymPy leaves it whole.
    part_of_symbol: dict[Any, Any] = {}
    sums = []
    for derivative in derivatives(source, free)[1:]:
        symbols = []
        for part in _parts(derivative):
            symbol = sympy.Symbol(f"part{len(part_of_symbol)}")
            part_of_symbol[symbol] = part
            symbols.append(symbol)
        sums.append(sympy.Add(*symbols))
    expanded = sympy.expand(polynomial(T, *sums))
    return program(expanded.xreplace(part_of_symbol))


def _parts(expression: Any) -> list[Any]:
    """The terms that are multiples of a power of t, and the sum of all others."""
    powers: list[Any] = []
    others: list[Any] = []
    for factor, term in _terms(expression):
        base, _ = term.as_base_exp()
        is_power = term == 1 or base == T
        if is_power and len(powers) < _MOST_POWERS:
            powers.append(factor * term)
        else:
            others.append(factor * term)
    return [*powers, sympy.Add(*others)]


def _terms(expression: Any) -> Iterator[tuple[Any, Any]]:
    """Each term of a sum, as a constant and the rest. A constant before a bracket is multiplied in."""
    for summand in sympy.Add.make_args(expression):
        factor, term = summand.as_independent(T, as_Add=False)
        if term.is_Add:
            yield from ((factor * inner, rest) for inner, rest in _terms(term))
        elif factor.has(PARAMETER) and sympy.count_ops(factor) <= _LONGEST_FACTOR:
            # SymPy would not cancel (a + 5)t against 2(a/2 + 5/2)t.
            yield from ((part, term) for part in sympy.Add.make_args(sympy.expand_mul(factor)))
        else:
            yield factor, term
