"""From plain text, Unicode, LaTeX or a script's line to tokens that have one spelling."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from framework.formula.functions import ALIASES, FUNCTIONS
from framework.formula.printed import KEYWORDS, LOWERED, body_of, is_styled
from framework.formula.source import Source

# Three kinds of separator.
BREAK = ";"  # always ends a clause
SPACE = r"\quad"  # ends one only before a relation
NEW_LINE = "\\\\"  # likewise, and also ends a row of cases
RELATIONS = ("=", "≠", "<", "≤", ">", "≥", "∈")
CASES = r"\begin{cases}"
END_OF_CASES = r"\end{cases}"
# The functions of scripts that a formula writes in another way. Those of Mathematica are in lower case here.
CALLS = ("pow", "power", "square", "reciprocal", "log2", "log10", "integral", "integrate", "nintegrate", "sum")

_LONGEST = 1000  # characters; the longest built-in formula has 90
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵝᵞᵟᶿ"
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξπρστφχψω", _GREEK_NAMES.split(), strict=True))
# Other spellings of names, of functions and of symbols, each with the one spelling that a token has.
_NAMES = GREEK | {"ϵ": "epsilon", "ϕ": "phi", "µ": "mu", "varepsilon": "epsilon", "varphi": "phi", "vartheta": "theta"}
_NAMES |= {"E": "e", "Pi": "pi"}
_EUROPEAN = {"tg": "tan", "ctg": "cot", "cotg": "cot", "arctg": "atan", "cosec": "csc", "tgh": "tanh", "ctgh": "coth"}
_SYMBOLS = {
    spelling: symbol
    for symbol, spellings in {
        "^": "** .^",
        "-": "− –",
        "*": r"· × ⋅ ∗ \cdot \times \ast .*",
        "/": "./",
        "{": r"\{ \lbrace",
        "}": r"\} \rbrace",
        "∫": r"\int",
        "∑": r"\sum",
        r"\frac": r"\frac \dfrac \tfrac \cfrac",
        r"\sqrt": r"\sqrt",
        r"\over": r"\over",
        "=": r":= == ≔ \coloneqq",
        "≠": r"!= \ne \neq",
        "<": r"\lt",
        ">": r"\gt",
        "≤": r"<= ⩽ \le \leq \leqslant",
        "≥": r">= ⩾ \ge \geq \geqslant",
        "∈": r"\in",
        "∞": r"\infty",
        SPACE: r"\quad \qquad",
        BREAK: r"$ \( \) \[ \] \forall ∀",
    }.items()
    for spelling in spellings.split()
}
_SETS = {"N": "ℕ", "Z": "ℤ", "R": "ℝ"}
_LETTER = rf"[^\W\d_{_RAISED}{LOWERED}]"
# One alternative a line, tried in order. The name of the group that matched is the kind of the match. `layout` is
# spacing and sizing, `upright` a word in \mathrm and its kin, and `named` a letter of Mathematica's such as \[Sigma].
_TOKEN = re.compile(
    rf"""(?P<cases>\\begin\{{d?cases\*?\}}|\\left\s*(?:\\\{{|\\lbrace)\s*\\begin\{{array\}}\{{[lcr@{{}}\s]*?\}}(?![lcr@]))
    |(?P<end>\\end\{{(?:d?cases\*?|array)\}})
    |(?P<line>\\\\(?:\[[\d.]+[a-z]{{2}}\])?)
    |(?P<layout>\\right\s*\.|\\(?:left|right|[bB]igg?[lr]?|(?:display|text)style|(?:no)?limits)(?![a-zA-Z])|\\[,;:!\s]|~)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?:\\mathbb\s*\{{?(?P<set>[NZR])\}}?|(?P<letterlike>[ℕℤℝ]))(?P<positive>[_^](?:\{{[+*]+\}}|[+*])|₊+)?
    |(?:\\(?:mathrm|mathit|text|operatorname)\s*\{{|\{{\\rm\s)\s*(?P<upright>[a-zA-Z]+)\s*\}}
    |\\\[(?P<named>[A-Z][a-z]+)\]
    |\\(?P<command>[a-zA-Z]+)
    |(?P<raised>[{_RAISED}]+)|(?P<lowered>[{LOWERED}]+)
    |(?P<sum>Σ(?=[{LOWERED}]|_\{{))
    |(?P<word>(?:{_LETTER}|_+(?={_LETTER}|_))(?:_(?!\{{)|[^\W_{_RAISED}{LOWERED}])*)
    |\\[{{}}()\[\]]|\*\*|\.[*/^]|[:=!<>]=|\S""",
    re.VERBOSE,
)
# The index of a name, as in q_1, q_{1} or q₁.
_INDEX = re.compile(r"_([0-9])|_\{([0-9]+)\}|([₀-₉]+)")
# A word of several letters that the formula defines, as in "arg = …" or "arg(t) = …".
_DEFINED = re.compile(r"(?<![\w\\])([a-zA-Z]\w+)\s*(?:\(\s*\w\s*\))?[\s&]*:?=")
# A sign that shows a text to hold a definition, a condition or the end of cases.
_RELATION = re.compile(r"[=≠<>≤≥⩽⩾∈]|\\(?:[lg]eq?|[lg]t|neq?|in)\b|[lg]eqslant|\\end\{")
# The start of a formula of its own, such as "ψ(t) =".
_HEADING = re.compile(r"[\s$]*(?:\\?(?:[pP]si|(?:var)?phi)\b|[ψΨφϕ𝜓𝜑𝜙]|\\begin)")


class Token(NamedTuple):
    """One word or sign. A "call" is a function of a script that `calls.py` will rewrite."""

    kind: Literal["number", "name", "function", "call", "symbol"]
    text: str  # its one spelling
    at: int  # its index in the formula's text, for messages
    word: str = ""  # the run of letters that it was cut from or stands for, as p is cut from pq


def tokens_of(source: Source) -> list[Token]:
    """The tokens after the heading `ψ(t) =`. If that names another variable, it changes places with t."""
    if len(source.text) > _LONGEST:
        raise source.fault(
            _LONGEST, f"The formula is longer than {_LONGEST} characters. Write it as a plugin's methods."
        )
    text, start, variable = body_of(source)
    if variable != source.variable and variable in (*dict(source.parameters), "e"):
        raise source.fault(0, f"The heading makes {variable} the variable, but it has another meaning. Write t.")
    known_words = {*dict(source.parameters), variable}
    known_words |= {name for name in _DEFINED.findall(text, start) if name not in (*FUNCTIONS, *ALIASES)}
    swapped = {variable: source.variable, source.variable: variable}
    tokens = _Scanner(source, known_words).scan(text, start, len(text))
    return [each._replace(text=swapped.get(each.text, each.text)) if each.kind == "name" else each for each in tokens]


def split_formulas(pieces: list[str]) -> list[str]:
    """The formulas in a text that was cut at its commas. A definition or a condition stays with the one before it."""
    formulas = pieces[:1]
    for k, piece in enumerate(pieces[1:], 1):
        if _continues(formulas[-1], pieces[k:]):
            formulas[-1] += f", {piece}"
        else:
            formulas.append(piece)
    return formulas


def _continues(formula: str, later_pieces: list[str]) -> bool:
    """Whether the first of the later pieces belongs to this formula."""
    # In "p, q > 1" a piece is a bare name, and the first piece that is more than that decides.
    ahead = next((piece for piece in later_pieces if not re.fullmatch(r"(?:\\\W|\s)*\\?[^\W\d]\w*", piece)), "t")
    without_subscripts = re.sub(r"_\{[^{}]*\}", "", ahead)  # the = of a sum's _{j=1} is no relation
    is_clause = _RELATION.search(without_subscripts) and not _HEADING.match(ahead)
    is_lambda_argument = re.search(r"\blambda\s[\w\s,]+$", formula) and ":" in ahead
    is_in_interval = re.search(r"(?:∈|\\in)\s*(?:\\left)?[(\[][^)\]]*$", formula)
    is_in_environment = formula.count(r"\begin") > formula.count(r"\end")
    ends_math_mode = later_pieces[0] in ("$", "$$", r"\]")
    return bool(is_clause or is_lambda_argument or is_in_interval or is_in_environment or ends_math_mode)


class _Scanner:
    """Cuts a text into tokens. `known_words` are the formula's variable, parameters and definitions."""

    def __init__(self, source: Source, known_words: set[str]) -> None:
        self._source = source
        self._known_words = known_words

    def scan(self, text: str, position: int, end: int) -> Iterator[Token]:
        """The tokens of text[position:end]."""
        while match := _TOKEN.search(text, position, end):
            kind = match.lastgroup
            at = match.start()
            position = match.end()
            if kind in ("raised", "lowered"):
                yield from self._script(match)
            elif kind == "number":
                yield self._number(match)
            elif re.match("_(?!_)", match[0]) and match[0] not in self._known_words:
                # The mark of a subscript, which the pattern took for the start of a word.
                position = at + 1
                yield Token("symbol", "_", at)
            elif kind in ("word", "upright", "command", "named") and match[0] not in _SYMBOLS:
                tokens, position = self._word_with_index(match, kind, end)
                yield from tokens
            elif kind != "layout":
                yield Token("symbol", _symbol(match), at)

    def _script(self, match: re.Match[str]) -> Iterator[Token]:
        """A run of superscripts or subscripts as ^{…} or _{…}."""
        start, end = match.span()
        # The padding keeps each character at its index, for messages.
        plain = " " * start + "".join(unicodedata.normalize("NFKC", each) for each in match[0])
        yield Token("symbol", "^" if match.lastgroup == "raised" else "_", start)
        yield Token("symbol", "{", start)
        yield from self.scan(plain, start, end)
        yield Token("symbol", "}", end - 1)

    def _word_with_index(self, match: re.Match[str], kind: str, end: int) -> tuple[list[Token], int]:
        """The tokens of a word, with any index joined to the last as in q_1, and the position after them."""
        text = match.string
        at, position = match.span()
        word = match[kind].lower() if kind == "named" else match[kind]
        if kind == "word":
            word = word[: self._same_font(at, position)]
            position = at + len(word)
        tokens = self._word(word, kind, at, after=text[position:])

        last = tokens[-1]
        index = _INDEX.match(text, position, end)
        if last.kind == "name" and index:
            position = index.end()
            digits = unicodedata.normalize("NFKC", index[index.lastindex or 0])
            tokens[-1] = last._replace(text=f"{last.text}_{digits}")
        return tokens, position

    def _same_font(self, start: int, end: int) -> int:
        """How many letters are in the font of the first. A PDF has ln upright, and the t after it in italics."""
        typed = self._source.text[start:end]
        changes = (k for k, each in enumerate(typed) if each.isalpha() and is_styled(each) != is_styled(typed[0]))
        return next(changes, len(typed))

    def _number(self, match: re.Match[str]) -> Token:
        """The token of a number, unless its e may be Euler's: plain text reads 2e-1 as 0.2, but print as 2e − 1."""
        source = self._source
        is_signed = (source.is_latex or source.is_mathematica) and re.search("[eE][-+]", match[0])
        is_from_pdf = any(map(is_styled, source.text[match.start() : match.end()])) and "e" in match[0]
        has_printed_minus = re.match("[eE][−–][0-9]", match.string[match.end() :])
        if is_signed or is_from_pdf or has_printed_minus:
            raise source.fault(match.start(), "This e is ambiguous. Write 2*e - 1 for Euler's number, or 2*10^(-1).")
        return Token("number", match[0], match.start())

    def _word(self, word: str, kind: str, at: int, after: str) -> list[Token]:
        """A known word is one token, and any other a product of letters, unless it looks like a slip such as `lnt`.

        `kind` is the group of the pattern that matched, and `after` the text that follows the word.
        """
        known = self._known_words
        is_function_command = kind == "command" and ALIASES.get(word, word) in FUNCTIONS
        if word in known and not is_function_command:
            return [Token("name", word, at)]
        is_product = kind == "word" and all(letter in (*known, "t", "e") for letter in word)
        function = self._function(word, after, is_product=is_product)
        if function is not None:
            typed_word = word if kind == "word" else ""
            return [Token("call" if function in CALLS else "function", function, at, typed_word)]
        if word in _NAMES or word in GREEK.values():
            return [Token("name", _NAMES.get(word, word), at)]
        if kind == "command":
            return [Token("symbol", f"\\{word}", at)]
        if word in KEYWORDS and not is_product and _RELATION.search(after):
            return [Token("symbol", BREAK, at, word)]
        indexed = re.fullmatch(r"(.)(_[0-9]+)", word)
        if indexed and indexed[1] in GREEK:
            return [Token("name", GREEK[indexed[1]] + indexed[2], at)]
        # A word that holds a longer name, as lnt holds ln, stays whole, and is then reported as unknown.
        long_names = [name for name in (*FUNCTIONS, *ALIASES, *GREEK.values(), *known) if len(name) > 1]
        if not word.isalpha() or any(name in word.lower() for name in long_names):
            return [Token("name", word, at)]
        letters = [each if each in known else _NAMES.get(each, each) for each in word]
        return [Token("name", letter, at + k, word) for k, letter in enumerate(letters)]

    def _function(self, word: str, after: str, *, is_product: bool) -> str | None:
        """The function that a word names, if any. `is_product` says that each of its letters has a meaning."""
        if word[0].isupper() and after.startswith("["):
            word = word.lower()  # Mathematica's Log[t]
        elif word == "log2" and not self._source.is_script:
            return None  # this is also what copying makes of log²
        if ALIASES.get(word, word) in FUNCTIONS:
            return ALIASES.get(word, word)
        if is_product:
            return None
        if word in CALLS and after.startswith(("(", "[")):
            return word
        return _EUROPEAN.get(word)


def _symbol(match: re.Match[str]) -> str:
    """The one spelling of a match that is neither a number nor a word."""
    if match["set"] or match["letterlike"]:
        return (match["letterlike"] or _SETS[match["set"]]) + ("₊" if match["positive"] else "")
    named = {"cases": CASES, "end": END_OF_CASES, "line": NEW_LINE, "sum": "∑"}
    return named.get(match.lastgroup or "", _SYMBOLS.get(match[0], match[0]))
