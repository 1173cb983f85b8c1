"""Each of Lightning's own callbacks and Trainer arguments works in a run, or is refused by name."""

import inspect
import json
import warnings
from importlib.util import find_spec
from pathlib import Path

import pytest
import torch
from helpers import TINY, board
from pytorch_lightning import Callback, Trainer, callbacks

import eegtorch
from eegtorch import InputError

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning", "ignore:::lightning_fabric")
QUICK = (*TINY, "figures=false", "model.epochs=4", "model.patience=null")
MODELS = {"mlp": ("model=mlp", "model.batch_size=4"), "lvq": ("model=lvq", "model.rule=lvq1")}
SAME, OTHER = "the same weights", "other weights"
RICH = SAME if find_spec("rich") else "requires `rich`"

# Its arguments, and what it gives with a gradient model and with a rule of its own: weights, or a
# message.
CALLBACKS = {
    "BackboneFinetuning": ("", "BackboneFinetuning", "BackboneFinetuning"),
    "BatchSizeFinder": ("max_trials=2 init_val=8", OTHER, "BatchSizeFinder"),
    "DeviceStatsMonitor": ("cpu_stats=false", SAME, SAME),
    "EarlyStopping": ("monitor=train_loss patience=1 min_delta=9", OTHER, OTHER),
    "EMAWeightAveraging": ("decay=0.9", OTHER, "EMAWeightAveraging"),
    "GradientAccumulationScheduler": ("scheduling={1:2}", OTHER, SAME),
    "LambdaCallback": ("", SAME, SAME),
    "LearningRateFinder": ("num_training_steps=30", OTHER, "LearningRateFinder"),
    "LearningRateMonitor": ("", SAME, "LearningRateMonitor"),
    "ModelCheckpoint": ("monitor=val_loss", SAME, SAME),
    "ModelPruning": ("pruning_fn=l1_unstructured amount=0.2", OTHER, "ModelPruning"),
    "ModelSummary": ("", SAME, SAME),
    "OnExceptionCheckpoint": ("dirpath=.", SAME, SAME),
    "RichModelSummary": ("", RICH, RICH),
    "RichProgressBar": ("", RICH, RICH),
    "SpikeDetection": ("warmup=99", SAME, SAME),
    "StochasticWeightAveraging": (
        "swa_lrs=0.01 swa_epoch_start=2",
        OTHER,
        "StochasticWeightAveraging",
    ),
    "ThroughputMonitor": (f"batch_size_fn._target_={__name__}.batch_size_function", SAME, SAME),
    "Timer": ("duration=00:01:00:00", SAME, SAME),
    "TQDMProgressBar": ("", SAME, SAME),
    "WeightAveraging": ("", OTHER, "WeightAveraging"),
}
ABSTRACT = {"BaseFinetuning", "BasePredictionWriter", "Callback", "Checkpoint", "ProgressBar"}
ARGUMENTS = {  # those that should change no weight share a run
    "default_root_dir=elsewhere detect_anomaly=true deterministic=true "
    "enable_autolog_hparams=true enable_checkpointing=true enable_model_summary=true "
    "enable_progress_bar=true inference_mode=false log_every_n_steps=1 "
    "max_time=00:01:00:00 min_epochs=2 min_steps=2 num_sanity_val_steps=2 plugins=[] "
    "profiler=simple reload_dataloaders_every_n_epochs=1 sync_batchnorm=true "
    "use_distributed_sampler=false val_check_interval=1": (SAME, SAME),
    "benchmark=true check_val_every_n_epoch=2": (SAME, SAME),
    "limit_val_batches=0": (SAME, SAME),
    "accumulate_grad_batches=2": (OTHER, SAME),
    "barebones=true": ("barebones", "barebones"),
    "callbacks=[]": ("callbacks", "callbacks"),
    "fast_dev_run=true": (OTHER, OTHER),
    "gradient_clip_val=0.001 gradient_clip_algorithm=value": (OTHER, "gradient_clip_val"),
    "limit_predict_batches=1": ("limit_predict_batches", "limit_predict_batches"),
    "limit_test_batches=1": ("limit_test_batches", "limit_test_batches"),
    "limit_train_batches=1": (OTHER, SAME),
    "logger=false": ("logger", "logger"),
    "max_epochs=2": (OTHER, OTHER),
    "max_steps=2": (OTHER, OTHER),
    "model_registry=name": ("model_registry", "model_registry"),
    "overfit_batches=1": (OTHER, SAME),
}
OURS = {"accelerator", "devices", "num_nodes", "precision", "strategy"}  # with tests of their own


def batch_size_function():
    return lambda batch: len(batch[1])


def weights(*overrides):
    model = eegtorch.train(*QUICK, *overrides).model
    return torch.cat([parameter.flatten() for parameter in model.parameters()])


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    return {
        name: weights(*words, f"hydra.run.dir={folder / name}") for name, words in MODELS.items()
    }


def check(plain, words, outcomes):
    for (name, model), expected in zip(MODELS.items(), outcomes, strict=True):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                same = torch.allclose(weights(*model, *words), plain[name], atol=1e-5)
                found = [SAME if same else OTHER, *(str(warning.message) for warning in caught)]
            except InputError as error:
                found = [str(error)]
        assert any(expected in text for text in found), name


def test_the_tables_are_whole():
    stock = {name for name, kind in vars(callbacks).items() if inspect.isclass(kind)}
    assert {name for name in stock if issubclass(getattr(callbacks, name), Callback)} <= {
        *CALLBACKS,
        *ABSTRACT,
    }
    tried = {word.partition("=")[0] for words in ARGUMENTS for word in words.split()}
    assert set(inspect.signature(Trainer).parameters) <= tried | OURS


@pytest.mark.parametrize("name", [name for name in CALLBACKS if hasattr(callbacks, name)])
def test_a_callback(plain, name):
    settings, *outcomes = CALLBACKS[name]
    words = [f"_target_=pytorch_lightning.callbacks.{name}", *settings.split()]
    check(plain, [f"+callbacks.theirs.{word}" for word in words], outcomes)


@pytest.mark.parametrize("settings", ARGUMENTS, ids=lambda words: words.split()[0])
def test_an_argument_of_the_trainer(plain, settings):
    if settings.partition("=")[0] not in inspect.signature(Trainer).parameters:
        pytest.skip("not in this version of Lightning")
    check(plain, [f"++trainer.{word}" for word in settings.split()], ARGUMENTS[settings])


def test_callbacks_see_both_fits_of_refit(cli):
    monitor = "+callbacks.rate._target_=pytorch_lightning.callbacks.LearningRateMonitor"
    words = (*QUICK, "refit=true", "callbacks=checkpoint", monitor, "hydra.run.dir=run")
    assert "ModelCheckpoint watches the validation scores" in cli("train", *words).err
    assert list(Path("run").rglob("epoch*.ckpt"))
    assert json.loads(Path("run/metrics.json").read_text())["split"]["refit"]


def test_a_task_of_slurm_is_a_run_of_its_own(train, monkeypatch):
    monkeypatch.setenv("SLURM_PROCID", "1")
    monkeypatch.setattr("pytorch_lightning.utilities.rank_zero_only.rank", 1)
    train("model.epochs=2", "+trainer.log_every_n_steps=1")
    assert len(board("run").Scalars("loss/train")) == 2


def test_refit_takes_all_epochs_where_the_weights_are_averaged(train):
    swa = ("_target_=pytorch_lightning.callbacks.StochasticWeightAveraging", "swa_lrs=0.1")
    words = ("model.epochs=8", "model.learning_rate=0.5", "refit=true", "figures=false")
    train(*words, *(f"+callbacks.swa.{setting}" for setting in swa))
    assert len(json.loads(Path("run/history.json").read_text())[0]["loss/train"]) == 8
