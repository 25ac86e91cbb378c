"""A place among a formula's tokens, and the words for what is wrong there."""

import difflib

from framework.formula.calls import without_calls
from framework.formula.clauses import clauses_of
from framework.formula.functions import ALIASES, FUNCTIONS
from framework.formula.source import Source
from framework.formula.tokens import GREEK, Token, tokens_of
from framework.model.errors import InputError

CLOSER_OF = {"(": ")", "[": "]", "{": "}"}
_MOST_TOKENS = 5000  # read in all; a sum reads those of its term again and again


class Cursor:
    """The state of the parser, which begins at the formula's expression."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.clauses = clauses_of(source, without_calls(source, tokens_of(source)))
        # Those that are being read. The last has the text "", and marks the end.
        self.tokens = [*self.clauses.expression, Token("symbol", "", len(source.text))]
        self.place = 0  # the index of the next token
        self._taken = 0

    @property
    def next(self) -> Token:
        """The next token, which is not consumed."""
        return self.tokens[self.place]

    def take(self) -> Token:
        """Consume the next token and return it. The mark of the end is never passed."""
        token = self.next
        if token.text:
            self.place += 1
        self._taken += 1
        if self._taken > _MOST_TOKENS:
            raise self.fault(
                f"With its sums and definitions written out, the formula has over {_MOST_TOKENS} symbols.", token
            )
        return token

    def accept(self, *texts: str) -> Token | None:
        """Consume and return the next token if it has one of these texts, and else return None."""
        return self.take() if self.next.text in texts else None

    def expect(self, closer: str) -> None:
        """Consume a closing bracket, or "" for the end. Raise InputError if anything else comes next."""
        if self.accept(closer):
            return
        text = self.next.text
        if self.next.kind != "symbol":
            raise self.fault(f"An operator is missing before '{text}'. Write a product with *, or a power with ^.")
        if text in CLOSER_OF.values():
            raise self.fault(f"Expected '{closer}', not '{text}'." if closer else f"This '{text}' closes nothing.")
        if text == "":
            raise self.fault(f"A '{closer}' is missing.")
        if text == ",":
            raise self.fault("A function takes one argument.")
        raise self.fault(f"{_quoted(text)} is not arithmetic. Use + - * / ^ and brackets.")

    def fault(self, cause: str, token: Token | None = None) -> InputError:
        """The error with this cause, marked at a token, which is by default the next."""
        return self.source.fault((token or self.next).at, cause)

    def unexpected(self, token: Token) -> InputError:
        """The error for a token that can begin no operand."""
        return self.fault(f"Expected a number, a name or '(', not {_quoted(token.text)}.", token)

    def unknown(self, token: Token) -> InputError:
        """The error for a name that has just been taken, and means nothing."""
        # An unknown word was cut into letters, so this token may be only one of them.
        word = token.word or token.text
        first_letter = token
        if token.word:
            letters = (each for each in self.tokens if each.word == word and each.at > token.at - len(word))
            first_letter = next(letters, token)
        is_long = len(word) > 2  # a shorter word is more likely a product, such as pq
        is_call = self.source.text[first_letter.at + len(word) :].lstrip().startswith("(")

        if is_call and is_long and word not in GREEK.values():
            similar = difflib.get_close_matches(word.lower(), sorted([*FUNCTIONS, *ALIASES]), n=1)
            hint = f" Did you mean {similar[0]}?" if similar else ""
            cause = f"Unknown function '{word}'.{hint} The functions are {', '.join(FUNCTIONS)}."
            return self.fault(cause, first_letter)

        name = word if is_long else token.text
        known_names = ", ".join(dict.fromkeys([self.source.variable, "pi", "e", *dict(self.source.parameters)]))
        advice = self._advice_for(name)
        if is_call:
            advice += f" If it is a function, end the formula with: where {name}(t) = …"
        cause = f"Unknown name '{name}'; the names are {known_names}. {advice}"
        return self.fault(cause, first_letter if is_long else token)

    def _advice_for(self, name: str) -> str:
        """How to give an unknown name a value, in this kind of formula."""
        if self.source.variable != "t":
            return "Write a number in its place."
        if name == "n":
            holder = "parameter" if self.source.is_open else "field"
            return f"For the order n of the problem, write a {holder} such as q here, and give kernel.q=log(n)."
        if self.source.is_open:
            return f"If it is a parameter, give kernel.{name}=NUMBER."
        return "Write a number in its place, or make it a field of a fw.FormulaKernel."


def _quoted(text: str) -> str:
    """A token's text for a message."""
    if not text:
        return "the end"
    return f"'{text}'" if text.isprintable() else repr(text)
