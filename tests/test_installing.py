"""Downloads behind proxies and certificates, the container's script, and a Windows checkout."""

import hashlib
import os
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from helpers import ROOT

from eegtorch import InputError
from eegtorch.data.download import Downloader, Source


class Handler(BaseHTTPRequestHandler):
    """A server, and a proxy that answers in the server's place and passes nothing on."""

    def do_GET(self):
        self.send_response(407 if "login" in self.path else 200)
        self.end_headers()
        self.wfile.write(b"EEG")

    def do_CONNECT(self):
        self.send_response(407 if "login" in self.path else 403)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(context=None):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    def resolve(host, *arguments, usual=socket.getaddrinfo):
        if host != "127.0.0.1":
            raise socket.gaierror(socket.EAI_NONAME, "unknown")
        return usual(host, *arguments)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    for name in list(os.environ):
        if name.upper().endswith(("_PROXY", "_CA_BUNDLE")):
            monkeypatch.delenv(name)


def fetch(url, downloader=None):
    source = Source(url, hashlib.sha256(b"EEG").hexdigest())
    return (downloader or Downloader()).fetch(Path("Z.zip"), [source]).read_bytes()


def fault(url, downloader=None):
    with pytest.raises(InputError) as caught:
        fetch(url, downloader)
    assert "secret" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("name", ["ALL_PROXY", "all_proxy", "http_proxy"])
def test_a_proxy_resolves_the_name(name, monkeypatch):
    with serving() as proxy:
        monkeypatch.setenv(name, f"http://{proxy}")
        with monkeypatch.context() as exempt:
            exempt.setenv("no_proxy", "eeg.invalid")
            assert fault("http://eeg.invalid/Z").endswith("eeg.invalid is unreachable.")
        assert fetch("http://eeg.invalid/Z") == b"EEG"


def test_a_proxys_fault_is_named_without_its_password(monkeypatch):
    with serving() as proxy, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        dead = f"127.0.0.1:{closed.getsockname()[1]}"
        for setting, url, expected in [
            (f"http://me:secret@{proxy}", "https://eeg.invalid", "answered with 403 Forbidden"),
            (f"http://me:secret@{proxy}", "https://login.invalid", "wants a login"),
            (f"http://me:secret@{proxy}", "http://login.invalid", "wants a login"),
            (f"http://me:secret@{dead}", "https://eeg.invalid", "cannot be connected to"),
            (f"socks5://me:secret@{dead}", "https://eeg.invalid", ""),  # with PySocks or without
            ("http://me:secret@127.0.0.1:port", "https://eeg.invalid", "is no valid address"),
            (f"gopher://me:secret@{dead}", "https://eeg.invalid", "is no valid address"),
        ]:
            monkeypatch.setenv("ALL_PROXY", setting)
            assert f"the proxy in ALL_PROXY {expected}" in fault(url)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl, to make a certificate")
def test_a_certificates_fault_is_named_and_its_remedy_works(monkeypatch):
    make = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out own.pem -subj /CN=test -addext"
    subprocess.run(
        ["openssl", *make.split(), "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("own.pem", "key.pem")
    with serving(context) as secure, serving() as plain:
        downloader = Downloader()
        first = fault(f"https://{secure}", downloader)
        assert "certificate that is not trusted" in first and "REQUESTS_CA_BUNDLE" in first
        assert fault(f"https://{secure}", downloader) == first
        assert "no secure connection" in fault(f"https://{plain}")
        for bundle in ("absent.pem", "key.pem"):
            monkeypatch.setenv("REQUESTS_CA_BUNDLE", bundle)
            assert "REQUESTS_CA_BUNDLE names no file of certificates" in fault(f"https://{secure}")
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", "own.pem")
        assert fetch(f"https://{secure}") == b"EEG"


def szcore(**settings):
    """Runs the entry point on a stand-in for eegtorch, whose events are its model's name."""
    Path("eegtorch").write_text('#!/bin/sh\nprintf %s "$2" >"$5/x_events.tsv"\n')
    Path("eegtorch").chmod(0o755)
    places = {"DATA_DIR": ".", "OUTPUT_DIR": "output", "MODEL_DIR": "mounted"}
    usual = {"PATH": f"{Path.cwd()}:{os.environ['PATH']}", "INPUT": "x.edf", "OUTPUT": "a/x.tsv"}
    command = ["sh", ROOT / "docker/szcore.sh"]
    done = subprocess.run(command, env=places | usual | settings, capture_output=True, text=True)
    return done.stderr if done.returncode else Path("output/a/x.tsv").read_text()


def test_the_container_takes_the_shipped_model_unless_given_another():
    assert szcore() == "scalp"
    Path("mounted").mkdir()
    assert szcore() == "mounted/model.ckpt"
    assert szcore(MODEL="mine.ckpt") == "mine.ckpt"
    assert "is a folder" in szcore(INPUT="mounted")
    assert "cannot write to eegtorch/a" in szcore(OUTPUT_DIR="eegtorch")


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a clone")
def test_a_windows_checkout_changes_no_byte():
    names = ["docker/szcore.sh", ".ci/run", "Makefile", "tests/stored/v1/mlp.ckpt"]
    names += ["tests/stored/v1/mlp.json", "tests/stored/v1/windows.npy"]
    git = ["git", "-C", ROOT, "-c", "core.autocrlf=true", "cat-file"]
    for name in names:
        stored = subprocess.check_output([*git, "blob", f"HEAD:{name}"])
        assert subprocess.check_output([*git, "--filters", f"HEAD:{name}"]) == stored
