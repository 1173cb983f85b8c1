"""Devices that this machine need not have: an imitation one, and pretended GPUs."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from helpers import ROOT, TINY, blobs, noise, probabilities
from imitation import DEVICE, imitating
from pytorch_lightning.accelerators import CPUAccelerator
from pytorch_lightning.plugins import MixedPrecision
from pytorch_lightning.strategies import SingleDeviceStrategy
from torch.utils.data import DataLoader, TensorDataset

import eegtorch
from eegtorch import InputError, InputWarning
from eegtorch.api import checking
from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.config.groups import options
from eegtorch.core import devices, precision
from eegtorch.core.devices import Device, choose
from eegtorch.features.signal import SignalFeatures
from eegtorch.models import MLP
from eegtorch.models.learning_rules import LINE_SEARCH, Rule
from eegtorch.sweeps.placement import place
from eegtorch.training.trainer import runner
from eegtorch.training.trainer import settings as compute
from eegtorch.training.trainer.settings import TrainerSettings

STORED = ROOT / "tests/stored"


class Anywhere(CPUAccelerator):
    def setup_device(self, device):
        pass


@pytest.fixture
def imitation(request, monkeypatch):
    """Whatever asks for a GPU gets the imitation: like CUDA or, with no float64, like mps."""
    float64, usual = getattr(request, "param", "cuda") == "cuda", runner._trainer

    def trainer(**arguments):
        if arguments["accelerator"] == "meta":
            strategy = SingleDeviceStrategy(DEVICE, Anywhere())
            arguments |= {"accelerator": "auto", "strategy": strategy}
        return usual(**arguments)

    def chosen(request, *_, **__):
        return Device("cpu", "as asked") if request == "cpu" else Device("meta", "an imitation")

    monkeypatch.setattr(runner, "_trainer", trainer)
    monkeypatch.setattr(compute, "choose", chosen)
    monkeypatch.setattr(devices, "choose", chosen)
    if not float64:
        precision.WITHOUT_FLOAT64.add("meta")
    with imitating(float64):
        yield
    precision.WITHOUT_FLOAT64.discard("meta")


both = pytest.mark.parametrize("imitation", ["cuda", "mps"], indirect=True)


@both
def test_every_feature_set_and_model_gives_the_cpus_results(imitation):
    found = [*checking.check_features("meta"), *checking.check_models(TrainerSettings("gpu"))]
    assert {finding.name: finding.fault for finding in found if finding.fault} == {}
    assert len(found) == len(options("features")) + len(options("model")) + 1
    assert max(finding.differences[0] for finding in found) < 1e-3


@pytest.mark.parametrize(
    ("forward", "fault"),
    [
        (lambda self, x: x * torch.ones(x.shape[-1]), "same device"),
        (lambda self, x: torch.from_numpy(x.detach().numpy()), "numpy"),
        (
            lambda self, x: x + torch.rand(1, device=x.device, generator=torch.Generator()),
            "generator",
        ),
        (lambda self, x: x * (1.01 if x.is_cpu else 1), "MISMATCH"),
    ],
)
def test_the_check_fails_on_a_stray_cpu_tensor(imitation, monkeypatch, cli, forward, fault):
    monkeypatch.setattr(SignalFeatures, "forward", forward)
    monkeypatch.setattr(checking, "options", lambda group: ["signal"] * (group == "features"))
    monkeypatch.setattr(checking, "check_models", lambda compute: [])
    monkeypatch.setattr(TrainerSettings, "__post_init__", lambda self: None)
    assert fault in cli("check", status=1).out.splitlines()[-2]


def test_the_check_command(cli, monkeypatch):
    monkeypatch.setattr(checking, "options", lambda group: options(group)[1:2])
    out = cli("check", "--device", "cpu").out
    assert (f"torch {torch.__version__.partition('+')[0]}" in out, out.count(" ok\n")) == (True, 3)


@pytest.mark.parametrize("imitation", ["mps"], indirect=True)
@pytest.mark.parametrize(
    "settings", ["model=network calibrate=true", "features=learnable model=glvq"]
)
def test_a_whole_run(imitation, train, settings):
    words = (*settings.split(), "model.epochs=2", "preprocess.lowpass=40")
    assert train(*words, folder="there")["device"] == "meta"
    assert train(*words, "trainer=cpu", folder="here")["device"] == "cpu"
    np.testing.assert_allclose(
        *(probabilities(f"{run}/predictions.csv") for run in ("there", "here")), atol=1e-3
    )


@pytest.mark.parametrize("imitation", ["mps"], indirect=True)
@pytest.mark.filterwarnings("ignore:.*bare windows")
def test_stored_models_predict_with_no_float64(imitation):
    x = torch.tensor(np.load(STORED / "v1/windows.npy")).to(DEVICE)
    for path in STORED.glob("v1/*.ckpt"):
        expected = json.loads(path.with_suffix(".json").read_text())["probabilities"]
        np.testing.assert_allclose(eegtorch.load(path).to(DEVICE)(x).cpu(), expected, atol=1e-3)


@both
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32])
def test_predict_and_stream_take_any_tensor(imitation, dtype):
    x = torch.tensor(noise(3, 1024)).to(dtype)
    expected = eegtorch.predict("scalp", x.float().numpy(), 64).probabilities
    model, there = eegtorch.load("scalp").to(DEVICE), x.to(DEVICE).requires_grad_()
    stream = eegtorch.Stream(model, 64, ["C3", "Cz", "C4"])
    stream.push(there)
    for result in (eegtorch.predict(model, there, 64), stream.finish()):
        np.testing.assert_allclose(result.probabilities, expected, atol=1e-4)


@pytest.fixture
def gpus(monkeypatch):
    """Pretends to GPUs of these compute capabilities. torch has no kernels below 7."""

    def pretend(*majors, built=True, **environment):
        def kernel(index):
            if majors[index] < 7:
                raise RuntimeError("CUDA error: no kernel image is available\nfor execution")

        for name in ("CUDA_VISIBLE_DEVICES", *devices._GRANTS):
            monkeypatch.delenv(name, raising=False)
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(devices, "_try_kernel", kernel)
        monkeypatch.setattr(devices, "_DRIVER", Path("absent"))
        monkeypatch.setattr(torch.version, "cuda", "13.0" if built else None)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
        monkeypatch.setattr(torch.cuda, "is_available", lambda: bool(majors))
        monkeypatch.setattr(torch.cuda, "device_count", lambda: len(majors))
        monkeypatch.setattr(torch.cuda, "get_device_name", lambda index: f"Card {index}")
        monkeypatch.setattr(torch.cuda, "get_device_capability", lambda index: (majors[index], 1))
        devices._no_cuda.cache_clear()

    yield pretend
    devices._no_cuda.cache_clear()


@pytest.mark.parametrize(
    ("majors", "more", "message"),
    [
        ((6,), {}, r"no kernels for Card 0 \(sm_61\)"),
        ((), {"built": False, "SLURM_JOB_GPUS": "0"}, "SLURM_JOB_GPUS=0.*built without CUDA"),
        ((), {"CUDA_VISIBLE_DEVICES": "2"}, "CUDA_VISIBLE_DEVICES=2.*finds no CUDA GPU"),
    ],
)
def test_a_gpu_that_cannot_be_used_is_named(gpus, majors, more, message):
    gpus(*majors, **more)
    with pytest.warns(InputWarning, match=message):
        assert choose("auto").kind == "cpu"
    with pytest.raises(InputError, match=message.rpartition("*")[2]):
        choose("gpu")


def test_the_choice_among_devices(gpus, monkeypatch):
    gpus(SLURM_GPUS_ON_NODE="0")
    assert str(choose("auto")) == "cpu (torch finds no CUDA GPU)"  # and no warning
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert [choose(name).kind for name in ("auto", "gpu", "mps", "cpu")] == ["mps"] * 3 + ["cpu"]
    assert choose("auto", count=2).kind == "cpu"
    gpus(6, 8, 8)
    with pytest.warns(InputWarning, match="Passed over"):
        assert choose("auto").name == "cuda:1"
    assert choose("auto", count=2, first=1).indices == (1, 2)
    with pytest.raises(InputError, match="4 CUDA GPU"):
        choose("auto", count=4)


def test_a_run_says_its_device_and_records_it(gpus, cli, monkeypatch):
    gpus(built=False, CUDA_VISIBLE_DEVICES="0")
    err = cli("train", *TINY, "model.epochs=1", "hydra.run.dir=run").err
    assert ("There is a GPU" in err, "Device: cpu (torch " in err) == (True, True)
    assert json.loads(Path("run/metrics.json").read_text())["device"] == "cpu"


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ("cluster.jobs_per_gpu=1", [(0,), (1,), (2,), (3,)]),
        ("cluster.jobs_per_gpu=2", [(0,), (0,), (1,), (1,), (2,), (2,), (3,), (3,)]),
        ("trainer=ddp", [(0, 1), (2, 3)]),
    ],
)
def test_local_jobs_spread_over_the_gpus(gpus, monkeypatch, overrides, expected):
    gpus(8, 8, 8, 8)
    monkeypatch.setattr(torch.cuda, "empty_cache", lambda: None)
    config, together = resolve(["cluster=local", overrides]), threading.Barrier(len(expected))

    def job(_):
        with place(config) as placed:
            together.wait(60)  # so twice as many jobs run in two rounds, each on every GPU
            return make_plan(placed).runner.compute.chosen.indices

    with ThreadPoolExecutor(2 * len(expected)) as pool:
        assert sorted(pool.map(job, range(2 * len(expected)))) == sorted(2 * expected)


@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
@pytest.mark.parametrize("rule", Rule.__args__)
@pytest.mark.parametrize("bits", ["16-mixed", "bf16-mixed"])
def test_each_precision_with_each_rule(rule, bits):
    """Lightning keeps 16-mixed for GPUs, but its gradient scaler runs on the CPU too."""
    x, y = blobs(2)
    scaler = torch.amp.GradScaler("cpu", init_scale=256.0) if bits == "16-mixed" else None
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    plugins = [MixedPrecision(bits, "cpu", scaler)]
    trainer = pl.Trainer(
        max_epochs=8, accelerator="cpu", plugins=plugins, enable_model_summary=False, **quiet
    )
    model, loader = MLP(rule=rule, learning_rate=0.1), DataLoader(TensorDataset(x, y), 60, True)
    if scaler and rule in LINE_SEARCH:
        with pytest.raises(InputError, match="16-mixed"):
            trainer.fit(model, loader)
    else:
        trainer.fit(model, loader)
        assert (model(x).argmax(1) == y).float().mean() > 0.9
