"""The commands about recordings and their annotations: inspect, score and simulate."""

import functools
import shlex
from argparse import ArgumentTypeError, Namespace
from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from eegtorch.cli.reading import (
    add_annotation_options,
    add_read_options,
    add_subject_option,
    read_options,
)
from eegtorch.evaluation import tables


def _inspect_corpus(options: Namespace) -> None:
    from eegtorch.core.storage import to_json
    from eegtorch.data.files import loader_for
    from eegtorch.data.overview import overview
    from eegtorch.io.remarks import gathered

    loader = loader_for(options.file)
    given = vars(read_options(options)) | {"subject_from": options.subject_from}
    with gathered():  # the overview says all that they do
        lines = overview(loader(**given, path=str(options.file))())
    overrides = [f"data={loader.__name__.lower()}", f"data.path={options.file}"]
    for name, value in given.items():
        text = f"[{','.join(value)}]" if isinstance(value, list) else value
        overrides += [shlex.quote(f"data.{name}={text}")] * (value is not None)
    lines.append(f"Train on it with {' '.join(overrides)}")
    print(to_json({"overview": lines}).rstrip() if options.json else "\n".join(lines))


def _print_marks(events: list[dict[str, Any]], ignored: Mapping[str, int]) -> None:
    from eegtorch.io.annotations.marks import counted

    for event in events:
        length = f"for {event['duration']:g} s" if event["duration"] else "of unknown length"
        where = f", in {event['recording']}" if "recording" in event else ""
        print(f"Seizure at {event['onset']:g} s, {length}{where}")
    if ignored:
        print(f"Annotations ignored ({sum(ignored.values()):,}): {counted(ignored, 40)}")
        print("  Count one as a seizure with --seizure-words WORD,...")


def _inspect_recording(options: Namespace) -> None:
    from eegtorch.core.storage import to_json
    from eegtorch.io.inspection import inspect
    from eegtorch.io.reader import open_recording
    from eegtorch.io.recording import CHANNELS_OPTION

    found = inspect(open_recording(options.file, read_options(options)))
    if options.json:
        print(to_json(found), end="")
        return
    start = f", from {found['start_time']}" if found["start_time"] else ""
    print(
        f"{options.file}: {found['duration_s']:g} s{start}{' (simulated)' * found['simulated']}\n"
    )
    rows = [["channel", "kind", "Hz", "samples", "missing", "mean, µV", "SD, µV"]]
    for channel in found["channels"] + found["other_channels"]:
        kind = "EEG" if channel.get("eeg") else channel.get("unit") or "other"
        sizes = (f"{channel['sfreq']:g}", f"{channel['samples']:,}", f"{channel['missing']:,}")
        moments = (f"{channel[key]:.4g}" if key in channel else "" for key in ("mean_uv", "std_uv"))
        rows.append([channel["name"], kind, *sizes, *moments])
    print(tables.aligned(rows, left=2))
    for reason, names in found["left_out"].items():
        print(f"Left out ({len(names)}), {reason}: {', '.join(names)}")
    if any(not c.get("eeg") for c in found["channels"] + found["other_channels"]):
        print(f"  Take a channel in with {CHANNELS_OPTION}")
    _print_marks(found["events"], found["ignored_annotations"])


def _inspect_annotations(options: Namespace) -> None:
    from eegtorch.core.storage import to_json
    from eegtorch.io.annotations import pairing, plausibility
    from eegtorch.io.annotations.event_times import Frame
    from eegtorch.io.remarks import gathered, repeat

    path, given, parts = options.file, read_options(options), []
    with gathered() as said:
        for part in pairing.parts_of(path, given, pairing.Targets()):
            frame = functools.partial(part.recorded, Frame(options.sfreq, options.start))
            parts.append((part.listed or "", path, found := part.read(given, frame)))
            plausibility.check_lengths(found, path, frame().duration)
        plausibility.check_repeats(parts)
    repeat(said)
    events, ignored, columns = [], Counter[str](), parts[0][2].columns
    for name, _, found in parts:
        whose = {"recording": name} if name else {}
        events += [{"onset": e.onset, "duration": e.duration, **whose} for e in found.events]
        ignored.update(found.ignored)
    if options.json:
        roles = [{"title": title, "role": role} for title, role in columns]
        print(
            to_json({"events": events, "ignored_annotations": dict(ignored), "columns": roles}),
            end="",
        )
        return
    print(f"{path}: annotations, with {len(events)} seizure(s)")
    if columns:
        rows = [[str(number), *column] for number, column in enumerate(columns, 1)]
        print(f"\n{tables.aligned([['column', 'title', 'role'], *rows], left=3)}")
        print("  Give a column another role with --columns ROLE=COLUMN,...\n")
    _print_marks(events, ignored)


def _inspect(options: Namespace) -> None:
    from eegtorch.io import folders, formats

    path, suffix = options.file, formats.suffix(options.file)
    is_table = path.is_file() and suffix not in (*formats.EDF, *formats.MNE, *formats.ARRAYS)
    kind = folders.kind_of(path) if path.is_file() and suffix not in formats.EDF else None
    if kind == folders.MANIFESTS or (path.is_dir() and suffix not in formats.FOLDERS):
        _inspect_corpus(options)
    elif kind == folders.ANNOTATIONS or (
        is_table and (options.columns or suffix in formats.WORKBOOKS)
    ):
        _inspect_annotations(options)
    else:
        _inspect_recording(options)


def _moment(text: str) -> datetime:
    from eegtorch.io import clock

    reading = clock.read(text)
    if reading is None or reading.of_day is None or len(reading.dates) > 1:
        raise ArgumentTypeError(f"{text!r} is neither 'YYYY-MM-DD HH:MM:SS' nor HH:MM:SS")
    return clock.moment_of(reading)


def _score(options: Namespace) -> None:
    from eegtorch.core.storage import to_json
    from eegtorch.evaluation.comparing import compare_files
    from eegtorch.evaluation.scoring import score
    from eegtorch.io.annotations.event_times import Frame

    given = Frame(options.sfreq, options.start, options.duration)
    files = options.reference, options.hypothesis
    found = score(compare_files(*files, given, read_options(options), options.subject_from))
    print(to_json(found).rstrip() if options.json else tables.aligned(tables.event_scores(found)))
    if len(found["subjects"]) > 1 and not options.json:
        print("\n" + tables.aligned(tables.subject_scores(found["subjects"])))


def _simulate(options: Namespace) -> None:
    from eegtorch.data.simulated import write_recordings

    sizes = (options.subjects, options.minutes, options.channels, options.sfreq)
    write_recordings(options.folder, *sizes, options.seed)
    print(f"Wrote {options.subjects} SIMULATED recordings and a manifest to {options.folder}")


def register(commands: Any) -> None:
    command = commands.add_parser("inspect", help="say what a recording or a corpus holds")
    command.set_defaults(run=_inspect)
    command.add_argument("file", type=Path, metavar="PATH", help="a file, folder or manifest")
    command.add_argument("--json", action="store_true", help="print JSON")
    add_read_options(command)
    meaning = "of the recording, for a table's times of day and dates"
    command.add_argument("--start", type=_moment, metavar="TIME", help=meaning)
    add_subject_option(command)

    command = commands.add_parser("score", help="SzCORE scores of detected against true seizures")
    command.set_defaults(run=_score)
    add = command.add_argument
    add("reference", type=Path, metavar="REFERENCE", help="the true seizures: a file or a folder")
    add("hypothesis", type=Path, metavar="HYPOTHESIS", help="the detected seizures, likewise")
    add("--duration", type=float, metavar="SECONDS", help="of the recording, if no file states it")
    add("--start", type=_moment, metavar="TIME", help="its start, for times of day and dates")
    add("--sfreq", type=float, metavar="HZ", help="its rate, for times in samples")
    add_annotation_options(command)
    add_subject_option(command)
    add("--json", action="store_true", help="print JSON")

    command = commands.add_parser(
        "simulate", help="write simulated EDF recordings with seizure times"
    )
    command.set_defaults(run=_simulate)
    command.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    for name, default, meaning in [
        ("subjects", 4, "each has one recording, and the last goes into DIR/new"),
        ("minutes", 10, "the length of a recording"),
        ("channels", 8, "the number of electrodes"),
        ("sfreq", 256, "the sampling rate in Hz"),
        ("seed", 0, "the random seed"),
    ]:
        meaning += f" (default: {default})"
        command.add_argument(f"--{name}", type=int, default=default, metavar="N", help=meaning)
