"""Verified downloads with fallback sources, safe when several jobs start at once."""

import os
import re
import socket
import ssl
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from eegtorch.core.errors import InputError, note
from eegtorch.core.storage import atomic, locked

CONNECT_SECONDS, READ_SECONDS = 3, 20
_BUNDLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")  # in the order that requests tries them


@dataclass(frozen=True)
class Source:
    url: str
    sha256: str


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


@dataclass
class Downloader:
    """Fetches files one after another, and does not go back to a host that it could not reach."""

    faults: dict[str, str] = field(default_factory=dict)

    def fetch(self, target: Path, sources: Sequence[Source]) -> Path:
        with locked(target.with_name(f".{target.name}.lock"), f"downloading {target.name}"):
            if target.exists():
                return target
            failures = []
            for source in sources:
                if (failure := self._attempt(target, source)) is None:
                    return target
                failures.append(f"\n  {urlsplit(source.url).netloc} {failure}.")
        raise InputError(f"Could not download {target.name}:{''.join(failures)}")

    def _attempt(self, target: Path, source: Source) -> str | None:
        import pooch
        import requests

        host, proxy = urlsplit(source.url).netloc, _proxy(source.url)
        # Behind a proxy, it is the proxy that resolves the name.
        if host not in self.faults and not proxy and not _resolves(source.url):
            self.faults[host] = "is unreachable"
        if host in self.faults:
            return self.faults[host]
        note(f"Downloading {target.name} from {host}")
        get = pooch.HTTPDownloader(
            progressbar=sys.stderr.isatty(), timeout=(CONNECT_SECONDS, READ_SECONDS)
        )
        try:
            with atomic(target) as partial:
                get(source.url, partial, None)
                if pooch.file_hash(partial) != source.sha256:
                    raise requests.RequestException("sent a file with the wrong checksum")
        except InputError:
            raise
        except (OSError, ValueError) as error:  # as are those of requests, and of a bad proxy
            if fault := _connection_fault(error, proxy):
                return self.faults.setdefault(host, fault)
            if isinstance(error, requests.HTTPError):
                through = f" (or the proxy in {proxy})" if proxy else ""
                return f"answered{through} with {str(error).partition(' for url')[0]}"
            if not isinstance(error, requests.RequestException):
                raise
            return str(error)
        return None
