"""What surrounds a formula in a paper or a script: fonts, environments, prefixes and its heading.

Every change here keeps the length of the text, so that a fault can still be marked in what was typed.
"""

import re
import unicodedata
from typing import NamedTuple

from framework.formula.source import Source

LOWERED = "₀₁₂₃₄₅₆₇₈₉₊₋₌ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜₓ"
KEYWORDS = ("where", "with", "and", "for", "all", "if", "when", "otherwise", "else")

_STYLED = re.compile("[\U0001d400-\U0001d7ffℎℯⅇ]")  # the italic and bold letters of a PDF
_SIGNS = str.maketrans({"⁄": "/", "∕": "/", "‐": "−", "‑": "−"} | dict.fromkeys("\u200b\u2061\u2062\ufeff", " "))
_ENVIRONMENTS = "equation|align|aligned|alignat|gather|gathered|split|eqnarray|multline|displaymath|math"
# Environments, labels, and the prefixes of modules such as "np.".
_PASSED_OVER = re.compile(
    rf"""\\begin\{{alignat\*?\}}\{{\d\}}|\\(?:begin|end)\{{(?:{_ENVIRONMENTS})\*?\}}
    |\\(?:label|tag\*?)\{{[^{{}}]*\}}|\\(?:nonumber|notag)\b
    |\b(?:np|numpy|math|mpmath|sympy)\.(?=[a-zA-Z])""",
    re.VERBOSE,
)
# A keyword in text mode, such as \text{ where }.
_PROSE = re.compile(
    rf"\\(?:text|textrm|textit|mbox|mathrm)\s*\{{((?:[\s,~]|\\ )*(?:{'|'.join(KEYWORDS)})\b[^{{}}]*)\}}"
)
# What opens math mode. Mathematica's \[Psi] does not.
_OPENING = re.compile(r"(?:\s|[$&]|\\\(|\\\[(?![A-Z][a-zA-Z]+\]))*")
# A heading such as "ψ(t) =" or "\psi_{p}'(v) :=".
_IN_PRINT = re.compile(
    rf"""(?P<name>\\?(?:[pP]si|(?:var)?phi)|[ψΨφϕ])(?:_\{{[^{{}}]*\}}|_\\?\w+|[{LOWERED}]+)?
    (?P<prime>['′]|\^\\prime|\^\{{\\prime\}})?(?:_\{{[^{{}}]*\}}|_\\?\w+)?
    \s*(?:\\left)?\(\s*(?P<variable>[a-z])\s*(?:\\right)?\)[\s&]*(?::?=|≔|\\coloneqq\b)&?""",
    re.VERBOSE,
)
# A heading such as "lambda t:", "@(t)", "def psi(t): return" or "psi[t_] :=". Its group holds the arguments.
_IN_A_SCRIPT = re.compile(
    r"""(?:\w+\s*=\s*)?(?:lambda\s+([\w\s,]+):|@\s*\(([\w\s,]+)\))
    |def\s+\w+\s*\(([\w\s,]+)\)\s*:\s*return\b
    |(?:\w+|\\\[\w+\])\[(\w+_(?:\s*,\s*\w+_)*)\]\s*:?=""",
    re.VERBOSE,
)


class Body(NamedTuple):
    """A formula's text in plain letters. The formula itself begins at `start`, and its variable is `variable`."""

    text: str
    start: int
    variable: str


def body_of(source: Source) -> Body:
    """Pass over all that is no part of the formula. Another function's heading, as ψ′(t) in kernel.psi, is refused."""
    text = _STYLED.sub(lambda match: _plain(match[0]), source.text.translate(_SIGNS))
    text = _PASSED_OVER.sub(lambda match: " " * len(match[0]), text)
    text = _PROSE.sub(lambda match: f"{match[1]} ".rjust(len(match[0])), text)
    opening = _OPENING.match(text)
    start = opening.end() if opening else 0
    if source.variable != "t":
        return Body(text, start, source.variable)
    heading = _IN_PRINT.match(text, start)
    if heading:
        is_phi = heading["name"].endswith(("phi", "φ", "ϕ")) and source.is_phi
        letter = "φ" if is_phi else "ψ"
        prime = "′" if heading["prime"] else ""
        if f"{letter}{prime}(t)" != source.subject:
            raise source.fault(heading.start("name"), f"This is not {source.subject}. Give it under its own key.")
        return Body(text, heading.end(), heading["variable"])
    heading = _IN_A_SCRIPT.match(text, start)
    if heading:
        arguments = [name.strip().removesuffix("_") for name in heading[heading.lastindex or 0].split(",")]
        return Body(text, heading.end(), "t" if "t" in arguments else arguments[0])
    return Body(text, start, "t")


def is_styled(character: str) -> bool:
    """Whether this is an italic or a bold letter of a PDF."""
    return _STYLED.fullmatch(character) is not None


def _plain(letter: str) -> str:
    plain = unicodedata.normalize("NFKC", letter)
    return plain if len(plain) == 1 else letter
