"""The text of a formula with all that is needed to read it, and the error that marks a place in it."""

import re
from dataclasses import dataclass

from framework.model.errors import InputError

_SHOWN = 50  # characters on each side of a fault


@dataclass(frozen=True)
class Source:
    """A formula as it was typed, with the values of its parameters."""

    text: str
    order: int  # the lowest derivative of ψ that it gives: 0 for ψ, and 1 for ψ′ or φ
    parameters: tuple[tuple[str, float | None], ...]  # a value is None if it is no finite number
    label: str  # what a message calls the formula, such as "kernel.psi"
    is_phi: bool = False  # whether the text is the φ of a centring equation φ(XS/μ) = φ(I), from which ψ′ follows
    is_open: bool = False  # whether the parameters were given for this very text, which must then use them all
    variable: str = "t"  # "t" for a kernel, and "n" for a setting

    @property
    def subject(self) -> str:
        """The left side of a kernel's formula: "ψ(t)", "ψ′(t)" or "φ(t)"."""
        if self.is_phi:
            return "φ(t)"
        return "ψ′(t)" if self.order else "ψ(t)"

    @property
    def is_latex(self) -> bool:
        """Whether the text has a backslash, a brace or a dollar sign."""
        return "\\" in self.text or "{" in self.text or "$" in self.text

    @property
    def is_mathematica(self) -> bool:
        """Whether the text has a call such as Log[t], or a pattern such as [t_]."""
        return re.search(r"\b[A-Z][A-Za-z0-9]+\[|_\]", self.text) is not None

    @property
    def is_matlab(self) -> bool:
        """Whether the text has a handle @(t), or an operator with a dot."""
        return re.search(r"@\s*\(|\.\^|[a-z)]\.[*/]", self.text) is not None

    @property
    def is_script(self) -> bool:
        """Whether the text is plainly from a program, and not from print."""
        is_python = re.search(r"\*\*|\b(?:np|numpy|math)\.|\blambda\s.*:", self.text) is not None
        return is_python or self.is_matlab or self.is_mathematica

    def fault(self, at: int, cause: str) -> InputError:
        """The error for a fault at this index of the text. It shows the text around there, with a mark under it."""
        printable = "".join(each if each.isprintable() else " " for each in self.text)
        start = max(at - _SHOWN, 0)
        excerpt = printable[start : at + _SHOWN]
        mark = "^".rjust(at - start + 1)
        return InputError(f"{self.label}, at character {at + 1}: {cause}\n  {excerpt}\n  {mark}")
