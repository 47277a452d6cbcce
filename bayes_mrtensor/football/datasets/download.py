"""Fetching files once, patiently, and keeping only those that are whole."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pooch
import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

_TIMEOUT, _TRIES, _LONGEST_WAIT = 10, 5, 120
_BUSY = (429, 502, 503, 504)

Content = TypeVar("Content")


class DownloadError(Exception):
    """The message is the cause and what to do about it."""


@dataclass(frozen=True)
class Downloads:
    base: str
    folder: Path
    #: The SHA-256 of the files that have a known one.
    hashes: dict[str, str]

    def read(self, path: str, parse: Callable[[Path], Content]) -> Content:
        """What `parse` makes of a file. One that it cannot read is never kept."""
        for _ in range(1 + (self.folder / Path(path).name).exists()):
            file = self._fetched(path)
            try:
                return parse(file)
            except (ValueError, LookupError, TypeError):
                file.unlink()
        raise DownloadError(
            f"the server sent something else than {path}. Check for a proxy or a login page"
        )

    def _fetched(self, path: str) -> Path:
        for attempt in range(1, _TRIES + 1):
            try:
                return self._retrieved(path)
            except requests.HTTPError as error:
                response: Any = error.response
                wait = _wait_for(response.headers.get("Retry-After"), attempt)
                if response.status_code not in _BUSY or attempt == _TRIES or wait > _LONGEST_WAIT:
                    raise DownloadError(_advice(response.status_code, path, wait)) from error
                time.sleep(wait)
            except requests.RequestException as error:
                raise DownloadError("the connection failed. Try again when online") from error
            except ValueError as error:
                raise DownloadError(
                    f"{path} does not match its checksum. Check for a proxy or a login page"
                ) from error
            except OSError as error:
                raise DownloadError(
                    f"{self.folder.parent} cannot be written ({error.strerror})"
                ) from error
        raise AssertionError("the last attempt returns or raises")

    def _retrieved(self, path: str) -> Path:
        logger = pooch.get_logger()
        level = logger.level
        logger.setLevel(logging.WARNING)  # or it would announce each of several hundred files
        try:
            downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
            url, digest = f"{self.base}/{path}", self.hashes.get(path)
            return Path(
                pooch.retrieve(url, digest, Path(path).name, self.folder, downloader=downloader)
            )
        finally:
            logger.setLevel(level)


def _wait_for(header: str | None, attempt: int) -> float:
    """The seconds that the server asks for, as a number or a date, or else ever more."""
    try:
        return Retry().parse_retry_after(header or "")
    except InvalidHeader:
        return 2.0 ** (attempt - 1)


def _advice(status: int, path: str, wait: float) -> str:
    if status == 429:
        return (
            f"the server limits how fast files are fetched (HTTP 429). Try again in "
            f"{max(wait / 60, 1):.0f} min, and the download goes on from here"
        )
    if status >= 500:
        return f"the server is in trouble (HTTP {status}). Try again later"
    if status in (404, 410):
        return (
            f"the server does not have {path} (HTTP {status}). Set BAYES_MRTENSOR_MIRROR to one "
            "that does"
        )
    return f"the server refused (HTTP {status}). Check your proxy, and BAYES_MRTENSOR_MIRROR"
