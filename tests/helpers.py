import csv
import functools
from pathlib import Path

import edfio
import numpy as np
import pytorch_lightning as pl
import torch
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.utils.data import DataLoader, TensorDataset

from eegtorch import WaveletFeatures
from eegtorch.config.compose import resolve
from eegtorch.config.objects import build
from eegtorch.preparation.examples import Examples
from eegtorch.preparation.loading import WindowDataModule
from eegtorch.training.trainer.environment import lightning_environment
from eegtorch.training.trainer.fit import Fit
from eegtorch.training.trainer.runner import Runner
from eegtorch.training.trainer.settings import TrainerSettings

ROOT = Path(__file__).parents[1]
TINY = ("data.recordings=8", "data.seconds=12")


def rows(path, delimiter=","):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def probabilities(path):
    return np.array([[float(v) for k, v in r.items() if k.startswith("p_")] for r in rows(path)])


def board(folder):
    return EventAccumulator(str(folder), {"images": 0}).Reload()


def configured(group, name):
    """What a config file builds."""
    text = (ROOT / "conf" / group / f"{name}.yaml").read_text()
    if "defaults" not in (node := yaml.safe_load(text)):
        return build(node)
    return build(resolve([f"{group}={name}"])[group])


def blobs(classes, each=60, features=4, seed=0, distance=4.0):
    generator = torch.Generator().manual_seed(seed)
    y = torch.arange(classes).repeat_interleave(each)
    x = torch.randn(len(y), features, generator=generator) + distance * torch.eye(features)[y]
    return (x - distance / classes) / 2, y


def fit(model, x, y, seed=0):
    """Through Trainer.fit, as a run does, with no scaling and no validation data."""
    parts = {"train": Examples.of(x, y), "validation": Examples.of(x[:0], y[:0])}
    model.scaling = None
    with lightning_environment(threads=1):
        data = WindowDataModule(parts, model.batch_size, seed)
        list(Runner(TrainerSettings("cpu")).fit([Fit(model, data, model.epochs, seed)]))
    return model


@functools.cache
def signals(seed):
    """Three classes of noise that differ in size, sorted by class."""
    y = torch.arange(3).repeat_interleave(32)
    x = torch.randn(96, 2, 64, generator=torch.Generator().manual_seed(seed))
    return x * 10 * 3.0 ** y[:, None, None], y


def loader(*tensors, shuffle=False, size=16):
    return DataLoader(TensorDataset(*tensors), size, shuffle)


def trainer(epochs, **more):
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    quiet |= {"enable_checkpointing": "callbacks" in more, "accelerator": "cpu"}
    return pl.Trainer(max_epochs=epochs, **quiet | more)


def wavelets(**more):
    return WaveletFeatures("db2", 2, ["std", "mean_abs"], **more)


def noise(*shape, seed=0):
    return (30 * np.random.default_rng(seed).standard_normal(shape)).astype(np.float32)


def write_edf(path, channels, sfreq=128, unit="uV", annotations=None):
    """``channels`` are (name, samples) or (name, samples, rate, unit)."""
    signals = []
    for name, values, *own in channels:
        rate, dimension = own or (sfreq, unit)
        values = np.asarray(values, float)
        signals.append(edfio.EdfSignal(values, rate, label=name, physical_dimension=dimension))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=annotations).write(Path(path))
    return Path(path)
