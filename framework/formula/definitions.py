"""The grammar, with what follows a formula in print: definitions, conditions, and cases on a parameter."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from framework.formula.brackets import closer_of, split_at
from framework.formula.clauses import Definition, conditions_in, parts_of
from framework.formula.grammar import Grammar
from framework.formula.relations import is_true
from framework.formula.source import Source
from framework.formula.tokens import BREAK, END_OF_CASES, NEW_LINE, Token
from framework.formula.tree import Node

_ANY_T = ("1e-300", "1", "1e300")  # a condition on t must hold at all of these


class WithDefinitions(Grammar):
    """The grammar with definitions, conditions and cases. A definition's body is read anew wherever its name stands."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.deciding: set[str] = set()  # the parameters that decide the formula's form, as in a case's condition
        self._expanding: list[str] = []  # the definitions whose bodies are being read, to catch a cycle

    @contextmanager
    def deciding_the_form(self) -> Iterator[None]:
        """Add to `deciding` each name that is read inside this block."""
        used_before = self.used_names
        self.used_names = set()
        yield
        self.deciding |= self.used_names
        self.used_names |= used_before

    def expression_from(self, tokens: Sequence[Token], depth: int) -> Node:
        """Read these tokens as one expression, and come back to the present place."""
        outer_tokens = self.tokens
        outer_place = self.place
        end = len(self.source.text)
        if tokens:
            end = min(tokens[-1].at + len(tokens[-1].text), end)
        self.tokens = [*tokens, Token("symbol", "", end)]
        self.place = 0
        node = self.sum(depth)
        self.expect("")
        self.tokens = outer_tokens
        self.place = outer_place
        return node

    def defined(self, name: Token, depth: int) -> Node:
        """The value of h, h(x) or h²(x)."""
        definition = self.clauses.definitions[name.text]
        if name.text in self._expanding:
            raise self.fault(f"{name.text} is defined by itself.", name)
        self.used_names.add(name.text)
        if definition.argument is None:
            return self._without_argument(name, definition, depth)
        start = self.place
        caret = self.accept("^")
        exponent = self.argument(depth) if caret else None
        if self.next.text == "(":
            argument = self.atom(depth + 1)
        elif "t" in self.bindings and definition.argument == "t":
            # A bare h stands for h(t). Its exponent is then an ordinary one, and is left for the caller to read.
            self.place = start
            caret = None
            argument = self.bindings["t"]
        else:
            raise self.fault(f"{name.text} needs its argument, as in {name.text}({definition.argument}).", name)
        node = self._body(definition, {definition.argument: argument}, depth)
        if caret is None or exponent is None:
            return node
        if exponent.text == "-1":
            raise self.fault(f"{name.text}^(-1) is ambiguous. Write 1/{name.text}(x), or define the inverse.", caret)
        return self.apply("^", caret, node, exponent)

    def cases(self, opener: Token, depth: int) -> Node:
        """The one row whose condition holds. The others are not evaluated, as they may divide by zero."""
        end = closer_of(self.tokens, self.place - 1)
        if end is None or self.tokens[end].text != END_OF_CASES:
            raise self.fault(f"An {END_OF_CASES} is missing.", opener)
        inside = self.tokens[self.place : end]
        self.place = end + 1
        chosen = []
        fallback = []
        for row in filter(None, split_at(inside, [NEW_LINE])):
            columns = [token._replace(text=BREAK) if token.text == "&" else token for token in row]
            value, *others = parts_of(self.source, columns)
            conditions = conditions_in(self.source, others)
            if not conditions and any(token.word in ("otherwise", "else") for token in row):
                fallback.append(value)
            elif not conditions:
                raise self.fault('This case needs a condition such as q > 1, or "otherwise".', row[0])
            elif all(self._case_holds(condition, depth) for condition in conditions):
                chosen.append(value)
        self.used_names |= {token.text for token in inside if token.kind == "name"}
        chosen = chosen or fallback
        if not chosen:
            raise self.fault(f"None of these cases holds for {self._values_in_words(inside)}.", opener)
        if len(chosen) > 1:
            cause = f"This is ambiguous: two cases hold for {self._values_in_words(inside)}. Make one condition strict."
            raise self.fault(cause, opener)
        return self.expression_from(chosen[0], depth + 1)

    def require_clauses(self) -> None:
        """Refuse parameters that break a condition, and a definition that nothing uses."""
        for condition in self.clauses.conditions:
            outer_bindings = self.bindings
            has_t = any(token.text == "t" for token in condition)
            values_of_t = _ANY_T if has_t else _ANY_T[:1]
            for t in values_of_t:
                self.bindings = {"t": self.number(t, condition[0])}
                if not is_true(self.source, condition, partial(self._constant, depth=1)):
                    raise self.fault(self._violation_message(condition), condition[0])
            self.bindings = outer_bindings
        for name, definition in self.clauses.definitions.items():
            if name not in self.used_names:
                raise self.fault(f"{name} is defined, but the formula does not use it.", definition.name)

    def _without_argument(self, name: Token, definition: Definition, depth: int) -> Node:
        """The value of a name defined as h = …. If that depends on t, h(t) may stand for it too."""
        node = self._body(definition, {}, depth)
        if node.value is not None or self.next.text != "(":
            return node
        bracket = self.next
        if self.atom(depth + 1).text != "t":
            cause = f"Write {name.text}*(…) for a product, or define {name.text}(t) = … for a function."
            raise self.fault(f"This is ambiguous. {cause}", bracket)
        return node

    def _body(self, definition: Definition, arguments: dict[str, Node], depth: int) -> Node:
        """Read a definition's body, with its argument bound to the given tree."""
        outer_bindings = self.bindings
        self.bindings = outer_bindings | arguments
        self._expanding.append(definition.name.text)
        node = self.expression_from(definition.body, depth + 1)
        self._expanding.pop()
        self.bindings = outer_bindings
        return node

    def _case_holds(self, condition: Sequence[Token], depth: int) -> bool:
        with self.deciding_the_form():
            return is_true(self.source, condition, partial(self._constant, depth=depth + 1))

    def _constant(self, tokens: Sequence[Token], depth: int) -> float:
        """The value of one side of a condition."""
        value = self.expression_from(tokens, depth).value
        if value is None:
            cause = "A case may depend on a parameter, but not on t. Write such a kernel as a plugin's methods."
            raise self.fault(cause, tokens[0])
        return value

    def _violation_message(self, condition: Sequence[Token]) -> str:
        if any(token.text == "t" for token in condition):
            return "A kernel exists for every t > 0, so that is the only condition that t can have."
        written = " ".join(token.text for token in condition).replace(" ,", ",")
        return f"The condition {written} does not hold for {self._values_in_words(condition)}."

    def _values_in_words(self, tokens: Sequence[Token]) -> str:
        """The values of the parameters among these tokens, in words."""
        names = {token.text for token in tokens}
        given = [
            f"{name} = {value:.12g}" for name, value in self.parameters.items() if name in names and value is not None
        ]
        return " and ".join(given) or "these parameters"
