"""True and detected seizures from annotation files, singly or as two folders."""

import contextlib
import functools
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.evaluation.scoring import Comparison
from eegtorch.io import folders, formats, remarks, subjects
from eegtorch.io.annotations import pairing, plausibility
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.marks import Annotations, counted
from eegtorch.io.annotations.pairing import About, Targets
from eegtorch.io.annotations.reading import open_table
from eegtorch.io.annotations.tabular import given
from eegtorch.io.events import clip
from eegtorch.io.recording import MAX_SECONDS, ReadOptions
from eegtorch.io.remarks import remark


@dataclass
class _Pair:
    """One recording's two files. What one leaves open, the other or the recording may state."""

    truth: About
    found: About | None
    given: Frame
    options: ReadOptions
    found_options: ReadOptions

    @functools.cached_property
    def recorded(self) -> Frame:
        return self.truth.recorded(self.given)

    def read(self, about: About | None, other: About | None = None) -> Annotations:
        def frame() -> Frame:
            with contextlib.suppress(InputError), remarks.gathered():
                stated = self.read(other)
                return self.recorded.filled(Frame(None, stated.start_time, stated.duration))
            return self.recorded

        if about is None:
            return Annotations([])
        return about.read(self.options if about is self.truth else self.found_options, frame)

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
        if formats.suffix(reference) not in formats.MNE:  # whose reader has checked them
            plausibility.check_lengths(truth, reference, duration)
        # A detection with no length still is one, in the second that it falls in.
        detected = [
            event if event.duration else replace(event, duration=1) for event in found.events
        ]
        events = clip(truth.events, duration, reference), clip(detected, duration, hypothesis)
        return Comparison(*events, duration, subject)


def _annotation_files(path: Path, options: ReadOptions) -> list[Path]:
    if not path.is_dir():
        return [path]
    contents = folders.find_recordings(path, options.columns)
    files = contents.others.get(folders.ANNOTATIONS, [])
    # Failing those, any TSV, whose fault reading it will name; or the recordings' own marks.
    unknown = [*contents.recordings, *contents.others.get(folders.NO_SAMPLES, ())]
    for suffixes in ((".tsv",), (*formats.EDF, *formats.MNE)):
        files = files or [file for file in unknown if formats.suffix(file) in suffixes]
    if not files:
        raise InputError(f"{path} holds no TSV or other file of events.")
    return files


def _named_events(files: list[Path]) -> list[Path]:
    return [path for path in files if formats.stem(path).endswith("_events")]


def _parts(root: Path, files: list[Path], options: ReadOptions, targets: Targets) -> list[About]:
    """One for each recording. Where some files are named as tables of events, only those."""
    found, spare = pairing.one_each(_named_events(files) or files, options, targets)
    if second := [path.name for path in spare if path.suffix == ".tsv"]:
        remark(root, f"left out {listing(second, 3)}, as their recordings have another table.")
    used, keys = {about.path for about in found}, {about.key for about in found}
    others = [p.name for p in files if p not in {*used, *spare} and formats.key_of(p) not in keys]
    if others:
        remark(root, f"left out {listing(others, 3)}, whose names do not end in _events.")
    return found


def _for_hypothesis(path: Path, options: ReadOptions) -> ReadOptions:
    """``columns`` is about the reference, and about the detections only where they need it too."""

    def opens(columns: given.Columns | None) -> bool:
        with contextlib.suppress(given.Question), remarks.gathered():
            table = open_table(path, replace(options, columns=columns), ())
            return table is None or columns is not None or table.table.has_header
        return False

    names = given.parse(options.columns).values()
    if not names or (not any(map(str.isdecimal, names)) and opens(options.columns)):
        return options
    return replace(options, columns=None) if opens(None) else options


def _pairs(
    reference: Path, hypothesis: Path, options: ReadOptions
) -> tuple[dict[About, About | None], ReadOptions]:
    """A summary or table of several recordings is looked up by the other side's names."""
    roots = tuple(path if path.is_dir() else path.parent for path in (reference, hypothesis))
    files = [_annotation_files(path, options) for path in (reference, hypothesis)]
    own = _for_hypothesis((_named_events(files[1]) or files[1])[0], options)
    targets = [Targets(root, _named_events(f) or f) for root, f in zip(roots, files, strict=True)]
    truths = _parts(reference, files[0], options, targets[1])
    offered = _parts(hypothesis, files[1], own, targets[0])
    if reference.is_file() and hypothesis.is_file() and len(truths) == len(offered) == 1:
        if truths[0].listed and truths[0].key != offered[0].key and _named_events(files[1]):
            remark(
                reference, f"it names {truths[0].listed}, but was set against {hypothesis.name}."
            )
        return {truths[0]: offered[0]}, own
    pairs = pairing.pair(truths, offered, (roots[0], roots[1]))
    if not any(pairs.values()) and reference.is_dir() and hypothesis.is_dir():
        raise InputError(
            f"No file in {hypothesis} is named as one in {reference}, such as "
            f"{truths[0].listed or truths[0].path.name}."
        )
    if not any(pairs.values()):
        names = listing((about.listed or about.key for about in max(truths, offered, key=len)), 5)
        raise InputError(f"Name the other file as the recording that it is about: {names}.")
    if hypothesis.is_file() and not (reference.is_dir() and offered[0].listed):
        pairs = {truth: match for truth, match in pairs.items() if match or len(offered) > 1}
    if absent := [truth.listed or truth.path.name for truth, match in pairs.items() if not match]:
        warn(f"{hypothesis} has nothing for {listing(absent, 5)}; counted as no detections.")
    matched = set(pairs.values())
    if spare := [about.listed or about.path.name for about in offered if about not in matched]:
        warn(f"{reference} has nothing for {listing(spare, 5)}; left out.")
    return pairs, own


def _subjects(
    truths: list[About], reference: Path, hypothesis: Path, pattern: str | None
) -> list[str]:
    def path(about: About) -> Path:
        """A table may name a file without its folders, which the detections then have."""
        own = about.place.relative_to(reference if reference.is_dir() else reference.parent)
        if own.parent.name or about.target is None or not hypothesis.is_dir():
            return own
        return about.target.parent.relative_to(hypothesis) / own

    paths = [path(about).as_posix() for about in truths]
    if pattern is not None:
        return subjects.by_pattern(paths, pattern)
    return subjects.completed(subjects.by_folders(paths, reference), paths, reference)


def compare_files(
    reference: Path,
    hypothesis: Path,
    frame: Frame,
    options: ReadOptions,
    subject_from: str | None = None,
) -> list[Comparison]:
    """Annotation files, or folders of them, which are paired by their recordings' names."""
    for path in (reference, hypothesis):
        if not path.exists():
            raise InputError(f"{path} does not exist.")
    comparisons, unpaired, ignored = [], [], (Counter[str](), Counter[str]())
    checked = []
    with remarks.gathered() as said:
        pairs, found_options = _pairs(reference, hypothesis, options)
        owners = _subjects(list(pairs), reference, hypothesis, subject_from)
        for (about, match), subject in zip(pairs.items(), owners, strict=True):
            pair = _Pair(about, match, frame, options, found_options)
            truth, found = pair.read(about, match), pair.read(match, about)
            ignored[0].update(truth.ignored)
            ignored[1].update(found.ignored)
            if truth.unpaired:
                unpaired.append(f"{about.path.name} ({truth.unpaired[0]})")
                continue
            comparisons.append(pair.comparison(truth, found, subject))
            checked.append((about.listed or about.path.name, about.path, truth))
        plausibility.check_repeats(checked)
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
