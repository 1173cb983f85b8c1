"""A trained model as one ONNX or ``torch.export`` graph, checked against the model itself."""

import io
import json
import logging
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from eegtorch import __version__
from eegtorch.core.component import Component
from eegtorch.core.errors import InputError, listing, require, warn
from eegtorch.core.storage import atomic
from eegtorch.features.numerics import safe
from eegtorch.inference.pipeline import Pipeline

TOLERANCE = 1e-4
Exported = tuple[bytes, Callable[[Tensor], Tensor]]


def _metadata(model: Pipeline) -> dict[str, Any]:
    return {
        "sfreq": model.sfreq,
        "window": model.window,
        "channels": model.channels,
        "classes": model.classes,
        "unit": "uV",
        "simulated": model.simulated,
        "eegtorch_version": __version__,
    }


def _probe(model: Pipeline, windows: int) -> Tensor:
    """Noise with a falling spectrum, at sizes around the training data's."""
    generator = torch.Generator().manual_seed(0)
    noise = torch.randn(windows, len(model.channels), model.window, generator=generator)
    x = safe.zscore(noise.cumsum(-1))
    return x * (model.amplitude or 100) / 4 * torch.logspace(-0.5, 0.7, windows)[:, None, None]


def _free_axes(model: Pipeline) -> dict[int, str]:
    return {0: "batch"} | ({1: "channels"} if model.preprocessor.own_channels else {})


def _trace(model: Pipeline) -> torch.export.ExportedProgram:
    shapes = (dict.fromkeys(_free_axes(model), torch.export.Dim.DYNAMIC),)
    probe = _probe(model, 3).repeat(1, len(shapes[0]), 1)  # an axis of size 1 would stay fixed
    return torch.export.export(model, (probe,), dynamic_shapes=shapes)


def _pt2(model: Pipeline) -> Exported:
    buffer = io.BytesIO()
    extra = {"metadata.json": json.dumps(_metadata(model))}
    torch.export.save(_trace(model), buffer, extra_files=extra)
    return buffer.getvalue(), torch.export.load(io.BytesIO(buffer.getvalue())).module()


def _onnx(model: Pipeline) -> Exported:
    parts = (module for module in model.modules() if isinstance(module, Component))
    if obstacles := sorted({name for part in parts if (name := part.export_obstacle())}):
        raise InputError(
            f"ONNX cannot express {listing(obstacles)}. Export to a .pt2 file, or train without it."
        )
    optimizer = require("onnxscript.optimizer", "export", "ONNX export")
    runtime = require("onnxruntime", "export", "ONNX export")
    program = torch.onnx.export(
        _trace(model),
        input_names=["windows"],
        output_names=["probabilities"],
        dynamic_shapes=(_free_axes(model),),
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
    return content, lambda x: torch.from_numpy(session.run(None, {"windows": x.numpy()})[0])


def export(model: Pipeline, path: Path) -> float:
    """Write the graph. Returns how far its probabilities are from the model's, at most."""
    if (convert := {".onnx": _onnx, ".pt2": _pt2}.get(path.suffix.lower())) is None:
        raise InputError(f"{path} must end in .onnx or .pt2.")
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            content, graph = convert(model)
    finally:
        logging.disable(logging.NOTSET)
    probes = _probe(model, 1), _probe(model, 16)
    with torch.no_grad():
        difference = max(float((graph(x) - model(x)).abs().max()) for x in probes)
    if not difference <= TOLERANCE:
        warn(f"The exported probabilities differ from the model's by up to {difference:.2g}.")
    with atomic(path) as partial:
        partial.write_bytes(content)
    return difference
