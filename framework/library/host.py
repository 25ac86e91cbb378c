"""The host of the public problems: GitHub, or the mirror that the user names."""

import os
from dataclasses import dataclass, field
from urllib.parse import SplitResult, unquote_to_bytes, urlsplit

from framework.model.errors import InputError

PUBLIC_HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Host:
    """`base` is a URL without a user or password, so that any message may show it. `login` has those two."""

    base: str
    login: tuple[bytes, bytes] | None = field(default=None, repr=False)


def chosen_host() -> Host | None:
    """The mirror that KERNELPATH_MIRROR names, or else the public host. None if it is `off`."""
    mirror = os.environ.get("KERNELPATH_MIRROR", "").strip()
    if mirror.lower() == "off":
        return None
    url = _parsed(mirror or PUBLIC_HOST)
    if url is None:
        # The value is not shown, as there is no telling which part of it is a password.
        raise InputError(
            "KERNELPATH_MIRROR must be off, or http:// or https:// and then [USER:PASSWORD@]HOST[:PORT][/FOLDER]. "
            "Within a part, write @ / ? # as %40 %2F %3F %23. For a folder on this machine, use KERNELPATH_DATA."
        )
    address = url.netloc.rpartition("@")[2]
    base = f"{url.scheme}://{address}{url.path.rstrip('/')}"
    if url.username is None:
        return Host(base)
    return Host(base, (unquote_to_bytes(url.username), unquote_to_bytes(url.password or "")))


def _parsed(text: str) -> SplitResult | None:
    try:
        url = urlsplit(text)
        has_address = bool(url.hostname) and url.port != 0
    except ValueError:
        return None
    # A password with a bare / ? or # spills into the later parts.
    has_spilled = "@" in url.path or url.query or url.fragment
    return url if url.scheme in ("http", "https") and has_address and not has_spilled else None
