"""The commands that use a trained model: predict and export."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegtorch.cli.reading import add_read_options, read_options
from eegtorch.core.errors import InputError, InputWarning, describe, listing, note, warn

if TYPE_CHECKING:
    from eegtorch.evaluation.detection import Detection
    from eegtorch.evaluation.index import Row
    from eegtorch.inference.outputs import Outputs
    from eegtorch.inference.pipeline import Pipeline

_MODEL = "scalp or a version such as scalp-1, which come with eegtorch; or a model.ckpt, or its run"
_DETECTION = {
    "threshold": "the smoothed probability above which a window is a seizure",
    "smoothing": "seconds of the moving average",
    "merge_gap": "events at most this many seconds apart become one",
    "min_duration": "shorter events are dropped",
}


@contextmanager
def _going_on(path: Path, failed: dict[Path, str]) -> Iterator[None]:
    """Whatever is wrong with one file, the others still run."""
    try:
        yield
    except Exception as error:
        text = describe(error)
        note(f"Error: {text}" if path.name in text else f"Error: {path}: {text}")
        failed[path] = text


def _predict_file(
    model: "Pipeline",
    file: Path,
    outputs: "Outputs",
    options: Namespace,
    detection: dict[str, float],
) -> "Row":
    from eegtorch.inference.api import scan
    from eegtorch.io.reader import open_recording

    outputs.claim()
    try:
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            recording = open_recording(file, read_options(options))
            scanner = scan(model, recording, options.channels, detection)
    finally:
        for remark in (remarks := [str(warning.message) for warning in caught]):
            warn(remark)
    if model.preprocessor.any_channels and not options.channels and recording.left_out:
        unused = (f"{listing(names, 6)} ({why})" for why, names in recording.left_out.items())
        remarks.append(f"{file}: left out {'; '.join(unused)}.")
        note(remarks[-1])
    events = (row := outputs.write(scanner, remarks)).events
    mark = " (SIMULATED)" * (model.simulated or scanner.derivation.source.simulated)
    print(f"{file}: {len(events)} seizure(s){mark}. Report: {outputs.report}")
    for event in events[:10]:
        where = f", in {listing(event.channels, 4)}" if event.channels else ""
        print(f"  {event.onset:.1f}–{event.end:.1f} s, confidence {event.confidence:.2f}{where}")
    if len(events) > 10:
        print(f"  and {len(events) - 10} more")
    return row


def _write_index(
    path: Path, model: "Pipeline", rules: "Detection", rows: list["Row"], failed: dict[Path, str]
) -> None:
    from eegtorch.evaluation.index import is_index, write_index
    from eegtorch.evaluation.tables import SIMULATED

    if path.exists() and not is_index(path):
        warn(f"{path} is no page of eegtorch's, so it stays, and there is no index of the results.")
        return
    notice = SIMULATED * any(SIMULATED in row.notices for row in rows)
    write_index(path, rows, failed, f"Model: {model.name}. {rules.summary()}", notice)
    print(f"All recordings: {path}")


def _predict(options: Namespace) -> int:
    from eegtorch.core.devices import choose
    from eegtorch.evaluation.detection import Detection
    from eegtorch.inference.checkpoint import load
    from eegtorch.inference.outputs import destinations, is_folder

    detection = {key: value for key in _DETECTION if (value := getattr(options, key)) is not None}
    Detection(**detection), read_options(options)  # a bad option fails once, not for each file
    device = choose(options.device, remedy="--device cpu asks for the CPU.")
    if options.device != "cpu":
        note(f"Device: {device}")
    model = load(options.model, options.trust).to(device.name)
    note(f"Model: {model.name}")
    failed: dict[Path, str] = {}
    rows: list[Row] = []
    jobs: list[tuple[Path, Outputs]] = []
    for path in (paths := dict.fromkeys(Path(word).expanduser() for word in options.words)):
        with _going_on(path, failed):
            jobs += destinations(path, options.out, options.columns)
    total, taken = len(failed) + len(set(jobs)), dict[str, Path]()
    for file, outputs in dict.fromkeys(jobs):
        with _going_on(file, failed):
            if (twin := taken.setdefault(str(outputs.report).casefold(), file)) != file:
                raise InputError(
                    f"{file} would overwrite the results of {twin}. Give it its own --out."
                )
            rows.append(_predict_file(model, file, outputs, options, detection))
    if rows and any(map(is_folder, paths)):
        rules = replace(model.detection, **detection)
        _write_index(options.out / "index.html", model, rules, rows, failed)
    if failed and total > 1:
        note(f"{len(failed)} of {total} files failed: {listing(failed, 5)}.")
    return 1 if failed else 0


def _export(options: Namespace) -> None:
    from eegtorch.inference.checkpoint import load
    from eegtorch.inference.export import export, free_axes

    model = load(options.model, options.trust)
    if options.out.exists():
        note(f"Replacing {options.out}.")
    difference = export(model, options.out, options.continuous)
    axes = {1: len(model.channels), 2: model.window} | free_axes(model, options.continuous)
    steps = f", for a window of {model.window} samples every {model.stride}" * options.continuous
    print(
        f"{options.out}: {model.name}, (batch, {axes[1]}, {axes[2]}) in µV at {model.sfreq:g} Hz "
        f"-> probabilities of {', '.join(model.classes)}{steps}.\n"
        f"On noise, they are within {difference:.1e} of predict's"
        f"{' for a recording of one window' * (not options.continuous)}."
    )


def _add_model(command: ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", help=_MODEL)
    command.add_argument(
        "--trust",
        action="append",
        default=[],
        metavar="MODULE",
        help="let the model import this module or package, whose code then runs; may be repeated",
    )


def register(commands: Any) -> None:
    command = commands.add_parser("predict", help="find the seizures in recordings")
    command.set_defaults(run=_predict)
    add = command.add_argument
    _add_model(command)
    add("words", nargs="+", metavar="PATH", help="recordings, or folders of them")
    add("--out", type=Path, required=True, metavar="DIR", help="for the events and review pages")
    add(
        "--channels",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="A,B",
        help="the channels to use in place of the model's",
    )
    add_read_options(command)
    for name, meaning in _DETECTION.items():
        add(
            f"--{name.replace('_', '-')}",
            type=float,
            metavar="X",
            help=f"{meaning} (default: the model's)",
        )
    add("--device", choices=("cpu", "cuda", "mps", "auto"), default="cpu", help="default: cpu")

    command = commands.add_parser("export", help="write a model as an ONNX or torch.export graph")
    command.set_defaults(run=_export)
    _add_model(command)
    command.add_argument("out", type=Path, metavar="OUT", help="a file ending in .onnx or .pt2")
    command.add_argument(
        "--continuous",
        action="store_true",
        help="a graph that takes a signal of any length, and gives what predict gives",
    )
