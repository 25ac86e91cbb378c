"""Downloading one file into the cache, whole and unaltered or not at all.

pooch writes to a temporary file, compares its checksum, and only then renames it. So processes that ask for one file
at once need no lock: none of them ever sees a part of it.
"""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NoReturn

import pooch
import requests
from requests.adapters import HTTPAdapter
from requests.auth import HTTPBasicAuth
from tqdm import tqdm
from urllib3 import Retry

from framework.library.catalogue import Source
from framework.library.host import Host, chosen_host
from framework.model.errors import InputError

TIMEOUT_SECONDS = 20.0  # of silence from the host; a slow download may take as long as it needs
_CHUNK_BYTES = 2**14  # small enough that the bar moves on a slow line
# Only a busy host is asked again: one that answers 429 or 503 with Retry-After. Any other failure is reported at once.
_RETRY = Retry(total=3, connect=0, read=False, other=0, retry_after_max=60, raise_on_status=False)
_CUT_OFF = "the download was cut off"
_ALTERED = "what arrived is not the published file, as its SHA-256 differs"


class _TransferError(Exception):
    """The host did not deliver the file. The text is the cause, as a clause."""


def download(source: Source, target: Path) -> None:
    """Put the published file at `target`, in place of any damaged one, or raise an InputError with the ways out."""
    host = chosen_host()
    if host is None:
        raise InputError(
            f"{source.id} is not on this machine, and KERNELPATH_MIRROR=off forbids a download. Unset that, or put the "
            f"file at {source.local_path} in a folder that KERNELPATH_DATA names."
        )
    url = f"{host.base}/{source.remote_path}"
    downloader = partial(_transfer, source, host)
    try:
        with _without_log():
            pooch.retrieve(url, f"sha256:{source.sha256}", target.name, target.parent, downloader=downloader)
    except _TransferError as error:
        raise _failure(source, url, str(error)) from None
    except ValueError:  # how pooch reports a wrong checksum
        raise _failure(source, url, _ALTERED) from None
    except OSError as error:
        raise InputError(
            f"{source.id} cannot be stored as {target}: {error.strerror or 'Permission denied'}. "
            "Set KERNELPATH_CACHE to a folder that you can write to."
        ) from None
    print(f"Downloaded {source.id} from {host.base}.", file=sys.stderr)


def _transfer(source: Source, host: Host, url: str, temporary: str, _: object) -> None:
    """A downloader for pooch, whose arguments are the last three."""
    # pooch's temporary file is for its owner alone. A new one follows the umask, so a group can share a cache.
    Path(temporary).unlink()
    missing = source.size
    with Path(temporary).open("xb") as file, _bar(source) as bar:
        try:
            with _response(source, host, url) as response:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    if len(chunk) > missing:  # so that no host can fill the disk
                        raise _TransferError(_ALTERED)
                    missing -= file.write(chunk)
                    bar.update(len(chunk))
        except (requests.RequestException, ValueError) as error:
            raise _TransferError(_cause(error)) from None
    if missing:
        raise _TransferError(f"{_CUT_OFF} or altered, as {missing:,} of its {source.size:,} bytes are missing")


@contextmanager
def _response(source: Source, host: Host, url: str) -> Iterator[requests.Response]:
    """The host's answer, whose content is to be the published bytes.

    Some hosts call the gzip of a `.gz` file its Content-Encoding, which must then not be undone. Only another length
    shows that a host has packed the file once more, though it was asked not to.
    """
    is_packed = url.endswith(".gz")
    headers = {"Accept-Encoding": "identity"} if is_packed else {}
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=_RETRY))
        login = HTTPBasicAuth(*host.login) if host.login else None
        with session.get(url, headers=headers, auth=login, timeout=TIMEOUT_SECONDS, stream=True) as response:
            response.raise_for_status()
            if is_packed and response.headers.get("Content-Length") in (None, str(source.size)):
                response.raw.headers.discard("Content-Encoding")
            yield response


def _bar(source: Source) -> "tqdm[NoReturn]":
    """`disable=None` hides the bar unless standard error is a terminal."""
    return tqdm(desc=source.id, total=source.size, unit="B", unit_scale=True, leave=False, disable=None)


def _cause(error: Exception) -> str:
    """The text of the error itself is left out: it is long, and may have the password of a proxy."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the host answered with HTTP status {error.response.status_code}"
    if _is_timeout(error):
        return f"the host sent nothing for {TIMEOUT_SECONDS:g} seconds"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return _CUT_OFF
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection could be made"
    if isinstance(error, requests.exceptions.ProxyError):
        return "the proxy could not be used"
    if isinstance(error, requests.ConnectionError):
        return "the host could not be reached"
    return f"the request failed with {type(error).__name__}"


def _is_timeout(error: BaseException | None) -> bool:
    """requests reports a stall in the middle of a file as a lost connection, with the timeout behind it."""
    while error is not None:
        if isinstance(error, requests.Timeout | TimeoutError):
            return True
        error = error.__context__
    return False


def _failure(source: Source, url: str, cause: str) -> InputError:
    return InputError(
        f"{source.id} could not be fetched from {url}: {cause}. Try again, set KERNELPATH_MIRROR to another host, or "
        f"put the file at {source.local_path} in a folder that KERNELPATH_DATA names."
    )


@contextmanager
def _without_log() -> Iterator[None]:
    """pooch announces each download on standard error. The user's own level for its logger is left as it is."""

    def is_warning(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING

    logger = pooch.get_logger()
    logger.addFilter(is_warning)
    try:
        yield
    finally:
        logger.removeFilter(is_warning)
