"""Small stand-ins for CHB-MIT and Siena, and a server on loopback that is laid out as PhysioNet."""

import hashlib
import re
import tempfile
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import edfio
import numpy as np

PAIRS = ("FP1-F7", "F7-T7", "T7-P7", "P7-O1")


def edf(start, seconds, seizures=(), names=PAIRS, sfreq=64, seed=0):
    """The bytes of a recording of noise, with a 5 Hz rhythm in each (onset, end)."""
    time = np.arange(round(seconds * sfreq)) / sfreq
    values = 20 * np.random.default_rng(seed).standard_normal((len(names), len(time)))
    for onset, end in seizures:
        values += 120 * np.sin(2 * np.pi * 5 * time) * ((time >= onset) & (time < end))
    signals = [
        edfio.EdfSignal(row, sfreq, label=name, physical_dimension="uV")
        for name, row in zip(names, values, strict=True)
    ]
    when = start and {
        "recording": edfio.Recording(startdate=start.date()),
        "starttime": start.time(),
    }
    with tempfile.TemporaryDirectory() as folder:
        edfio.Edf(signals, **when or {}).write(path := Path(folder, "x.edf"))
        return path.read_bytes()


def chbmit(subjects=("chb01", "chb02"), recordings=3, seconds=120):
    """Files by their paths. Each recording has a seizure, and starts two hours after the last."""
    files = {}
    for subject in subjects:
        summary = "Data Sampling Rate: 64 Hz\n"
        for i in range(recordings):
            name, onset = f"{subject}_{i + 1:02d}{'+' * (i == 1)}.edf", seconds // 3 + 5 * i
            start = datetime(2070, 1, 1, 9) + timedelta(hours=2 * i)
            seizure = (onset, onset + 30)
            files[f"{subject}/{name}"] = edf(start, seconds, [seizure], seed=len(files))
            summary += (
                f"\nFile Name: {name}\nNumber of Seizures in File: 1\n"
                f"Seizure Start Time: {onset} seconds\nSeizure End Time: {onset + 30} seconds\n"
            )
        files[f"{subject}/{subject}-summary.txt"] = summary.encode()
    return files | {"RECORDS": "".join(f"{p}\n" for p in files if p.endswith(".edf")).encode()}


def with_index(files):
    lines = (f"{hashlib.sha256(content).hexdigest()} {path}\n" for path, content in files.items())
    return files | {"SHA256SUMS.txt": "".join(lines).encode()}


def write(folder, files):
    for path, content in files.items():
        Path(folder, path).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, path).write_bytes(content)
    return Path(folder)


@dataclass
class Mirror:
    """
    Args:
        cut: The connection ends after this many bytes of a body, and at this offset in a file.
    """

    files: dict
    url: str = ""
    asked: list = field(default_factory=list)  # (path, offset) of each GET
    cut: tuple = (10**9, 10**9)
    ranges: bool = True


@contextmanager
def serving(files):
    mirror = Mirror(dict(files))

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            path = unquote(self.path[1:].replace("+", " "))  # as S3 reads it
            wanted = re.match(r"bytes=(\d+)-", self.headers.get("Range", ""))
            offset = int(wanted[1]) if wanted and mirror.ranges else 0
            content = mirror.files.get(path, b"")
            status = 200 if not offset else 206 if offset < len(content) else 416
            self.send_response(status if path in mirror.files else 404)
            self.send_header("Content-Length", str(len(content[offset:])))
            self.end_headers()
            return path, offset, content

        def do_GET(self):
            path, offset, content = self.do_HEAD()
            mirror.asked.append((path, offset))
            self.wfile.write(content[offset : min(offset + mirror.cut[0], mirror.cut[1])])

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        mirror.url = f"http://127.0.0.1:{server.server_port}"
        try:
            yield mirror
        finally:
            server.shutdown()
