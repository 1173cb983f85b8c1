"""Finding and downloading Bonn, with generated stand-ins and a server on loopback."""

import hashlib
import io
import socket
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from eegtorch import InputError
from eegtorch.data import bonn as module
from eegtorch.data.bonn import bonn
from eegtorch.data.download import Source


def members(letter, pattern="{}.txt"):
    return {
        pattern.format(f"{letter}{i:03d}"): f"{ord(letter)}\r\n{i}\r\n".encode() + b"0\r\n" * 4095
        for i in range(100, 0, -1)
    }


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


ZIPS = {letter: zipped(members(letter)) for letter in "ZS"}


@pytest.fixture(autouse=True)
def _no_real_host(monkeypatch):
    monkeypatch.setattr(module, "sources", lambda letter: [])
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def serve_from(monkeypatch, *bases):
    def sources(letter):
        return [
            Source(f"{base}/{letter}", hashlib.sha256(ZIPS[letter]).hexdigest()) for base in bases
        ]

    monkeypatch.setattr(module, "sources", sources)


@pytest.fixture
def server():
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            body = ZIPS[self.path[-1]] if "good" in self.path else b"<html>Prove you are human"
            self.send_response(404 if "gone" in self.path else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        threading.Thread(target=httpd.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}", asked
        httpd.shutdown()


def test_every_layout_gives_the_same_recordings():
    nested = members("Z", "A_Z/{}.TXT") | members("S", "E/{}.txt")
    layouts = {
        "zips": {f"{letter}.zip": content for letter, content in ZIPS.items()},
        "one": {"all.zip": zipped(nested | {"__MACOSX/E/._S001.txt": b"junk"})},
        "loose": nested,
    }
    for folder, files in layouts.items():
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
    corpora = [bonn("E-A", folder, download=False) for folder in layouts]
    assert len({corpus.digest for corpus in corpora}) == 1
    assert corpora[0].classes == ["A", "E"]
    assert [entry.name for entry in corpora[0].entries[99:101]] == ["Z100", "S001"]


def test_jobs_share_one_download_that_falls_back(server, monkeypatch):
    base, asked = server
    serve_from(monkeypatch, f"{base}/gone", f"{base}/page", f"{base}/good")
    with ThreadPoolExecutor(3) as pool:
        assert {len(c.entries) for c in pool.map(lambda _: bonn("A-E", "d"), range(3))} == {200}
    assert sorted(path for path in asked if "good" in path) == ["/good/S", "/good/Z"]


def test_a_page_in_place_of_the_zip_is_not_kept(server, monkeypatch):
    serve_from(monkeypatch, f"{server[0]}/page")
    with pytest.raises(InputError, match="a web page in place of the file"):
        bonn("A-E", "d")
    assert [path for path in Path("d").iterdir() if path.suffix != ".lock"] == []


def test_with_no_network_the_remedies_are_named(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        serve_from(monkeypatch, f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(InputError, match=r"(?s)unreachable.*Z\.zip, S\.zip.*data=simulated"):
            bonn("A-E", "d")


def test_a_corrupt_zip_and_a_bad_task():
    Path("Z.zip").write_bytes(ZIPS["Z"][:-500])
    with pytest.raises(InputError, match=r"Z\.zip is a corrupt zip.*Delete it"):
        bonn("A-E", ".")
    with pytest.raises(InputError, match="no Bonn task"):
        bonn("A-AE", ".")
