"""The models with what a user's own Trainer brings: hooks, dicts, averaging, tuning."""

import warnings

import pytest
import pytorch_lightning as pl
import torch
from helpers import blobs, loader, signals, trainer, wavelets
from pytorch_lightning.callbacks import StochasticWeightAveraging
from pytorch_lightning.tuner import Tuner
from torch import nn
from torch.nn.utils import parameters_to_vector
from torch.nn.utils.parametrizations import weight_norm
from torch.utils.data import DataLoader

from eegtorch import InputError, InputWarning, models
from eegtorch.features.scaling import Scaling
from eegtorch.models.gradient import weight_penalty
from eegtorch.models.learning_rules import FULL_BATCH, LBFGS

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning", "ignore:::lightning_fabric")


class InVolts(pl.LightningDataModule):
    """Its loader gives dicts, and each of its hooks does half of the way to µV."""

    def train_dataloader(self):
        rows = [{"eeg": x * 1e-6, "label": y, "id": 7} for x, y in zip(*signals(0), strict=True)]
        return DataLoader(rows, 16, generator=torch.Generator())

    def on_before_batch_transfer(self, batch, dataloader_idx):
        return batch | {"eeg": batch["eeg"] * 1e3}

    def on_after_batch_transfer(self, batch, dataloader_idx):
        return batch | {"eeg": batch["eeg"] * 1e3}


@pytest.mark.parametrize("name", ["KernelRidge", "LogisticRegression", "LVQ", "MLP"])
def test_batch_hooks_and_dicts_reach_the_scaler_and_the_full_batch(name):
    plain, found = loader(*signals(0)), []
    plain.generator = torch.Generator()
    for data in (InVolts(), plain):
        torch.manual_seed(0)
        trainer(2).fit(model := getattr(models, name)(features=wavelets()), data)
        found.append(model.eval()(signals(1)[0]))
    torch.testing.assert_close(*found, atol=1e-2, rtol=0)


class Watch(pl.Callback):
    def __init__(self):
        self.steps, self.epochs = [], []

    def on_train_batch_end(self, trainer, model, *_):
        self.steps.append(parameters_to_vector(model.parameters()).detach().clone())

    def on_train_epoch_end(self, trainer, model):
        self.epochs.append(self.steps[-1])


def test_stochastic_weight_averaging_gives_the_mean_of_the_epochs():
    swa = StochasticWeightAveraging(0.01, swa_epoch_start=2)
    trainer(4, callbacks=[watch := Watch(), swa]).fit(model := models.MLP(), loader(*blobs(2)))
    expected = torch.stack(watch.epochs[:3]).mean(0)  # it averages as an epoch starts
    torch.testing.assert_close(parameters_to_vector(model.parameters()), expected)


@pytest.mark.skipif(not hasattr(pl.callbacks, "EMAWeightAveraging"), reason="older Lightning")
def test_the_moving_average_is_in_the_model_and_in_its_checkpoint():
    ema, (x, y) = pl.callbacks.EMAWeightAveraging(decay=0.9), blobs(2)
    (fitter := trainer(2, callbacks=[watch := Watch(), ema])).fit(
        model := models.MLP(), loader(x, y)
    )
    expected = watch.steps[0]
    for weights in watch.steps[1:]:
        expected = 0.9 * expected + 0.1 * weights
    torch.testing.assert_close(parameters_to_vector(model.parameters()), expected)
    fitter.save_checkpoint("m.ckpt")
    torch.testing.assert_close(models.MLP.load_from_checkpoint("m.ckpt")(x), model(x))


@pytest.mark.parametrize("rule", sorted(FULL_BATCH))
def test_accumulating_gradients_does_not_change_a_step_on_all_examples(rule):
    found = []
    for batches in (1, 3):
        torch.manual_seed(0)
        model = models.MLP(rule=rule)
        trainer(2, accumulate_grad_batches=batches).fit(model, loader(*blobs(2, distance=1.0)))
        found.append(model.history["loss/train"])
    assert found[0] == pytest.approx(found[1], abs=1e-3)


def test_lbfgs_reaches_the_minimum_of_each_of_several_quadratics():
    roots, targets = torch.randn(3, 6, 6).double() + 3 * torch.eye(6), torch.randn(3, 6).double()
    rows = torch.zeros(3, 6).double().unbind()

    def closure():
        errors = (roots @ torch.stack(rows)[..., None])[..., 0] - targets
        for row, gradient in zip(rows, (roots.mT @ errors[..., None])[..., 0], strict=True):
            row.grad = gradient
        return errors.square().sum(1) / 2

    optimizer = LBFGS(rows, fits=3)
    for _ in range(6):
        optimizer.step(closure)
    torch.testing.assert_close(
        torch.stack(rows), torch.linalg.solve(roots, targets), atol=1e-3, rtol=0
    )


def test_each_test_loader_has_its_own_score():
    (x, y), fitter = blobs(2), trainer(3)
    fitter.fit(model := models.MLP(), loader(x, y, shuffle=True))
    right = float((model(x).argmax(1) == y).float().mean())
    scores = fitter.test(model, [loader(x, y), loader(x, 1 - y)], verbose=False)
    found = [each[f"test_accuracy/dataloader_idx_{i}"] for i, each in enumerate(scores)]
    assert found == pytest.approx([right, 1 - right], abs=1e-6)


def test_features_are_dropped_by_name():
    model = models.LVQ(features=wavelets(), scaling=Scaling(drop=["D1_*", "ch2:A2_std"]))
    trainer(1).fit(model, loader(*signals(0)))
    assert model.scaler.index.tolist() == [2, 3, 4, 5, 8, 9, 11]
    with pytest.raises(InputWarning, match="No feature is called D9_std"):
        model = models.LVQ(features=wavelets(), scaling=Scaling(drop=["D9_std"]))
        trainer(1).fit(model, loader(*signals(0)))


def test_the_rate_that_lr_find_sets_is_stored():
    model, fitter, data = models.MLP(), trainer(4), loader(*blobs(2), shuffle=True)
    rate = Tuner(fitter).lr_find(model, data, num_training=30).suggestion()
    fitter.fit(model, data)
    fitter.save_checkpoint("m.ckpt")
    assert models.MLP.load_from_checkpoint("m.ckpt").learning_rate == rate != 0.01


def test_weight_decay_reaches_parametrized_weights_and_spares_norms():
    layers = nn.Sequential(weight_norm(nn.Linear(3, 4)), nn.BatchNorm1d(4), nn.LayerNorm([2, 2]))
    torch.testing.assert_close(weight_penalty(layers), layers[0].weight.square().sum() / 2)


def test_a_checkpoint_may_not_build_from_any_package_that_is_imported():
    from torchmetrics.aggregation import MeanMetric

    (fitter := trainer(1)).fit(models.MLP(), loader(*blobs(2)))
    fitter.save_checkpoint("m.ckpt")
    content = torch.load("m.ckpt")
    foreign = {"class": f"{MeanMetric.__module__}.MeanMetric", "arguments": {}}
    content["state_dict"]["_extra_state"]["blueprints"]["features"] = foreign
    torch.save(content, "m.ckpt")
    with pytest.raises(InputError, match=r"trust=\['torchmetrics.aggregation'\]"):
        models.MLP.load_from_checkpoint("m.ckpt")
    loaded = models.MLP.load_from_checkpoint("m.ckpt", trust=["torchmetrics"])
    assert isinstance(loaded.features, MeanMetric)


def test_frozen_features_keep_their_statistics_and_other_widths_are_refused():
    frozen = nn.Sequential(nn.BatchNorm1d(2), nn.AdaptiveMaxPool1d(4)).requires_grad_(False)
    trainer(2).fit(models.MLP(features=frozen), loader(*signals(0)))
    assert not frozen[0].num_batches_tracked
    trainer(1).fit(model := models.LVQ(features=wavelets()), loader(*signals(0)))
    with pytest.raises(InputError, match="fitted on 12 features, and this input gives 30"):
        model(torch.randn(4, 5, 64))
    with pytest.raises(InputError, match="fitted on 12 features"):
        trainer(1).fit(model, loader(signals(0)[0][:, :1], signals(0)[1]))


def test_swa_leaves_frozen_statistics_and_says_when_it_starts_too_late():
    frozen = nn.BatchNorm1d(2).requires_grad_(False)
    frozen.running_var.fill_(900)
    model = models.MLP(features=nn.Sequential(frozen, wavelets()))
    trainer(2, callbacks=[StochasticWeightAveraging(0.01, 1)]).fit(model, loader(*signals(0)))
    assert frozen.running_var.tolist() == [900, 900]
    with pytest.warns(InputWarning, match="averages nothing"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning")
        trainer(2, callbacks=[StochasticWeightAveraging(0.01, 3)]).fit(
            models.MLP(features=wavelets()), loader(*signals(0))
        )


@pytest.mark.parametrize("kind", [models.MLP, models.MixtureOfExperts])
def test_a_label_that_the_first_fit_lacked_is_named(kind):
    model, (x, y) = kind(features=wavelets()), signals(0)
    trainer(1).fit(model, loader(x[:64], y[:64]))
    for step in (trainer(1).fit, trainer(1).test):
        with pytest.raises(InputError, match="fitted on the labels 0 to 1"):
            step(model, loader(x, y))
