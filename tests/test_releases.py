"""Lightning's checkpoints and the run folders of a release, finished or killed, still work."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import loader, probabilities, trainer
from stored.add_release import signals

import eegtorch
from eegtorch import models
from eegtorch.io.reader import ReadOptions, open_recording

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning", "ignore:::lightning_fabric")
RELEASE = Path(__file__).parent / "stored/65516f3"


@pytest.mark.parametrize("path", sorted(RELEASE.glob("lightning/*.ckpt")), ids=lambda p: p.stem)
def test_a_lightning_checkpoint_predicts_as_it_did_and_resumes(path):
    (x, y), kind = signals(), getattr(models, path.stem.partition("-")[0])
    expected = json.loads(path.with_name("probabilities.json").read_text())[path.stem]
    model = kind.load_from_checkpoint(path, weights_only=True).eval()
    np.testing.assert_allclose(model(x[:6]).detach(), expected, atol=1e-4)
    names, stored = [*dict(model.named_parameters())], torch.load(path)["state_dict"]
    assert names == [name for name in stored if name in names]  # as the optimiser numbers them
    before = list(model.history["loss/train"])
    trainer(3).fit(model.train(), loader(x, y), ckpt_path=path)
    assert model.history["loss/train"][: len(before)] == before
    assert len(model.history["loss/train"]) == len(before) + 1


def test_pickled_models_and_estimators_predict_as_they_did_and_fit_again():
    (x, y), pairs = signals(), pickle.loads((RELEASE / "objects.pkl").read_bytes())
    for method, expected in pairs:
        np.testing.assert_allclose(method(x[:6].numpy()).tolist(), expected, atol=1e-4)
    model, classifier, _ = (method.__self__ for method, _ in pairs)
    trainer(1).fit(model, loader(x, y))
    assert len(model.history["loss/train"]) == 2
    assert classifier.fit(x.numpy(), y.numpy()).score(x.numpy(), y.numpy()) > 0.5


def test_a_subclass_can_call_the_methods_of_that_release():
    class Latest(models.MLP):
        def validation_step(self, batch, batch_idx=0):
            self.score("val", self.front(batch[0]), batch[1], anew=True)

    (x, y), model = signals(), Latest(features=eegtorch.WaveletFeatures())
    trainer(1).fit(model, loader(x, y))
    batches = torch.utils.data.DataLoader(list(zip(x[:8], y[:8], strict=True)), batch_size=4)
    [scores] = trainer(1).validate(model, batches, verbose=False)
    expected = torch.nn.functional.nll_loss(model.eval()(x[4:8]).log(), y[4:8])
    assert scores["val_loss"] == pytest.approx(expected.item(), rel=1e-4)
    error = model.network.squared_error(torch.zeros(3, 2), torch.tensor([0, 1, 1]))
    assert error == 0.25  # both outputs are 0.5 from their targets


def test_a_recording_keeps_the_methods_of_that_release(tmp_path):
    samples = np.random.default_rng(0).normal(0, 30, (1000, 2))
    np.savetxt(tmp_path / "a.csv", samples, delimiter=",", header="C3,ECG", comments="")
    recording = open_recording(tmp_path / "a.csv", ReadOptions(100, "uV"))
    assert list(recording.eeg().channels) == ["C3"]
    assert list(recording.trusting(["ECG"]).eeg().channels) == ["C3", "ECG"]


def go_on(cli, name):
    for folder in {"first", name}:
        shutil.copytree(RELEASE / folder, folder)
    overrides = json.loads(Path(name, "run.json").read_text())["overrides"]
    return cli("train", *overrides, f"hydra.run.dir={name}").err


@pytest.mark.parametrize("name", ["first", "tuned", "tuned_scalp"])
def test_a_finished_run_is_still_finished_and_its_model_gives_its_predictions(name, cli):
    assert "Already finished" in go_on(cli, name)
    seed = int(name == "tuned")
    model, rows = eegtorch.load(name), probabilities(f"{name}/predictions.csv")
    if name != "tuned_scalp":  # which takes no bare windows
        x = eegtorch.DataModule(recordings=8, seconds=12, seed=seed).arrays("test")[0]
        np.testing.assert_allclose(model(torch.tensor(x)), rows, atol=1e-4)


@pytest.mark.parametrize("name", ["killed_mlp", "killed_moe", "killed_tuned"])
def test_a_killed_run_ends_as_it_would_have(name, cli):
    assert "Resuming" in go_on(cli, name)
    found, expected = (
        probabilities(f"{name}/predictions.csv"),
        probabilities(RELEASE / f"{name}.csv"),
    )
    # That release shuffled even a lone batch, so its dropout fell on other examples.
    np.testing.assert_allclose(found, expected, atol=0.1 if name == "killed_tuned" else 1e-3)
