"""Verified downloads with fallback sources, safe when several jobs start at once."""

import socket
import sys
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from eegtorch.core.errors import InputError, note
from eegtorch.core.storage import atomic, locked

CONNECT_SECONDS, READ_SECONDS = 3, 20


@dataclass(frozen=True)
class Source:
    url: str
    sha256: str


def _resolves(url: str) -> bool:
    """Whether the host's name resolves in time. The resolver has no timeout of its own."""
    from urllib.request import getproxies

    if urlsplit(url).scheme in getproxies():
        return True
    found = []

    def look_up() -> None:
        try:
            found.append(socket.getaddrinfo(urlsplit(url).hostname, None))
        except OSError:
            return

    thread = threading.Thread(target=look_up, daemon=True)
    thread.start()
    thread.join(CONNECT_SECONDS)
    return bool(found)


@dataclass
class Downloader:
    """Fetches files one after another, and does not go back to a host that was unreachable."""

    unreachable: set[str] = field(default_factory=set)

    def fetch(self, target: Path, sources: Sequence[Source]) -> Path:
        with locked(target.with_name(f".{target.name}.lock"), f"downloading {target.name}"):
            if target.exists():
                return target
            failures = []
            for source in sources:
                if (failure := self._attempt(target, source)) is None:
                    return target
                failures.append(f"{urlsplit(source.url).netloc} {failure}")
        raise InputError(f"Could not download {target.name}: {'; '.join(failures)}.")

    def _attempt(self, target: Path, source: Source) -> str | None:
        import pooch
        import requests

        host = urlsplit(source.url).netloc
        if host in self.unreachable or not _resolves(source.url):
            self.unreachable.add(host)
            return "is unreachable"
        note(f"Downloading {target.name} from {host}")
        get = pooch.HTTPDownloader(
            progressbar=sys.stderr.isatty(), timeout=(CONNECT_SECONDS, READ_SECONDS)
        )
        try:
            with atomic(target) as partial:
                get(source.url, partial, None)
                if pooch.file_hash(partial) != source.sha256:
                    raise requests.RequestException("sent a file with the wrong checksum")
        except (requests.ConnectionError, requests.Timeout):
            self.unreachable.add(host)
            return "is unreachable"
        except requests.HTTPError as error:
            return f"answered with {str(error).partition(' for url')[0]}"
        except requests.RequestException as error:
            return str(error)
        return None
