"""The parts of a printed formula: the expression itself, and the definitions and conditions that follow it."""

from collections.abc import Sequence
from typing import NamedTuple

from framework.formula.brackets import closer_of, outermost, split_at
from framework.formula.source import Source
from framework.formula.tokens import BREAK, NEW_LINE, RELATIONS, SPACE, Token

_SEPARATORS = (BREAK, ",")
_SOFT_SEPARATORS = (SPACE, NEW_LINE, "&")  # these end a clause only if a relation follows
_NOT_A_CLAUSE = "After a comma comes a definition such as h = 2t, or a condition such as q > 1. A number has a point."


class Definition(NamedTuple):
    """`name` = `body`, or `name`(`argument`) = `body`."""

    name: Token
    argument: str | None
    body: list[Token]


class Clauses(NamedTuple):
    """An expression with what follows it. Each condition is a list of tokens with a relation among them."""

    expression: list[Token]
    definitions: dict[str, Definition]
    conditions: list[list[Token]]


def clauses_of(source: Source, tokens: Sequence[Token]) -> Clauses:
    """Cut a formula at its commas and keywords. An equation defines its left side, unless that has a value already."""
    expression, *others = parts_of(source, tokens)
    definitions: dict[str, Definition] = {}
    conditions = []
    for clause in conditions_in(source, others):
        definition = _definition(source, clause)
        if definition is None:
            conditions.append(clause)
        elif definition.name.text in definitions:
            raise source.fault(definition.name.at, f"{definition.name.text} is defined twice.")
        else:
            definitions[definition.name.text] = definition
    return Clauses(expression, definitions, conditions)


def parts_of(source: Source, tokens: Sequence[Token]) -> list[list[Token]]:
    """The runs of tokens between separators. Only the first may be empty."""
    parts: list[list[Token]] = []
    for stretch in split_at(tokens, _SEPARATORS):
        first, *rest = _lines(stretch)
        parts.append(first)
        for line in rest:
            if has_relation(line):
                parts.append(line)
            else:
                _join(source, parts[-1], line)
    for part in parts:
        if part and part[-1].text == ".":
            part.pop()
        part[:] = [token for token in part if token.text != SPACE]  # one within a bracket is only a space
    return [parts[0], *filter(None, parts[1:])]


def conditions_in(source: Source, parts: Sequence[list[Token]]) -> list[list[Token]]:
    """The parts, each of which must have a relation. Those of "p, q > 1" become p > 1 and q > 1."""
    conditions = []
    names: list[Token] = []  # bare names that wait for the relation of a later part
    for part in parts:
        if len(part) == 1 and part[0].kind == "name":
            names += part
        elif has_relation(part) and (not names or (part[0].kind == "name" and part[1].text in RELATIONS)):
            conditions += [[name, *part[1:]] for name in (*names, part[0])]
            names = []
        else:
            raise source.fault((names or part)[0].at, _NOT_A_CLAUSE)
    if names:
        raise source.fault(names[0].at, _NOT_A_CLAUSE)
    return conditions


def has_relation(tokens: Sequence[Token]) -> bool:
    """Whether a sign such as = or < stands outside all brackets."""
    return any(tokens[place].text in RELATIONS for place in outermost(tokens))


def _lines(tokens: list[Token]) -> list[list[Token]]:
    """The runs between spaces and line ends, and the conditions in a final bracket, as in "… (q > 1)"."""
    for place in outermost(tokens):
        end = closer_of(tokens, place) if tokens[place].text == "(" else None
        if end is not None and has_relation(tokens[place + 1 : end]):
            inside = split_at(tokens[place + 1 : end], (*_SEPARATORS, SPACE))
            return [*_lines(tokens[:place]), *inside, *_lines(tokens[end + 1 :])]
    # The & of "h &= …" only aligns the sign.
    relation_places = [place for place, token in enumerate(tokens) if token.text in RELATIONS]
    beside_a_relation = {place + offset for place in relation_places for offset in (-1, 1)}
    unaligned = [token for place, token in enumerate(tokens) if token.text != "&" or place not in beside_a_relation]
    return split_at(unaligned, _SOFT_SEPARATORS)


def _join(source: Source, start: list[Token], line: list[Token]) -> None:
    """Add a continuation line to the tokens `start`, in place."""
    if start and line and start[-1].text == line[0].text == "-":
        raise source.fault(
            line[0].at, "This is ambiguous: is the sign repeated from the line before? Write - or -(-a)."
        )
    start += line


def _definition(source: Source, clause: list[Token]) -> Definition | None:
    """The clause as h = … or h(x) = …, or None if it is a condition."""
    name = clause[0]
    texts = [token.text for token in clause]
    if texts[0] in RELATIONS:
        raise source.fault(name.at, "This continues an equation. Give only one of its sides.")
    if name.kind != "name" or name.text in (*dict(source.parameters), source.variable, "e", "pi"):
        return None
    if texts[1] == "=":
        return Definition(name, None, clause[2:])
    if texts[1] == "(" and texts[3:5] == [")", "="] and clause[2].kind == "name":
        if texts[2] in dict(source.parameters):
            raise source.fault(clause[2].at, f"{texts[2]} is a parameter. Give the argument another letter.")
        return Definition(name, texts[2], clause[5:])
    return None
