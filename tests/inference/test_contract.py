"""One model: every route from a recording to probabilities gives the same ones."""

import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
from helpers import ROOT, noise, probabilities, rows, write_edf

import eegtorch
from eegtorch import InputError, InputWarning
from eegtorch.config.groups import options
from eegtorch.data.simulated import simulate
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.inference import pipeline
from eegtorch.inference.export import export
from eegtorch.io.events import Event

SFREQ, NAMES = 64, ["Fp1", "F7", "T7"]
FILTERS = "preprocess.highpass=1 preprocess.notch=[25]"
OWN = """
import torch
from eegtorch.features.base import Features

class Projections(Features):
    def __init__(self):
        super().__init__()
        self.feature_names = [f"projection_{i}" for i in range(8)]
        self.register_buffer("axes", torch.randn(256, 8))

    def forward(self, x):
        return (x @ self.axes).abs()

class Sketch(torch.nn.Module):
    def __init__(self, n_chans, n_outputs):
        super().__init__()
        self.register_buffer("kernels", torch.randn(4, n_chans, 9))
        self.norm, self.last = torch.nn.BatchNorm1d(4), torch.nn.Linear(4, n_outputs)

    def forward(self, x):
        return self.last(self.norm(torch.conv1d(x, self.kernels).abs()).mean(-1))

class Labeller(torch.nn.Module):
    def __init__(self, n_chans, n_outputs):
        super().__init__()
        self.first = torch.nn.Conv1d(n_chans, 4, 99, 7)
        self.last = torch.nn.Conv1d(4, n_outputs, 21, padding=10)

    def forward(self, x):
        return self.last(self.first(x).abs())
"""
# Exporting takes as long as the graph is. So each operation of a feature set is repeated less.
SMALL_BEST = " ".join(
    f"features.parts.{s}" for s in ("0.octaves=3", "1.octaves=2", "2.level=1", "3.order=2")
)
SMALL_KHARAT = " ".join(
    f"features.parts.{part}.{s}" for part in (0, 2) for s in ("level=1", "bands=[A1]")
)
CASES = {  # the name gives the export's format
    "de_rbf.pt2": "model=de_rbf features=dehuri features.level=1",
    "elman.pt2": "model=elman features=periodogram pool=[mean,max,std]",
    "gffnn.pt2": f"model=gffnn features=kharat {SMALL_KHARAT}",
    "glvq.pt2": "model=glvq features=learnable features.level=1",
    "kernel_ridge.onnx": f"model=kernel_ridge features=best {SMALL_BEST}",
    "logreg.onnx": "model=logreg features=detector features.level=2 features.bands=[D1,D2] "
    f"pool=[mean] {FILTERS}",
    "lvq.pt2": "model=lvq features=music",
    "mlp.pt2": "model=mlp features=stationary features.level=1 calibrate=true",
    "moe.onnx": "model=moe features=subasi features.level=2 features.bands=[D2,A2]",
    "moe_grad.pt2": "model=moe_grad features=scattering features.octaves=3",
    "network.pt2": f"model=network features=raw preprocess.montage=average {FILTERS}",
    "rbf.pt2": "model=rbf features=burg features.order=2 ensemble=bagging ensemble.members=2",
    "rbf_grad.pt2": "model=rbf_grad features=reflections features.order=3",
    "rough_set.pt2": "model=rough_set features=jahankhani features.level=1",
    "svm.pt2": "model=svm features=wavelet features.level=1 preprocess.normalise=zscore",
    "signal.pt2": "model=logreg features=signal preprocess.lowpass=20",
    "focus.pt2": "experiment=scalp features=rhythms model=mlp augment.replay=20 ensemble=single "
    f"events.false_alarms_per_day=null focus.memory=4 {FILTERS}",
    "own_network.pt2": "model=network model.network=own_classes.Sketch",
    "sequence.onnx": "experiment=sequence model=network data.window=10s data.overlap=0.6 "
    f"+model.arguments.octaves=2 +model.arguments.depth=2 calibrate=true {FILTERS}",
    "own_sequence.pt2": "experiment=sequence model=network model.network=own_classes.Labeller "
    "data.window=8s data.step=2s ensemble=bagging ensemble.members=2",
    "own_features.pt2": "model=logreg features=raw features._target_=own_classes.Projections",
}


def eeg(seed, seconds=45):
    """With an offset, a seizure, a channel that dies, and a stretch in which all are flat."""
    x = 200 + simulate(np.random.default_rng(seed), seconds, SFREQ, len(NAMES), [Event(8, 14)])
    x[1, 26 * SFREQ :], x[:, 34 * SFREQ : 41 * SFREQ] = 50, 80
    return x.astype(np.float32)


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("contract"), ["path,events"]
    (folder / "events.tsv").write_text("onset\tduration\teventType\n8\t14\tsz")
    for i in range(5):
        write_edf(folder / f"{i}.edf", list(zip(NAMES, eeg(i), strict=True)), SFREQ)
        lines.append(f"{i}.edf,events.tsv")
    (folder / "m.csv").write_text("\n".join(lines))
    return folder / "m.csv"


def exported(model, name):
    assert export(model, Path(name), continuous=True) < 1e-4
    if name.endswith(".pt2"):
        return torch.export.load(name).module()
    session = onnxruntime.InferenceSession(name)
    return lambda x: torch.from_numpy(session.run(None, {"signal": x.numpy()})[0])


def assert_one_model(model, x, expected, name):
    """For a recording ``x`` and the probabilities of its windows."""

    def check(found, wanted=expected):
        np.testing.assert_allclose(found, wanted, atol=1e-4)

    assert np.ptp(expected[:, -1]) > 0.01
    with pytest.warns(InputWarning, match="are flat"):
        check(eegtorch.predict(model, x, SFREQ, NAMES).probabilities)
        stream = eegtorch.Stream(model, SFREQ, NAMES)
        for chunk in np.array_split(x, 7, axis=1):
            stream.push(chunk)
        check(stream.finish().probabilities)
    batch = torch.tensor(np.stack([eeg(9), x]), requires_grad=True)
    scanned = model.scan(batch)
    check(scanned[1].detach())
    if scanned.requires_grad:  # rules and counts pass none
        assert torch.autograd.grad(scanned[..., -1].sum(), batch)[0].isfinite().all()
    graph, batch = exported(model, name), batch.detach()
    check(graph(batch), scanned.detach())
    for samples, steps in ((1, 0), (model.window - 1, 0), (model.window, 1)):
        short = batch[:1, :, :samples].contiguous()
        assert model.scan(short).shape == (1, steps, 2)
        check(graph(short), model.scan(short))
    if model.preprocessor.any_channels:
        check(graph(batch[:, :1].contiguous()), model.scan(batch[:, :1]))


@pytest.mark.parametrize("group", ["model", "features"])
def test_every_config_is_under_the_contract(group):
    words = {word for case in CASES.values() for word in case.split()}
    assert {f"{group}={name}" for name in options(group)} <= words


@pytest.mark.parametrize("name", CASES)
def test_a_trained_model(train, manifest, monkeypatch, name):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.delitem(sys.modules, "own_classes", raising=False)
    Path("own_classes.py").write_text(OWN)
    words = CASES[name].split()
    kind = next(word for word in words if word.startswith("model=")).removeprefix("model=")
    brief = ["model.epochs=3"] * ("epochs" in (ROOT / f"conf/model/{kind}.yaml").read_text())
    data = ["data=manifest", f"data.path={manifest}", "data.window=4s", "data.overlap=0.5"]
    train(*data, *words, *brief, "logger=none", "figures=false")
    tested = np.array([row["recording"] for row in rows("run/predictions.csv")])
    x = eegtorch.read(manifest.with_name(Path(tested[0]).stem + ".edf")).data
    expected = probabilities("run/predictions.csv")[tested == tested[0]]
    assert_one_model(eegtorch.load("run", trust=["own_classes"]), x, expected, name)


def test_the_shipped_model(monkeypatch):
    model, x = eegtorch.load("scalp"), eeg(0)
    x[2, 3 * SFREQ : 20 * SFREQ] += 300 * noise(17 * SFREQ)  # a loose electrode
    expected = model.scan(torch.tensor(x)[None])[0].numpy()
    monkeypatch.setattr(pipeline, "PIECE_SAMPLES", 2**12)
    assert_one_model(model, x, expected, "scalp.onnx")


def test_bare_windows_are_warned_of(detector):
    for source, loss in (("scalp", "finds far fewer"), (detector, "filters need")):
        model = eegtorch.load(source)
        x = torch.tensor(noise(2, len(model.channels), model.window)).cumsum(-1)
        with pytest.warns(InputWarning, match=f"{loss}.*model.scan"):
            torch.testing.assert_close(model(x), model.scan(x)[:, 0])


def test_an_export_that_loses_the_context_is_caught(monkeypatch):
    model = eegtorch.load("scalp")

    def forgetful(x):
        windows = x.unfold(-1, model.window, model.stride).unbind(2)
        return torch.cat([model.scan(window) for window in windows], dim=1)

    monkeypatch.setattr("eegtorch.inference.export._pt2", lambda *_: (b"", forgetful))
    with pytest.warns(InputWarning, match="differ from predict's"):
        export(model, Path("m.pt2"), continuous=True)


def test_filters_and_the_average_montage_against_numpy():
    preprocessor = Preprocessor(SFREQ, 64, NAMES, montage="average", highpass=2)
    x, margin = noise(3, 640) + 500, preprocessor.margin
    padded = np.pad(x - x.mean(0), ((0, 0), (margin, margin)), "edge")
    whole = np.stack([np.convolve(row, preprocessor.taps, "valid") for row in padded])
    signal = preprocessor.padded(preprocessor.reference(torch.tensor(x)))
    np.testing.assert_allclose(
        np.hstack(list(preprocessor.windows(signal, 64)[0])), whole, atol=1e-3
    )
    assert not preprocessor(torch.tensor(x[[0, 0, 0], :64])).any()


def test_scan_refuses_what_is_no_signal():
    model = eegtorch.load("scalp")
    with pytest.raises(InputError, match=r"takes \(batch, channels, time\)"):
        model.scan(torch.zeros(3, 999))
    with pytest.raises(InputError, match="leaves out gaps"):
        model.scan(torch.full((1, 3, 999), torch.nan))
