"""The commands about recordings and their annotations: inspect, score and simulate."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from eegtorch.cli.reading import add_read_options, read_options
from eegtorch.evaluation import tables


def _inspect(options: Namespace) -> None:
    from eegtorch.core.storage import to_json
    from eegtorch.io.inspection import inspect
    from eegtorch.io.reader import open_recording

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
    for event in found["events"]:
        print(f"Seizure at {event['onset']:g} s, for {event['duration']:g} s")


def _score(options: Namespace) -> None:
    from eegtorch.core.storage import to_json
    from eegtorch.evaluation.scoring import compare_files, score

    found = score(compare_files(options.reference, options.hypothesis, options.duration))
    print(to_json(found).rstrip() if options.json else tables.aligned(tables.event_scores(found)))


def _simulate(options: Namespace) -> None:
    from eegtorch.data.simulated import write_recordings

    sizes = (options.subjects, options.minutes, options.channels, options.sfreq)
    write_recordings(options.folder, *sizes, options.seed)
    print(f"Wrote {options.subjects} SIMULATED recordings and a manifest to {options.folder}")


def register(commands: Any) -> None:
    command = commands.add_parser("inspect", help="say what a recording holds")
    command.set_defaults(run=_inspect)
    command.add_argument("file", type=Path, metavar="FILE")
    command.add_argument("--json", action="store_true")
    add_read_options(command)

    command = commands.add_parser("score", help="SzCORE scores of detected against true seizures")
    command.set_defaults(run=_score)
    add = command.add_argument
    add("reference", type=Path, metavar="REFERENCE", help="a TSV file, or a folder of them")
    add("hypothesis", type=Path, metavar="HYPOTHESIS")
    add("--duration", type=float, metavar="SECONDS", help="of the recording, if no file states it")
    add("--json", action="store_true")

    command = commands.add_parser(
        "simulate", help="write simulated EDF recordings with seizure times"
    )
    command.set_defaults(run=_simulate)
    command.add_argument("folder", type=Path, metavar="DIR")
    for name, default in {
        "subjects": 4,
        "minutes": 10,
        "channels": 8,
        "sfreq": 256,
        "seed": 0,
    }.items():
        command.add_argument(
            f"--{name}", type=int, default=default, metavar="N", help=f"default: {default}"
        )
