"""True and detected seizures from annotation files, singly or as two folders."""

import contextlib
import functools
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.evaluation.scoring import Comparison
from eegtorch.io import folders, formats, remarks, subjects
from eegtorch.io.annotations import pairing
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.marks import Annotations, counted
from eegtorch.io.annotations.pairing import About
from eegtorch.io.annotations.reading import read_annotations
from eegtorch.io.events import clip
from eegtorch.io.reader import open_recording
from eegtorch.io.recording import MAX_SECONDS, ReadOptions
from eegtorch.io.remarks import remark


@dataclass
class _Pair:
    """One recording's two files. What one leaves open, the other or the recording may state."""

    truth: About
    found: About | None
    given: Frame
    options: ReadOptions

    @functools.cached_property
    def recorded(self) -> Frame:
        """The options, filled up from a recording of that name beside the reference."""
        for path in sorted(self.truth.path.parent.iterdir()):
            is_binary = formats.suffix(path) in (*formats.EDF, *formats.MNE)
            if is_binary and formats.key_of(path) == self.truth.key:
                with contextlib.suppress(InputError), remarks.gathered():
                    return self.given.filled(Frame.of(open_recording(path, ReadOptions())))
        return self.given

    def read(self, about: About | None, other: About | None = None) -> Annotations:
        def frame() -> Frame:
            with contextlib.suppress(InputError), remarks.gathered():
                stated = self.read(other)
                return self.recorded.filled(Frame(None, stated.start_time, stated.duration))
            return self.recorded

        if about is None:
            return Annotations([])
        return read_annotations(about.path, about.listed, self.options, frame)

    def comparison(self, truth: Annotations, found: Annotations, subject: str) -> Comparison:
        reference, hypothesis = self.truth.path, self.found and self.found.path
        # A summary's clock times give the length only roughly.
        rough = found.duration if self.truth.listed else None
        duration = rough or truth.duration or found.duration or self.given.duration
        duration = duration or self.recorded.duration
        if duration is None or not 0 < duration <= MAX_SECONDS:
            raise InputError(
                f"The length of the recording is unknown for {reference}. Add a recordingDuration "
                "column, or give --duration SECONDS."
            )
        if found.duration and int(found.duration) != int(duration):
            remark(
                hypothesis,
                f"it covers {found.duration:g} s, but {reference} covers {duration:g} s, which is "
                "used. SzCORE's evaluator would discard this file.",
            )
        # A detection with no length still is one, in the second that it falls in.
        detected = [
            event if event.duration else replace(event, duration=1) for event in found.events
        ]
        events = clip(truth.events, duration, reference), clip(detected, duration, hypothesis)
        return Comparison(*events, duration, subject)


def _annotation_files(folder: Path) -> list[About]:
    contents = folders.find_recordings(folder)
    files = contents.others.get(folders.ANNOTATIONS, [])
    # Failing those, any TSV, whose fault reading it will name; or the recordings' own marks.
    unknown = [*contents.recordings, *contents.others.get(folders.NO_SAMPLES, ())]
    for suffixes in ((".tsv",), (*formats.EDF, *formats.MNE)):
        files = files or [path for path in unknown if formats.suffix(path) in suffixes]
    named = [path for path in files if formats.stem(path).endswith("_events")]
    found, spare = pairing.one_each(files)
    if second := [path.name for path in spare if path.suffix == ".tsv"]:
        remark(folder, f"left out {listing(second, 3)}, as their recordings have another table.")
    if named and (others := [about.path.name for about in found if about.path not in named]):
        remark(folder, f"left out {listing(others, 3)}, whose names do not end in _events.")
    if not found:
        raise InputError(f"{folder} holds no TSV or other file of events.")
    return [about for about in found if about.path in named] or found


def _pair_folders(reference: Path, hypothesis: Path) -> dict[About, About | None]:
    truths, offered = _annotation_files(reference), _annotation_files(hypothesis)
    pairs = pairing.pair(truths, offered, (reference, hypothesis))
    if not any(pairs.values()):
        raise InputError(
            f"No file in {hypothesis} is named as one in {reference}, such as "
            f"{truths[0].listed or truths[0].path.name}."
        )
    if absent := [truth.listed or truth.path.name for truth, match in pairs.items() if not match]:
        warn(f"{hypothesis} has nothing for {listing(absent, 5)}; counted as no detections.")
    matched = set(pairs.values())
    if spare := [about.listed or about.path.name for about in offered if about not in matched]:
        warn(f"{reference} has nothing for {listing(spare, 5)}; left out.")
    return pairs


def _pair_files(reference: Path, hypothesis: Path) -> dict[About, About | None]:
    """A summary of several recordings is looked up by the other file's name."""
    truths, offered = pairing.parts_of(reference), pairing.parts_of(hypothesis)
    if len(truths) == len(offered) == 1:
        return {truths[0]: offered[0]}
    pairs = pairing.pair(truths, offered, (reference.parent, hypothesis.parent))
    if not any(pairs.values()):
        names = listing((about.key for about in max(truths, offered, key=len)), 5)
        raise InputError(f"Name the other file as the recording that it is about: {names}.")
    return {truth: match for truth, match in pairs.items() if match}


def _subjects(truths: list[About], reference: Path, pattern: str | None) -> list[str]:
    root = reference if reference.is_dir() else reference.parent
    places = [about.path.relative_to(root) for about in truths]
    paths = [
        (p.parent / (a.listed or p.name)).as_posix() for p, a in zip(places, truths, strict=True)
    ]
    if pattern is not None:
        return subjects.by_pattern(paths, pattern)
    return subjects.completed(subjects.by_folders(paths, reference), paths, reference)


def compare_files(
    reference: Path,
    hypothesis: Path,
    given: Frame,
    options: ReadOptions,
    subject_from: str | None = None,
) -> list[Comparison]:
    """Two annotation files, or two folders whose files are paired by name."""
    for path in (reference, hypothesis):
        if not path.exists():
            raise InputError(f"{path} does not exist.")
    if reference.is_dir() != hypothesis.is_dir():
        raise InputError(f"Give two files or two folders; {reference} and {hypothesis} are not.")
    comparisons, unpaired, ignored = [], [], (Counter[str](), Counter[str]())
    with remarks.gathered() as said:
        pairs = (_pair_folders if reference.is_dir() else _pair_files)(reference, hypothesis)
        owners = _subjects(list(pairs), reference, subject_from)
        for (about, match), subject in zip(pairs.items(), owners, strict=True):
            pair = _Pair(about, match, given, options)
            truth, found = pair.read(about, match), pair.read(match, about)
            ignored[0].update(truth.ignored)
            ignored[1].update(found.ignored)
            if truth.unpaired:
                unpaired.append(f"{about.path.name} ({truth.unpaired[0]})")
                continue
            comparisons.append(pair.comparison(truth, found, subject))
    remarks.repeat(said)
    for path, counts in zip((reference, hypothesis), ignored, strict=True):
        if counts:
            warn(f"{path}: ignored {counted(counts)}. Count one with --seizure-words WORD,...")
    if unpaired:
        text = f"a seizure with no end or no start cannot be scored: {listing(unpaired, 5)}."
        if not comparisons:
            raise InputError(f"{reference}: {text} Add the missing mark, or a duration.")
        warn(f"{reference}: {text} Left out these {len(unpaired)} of {len(pairs)} recordings.")
    if not any(comparison.reference for comparison in comparisons):
        warn(f"{reference} gives no seizure at all, so every detection is a false alarm.")
    return comparisons
