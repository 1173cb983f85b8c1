"""eegtorch.save: what comes back from the file predicts as the fitted model did."""

from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import TINY, loader, signals, trainer, wavelets
from torch import nn

import eegtorch
from eegtorch import EEGClassifier, InputError, InputWarning, models
from eegtorch.models.gradient import GradientClassifier

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning", "ignore:::lightning_fabric")
FACTS = {"sfreq": 32, "window": 64, "channels": ["C3", "C4"], "classes": ["a", "b", "c"]}
MAKE = {
    **{name: lambda n=name: getattr(models, n)(features=wavelets()) for name in models.__all__},
    "learnable": lambda: models.MLP(features=wavelets(learnable=True)),
    "unscaled": lambda: models.LVQ(features=wavelets(), scaling=None),
    "any module": lambda: models.MLP(features=nn.Sequential(nn.Conv1d(2, 3, 5), wavelets())),
    "signals": models.NeuralNetwork,
    "module, then signals": lambda: models.NeuralNetwork(features=nn.Conv1d(2, 3, 5)),
}


def fitted(model, x=None):
    trainer(2).fit(model, loader(signals(0)[0] if x is None else x, signals(0)[1], shuffle=True))
    return model.eval().requires_grad_(False)


@pytest.mark.parametrize("name", MAKE)
def test_a_saved_model_predicts_a_recording_as_it_did_the_windows(name):
    model, x = fitted(MAKE[name]()), signals(1)[0][::9]
    saved = eegtorch.load(eegtorch.save(model, "m.ckpt", **FACTS), trust=["torch"])
    found = eegtorch.predict(saved, torch.cat(list(x), -1), 32, ["C3", "C4"])
    np.testing.assert_allclose(found.probabilities, model(x), atol=1e-4)


def test_one_channel_needs_no_axis_and_the_seizure_class_goes_last():
    x = signals(0)[0][:, 0]
    model = fitted(models.MLP(features=wavelets()), x)
    facts = FACTS | {"channels": 1, "classes": ["seizure", "awake", "asleep"], "stride": 32}
    saved = eegtorch.load(eegtorch.save(model, ".", **facts))
    assert (saved.classes, saved.stride) == (["awake", "asleep", "seizure"], 32)
    torch.testing.assert_close(saved(x[:, None]), model(x)[:, [1, 2, 0]])


@pytest.mark.parametrize("features", [wavelets, lambda: nn.Conv1d(1, 2, 5)])
def test_a_data_modules_filters_are_saved_and_the_file_exports_and_adapts(features, train, cli):
    data = eegtorch.DataModule("simulated", *TINY, "preprocess.normalise=zscore")
    trainer(1).fit(model := models.MLP(features=features()), data)
    saved = eegtorch.load(eegtorch.save(model, "m.ckpt"), trust=["torch"])
    assert (saved.sfreq, saved.classes, saved.simulated) == (data.sfreq, data.classes, True)
    x = torch.tensor(data.arrays("test")[0])
    torch.testing.assert_close(saved(50 * x + 7), model.eval()(x), atol=1e-4, rtol=0)
    cli("export", "m.ckpt", "m.pt2", "--trust", "torch")
    metrics = train("init=m.ckpt", "trust=[torch]", "model.epochs=1", "seed=1")
    assert metrics["split"]["seen_by_init"] > 0
    with pytest.raises(InputError, match=r"sfreq is 100.0, but the model was fitted with"):
        eegtorch.save(model, "m.ckpt", sfreq=100)
    with pytest.raises(InputError, match="belongs to a run"):
        eegtorch.save(model, "run")


def test_the_windows_are_those_of_the_last_fit_also_from_a_data_modules_loader():
    model, seen = models.MLP(features=wavelets()), []
    for seed, window in [(1, 256), (2, 128)]:
        settings = (f"preprocess.highpass={seed}", f"data.seed={seed}", f"data.window={window}")
        data = eegtorch.DataModule("simulated", *TINY, *settings)
        trainer(1).fit(model, data.train_dataloader() if seed == 1 else data)
        saved = eegtorch.load(eegtorch.save(model, "m.ckpt"))
        assert (saved.preprocessor.arguments["highpass"], saved.window) == (seed, window)
        seen.append(set(saved.trained_on.split()))
    assert set() < seen[0] < seen[1]


def test_the_positive_class_of_a_data_module_stays_last_whatever_its_name():
    for i, x in enumerate(signals(0)[0][::8, 0]):
        (folder := Path("eeg", ["seizure", "spikes"][i % 2])).mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / f"{i}.txt", x)
    data = eegtorch.DataModule("folder", path="eeg", sfreq=32, positive="spikes")
    trainer(1).fit(model := models.MLP(features=wavelets()), data)
    assert eegtorch.load(eegtorch.save(model, "m.ckpt")).classes == ["seizure", "spikes"]


def test_a_batch_hook_that_the_file_lacks_is_named():
    class Halving(eegtorch.DataModule):
        def on_after_batch_transfer(self, batch, dataloader_idx):
            return batch[0] / 2, batch[1]

    trainer(1).fit(model := models.MLP(features=wavelets()), Halving("simulated", *TINY))
    with pytest.warns(InputWarning, match="on_after_batch_transfer"):
        eegtorch.save(model, "m.ckpt")


class Spread(eegtorch.Features):
    feature_names, power = ("signal_spread",), 1

    def forward(self, x):
        return x.std(-1, keepdim=True) ** self.power


class Powered:
    def __init__(self, power=1):
        super().__init__()
        self.power = power


class Mixed(Powered, Spread):
    pass


class Passing(eegtorch.SignalFeatures):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)


class Plain(GradientClassifier):
    def build(self, x, y, classes):
        return nn.Sequential(nn.Linear(x.shape[1], classes), nn.LogSoftmax(-1))


@pytest.mark.parametrize("features", [Spread(), Mixed(2), Passing(stats=["range"])])
def test_classes_of_ones_own_come_back_whatever_their_constructors(features):
    model, x = fitted(Plain(features=features)), signals(1)[0]
    saved = eegtorch.load(eegtorch.save(model, "m.ckpt", **FACTS), trust=[__name__, "torch"])
    torch.testing.assert_close(saved(x), model(x))


def test_a_model_in_half_precision_is_saved_and_lightnings_file_is_told_apart():
    model, fitter = models.MLP(features=wavelets()), trainer(1, precision="bf16-true")
    fitter.fit(model, loader(*signals(0)))
    saved, x = eegtorch.load(eegtorch.save(model, "m.ckpt", **FACTS)), signals(1)[0]
    torch.testing.assert_close(saved(x), model(x).float(), atol=0.03, rtol=0)
    fitter.save_checkpoint("lightning.ckpt")
    with pytest.raises(InputError, match=r"write one with eegtorch\.save"):
        eegtorch.load("lightning.ckpt")


class Tempered(models.MLP):
    def forward(self, x):
        return super().forward(x).pow(3).softmax(-1)


def test_what_would_save_another_model_is_refused():
    model = fitted(models.LVQ(features=wavelets()))
    for changes, message in [
        ({"window": 128}, r"windows of \(2, 128\), but LVQ was fitted on \(2, 64\)"),
        ({"channels": 3}, r"windows of \(3, 64\)"),
        ({"sfreq": None}, "Give sfreq="),
        ({"classes": ["a", "b"]}, "labels 0 to 2"),
    ]:
        with pytest.raises(InputError, match=message):
            eegtorch.save(model, "m.ckpt", **FACTS | changes)
    for other, message in [
        (models.LVQ(), "before it is fitted"),
        (fitted(models.LVQ(), signals(0)[0].std(-1)), "feature vectors"),
        (fitted(Tempered(features=wavelets())), "would predict otherwise"),
    ]:
        with pytest.raises(InputError, match=message):
            eegtorch.save(other, "m.ckpt", **FACTS)
    volts = fitted(models.LVQ(features=wavelets()), signals(0)[0] * 1e-6)
    with pytest.warns(InputWarning, match="predict will give it µV"):
        eegtorch.save(volts, "m.ckpt", **FACTS)


def test_an_estimator_is_asked_for_the_rate_that_it_never_had():
    x, y = (part[:64].numpy() for part in signals(0))
    estimator = EEGClassifier("logreg", "signal", overrides=["model.epochs=2"]).fit(x, y)
    with pytest.raises(InputError, match="Give sfreq="):
        eegtorch.save(estimator, "m.ckpt")
    with pytest.raises(InputError, match="pos_label="):
        eegtorch.save(estimator, "m.ckpt", sfreq=32, classes=["seizure", "normal"])
    saved = eegtorch.load(eegtorch.save(estimator, "m.ckpt", **FACTS | {"classes": ["no", "sz"]}))
    assert (saved.sfreq, saved.channels, saved.classes) == (32, ["C3", "C4"], ["no", "sz"])
    np.testing.assert_allclose(saved(torch.tensor(x)), estimator.predict_proba(x), atol=1e-6)
