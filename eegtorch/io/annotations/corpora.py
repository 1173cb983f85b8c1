"""The annotation files of public corpora: CHB-MIT, Siena, TUSZ and SeizeIT."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from eegtorch.core.errors import InputError, listing
from eegtorch.io import clock, formats, tables
from eegtorch.io.annotations.event_times import Frame, after_start
from eegtorch.io.annotations.marks import Mark
from eegtorch.io.remarks import remark

_FIELD = re.compile(
    r"(?i)\s*(?:(file\s+name)|(number\s+of\s+seizures)[^:]*"
    r"|(file|registration|seizure)?[\s\d]{0,9}(start|end)\s+time)\s*:(.*)"
)
# Siena's lists: an end that is an hour late, and a clinical onset ahead of the electrical one.
_CORRECTIONS = {("PN00-3.edf", "19.29.29"): "18.29.29", ("PN10-3.edf", "15.43.53"): "15.43.59"}
_SEIZEIT_TYPES = re.compile(r"FIA|FA|F-?BTC")


@dataclass
class Listed:
    """What a summary says of one recording: seconds for CHB-MIT, times of day for Siena."""

    path: Path
    name: str
    count: int | None = None
    edges: dict[str, list[str]] = field(default_factory=lambda: {"start": [], "end": []})
    own: dict[str, str] = field(default_factory=dict)  # the recording's start and end

    def _of_day(self, text: str) -> float | None:
        """Siena's lists have remarks, second opinions and stray spaces among their times."""
        times = re.findall(r"(\d ?\d|\d)[.:](\d\d)[.:](\d\d)", text)
        if len(times) > 1:
            remark(self.path, f"{self.name} has the time {text!r}; took the first.")
        seconds = (3600 * int(h.replace(" ", "")) + 60 * int(m) + int(s) for h, m, s in times)
        return next(seconds, None)

    @property
    def duration(self) -> float | None:
        start, end = (self._of_day(self.own.get(edge, "")) for edge in ("start", "end"))
        return None if start is None or end is None else (end - start) % clock.DAY or None

    def _zero(self, frame: Frame) -> float | None:
        """The listed start, unless the recording's own fits the listed end better."""
        start, end = (self._of_day(self.own.get(edge, "")) for edge in ("start", "end"))
        if frame.start is None or (own := clock.since_midnight(frame.start)) == start:
            return start
        fits = end is not None and abs(after_start(end, own) - (frame.duration or 0)) < 60
        if start is not None:
            remark(
                self.path,
                f"{self.name} is listed from {self.own['start']}, but itself starts at "
                f"{frame.start:%H.%M.%S}; took the {'latter' if fits else 'former'}.",
            )
        return own if fits or start is None else start

    def _seconds(self, text: str, zero: Callable[[], float | None]) -> float:
        if right := _CORRECTIONS.get((self.name, text[:8])):
            remark(self.path, f"{self.name} has the time {text!r}, a known case; took {right}.")
            text = right
        if (of_day := self._of_day(text)) is not None and (start := zero()) is not None:
            return after_start(of_day, start)
        if of_day is None and (number := re.fullmatch(r"(\d{1,8}\.?\d*) *(s\w*)?", text)):
            return float(number[1])
        raise InputError(f"{self.path}: cannot place {text[:40]!r} in {self.name}. Mend the list.")

    def marks(self, frame: Callable[[], Frame] = Frame) -> list[Mark]:
        starts, ends = (
            [self._seconds(text, lambda: self._zero(frame())) for text in texts]
            for texts in self.edges.values()
        )
        marks = [Mark(a, b - a, "sz", self.name) for a, b in zip(starts, ends, strict=False)]
        count = len(starts) if self.count is None else self.count
        if not count == len(starts) == len(ends) or any(mark.duration < 0 for mark in marks):
            raise InputError(
                f"{self.path}: {self.name} should have {count} seizures, but has the starts "
                f"[{listing(starts)}] and the ends [{listing(ends)}]. Mend the summary."
            )
        return marks


def is_summary(lines: list[str]) -> bool:
    fields = [match for line in lines[:400] if (match := _FIELD.match(line[:200]))]
    return any(match[1] for match in fields) and any(match[2] or match[4] for match in fields)


def read_summary(path: Path) -> dict[str, Listed]:
    """A ``chbNN-summary.txt`` or a ``Seizures-list-PNxx.txt``, by the names of its recordings."""
    files: dict[str, Listed] = {}
    current = None
    for match in filter(None, (_FIELD.match(line[:200]) for line in tables.read_lines(path))):
        value = match[5].strip(' \t,;"')
        if match[1]:
            name = re.sub(r"^PNO", "PN0", value)  # a misprint in Siena's lists
            current = files.setdefault(name, Listed(path, name))
        elif current and match[2]:
            current.count = int(value) if re.fullmatch(r"\d{1,6}", value) else None
        elif current and (match[3] or "").lower() in ("file", "registration"):
            current.own.setdefault(match[4].lower(), value)
        elif current:
            current.edges[match[4].lower()].append(value)
    if not files:
        raise InputError(f"{path} is no summary of seizures: it has no 'File Name:' line.")
    return files


def look_up(files: dict[str, Listed], recording: str) -> Listed | None:
    """Siena lists a patient's only recording, PN01-1.edf, as PN01.edf."""
    stems = {formats.stem(Path(name)).lower(): listed for name, listed in files.items()}
    wanted = formats.stem(Path(recording)).lower()
    only = {f"{stem.rstrip('-')}-1": listed for stem, listed in stems.items() if len(stems) == 1}
    return stems.get(wanted) or only.get(wanted)


def titled_tse(lines: list[str]) -> list[str] | None:
    """TUSZ's .tse, with titles in place of its version line. None for any other file."""
    if not re.match(r"\s*version\s*=\s*tse", lines[0]):
        return None
    stops = re.findall(r"(?m)^ *\S+[ \t]+(\d{1,8}\.?\d*)[ \t]", "\n".join(lines))
    length = f"# duration = {max(map(float, stops), default=0)} secs"  # its rows cover it all
    rows = lines[1:] if "".join(lines[1:2]).strip() else lines[2:]  # so that they keep their lines
    return [length, "start stop label confidence", *rows]


def seizeit_marks(path: Path, lines: list[str]) -> list[Mark] | None:
    """Rows of start, end and the type of seizure, with no titles. None for any other file."""
    rows = {
        number: [*tables.split(line, "\t"), "", ""]
        for number, line in enumerate(lines, 1)
        if line.strip() and not tables.is_comment(line)
    }
    is_named = re.search(r"_a\d$", formats.stem(path))
    first = next(iter(rows.values()), ["0", "", ""])
    if not first[0][:1].isdecimal() or not (is_named or _SEIZEIT_TYPES.fullmatch(first[2])):
        return None
    marks = []
    for number, (start, end, kind, *_) in rows.items():
        end = start if end.lower() in tables.MISSING else end
        times = [float(t) for t in (start, end) if re.fullmatch(r"\d{1,8}(\.\d*)?", t)]
        if len(times) < 2 or times[1] < times[0]:
            raise InputError(f"{path}, line {number}: expected a start and an end, in seconds.")
        is_seizure = _SEIZEIT_TYPES.fullmatch(kind)
        marks.append(Mark(times[0], times[1] - times[0], f"sz {kind}" if is_seizure else kind))
    return marks
