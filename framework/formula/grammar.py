"""Recursive descent with Python's precedence. A product may go without its sign wherever that has one reading.

Each rule is the method of the same name, which reads its tokens and returns a tree:

    sum      = product {("+" | "-") product}
    product  = power {["*" | "/"] power}
    power    = ("+" | "-") power  |  atom ["^" exponent]
    atom     = number | name | call | bracket | fraction | root | sum sign | integral | cases

`depth` is how deeply the present rule is nested. Much of the code refuses spellings that have two readings.
"""

import math
import re
from abc import ABC, abstractmethod

from framework.formula import tree
from framework.formula.brackets import split_at
from framework.formula.cursor import CLOSER_OF, Cursor
from framework.formula.functions import FUNCTIONS
from framework.formula.source import Source
from framework.formula.tokens import CASES, Token
from framework.formula.tree import Node

_DEEPEST = 20  # brackets, signs and powers within each other
_ATOM_OPENERS = (*CLOSER_OF, r"\frac", r"\sqrt", "√", "∫", "∑", CASES)  # the symbols that can begin an atom


class Grammar(Cursor, ABC):
    """The rules of arithmetic. Subclasses add definitions, cases, sums and integrals."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.parameters = dict(source.parameters)  # a value is None if it is no finite number
        # The tree of each local name: the variable, the index of a sum, or the argument of a definition.
        self.bindings = {source.variable: Node("t", 0, source.variable)}
        self.used_names: set[str] = set()  # the parameters, local names and definitions read so far

    @abstractmethod
    def big_operator(self, sign: Token, depth: int) -> Node:
        """The sum or the integral that begins with this sign."""

    @abstractmethod
    def cases(self, opener: Token, depth: int) -> Node:
        """The value of the cases that begin here."""

    @abstractmethod
    def defined(self, name: Token, depth: int) -> Node:
        """The value of a name that a definition explains."""

    def apply(self, operation: str, token: Token, *arguments: Node) -> Node:
        """The node of an operator or a function. An error in it is marked at `token`."""
        return tree.apply(self.source, operation, token.at, *arguments)

    def number(self, digits: str, token: Token, name: str = "") -> Node:
        """The node of a number, or of the parameter `name` that has this value."""
        return tree.number(self.source, digits, token.at, name)

    def sum(self, depth: int) -> Node:
        """Products joined by + and −."""
        node = self.product(depth)
        while sign := self.accept("+", "-"):
            node = self.apply(sign.text, sign, node, self.product(depth))
        return node

    def product(self, depth: int) -> Node:
        """Powers joined by * or /, or by no sign at all."""
        node = self._power(depth)
        operation = "*"
        while True:
            sign = self.accept("*", "/")
            if sign is not None:
                operation = sign.text
            elif not self._factor_follows:
                return node
            elif operation == "/" and not self.source.is_mathematica:  # Mathematica prints half of x as 1/2 x
                raise self.fault("This is ambiguous: is it above or below the line? Write a/(b*c) or (a/b)*c.")
            else:
                operation = "*"
            token = sign or self.next
            node = self.apply(operation, token, node, self._power(depth))

    def argument(self, depth: int) -> Node:
        """What TeX takes as one argument: a group or a single character, so that \\frac12 is a half."""
        token = self.next
        is_character_and_digits = token.kind != "symbol" and re.fullmatch("[a-z0-9][0-9]+", token.text)
        if is_character_and_digits and token.text not in self.parameters:
            first_character = token._replace(text=token.text[0])
            digits = Token("number", token.text[1:], token.at + 1)
            self.tokens[self.place : self.place + 1] = [first_character, digits]
        elif token.kind == "number" and len(token.text) > 1:
            raise self.fault("TeX takes only the first digit of this number. Put it in braces.")
        return self.atom(depth + 1)

    @property
    def _factor_follows(self) -> bool:
        """Whether a factor with no sign comes next. A number is none: copying makes t2 and (t − 1)2 of squares."""
        return self.next.kind in ("name", "function") or self.next.text in _ATOM_OPENERS

    def _require_shallow(self, depth: int) -> None:
        if depth > _DEEPEST:
            raise self.fault(f"The formula is nested over {_DEEPEST} deep. Simplify it.")

    def _power(self, depth: int) -> Node:
        """An atom with any signs before it and any exponent after it."""
        self._require_shallow(depth)
        sign = self.accept("+", "-")
        if sign is not None:
            node = self._power(depth + 1)
            return node if sign.text == "+" else tree.negative(self.source, sign.at, node)
        base = self.atom(depth)
        caret = self.accept("^")
        if caret is None:
            return base
        return self.apply("^", caret, base, self._exponent(depth + 1))

    def _exponent(self, depth: int) -> Node:
        """What follows a ^: a group in braces, or else a power, so that a^b^c is a^(b^c)."""
        if self.next.text == "{":
            node = self.atom(depth)
            if self.next.text == "^":
                raise self.fault("A second exponent is ambiguous. Write (a^b)^c or a^(b^c).")
            return node

        is_signed = self.next.text in ("+", "-")
        start = self.place
        node = self._power(depth)
        if self.source.is_matlab and len(split_at(self.tokens[start : self.place], ["^"])) > 1:
            cause = "MATLAB takes powers from the left, so this is ambiguous. Write (a^b)^c or a^(b^c)."
            raise self.fault(cause, self.tokens[start])

        # TeX ends the exponent of e^2t after the 2. In plain text, or in e^-2t, it may be meant to go on.
        ends_with_symbol = self.tokens[self.place - 1].kind == "symbol"
        may_go_on = not ends_with_symbol and (is_signed or not self.source.is_latex)
        if may_go_on and self._factor_follows and not self.source.text[self.next.at - 1].isspace():
            raise self.fault("This is ambiguous: is it part of the exponent? Write a^(b*c) or a^b*c.")
        return node

    def atom(self, depth: int) -> Node:
        """A number, a name, a call, or anything that begins and ends by itself, as a bracket does."""
        self._require_shallow(depth)
        token = self.take()
        if token.kind == "number":
            if self._is_mixed_number():
                raise self.fault("This is ambiguous: is it a mixed number? Write + or * before the fraction.")
            return self.number(token.text, token)
        if token.kind == "name":
            is_defined = token.text in self.clauses.definitions and token.text not in self.bindings
            return self.defined(token, depth) if is_defined else self._name(token)
        if token.kind == "function":
            return self._call(token, depth)
        if token.text == CASES:
            return self.cases(token, depth + 1)
        if token.text in CLOSER_OF:
            return self._bracket(token, depth)
        if token.text == r"\frac":
            numerator = self.argument(depth)
            denominator = self.argument(depth)
            return self.apply("/", token, numerator, denominator)
        if token.text in (r"\sqrt", "√"):
            return self._root(token, depth)
        if token.text in ("∫", "∑"):
            return self.big_operator(token, depth + 1)
        raise self.unexpected(token)

    def _bracket(self, opener: Token, depth: int) -> Node:
        """The rest of a bracket, which holds a sum, or TeX's {a \\over b}."""
        node = self.sum(depth + 1)
        over = self.accept(r"\over")
        if over is not None:
            node = self.apply("/", over, node, self.sum(depth + 1))
        self.expect(CLOSER_OF[opener.text])
        return node

    def _is_mixed_number(self) -> bool:
        """Whether a fraction of whole numbers follows the number that was just taken, as in 2\\frac12."""
        if self.next.text != r"\frac":
            return False
        two_before_the_number = self.tokens[max(self.place - 3, 0) : self.place - 1]
        if any(token.text in (r"\frac", "^") for token in two_before_the_number):
            return False  # the number is an argument or an exponent
        ahead = self.tokens[self.place + 1 : self.place + 7]
        if ahead[0].kind == "number" and len(ahead[0].text) == 2:  # \frac12
            return ahead[0].text.isdigit()
        match [token.text for token in ahead]:
            case [_, numerator, "}", _, denominator, "}"]:  # \frac{1}{2}
                return numerator.isdigit() and denominator.isdigit()
        return False

    def _root(self, sign: Token, depth: int) -> Node:
        """The rest of √t, \\sqrt{t} or \\sqrt[3]{t}."""
        if sign.text == "√":
            has_bracket = self.next.text in CLOSER_OF
            node = self.atom(depth + 1)
            if not has_bracket and self._factor_follows and self.next.kind != "function":
                raise self.fault("This is ambiguous: is it under the root? Write √(a*b) or √(a)*b.")
            return self.apply("sqrt", sign, node)
        if self.next.text != "[":
            return self.apply("sqrt", sign, self.argument(depth))
        degree = self.atom(depth)
        exponent = self.apply("/", sign, self.number("1", sign), degree)
        return self.apply("^", sign, self.argument(depth), exponent)

    def _call(self, function: Token, depth: int) -> Node:
        """The rest of a call. tan² t is the square of tan t, and so is tan(t)²; tan t² is the tangent of t²."""
        name = function.text
        # tg is t·g if g is defined.
        if function.word and all(letter in ("t", *self.clauses.definitions) for letter in function.word):
            product = "*".join(function.word)
            raise self.fault(f"This is ambiguous. Write {name} for the function, or {product}.", function)
        has_base = name == "log" and self.accept("_") is not None
        base = self.argument(depth) if has_base else None
        exponent = self._exponent_of_function(name, depth)

        node = self.apply(name, function, self._operand(name, depth))
        if base is not None:
            node = self.apply("/", function, node, self.apply("log", function, base))
        if exponent is not None:
            node = self.apply("^", function, node, exponent)
        return node

    def _exponent_of_function(self, name: str, depth: int) -> Node | None:
        """The exponent between a function's name and its argument, as in tan² t, or None if there is none."""
        caret = self.accept("^")
        if caret is None:
            return None
        minus = self.accept("-")
        exponent = self.atom(depth + 1)
        if minus is not None:
            exponent = tree.negative(self.source, minus.at, exponent)
        if exponent.text == "-1":
            inverse = f"a{name}(x)" if f"a{name}" in FUNCTIONS else "the inverse by its name"
            raise self.fault(f"{name}^(-1) is ambiguous. Write 1/{name}(x), or {inverse}.", caret)
        return exponent

    def _operand(self, function: str, depth: int) -> Node:
        """A function's argument: a bracket, or else one factor, which may have a coefficient as in sin 2πt."""
        opener = self.next.text
        if opener in CLOSER_OF:
            node = self.atom(depth)
            if opener == "{" and self.next.text == "^":
                raise self.fault(f"This power is ambiguous. Write {function}(a^b) or {function}(a)^b.")
            return node

        factor = self._power(depth + 1)
        node = factor
        while self.next.kind == "name" and self._is_coefficient(factor):
            token = self.next
            factor = self._power(depth + 1)
            node = self.apply("*", token, node, factor)
        if self.next.text == "/" or (self._factor_follows and self.next.kind != "function"):
            raise self.fault(f"This is ambiguous: is it inside {function}? Put the argument of {function} in brackets.")
        return node

    def _is_coefficient(self, node: Node) -> bool:
        """Whether the node is π, or a typed number that the next token follows with no space."""
        if node.operation == "pi":
            return True
        is_typed_number = node.operation == "number" and node.text[0].isdigit()
        return is_typed_number and node.at + len(node.text) == self.next.at

    def _name(self, token: Token) -> Node:
        """The value of a parameter, a local name, π or e."""
        name = token.text
        is_the_variable = name == "t" and name in self.bindings
        if name in self.parameters and not is_the_variable:
            value = self.parameters[name]
            if value is None:
                raise self.fault(f"The parameter {name} is not a finite number. Give kernel.{name}=NUMBER.", token)
            self.used_names.add(name)
            return self.number(repr(value), token, name)
        if name in self.bindings:
            self.used_names.add(name)
            return self.bindings[name]._replace(at=token.at)
        if name == "pi":
            return Node("pi", token.at, name, math.pi)
        if name == "e":
            return self.apply("exp", token, self.number("1", token))._replace(text=name)
        if name == self.source.variable:  # only an integrand has no binding for it
            raise self.fault("The integrand has the t of the limit. Take that factor out of the integral.", token)
        raise self.unknown(token)
