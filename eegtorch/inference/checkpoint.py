"""The checkpoint format: a version, a blueprint of the modules, and their tensors.

torch loads the file with ``weights_only=True``, and a class from outside eegtorch is imported only
where the caller trusts its module. So opening a checkpoint runs no code of a stranger's.
"""

import hashlib
import io
import math
import os
import pickle
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

from eegtorch import __version__
from eegtorch.core.blueprint import Trust, Untrusted, build, describe, outside_classes, trusting
from eegtorch.core.component import Component
from eegtorch.core.errors import InputError, unknown
from eegtorch.core.storage import atomic
from eegtorch.inference.pipeline import Pipeline

FORMAT_VERSION = 1
# A version's file never changes, so that results can be repeated. 'scalp' names the last.
SHIPPED = {
    name: Path(__file__).parent / "shipped" / f"{name}.ckpt" for name in ("scalp-1", "scalp-2")
}
_MAX_BYTES = 4 * 2**30


class _Budget(TorchFunctionMode):
    """Stops a blueprint from allocating far more than its file holds."""

    def __init__(self, elements: float) -> None:
        super().__init__()
        self.left = elements

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func in (torch.empty, torch.zeros, torch.ones, torch.randn):
            self.left -= math.prod(args[0] if isinstance(args[0], tuple | list) else args)
            if self.left < 0:
                raise InputError("it describes far larger layers than it holds")
        return func(*args, **kwargs or {})


def write_tensors(path: Path, content: dict[str, Any]) -> None:
    buffer = io.BytesIO()  # torch would report a full disk as an obscure RuntimeError
    torch.save(content, buffer)
    with atomic(path) as partial:
        partial.write_bytes(buffer.getvalue())


def read_tensors(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise InputError(f"{path} claims more than the limit of 4 GiB for a checkpoint.")
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(damaged)
        return torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:
        raise InputError(
            f"{path} holds Python objects of a foreign class, which could run code, so it was not "
            "opened. eegtorch's checkpoints hold only tensors and plain values."
        ) from error
    except (zipfile.BadZipFile, RuntimeError, EOFError) as error:
        raise InputError(f"{path} is damaged, or is no checkpoint. Copy it again.") from error


def pack(component: Component) -> dict[str, Any]:
    state = {
        k: v.to("cpu", copy=True) if torch.is_tensor(v) else v
        for k, v in component.state_dict().items()
    }
    versions = {"format_version": FORMAT_VERSION, "eegtorch_version": __version__}
    return {**versions, "model": describe(component), "state_dict": state}


def unpack(content: Any, path: Path, trust: Sequence[str] | Trust = ()) -> Any:
    version = content.get("format_version") if isinstance(content, dict) else None
    if isinstance(content, dict) and "pytorch-lightning_version" in content:
        raise InputError(
            f"{path} is Lightning's checkpoint, and not an eegtorch checkpoint. Use a run's "
            "model.ckpt, or open it with load_from_checkpoint and write one with eegtorch.save."
        )
    if not isinstance(version, int):
        raise InputError(f"{path} is not an eegtorch checkpoint. Use a run's model.ckpt.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this eegtorch reads up to "
            f"{FORMAT_VERSION}. Upgrade eegtorch."
        )
    try:
        room = math.inf if any(outside_classes(content["model"])) else path.stat().st_size + 2**24
        with torch.random.fork_rng(devices=[]), _Budget(room):
            component = build(content["model"], trusting(trust))
        component.load_state_dict(content["state_dict"])
    except Untrusted as error:
        remedy = (
            f" Opening it runs the code of that module. If you trust it, add --trust {error.module}"
            f", or in Python trust=[{error.module!r}]."
        )
        raise InputError(f"{path} was not opened: {error}.{remedy * bool(error.module)}") from None
    except (ValueError, TypeError, KeyError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path} cannot be loaded: {str(error).rstrip('.')}.") from error
    return component.eval().requires_grad_(False)


def save(pipeline: Pipeline, path: Path) -> None:
    write_tensors(path, pack(pipeline))


def locate(path: str | os.PathLike[str]) -> Path:
    """The checkpoint that a path means. A real file, or a run's folder, wins over ``scalp``."""
    file = Path(path).expanduser()
    if file.is_dir():
        file /= "model.ckpt"
    if file.exists():
        return file
    folds = sorted(file.parent.glob("fold_*/model.ckpt"))
    is_run = Path(path).is_dir() and (folds or file.with_name("run.json").exists())
    name = [*SHIPPED][-1] if os.fspath(path) == "scalp" else os.fspath(path)
    if name in SHIPPED and not is_run:
        return SHIPPED[name]
    if name.startswith("scalp-") and name.removeprefix("scalp-").isdigit() and not is_run:
        raise unknown("version of scalp", name, SHIPPED)
    hint = f" This run has one model for each fold, such as {folds[0]}." if folds else ""
    raise InputError(f"{file} does not exist.{hint}")


def load(path: str | os.PathLike[str], trust: Sequence[str] | Trust = ()) -> Pipeline:
    """Open a trained model.

    Args:
        path: A ``model.ckpt``, the run folder that holds it, or 'scalp', which comes with eegtorch.
            'scalp' is the newest version, and a name such as 'scalp-1' stays with one.
        trust: The modules or packages that may be imported, for a model with classes from outside
            eegtorch. Importing them runs their code.

    Returns:
        A ``Pipeline`` on the CPU, in evaluation mode, with its parameters frozen.

    Example:
        >>> import eegtorch, torch
        >>> model = eegtorch.load("scalp-1")
        >>> model.classes, model.sfreq, model.window, model.stride
        (['background', 'seizure'], 64.0, 256, 128)
        >>> model.scan(30 * torch.randn(1, 19, 60 * 64)).shape  # a minute of 19 channels
        torch.Size([1, 29, 2])
    """
    file = locate(path)
    pipeline = unpack(read_tensors(file), file, trust)
    if not isinstance(pipeline, Pipeline):
        raise InputError(f"{file} holds only part of a model. Use a run's model.ckpt.")
    pipeline.name = file.stem
    if file not in SHIPPED.values():
        with file.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
        pipeline.name = f"{file.name}@{digest[:12]}"
    return pipeline
