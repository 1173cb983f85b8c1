"""Verified downloads that resume, with fallback sources, safe when several jobs start at once."""

import hashlib
import itertools
import os
import re
import socket
import ssl
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from eegtorch.core.errors import InputError, note
from eegtorch.core.storage import locked, writing
from eegtorch.data.corpus import remember_digest

T = TypeVar("T")

CONNECT_SECONDS, READ_SECONDS = 3, 20
_CHUNK_BYTES = 2**20
_LARGEST_INDEX = 2**24  # bytes
_FRUITLESS_TRIES = 3  # cut connections in a row that get no further into the file
_BUNDLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")  # in the order that requests tries them


@dataclass(frozen=True)
class Source:
    url: str
    sha256: str


def _host(url: str) -> str:
    return urlsplit(url).netloc.rpartition("@")[2]  # without a login


def _proxy(url: str) -> str | None:
    """The setting that sends this address through a proxy. Its value may hold a password."""
    from requests.utils import get_environ_proxies, select_proxy

    proxies = get_environ_proxies(url)
    if not (chosen := select_proxy(url, proxies)):
        return None
    wanted = [f"{scheme}_proxy" for scheme in (urlsplit(url).scheme, "all")]
    names = (n for key in wanted for n in (key, key.upper()) if os.environ.get(n) == chosen)
    return next(names, "the system's settings")


def _resolves(url: str) -> bool:
    """Whether the host's name resolves in time. The resolver has no timeout of its own."""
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


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _certificate_fault(error: Exception) -> str | None:
    bundle = next(filter(os.environ.get, _BUNDLES), None)
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"gave a certificate that is not trusted ({cause.verify_message.rstrip('.')}). If "
                f"your network inspects HTTPS, set {bundle or _BUNDLES[0]} to its certificate file"
            )
        if bundle and re.search("CA certificate bundle|NO_CERTIFICATE|PEM lib", str(cause)):
            return f"cannot be verified, as {bundle} names no file of certificates"
    return None


def _proxy_fault(error: Exception, proxy: str) -> str | None:
    from requests import exceptions

    text = " ".join(map(str, _causes(error)))
    if isinstance(error, exceptions.InvalidSchema) and "SOCKS" in text:
        fault = "needs SOCKS support: pip install 'requests[socks]'"
    elif isinstance(error, ValueError):
        fault = "is no valid address, such as http://HOST:PORT"
    elif re.search(r"(^|Tunnel connection failed: )407 ", text):
        fault = "wants a login, as in http://USER:PASSWORD@HOST:PORT"
    elif refusal := re.search(r"Tunnel connection failed: (\d+[\w ]*\w)", text):
        fault = f"answered with {refusal[1]}"
    elif isinstance(error, exceptions.ProxyError | exceptions.ConnectTimeout) or "SOCKS" in text:
        fault = "cannot be connected to. Correct or unset it"
    else:
        return None
    return f"was not reached, as the proxy in {proxy} {fault}"


def _connection_fault(error: Exception, proxy: str | None) -> str | None:
    """What keeps us from the host altogether, if it is that which went wrong."""
    import requests

    if fault := _certificate_fault(error) or (proxy and _proxy_fault(error, proxy)):
        return fault
    through = f" through the proxy in {proxy}" if proxy else ""
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLError):
            return f"gave no secure connection{through} ({cause.reason})"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return f"is unreachable{through}"
    return None


class _Refused(Exception):
    """A source did not give the file. The message follows the name of its host."""


def partial_of(target: Path) -> Path:
    """Where the bytes wait until their checksum is right."""
    return target.with_name(f".{target.name}.partial")


def _is_page(head: bytes) -> bool:
    return bool(re.match(rb"(?i)\W*<(!doctype|html|head|body|\?xml)", head[:256]))


def _request(method: str, url: str, offset: int = 0) -> Any:
    import requests

    # Offsets count the file's own bytes, so it must not come compressed.
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={offset}-"} if offset else {})
    timeout = (CONNECT_SECONDS, READ_SECONDS)
    return requests.request(method, url, headers=headers, stream=True, timeout=timeout)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


@dataclass
class Downloader:
    """Fetches files, from any number of threads. It does not go back to an unreachable host.

    Args:
        progress: Takes each change in the number of bytes received. With none, each file is named.
    """

    progress: Callable[[int], object] | None = None
    faults: dict[str, str] = field(default_factory=dict)
    stopped: threading.Event = field(default_factory=threading.Event)

    def fetch(self, target: Path, sources: Sequence[Source]) -> Path:
        """From the first source that has it. What an earlier try received is not fetched again."""
        with locked(target.with_name(f".{target.name}.lock"), f"downloading {target.name}"):
            if not target.exists():
                checksums = {source.url: source.sha256 for source in sources}
                self._first(target.name, checksums, lambda u: self._save(target, u, checksums[u]))
        return target

    def index(self, name: str, urls: Sequence[str]) -> tuple[str, bytes]:
        """The first address that gives a small file whose checksum is unknown, and its content."""

        def read(url: str) -> tuple[str, bytes]:
            with _request("GET", url) as response:
                response.raise_for_status()
                content = b""
                for chunk in response.iter_content(_CHUNK_BYTES):
                    if len(content := content + chunk) > _LARGEST_INDEX:
                        raise _Refused("sent a file that is far too large for an index")
            if _is_page(content):
                raise _Refused("sent a web page in place of the file")
            return url, content

        return self._first(name, urls, read)

    def size(self, url: str) -> int | None:
        """In bytes, if the server tells."""
        try:
            with _request("HEAD", url) as response:
                return int(response.headers["Content-Length"]) if response.ok else None
        except (OSError, ValueError, KeyError):
            return None

    def _first(self, name: str, urls: Iterable[str], act: Callable[[str], T]) -> T:
        failures = []
        for url in urls:
            try:
                return self._attempt(url, act)
            except _Refused as failure:
                failures.append(f"\n  {_host(url)} {failure}.")
        raise InputError(f"Could not download {name}:{''.join(dict.fromkeys(failures))}")

    def _attempt(self, url: str, act: Callable[[str], T]) -> T:
        import requests

        host, proxy = _host(url), _proxy(url)
        # Behind a proxy, it is the proxy that resolves the name.
        if host not in self.faults and not proxy and not _resolves(url):
            self.faults[host] = "is unreachable"
        if host in self.faults:
            raise _Refused(self.faults[host])
        try:
            return act(url)
        except InputError:
            raise
        except (OSError, ValueError) as error:  # as are those of requests, and of a bad proxy
            if fault := _connection_fault(error, proxy):
                raise _Refused(self.faults.setdefault(host, fault)) from error
            if isinstance(error, requests.HTTPError):
                through = f" (or the proxy in {proxy})" if proxy else ""
                status = str(error).partition(" for url")[0]
                raise _Refused(f"answered{through} with {status}") from error
            if not isinstance(error, requests.RequestException):
                raise
            raise _Refused(str(error)) from error

    def _save(self, target: Path, url: str, sha256: str) -> None:
        partial = partial_of(target)
        if self.progress is None:
            note(f"Downloading {target.name} from {_host(url)}")
        # The bytes of an earlier try may be the fault, so they earn a second try from the start.
        for _ in range(2 if _size(partial) else 1):
            self._complete(partial, url)
            with partial.open("rb+") as file:
                if hashlib.file_digest(file, "sha256").hexdigest() == sha256:
                    os.fsync(file.fileno())
                    break
            self._count(-_size(partial))
            partial.unlink()
        else:
            raise _Refused("sent a file with the wrong checksum")
        partial.replace(target)
        remember_digest(target, sha256)

    def _complete(self, partial: Path, url: str) -> None:
        """Connect again after each cut, for as long as that gets further into the file."""
        furthest, fruitless = _size(partial), 0
        while not self._append(partial, url):
            fruitless = 0 if _size(partial) > furthest else fruitless + 1
            furthest = max(furthest, _size(partial))
            if fruitless == _FRUITLESS_TRIES:
                raise _Refused(f"kept cutting the connection, after {furthest:,} bytes")

    def _append(self, partial: Path, url: str) -> bool:
        """Whether the file's end came before the connection was cut."""
        from urllib3.exceptions import HTTPError

        offset = _size(partial)
        with _request("GET", url, offset) as response:
            if offset and response.status_code == 416:  # nothing lies past the offset
                return True
            response.raise_for_status()
            whole = response.status_code != 206
            # iter_content would drop the chunk that a cut falls in.
            chunks = iter(lambda: response.raw.read1(_CHUNK_BYTES, decode_content=True), b"")
            try:
                if _is_page(first := next(chunks, b"")) and whole:
                    raise _Refused("sent a web page in place of the file")
                self._count(-offset * whole)
                with writing(partial), partial.open("wb" if whole else "ab") as file:
                    for chunk in itertools.chain([first], chunks):
                        if self.stopped.is_set():
                            raise KeyboardInterrupt
                        self._count(file.write(chunk))
            except HTTPError:
                return False
        return True

    def _count(self, received: int) -> None:
        if self.progress:
            self.progress(received)
