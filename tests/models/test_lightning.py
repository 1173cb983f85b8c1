"""The contract that every model keeps under a plain Trainer."""

import copy
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import blobs, configured, loader, rows, signals, trainer, wavelets
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger
from torch import nn
from torch.utils.data import DataLoader, IterableDataset, TensorDataset

import eegtorch
from eegtorch import InputError, InputWarning, WaveletFeatures, models
from eegtorch.config.groups import options

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning", "ignore:::lightning_fabric")
CLASSES = [getattr(models, name) for name in models.__all__]
every_model = pytest.mark.parametrize("kind", CLASSES, ids=models.__all__)


def test_every_config_names_an_exported_model():
    assert {type(configured("model", name)) for name in options("model")} <= set(CLASSES)


@every_model
def test_contract(kind):
    (x, y), (new, truth), model = signals(0), signals(1), kind(features=wavelets())
    with pytest.raises(InputError, match="before it is fitted"):
        model(x)
    best = ModelCheckpoint(monitor="val_loss")
    fitter = trainer(8, callbacks=[EarlyStopping("val_loss"), best], logger=CSVLogger("logs"))
    fitter.fit(model, loader(x, y, shuffle=True), loader(*signals(2), size=40))
    logged = [row for row in rows(Path(fitter.log_dir, "metrics.csv")) if row["val_loss"]]
    assert len(logged) == fitter.current_epoch
    assert float(best.best_model_score) == pytest.approx(min(float(r["val_loss"]) for r in logged))
    assert all(row["val_accuracy"] for row in logged)

    (scores,) = fitter.test(model, loader(new, truth, size=40), ckpt_path="best", verbose=False)
    p = torch.cat(
        fitter.predict(kind(features=wavelets()), loader(new), ckpt_path=best.best_model_path)
    )
    assert scores["test_accuracy"] == pytest.approx(float((p.argmax(1) == truth).float().mean()))
    assert scores["test_accuracy"] > 0.85
    torch.testing.assert_close(p.sum(1), torch.ones(len(p)))
    loaded = kind.load_from_checkpoint(best.best_model_path, weights_only=True).eval()
    for twin in (loaded, copy.deepcopy(model.eval())):
        torch.testing.assert_close(twin(new.double().numpy()), p, atol=1e-4, rtol=0)


@pytest.mark.parametrize("kind", [kind for kind in CLASSES if kind().needs_all])
def test_a_rule_for_all_examples_does_not_depend_on_the_batches(kind):
    (x, y), found = blobs(2, each=20, distance=2.0), []
    for size, more in ((40, {}), (7, {"accumulate_grad_batches": 2, "precision": "32-true"})):
        torch.manual_seed(0)
        batches = DataLoader(TensorDataset(x, y), size, generator=torch.Generator())
        trainer(2, **more).fit(model := kind(), batches)
        found.append(model.eval()(x))
    if isinstance(model, models.LogisticRegression):  # accumulating scales its loss
        found = [p.round() for p in found]
    torch.testing.assert_close(*found)


@pytest.mark.parametrize(
    "kind", [models.KernelAdatron, models.OrthogonalLeastSquares, models.RoughSet, models.MLP]
)
def test_a_fit_resumes_from_a_checkpoint_though_its_loader_shuffles(kind):
    x, y = blobs(2, distance=2.0)
    settings = {"passes": 1} if kind is models.KernelAdatron else {}
    (first := trainer(2)).fit(kind(**settings), loader(x, y, shuffle=True))
    first.save_checkpoint("two.ckpt")
    trainer(4).fit(model := kind(**settings), loader(x, y, shuffle=True), ckpt_path="two.ckpt")
    assert len(model.history["loss/train"]) == 4
    assert (model.eval()(x).argmax(1) == y).float().mean() > 0.85


def test_fitting_again_goes_on_unless_the_model_is_bound_to_its_examples():
    (x, y), mlp, ridge = blobs(2), models.MLP(), models.KernelRidge()
    for model in (mlp, ridge):
        trainer(1).fit(model, loader(x, y))
        trainer(1).fit(model, loader(x[::2], y[::2]))
    assert (len(mlp.history["loss/train"]), len(ridge.network.centres)) == (2, 60)


class Gain(nn.Module):
    def __init__(self, start):
        super().__init__()
        self.gain = nn.Parameter(torch.tensor(start))

    def forward(self, x):
        return self.gain * x


@pytest.mark.parametrize("rule", ["adam", "quickprop"])
def test_any_module_serves_as_features_and_comes_back_from_a_checkpoint(rule):
    x, y = signals(0)
    features = nn.Sequential(nn.Conv1d(2, 3, 5), Gain(2.0), wavelets(learnable=True))
    (fitter := trainer(2, gradient_clip_val=1)).fit(
        model := models.MLP(rule=rule, features=features), loader(x, y, shuffle=True)
    )
    assert features[1].gain != 2
    fitter.save_checkpoint("m.ckpt")
    loaded = models.MLP.load_from_checkpoint("m.ckpt", weights_only=True)
    torch.testing.assert_close(loaded.eval()(x), model.eval()(x))
    with pytest.raises(InputWarning, match="passes no gradient"):  # as warnings are errors here
        trainer(1).fit(models.LVQ(features=features), loader(x, y))


def test_a_module_that_cannot_be_described_is_asked_for():
    class Local(Gain):
        pass

    x, y = blobs(2)
    (fitter := trainer(1)).fit(model := models.MLP(features=Local(2.0)), loader(x, y))
    fitter.save_checkpoint("m.ckpt")
    with pytest.raises(InputError, match="pass features="):
        models.MLP.load_from_checkpoint("m.ckpt")
    loaded = models.MLP.load_from_checkpoint("m.ckpt", features=Local(0.0))
    torch.testing.assert_close(loaded(x), model(x))


def test_scaling_sees_only_training_data_and_the_network_runs_once_a_batch():
    (x, y), calls = blobs(2, each=16), []

    class Counted(models.MLP):
        def build(self, *arguments):
            (network := super().build(*arguments)).last.register_forward_hook(
                lambda *_: calls.append(1)
            )
            return network

    model = Counted(criterion="squared_error")
    trainer(1, num_sanity_val_steps=0).fit(model, loader(x, y), loader(1000 * x, y))
    torch.testing.assert_close(model.scaler.mean, x.asinh().mean(0))
    assert len(calls) == 4


def test_loaders_of_other_habits():
    x, y = blobs(2)

    class Stream(IterableDataset):
        def __iter__(self):
            return zip(x.double().numpy(), y.int().numpy(), np.arange(len(y)), strict=True)

    trainer(2, precision="bf16-mixed").fit(
        model := models.MixtureOfExperts(), DataLoader(Stream(), 50)
    )
    assert (model(x).argmax(1) == y).float().mean() > 0.95


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, y: (x, 2 * y), "no example of class 1"),
        (lambda x, y: (x, y - 0.5), "class numbers"),
        (lambda x, y: (x[:, None], y), "add features="),
        (lambda x, y: (x / 0, y), "NaN or infinity"),
        (lambda x, y: (x,), "must be .inputs, labels"),
    ],
)
def test_bad_data_is_named(change, message):
    with pytest.raises(InputError, match=message):
        trainer(1).fit(models.LVQ(), loader(*change(*blobs(2))))


def test_the_data_module_gives_the_split_of_the_command(train):
    data = eegtorch.DataModule("simulated", recordings=8, seconds=12, seed=1, batch_size=8)
    x, y = next(iter(data.train_dataloader()))
    assert (x.shape, y.shape, data.classes[-1]) == ((8, 1, data.window), (8,), "seizure")
    train("seed=1", "model.epochs=1")
    p = eegtorch.load("run")(torch.cat([x for x, _ in data.test_dataloader()]))
    np.testing.assert_allclose(
        p[:, 1], [float(r["p_seizure"]) for r in rows("run/predictions.csv")], atol=1e-5
    )
    recordings = [set(data.arrays(part)[2]) for part in ("train", "validation", "test")]
    assert sum(map(len, recordings)) == len(set.union(*recordings)) == 16


def test_train_is_a_function_that_can_be_called_again(capsys):
    tiny = ("data.recordings=8", "data.seconds=12", "model=lvq", "model.epochs=2")
    first, other, again = (eegtorch.train(*tiny, f"seed={seed}") for seed in (0, 1, 0))
    assert (first.folder, first.metrics) == (again.folder, again.metrics)
    assert (other.metrics["seed"], other.folder.parent.name) == (1, "lightning_logs")
    assert first.model(torch.randn(3, 1, 512)).shape == (3, 2)
    assert not capsys.readouterr().out
    with pytest.raises(InputError, match="Did you mean 'moe'"):
        eegtorch.train("model=moee")


@pytest.mark.parametrize("kind", [kind for kind in CLASSES if kind is not models.NeuralNetwork])
def test_the_papers_models_on_bonn(kind, real):
    data = eegtorch.DataModule("bonn_AE", path=real("bonn"), batch_size=128)
    fitter = trainer(15, callbacks=[EarlyStopping("val_loss")], enable_checkpointing=False)
    fitter.fit(model := kind(features=WaveletFeatures()), data)
    assert fitter.test(model, data, verbose=False)[0]["test_accuracy"] > 0.96
