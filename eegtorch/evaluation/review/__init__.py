"""The review page of a prediction: one HTML file, put together from the files in this folder."""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from eegtorch.core.errors import listing
from eegtorch.core.storage import atomic, fingerprint
from eegtorch.evaluation.detection import Detection, stretches
from eegtorch.evaluation.page import FOOTER
from eegtorch.evaluation.traces import Excerpts, pack
from eegtorch.io.channels import montage
from eegtorch.io.events import Event
from eegtorch.io.recording import from_array

# They run as one module, in this order.
_SCRIPTS = ("decisions", "eeg", "charts", "timeline", "traces", "view", "actions", "main")


def _asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")


def _bytes(p: np.ndarray) -> str:
    return base64.b64encode(np.rint(255 * p).astype(np.uint8).tobytes()).decode()


def _montages(names: list[str]) -> dict[str, list[dict[str, Any]]]:
    """The rows that can be shown, each a name and its terms of (channel, weight)."""
    found = {"as analysed": [{"name": name, "terms": [(i, 1)]} for i, name in enumerate(names)]}
    unit = from_array("", np.eye(len(names)), 1, names)
    missing = montage.missing_channels(unit, montage.DOUBLE_BANANA)
    pairs = [pair for pair in montage.DOUBLE_BANANA if pair not in missing]
    if pairs and not any(montage.are_bipolar([name]) for name in names):
        weights = montage.derive(unit, pairs).read(0, len(names)).tolist()
        found["bipolar"] = [
            {"name": pair, "terms": [(i, weight) for i, weight in enumerate(row) if weight]}
            for pair, row in zip(pairs, weights, strict=True)
        ]
    return found


def stated_digests(page: Path) -> list[str] | None:
    """The ``digests`` of a saved page. None for a report from before there were any."""
    with page.open("rb") as file:
        found = re.search(rb'<meta name="digests" content="([^"]*)">', file.read(1024))
    return found[1].decode(errors="replace").split() if found else None


@dataclass(frozen=True)
class ReviewPage:
    """
    Args:
        start_s, p: Each window's start, and its probability of the class ``positive``.
        table: The cells of the events' SzCORE table, header first, and ``table_name`` its file.
        digests: Of the files written with this page, by which they are known again.
    """

    derivation: montage.Derivation
    detection: Detection
    events: Sequence[Event]
    start_s: np.ndarray
    p: np.ndarray
    window_s: float
    stride_s: float
    model: str
    positive: str
    notices: Sequence[str]
    table: Sequence[Sequence[str]]
    table_name: str
    digests: Sequence[str]

    def _windows(self) -> dict[str, Any]:
        runs = stretches(self.start_s, self.stride_s)
        return {
            "runs": [
                (self.start_s[r.start] + self.window_s / 2, int(r.stop - r.start)) for r in runs
            ],
            "stride": self.stride_s,
            "threshold": self.detection.threshold,
            "raw": _bytes(self.p),
            "smoothed": _bytes(self.detection.smooth(self.start_s, self.p, self.stride_s)),
        }

    def _data(self, excerpts: Excerpts, path: Path) -> str:
        source = self.derivation.source
        data = {
            "recording": Path(source.name).absolute().as_posix(),
            "sourceRate": source.sfreq,
            "table": self.table,
            "tableName": self.table_name,
            "carriers": [event.channels for event in self.events],
            "windows": self._windows(),
            "channels": self.derivation.names,
            "montages": _montages(self.derivation.names),
            "sfreq": excerpts.sfreq,
        }
        # A browser gives all local files one store, so the key must tell any two reviews apart.
        data["key"] = fingerprint([data, path.resolve()])
        return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")

    def _parts(self, path: Path) -> Iterator[str]:
        source, names = self.derivation.source, self.derivation.names
        excerpts = Excerpts.around(self.events, self.derivation)
        texts = {
            "title": f"{len(self.events)} seizure(s) found in {Path(source.name).name}",
            "method": f"{listing(names, 8)} at {source.sfreq:g} Hz, in {len(self.start_s):,} "
            f"windows of {self.window_s:.3g} s. Positive class: {self.positive}. "
            + self.detection.summary(),
            "held": excerpts.description,
            "table_name": self.table_name,
            "digests": " ".join(self.digests),
            "footer": f"Model: {self.model}. {FOOTER}",
        }
        yield Template(_asset("page.html")).substitute(
            {key: escape(text) for key, text in texts.items()},
            notices="".join(f'<p class="notice">{escape(text)}</p>' for text in self.notices),
            style=_asset("page.css"),
            data=self._data(excerpts, path),
        )
        for start, values in excerpts.pieces():
            place = f'data-start="{start}" data-length="{values.shape[1]}"'
            content = base64.b64encode(pack(values)).decode()
            yield f'<script type="text/plain" {place}>{content}</script>\n'
        script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
        yield f'<script type="module">\n{script}</script>\n</body></html>\n'

    def save(self, path: Path) -> None:
        with (
            atomic(path) as partial,
            partial.open("w", encoding="utf-8", errors="replace", newline="") as file,
        ):
            file.writelines(self._parts(path))
