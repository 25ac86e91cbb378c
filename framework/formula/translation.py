"""From an expression of SymPy's to the steps that evaluate it."""

from typing import Any

import sympy

from framework.formula.inert import PARAMETER, T
from framework.formula.program import Program
from framework.formula.steps import Step


def program(expression: Any) -> Program:
    """The steps that evaluate an expression, with each repeated part worked out once."""
    builder = _Builder()
    result = builder.index_of(expression)
    return Program(tuple(builder.steps)[: result + 1])


class _Builder:
    """The steps so far, each with its index. A step that exists already is never added again."""

    def __init__(self) -> None:
        self.steps: dict[Step, int] = {Step("t"): 0}
        self._indices: dict[Any, int] = {T: 0}

    def index_of(self, expression: Any) -> int:
        """The index of the step that gives this expression."""
        if expression not in self._indices:
            self._indices[expression] = self._translate(expression)
        return self._indices[expression]

    def _step(self, operation: str, *arguments: int) -> int:
        """The index of this step, which is added if it is new."""
        return self.steps.setdefault(Step(operation, arguments), len(self.steps))

    def _translate(self, expression: Any) -> int:
        """Add the steps of an expression. SymPy's a + (−b) and a·b⁻¹ become a − b and a/b again."""
        if expression.is_Rational:
            return self._step("number", int(expression.p), int(expression.q))
        if expression == sympy.pi:
            return self._step("pi")
        if expression == PARAMETER:
            return self._step("parameter")
        if expression.is_Atom:  # what SymPy makes of 1/0
            return self._step("/", self.index_of(sympy.S.Zero), self.index_of(sympy.S.Zero))
        if expression.is_Add:
            terms = [(-x, "-") if x.as_coeff_Mul()[0] < 0 else (x, "+") for x in expression.args]
            return self._chain(terms, "+", sympy.S.Zero)
        if expression.is_Mul or _is_inverse(expression):
            factors = [(1 / x, "/") if _is_inverse(x) else (x, "*") for x in sympy.Mul.make_args(expression)]
            return self._chain(factors, "*", sympy.S.One)
        operation = "^" if expression.is_Pow else expression.operation
        return self._step(operation, *map(self.index_of, expression.args))

    def _chain(self, parts: list[tuple[Any, str]], direct: str, neutral: Any) -> int:
        """The index of a sum ("+", 0) or a product ("*", 1). Each part is an operand and the operator that joins it."""
        # Begin with an operand that is added or multiplied, a constant if there is one, or else with 0 or 1.
        parts.sort(key=lambda part: (part[1] != direct, part[0].has(T)))
        if parts[0][1] == direct:
            first, _ = parts.pop(0)
        else:
            first = neutral
        index = self.index_of(first)
        # The constants come first, so that they are combined once and for all.
        for operand, operation in sorted(parts, key=lambda part: part[0].has(T)):
            index = self._step(operation, index, self.index_of(operand))
        return index


def _is_inverse(factor: Any) -> bool:
    """Whether a factor is evaluated by dividing. Any negative power is, except that those of t other than 1/t stay."""
    return bool(factor.is_Pow and factor.exp.is_negative and factor.base != T) or factor == 1 / T
