"""Keeping the password of a store out of messages.

A password is where SQLAlchemy's `make_url` finds it, and reaches further if it has a bare `@` or `&`. `make_url` takes
the rest of such a one for the host or an option, or fails, and the error then repeats that rest.
"""

import re
from urllib.parse import quote, unquote, unquote_plus

_HIDDEN = "***"
# From the colon after the user to the last @ before the options. The scheme may be mistyped or missing.
_IN_LOGIN = re.compile(r"^((?>[\w+.-]+:/+|)[^:/]*):([^@]*(?:@(?:(?!\?\w+=)[^@])*)*)@")
# Up to the next option. In `odbc_connect`, the = of `PWD=` is quoted.
_IN_OPTION = re.compile(r"(?i)([?&;=][\w%+]*?(?:password|passwd|pwd|secret|token)(?:=|%3D))(.*?)(?=&\w+=|$)")
_URI = re.compile(r"\w+://\S+")
_BREAKS = re.compile(r"""[@:/?#&;=\s\\'"]""")  # where a parser may cut a password, or a message escape it


def without_password(uri: str) -> str:
    """A URI that is fit to be shown."""
    uri = _IN_OPTION.sub(rf"\1{_HIDDEN}", uri)
    return _IN_LOGIN.sub(r"\1@", uri)


def hide_passwords(text: str, uri: str) -> str:
    """Another program's text without the password of `uri`, its parts, or the password of any other URI."""
    parts = text.split(uri)
    for secret in sorted(_secrets(uri), key=len, reverse=True):
        word = re.compile(rf"(?<![a-z0-9]){re.escape(secret)}(?![a-z0-9])", re.IGNORECASE)
        parts = [word.sub(_HIDDEN, part) for part in parts]
    text = without_password(uri).join(parts)
    return _URI.sub(lambda match: without_password(match[0]), text)


def _secrets(uri: str) -> set[str]:
    """The passwords of a URI, quoted and not, and their parts."""
    secrets = set()
    for _, typed in _IN_LOGIN.findall(uri) + _IN_OPTION.findall(uri):
        for spelling in (typed, unquote(typed), unquote_plus(typed), quote(unquote(typed), safe="", errors="replace")):
            secrets |= {spelling, *_BREAKS.split(spelling)}
    return secrets - {""}
