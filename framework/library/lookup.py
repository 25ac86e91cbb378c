"""Finding the file of a public problem: in the user's own folder, in the cache, or else on the host."""

import hashlib
import os
from pathlib import Path

from framework.library.catalogue import Source, source_of
from framework.model.errors import InputError


def fetch(id: str) -> Path:
    """Find the file of a public problem, and download it if it is not at hand.

    Parameters
    ----------
    id : str
        The library and the file's name without its suffixes, in any letter case, as in `netlib/afiro`.

    Returns
    -------
    pathlib.Path
        The absolute path of a file that has the published bytes. `fw.read` reads it.

    Raises
    ------
    InputError
        If the id is unknown, the download fails, or the file in `$KERNELPATH_DATA` is not the published one.

    Notes
    -----
    The file is looked for as `LIBRARY/FILE` in `$KERNELPATH_DATA`, and then in `$KERNELPATH_CACHE` or the user's cache.
    Last, it is downloaded into that cache from `$KERNELPATH_MIRROR` or GitHub, with its progress on standard error.
    With `KERNELPATH_MIRROR=off` a missing file is refused instead. Several processes may ask for one file at once.
    """
    source = source_of(id)
    users_file = _users_file(source)
    if users_file is not None:
        return users_file
    cached = _cache_folder() / source.local_path
    if not _is_cached(cached, source):
        from framework.library.download import download  # late, as pooch and requests are slow to import

        download(source, cached)
    return cached


def _users_file(source: Source) -> Path | None:
    """The file in KERNELPATH_DATA. That folder is the user's, so a wrong file there is refused and not replaced."""
    folder = _folder_in("KERNELPATH_DATA")
    if folder is None:
        return None
    file = folder / source.local_path
    try:
        is_published = _sha256(file) == source.sha256
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Mend that, or unset KERNELPATH_DATA.") from None
    if not is_published:
        raise InputError(
            f"{file} is not the published {source.id}: its SHA-256 differs. To use the published file, move this one "
            "away or unset KERNELPATH_DATA. To solve this one as it is, use problem=file."
        )
    return file


def _is_cached(file: Path, source: Source) -> bool:
    try:
        return _sha256(file) == source.sha256
    except OSError:
        return False


def _cache_folder() -> Path:
    folder = _folder_in("KERNELPATH_CACHE")
    if folder is not None:
        return folder
    import pooch

    return Path(pooch.os_cache("kernelpath"))


def _folder_in(variable: str) -> Path | None:
    text = os.environ.get(variable)
    if not text:
        return None
    return Path(os.path.expanduser(text)).absolute()  # noqa: PTH111 (Path.expanduser raises on an unknown user)


def _sha256(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
