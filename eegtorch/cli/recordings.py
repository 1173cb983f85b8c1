"""The commands about recordings and trained models: inspect, predict, score, export, simulate."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegtorch.errors import InputError, InputWarning, describe, note, warn
from eegtorch.evaluation import tables

if TYPE_CHECKING:
    from eegtorch.io.recording import ReadOptions
    from eegtorch.pipeline import Pipeline

_DETECTION = {
    "threshold": "the smoothed probability above which a window is a seizure",
    "smoothing": "seconds of the moving average",
    "merge_gap": "events at most this many seconds apart become one",
    "min_duration": "shorter events are dropped",
}


def _read_options(options: Namespace) -> "ReadOptions":
    from eegtorch.io.recording import ReadOptions

    return ReadOptions(options.sfreq, options.unit, options.layout, options.decimal)


def _inspect(options: Namespace) -> None:
    from eegtorch.io.inspection import inspect
    from eegtorch.io.reader import open_recording
    from eegtorch.storage import to_json

    found = inspect(open_recording(options.file, _read_options(options)))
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


def _predict_file(
    model: "Pipeline", file: Path, options: Namespace, detection: dict[str, float]
) -> None:
    from eegtorch.io.reader import open_recording
    from eegtorch.prediction.api import scan
    from eegtorch.prediction.outputs import Outputs

    outputs = Outputs(options.out, file.stem)
    outputs.claim()
    try:
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            scanner = scan(
                model, open_recording(file, _read_options(options)), options.channels, detection
            )
    finally:
        for remark in (remarks := [str(warning.message) for warning in caught]):
            warn(remark)
    events = outputs.write(scanner, remarks).events
    mark = " (SIMULATED)" * (model.simulated or scanner.derivation.source.simulated)
    print(f"{file}: {len(events)} seizure(s){mark}. Report: {outputs.path('report.html')}")
    for event in events[:10]:
        print(f"  {event.onset:.1f}–{event.end:.1f} s, confidence {event.confidence:.2f}")


def _predict(options: Namespace) -> int:
    import torch

    from eegtorch.checkpoint import load
    from eegtorch.evaluation.detection import Detection

    detection = {key: value for key in _DETECTION if (value := getattr(options, key)) is not None}
    Detection(**detection), _read_options(options)  # a bad option fails once, not for each file
    if options.device == "cuda" and not torch.cuda.is_available():
        raise InputError("--device cuda: torch finds no CUDA GPU. Leave the option out.")
    model, failed = load(options.model).to(options.device), 0
    stems: dict[str, Path] = {}
    for file in dict.fromkeys(map(Path, options.words)):
        try:
            if (twin := stems.setdefault(file.stem.casefold(), file)) != file:
                raise InputError(
                    f"{file} would overwrite the results of {twin}. Give it its own --out."
                )
            _predict_file(model, file, options, detection)
        except Exception as error:  # whatever is wrong with one file, the others still run
            text = describe(error)
            note(f"Error: {text}" if file.name in text else f"Error: {file}: {text}")
            failed += 1
    if failed and len(options.words) > 1:
        note(f"{failed} of {len(options.words)} files failed.")
    return 1 if failed else 0


def _score(options: Namespace) -> None:
    from eegtorch.evaluation.scoring import compare_files, score
    from eegtorch.storage import to_json

    found = score(compare_files(options.reference, options.hypothesis, options.duration))
    print(to_json(found).rstrip() if options.json else tables.aligned(tables.event_scores(found)))


def _export(options: Namespace) -> None:
    from eegtorch.checkpoint import load
    from eegtorch.export import export

    model = load(options.model)
    if options.out.exists():
        note(f"Replacing {options.out}.")
    difference = export(model, options.out)
    print(
        f"{options.out}: (batch, {len(model.channels)}, {model.window}) in µV at "
        f"{model.sfreq:g} Hz -> probabilities of {', '.join(model.classes)}.\n"
        f"On noise, they are within {difference:.1e} of the checkpoint's."
    )


def _simulate(options: Namespace) -> None:
    from eegtorch.data.simulated import write_recordings

    sizes = (options.subjects, options.minutes, options.channels, options.sfreq)
    write_recordings(options.folder, *sizes, options.seed)
    print(f"Wrote {options.subjects} SIMULATED recordings and a manifest to {options.folder}")


def _add_read_options(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--sfreq", type=float, metavar="HZ", help="the rate, for files that do not state it")
    add("--unit", choices=("uV", "µV", "mV", "V", "nV"), help="the unit of the stored values")
    add("--layout", choices=("channels_first", "time_first"), help="the axes of an array")
    add("--decimal", choices=("point", "comma"), help="the decimal mark of a text file")


def register(commands: Any) -> None:
    command = commands.add_parser("inspect", help="say what a recording holds")
    command.set_defaults(run=_inspect)
    command.add_argument("file", type=Path, metavar="FILE")
    command.add_argument("--json", action="store_true")
    _add_read_options(command)

    command = commands.add_parser("predict", help="find the seizures in recordings")
    command.set_defaults(run=_predict)
    add = command.add_argument
    add("model", metavar="MODEL", help="a model.ckpt, or its run's folder")
    add("words", nargs="+", metavar="FILE")
    add("--out", type=Path, required=True, metavar="DIR")
    add(
        "--channels",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="A,B",
        help="the channels to use in place of the model's",
    )
    _add_read_options(command)
    for name, meaning in _DETECTION.items():
        add(
            f"--{name.replace('_', '-')}",
            type=float,
            metavar="X",
            help=f"{meaning} (default: the model's)",
        )
    add("--device", choices=("cpu", "cuda"), default="cpu")

    command = commands.add_parser("score", help="SzCORE scores of detected against true seizures")
    command.set_defaults(run=_score)
    add = command.add_argument
    add("reference", type=Path, metavar="REFERENCE", help="a TSV file, or a folder of them")
    add("hypothesis", type=Path, metavar="HYPOTHESIS")
    add("--duration", type=float, metavar="SECONDS", help="of the recording, if no file states it")
    add("--json", action="store_true")

    command = commands.add_parser("export", help="write a model as an ONNX or torch.export graph")
    command.set_defaults(run=_export)
    command.add_argument("model", metavar="MODEL", help="a model.ckpt, or its run's folder")
    command.add_argument("out", type=Path, metavar="OUT", help="a file ending in .onnx or .pt2")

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
