"""A trained model as one ONNX or ``torch.export`` graph, checked against ``predict``."""

import io
import json
import logging
import warnings
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegtorch import __version__
from eegtorch.core.component import Component
from eegtorch.core.errors import InputError, listing, require, warn
from eegtorch.core.storage import atomic
from eegtorch.features.numerics import safe
from eegtorch.inference.pipeline import Pipeline
from eegtorch.inference.scanner import Scanner
from eegtorch.io.channels.montage import Derivation
from eegtorch.io.recording import from_array

TOLERANCE = 1e-4
Exported = tuple[bytes, Callable[[Tensor], Tensor]]


class _Scan(nn.Module):
    def __init__(self, model: Pipeline) -> None:
        super().__init__()
        self.model = model

    def forward(self, signal: Tensor) -> Tensor:
        return self.model.scan(signal)


def _metadata(model: Pipeline) -> dict[str, Any]:
    return {
        "model": model.name,
        "sfreq": model.sfreq,
        "window": model.window,
        "stride": model.stride,
        "channels": model.channels,
        "classes": model.classes,
        "detection": asdict(model.detection),
        "unit": "uV",
        "simulated": model.simulated,
        "eegtorch_version": __version__,
    }


def _probe(model: Pipeline, batch: int, channels: int, samples: int) -> Tensor:
    """Noise with a falling spectrum, at sizes around the training data's that change with time."""
    generator, parts = torch.Generator().manual_seed(0), -(-samples // model.window)
    noise = torch.randn(batch, channels, parts, model.window, generator=generator)
    sizes = torch.logspace(-0.5, 0.7, batch * parts).view(batch, 1, parts, 1)
    x = safe.zscore(noise.cumsum(-1)) * (model.amplitude or 100) / 4 * sizes
    return x.flatten(2)[..., :samples].contiguous()


def free_axes(model: Pipeline, continuous: bool) -> dict[int, str]:
    """The axes of the graph's input that may have any size."""
    pools = model.preprocessor.any_channels if continuous else model.preprocessor.own_channels
    return {0: "batch"} | ({1: "channels"} if pools else {}) | ({2: "time"} if continuous else {})


def _trace(model: Pipeline, continuous: bool) -> torch.export.ExportedProgram:
    axes = free_axes(model, continuous)
    channels = len(model.channels) + (1 in axes)  # an axis of size 1 would stay fixed
    probe = _probe(model, 3, channels, model.window + 4 * model.stride * continuous)
    shapes = (dict.fromkeys(axes, torch.export.Dim.DYNAMIC),)
    return torch.export.export(
        _Scan(model).eval() if continuous else model, (probe,), dynamic_shapes=shapes
    )


def _pt2(model: Pipeline, continuous: bool) -> Exported:
    buffer = io.BytesIO()
    extra = {"metadata.json": json.dumps(_metadata(model))}
    torch.export.save(_trace(model, continuous), buffer, extra_files=extra)
    return buffer.getvalue(), torch.export.load(io.BytesIO(buffer.getvalue())).module()


def _onnx(model: Pipeline, continuous: bool) -> Exported:
    parts = (module for module in model.modules() if isinstance(module, Component))
    if obstacles := sorted({name for part in parts if (name := part.export_obstacle())}):
        raise InputError(
            f"ONNX cannot express {listing(obstacles)}. Export to a .pt2 file, or train without it."
        )
    optimizer = require("onnxscript.optimizer", "export", "ONNX export")
    runtime = require("onnxruntime", "export", "ONNX export")
    name = "signal" if continuous else "windows"
    program = torch.onnx.export(
        _trace(model, continuous),
        input_names=[name],
        output_names=["probabilities"],
        dynamic_shapes=(free_axes(model, continuous),),
        optimize=False,  # its rewriting takes minutes on a large graph
        verbose=False,
    )
    assert program is not None
    optimizer.fold_constants(program.model)
    optimizer.remove_unused_nodes(program.model)
    program.model.metadata_props.update({k: json.dumps(v) for k, v in _metadata(model).items()})
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # stack traces, with the paths of the exporting machine
    content = program.model_proto.SerializeToString()
    session = runtime.InferenceSession(content, providers=["CPUExecutionProvider"])
    return content, lambda x: torch.from_numpy(session.run(None, {name: x.numpy()})[0])


@torch.no_grad()
def _difference(model: Pipeline, graph: Callable[[Tensor], Tensor], continuous: bool) -> float:
    """From ``predict``, on inputs of several shapes. To that, a bare window is a recording."""
    channels, longest = len(model.channels), model.window + 120 * model.stride + 1
    other = channels + 2 if 1 in free_axes(model, continuous) else channels
    shapes = (1, channels, model.window), (2, other, longest) if continuous else (16, other, 0)
    differences = []
    for batch, rows, samples in shapes:
        x = _probe(model, batch, rows, samples or model.window)
        for signal, found in zip(x, graph(x), strict=True):
            recording = from_array("The probe", signal.numpy(), model.sfreq)
            scanner = Scanner(model, Derivation(recording, recording.channels), model.detection)
            scanner.advance(scanner.derivation.read, recording.samples)
            expected = scanner.result(recording.samples).probabilities
            differences.append(np.abs(found.numpy() - expected).max())
    return float(np.max(differences))


def export(model: Pipeline, path: Path, continuous: bool = False) -> float:
    """Write the graph of ``model`` or, if ``continuous``, of ``model.scan``.

    Returns how far its probabilities are from those of ``predict``, at most.
    """
    if (convert := {".onnx": _onnx, ".pt2": _pt2}.get(path.suffix.lower())) is None:
        raise InputError(f"{path} must end in .onnx or .pt2.")
    if model.context_warning and not continuous:
        warn(f"{model.context_warning} Export it with --continuous, which takes a whole signal.")
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            content, graph = convert(model, continuous)
            difference = _difference(model, graph, continuous)
    finally:
        logging.disable(logging.NOTSET)
    if not difference <= TOLERANCE:
        warn(f"The exported probabilities differ from predict's by up to {difference:.2g}.")
    with atomic(path) as partial:
        partial.write_bytes(content)
    return difference
