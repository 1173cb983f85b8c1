"""experiment=sequence: its maths, and each way to train, save and use its model."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import TINY, noise, probabilities, rows
from pytorch_lightning import Trainer
from torch.nn.functional import cross_entropy
from torch.utils.data import DataLoader, TensorDataset

import eegtorch
from eegtorch import InputError, InputWarning
from eegtorch.cli import main
from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.data.simulated import simulate
from eegtorch.features.steps import Steps
from eegtorch.io.events import Event
from eegtorch.models.sequence import SequenceNetwork, surrogate
from eegtorch.networks.sequence import Stepwise, WaveletTCN
from eegtorch.preparation import sequences

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning")
SMALL = ("experiment=sequence", "data.window=16s", "logger=none", "figures=false")
NAMES = ["F3", "C3", "P3", "O1"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Recordings of 1 to 4 channels, with a seizure, a gap and a flat stretch each."""
    folder, lines = tmp_path_factory.mktemp("sequence"), ["path,events,subject,sfreq"]
    for i in range(4):
        events = [Event(20 + 7 * i, 20)]
        x = simulate(np.random.default_rng(i), 100.5, 64, i + 1, events, strength=(5, 6))
        x[:, 70 * 64 + 9 : 73 * 64 - 9], x[:, 80 * 64 : 84 * 64] = np.nan, 7
        header = ",".join(NAMES[: i + 1])
        np.savetxt(folder / f"{i}.csv", x.T, "%.2f", ",", header=header, comments="")
        (folder / f"{i}.tsv").write_text(f"onset\tduration\teventType\n{20 + 7 * i}\t20\tsz")
        lines.append(f"{i}.csv,{i}.tsv,s{i},64")
    (folder / "m.csv").write_text("\n".join(lines))
    return folder


def data(corpus):
    return ("data=manifest", f"data.path={corpus}/m.csv")


@pytest.fixture(scope="module")
def run(corpus):
    words = (*SMALL, *data(corpus), "split=subjects", "model.epochs=4")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sequences, "_STRETCH", 27)
        assert main(["train", *words, f"hydra.run.dir={corpus}/run"]) == 0
    return corpus / "run"


@pytest.mark.parametrize(("length", "hop"), [(8, 4), (7, 3), (5, 5), (6, 1)])
def test_blending_in_any_pieces_is_a_weighted_mean_of_the_windows(length, hop):
    steps, x = Steps(length, hop), torch.tensor(noise(1, 23, 2, 4))

    def classify(windows, flat):  # depends on all of the window, and on the place in it
        return windows.square().unflatten(-1, (length, -1)).mean((1, 3)).cumsum(1)[..., None]

    sums, weights = np.zeros((2, 23 + 2 * length))
    padded = torch.nn.functional.pad(x, (0, 0, 0, 0, length, length))
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    for first in range(length % hop, 23 + length, hop):
        p = classify(steps(padded[:, first : first + length]), None).flatten().numpy()
        sums[first : first + length] += taper * p
        weights[first : first + length] += taper
    expected = sums[length:-length] / weights[length:-length]
    for sizes in ([23], [1] * 23, [2, 20, 1, 0]):
        held, found = None, []
        for i, piece in enumerate(x.split(sizes, dim=1), 1):
            p, held = steps.blend(classify, piece, held, final=i == len(sizes))
            found += [] if p is None else p.flatten().tolist()
        np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("parts", [1, 3, 4, 10])
def test_a_step_gets_the_mean_of_the_logits_that_it_overlaps(parts):
    logits = torch.randn(2, 3, parts)
    expected = logits.repeat_interleave(4, -1).unflatten(-1, (4, parts)).mean(-1)
    found = Stepwise(torch.nn.Identity(), 3, 4)(logits)
    torch.testing.assert_close(found, expected.mT.log_softmax(-1))


def test_the_loss_leaves_out_masked_steps():
    model, logits, y = SequenceNetwork(), torch.randn(5, 2, 9), torch.randint(-1, 2, (5, 9))
    model.network = Stepwise(torch.nn.Identity(), 2, 9)
    expected = cross_entropy(logits, y, ignore_index=-1)
    torch.testing.assert_close(model.assess(logits, y)[0], expected)
    assert model.assess(logits, -torch.ones_like(y))[0] == 0


@pytest.mark.parametrize("samples", [64, 65])
def test_a_surrogate_keeps_spectra_and_cross_spectra(samples):
    x = torch.randn(3, 2, samples)
    before, after = (np.fft.rfft(each) for each in (x, surrogate(x)))
    products = (s[:, :, None] * s[:, None].conj() for s in (before, after))
    np.testing.assert_allclose(*products, atol=1e-3)
    assert not np.allclose(before, after, atol=1)


def test_each_augmentation_does_its_part():
    def augmented(**one):
        none = {"gain": 0, "channel_dropout": 0, "surrogates": 0}
        return SequenceNetwork(**none | one).augment(x, y)

    x, y = torch.randn(600, 4, 40), torch.zeros(600, 5, dtype=torch.long)
    x[:, 3], x[..., :8], y[:, 0], y[::2, 3] = 0, 0, -100, 1
    assert augmented().equal(x)
    gains = (augmented(gain=0.5).std((1, 2)) / x.std((1, 2))).log()
    assert gains.std() == pytest.approx(0.5, rel=0.1)
    assert augmented(channel_dropout=0.2)[:, :3].any(-1).float().mean() == pytest.approx(0.8, 0.05)
    assert augmented(channel_dropout=0.99).any(-1).any(-1).all()
    turned = augmented(surrogates=1)
    assert (turned != x).any(-1).any(-1).tolist() == [False, True] * 300  # never across an onset
    assert not turned[x == 0].any() and turned[1::2].std() == pytest.approx(
        float(x.std()), rel=0.05
    )


def test_the_network_ignores_flat_channels_and_the_order_of_the_others():
    network, x = WaveletTCN(2).eval(), torch.randn(2, 3, 640)
    other = torch.cat([x.flip(1), torch.zeros(2, 2, 640)], dim=1)
    torch.testing.assert_close(network(other), network(x))


@pytest.mark.filterwarnings("ignore::eegtorch.InputWarning")
def test_a_training_window_has_its_recordings_samples_and_labels(corpus):
    plan = make_plan(resolve([*SMALL, *data(corpus)]))
    table = plan.tabulate(plan.load())
    x, y = table.steps.read(1, -3, 104)
    expected = np.r_[[-100] * 3, np.zeros(100), [-100] * 4]
    expected[3 + 27 : 3 + 47], expected[3 + 70 : 3 + 73], expected[3 + 80 : 3 + 84] = 1, -100, -100
    np.testing.assert_array_equal(y, expected)
    signal = eegtorch.read(corpus / "1.csv", sfreq=64).data
    np.testing.assert_array_equal(np.hstack(x[3:73].numpy()), signal[:, : 70 * 64])
    assert not (x[:3].any() or x[73:76].any() or x[103:].any())
    examples = table.examples(np.flatnonzero(table.windows.usable))
    (x, y), later = examples[:], examples.of_epoch(0, 1)
    assert x.shape[1:] == (4, 16 * 64) and (y == examples.labels[:, None]).any(1).all()
    assert len(examples) == (80 + 292) // 2 and len(set(later.rows) - set(examples.rows)) > 60
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sequences, "_FEWEST", 1)
        assert len(table.examples(np.flatnonzero(table.windows.usable))) == 10 + 37


@pytest.mark.filterwarnings("ignore::eegtorch.InputWarning")
def test_it_finds_seizures_in_any_montage_and_predicts_across_gaps_as_it_was_scored(corpus, run):
    metrics, table = json.loads((run / "metrics.json").read_text()), rows(run / "predictions.csv")
    assert metrics["event"]["sensitivity"] == 1 and metrics["window"]["auc"] > 0.95
    for i in (0, 3):
        own = [row["recording"] == f"{i}.csv" for row in table]
        model, eeg = eegtorch.load(run / f"fold_{i}"), eegtorch.read(corpus / f"{i}.csv", sfreq=64)
        stream, times = eegtorch.Stream(model, 64, eeg.channels), []
        for second in range(101):
            starts, _ = stream.push(eeg.data[:, 64 * second : 64 * second + 64])
            times += (second - starts).tolist()
        assert (min(times), max(times)) == (8, 15)
        assert stream.delay == 6 + 2.5 + 1.5 + 15
        for found in (eegtorch.predict(model, eeg), stream.finish()):
            assert found.start_s.tolist() == [*range(70), *range(73, 100)]
            expected = probabilities(run / "predictions.csv")[own]
            np.testing.assert_allclose(found.probabilities, expected, atol=1e-5)


def test_the_commands_take_its_model(cli, corpus, run):
    cli("predict", run / "fold_2", corpus / "2.csv", "--sfreq", 64, "--out", "out")
    assert Path("out/2_report.html").exists()
    scored = cli("score", corpus / "2.tsv", "out/2_events.tsv", "--json").out
    assert json.loads(scored)["event"]["sensitivity"] == 1


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_stopped_within_epochs_and_read_by_a_worker_a_run_ends_the_same(cli, corpus, monkeypatch):
    brief = ("model.epochs=2", "model.batch_size=64", "trainer.checkpoint_seconds=0")
    command, usual = ("train", *SMALL, *data(corpus), *brief), SequenceNetwork.training_step
    cli(*command, "hydra.run.dir=whole")
    stops = [(0, 1), (1, 1)]

    def step(self, batch, index):
        if (self.current_epoch, index) in stops:
            stops.pop(0)
            raise InputError("The job's time is up.")
        return usual(self, batch, index)

    monkeypatch.setattr(SequenceNetwork, "training_step", step)
    for workers, status in ((0, 1), (0, 1), (1, 0)):
        cli(*command, f"trainer.num_workers={workers}", "hydra.run.dir=cut", status=status)
    for name in ("predictions.csv", "history.json"):
        assert Path("cut", name).read_bytes() == Path("whole", name).read_bytes()


@pytest.mark.parametrize(("more", "hop"), [(SMALL[:1], 8), (["data.overlap=0.75"], 4)])
def test_a_run_goes_on_from_its_weights(train, corpus, run, more, hop):
    slow = ("model.epochs=1", "model.learning_rate=1e-5", "split=none", *SMALL[2:])
    train(*data(corpus), f"init={run}/fold_0", *slow, *more)
    before, after = eegtorch.load(run / "fold_0"), eegtorch.load("run")
    assert (after.stride, after.extractor.length, after.extractor.hop) == (64, 16, hop)
    pairs = zip(before.parameters(), after.parameters(), strict=True)
    assert 0 < max((a - b).abs().max() for a, b in pairs) < 1e-3


@pytest.mark.filterwarnings("ignore::eegtorch.InputWarning")
def test_under_ones_own_trainer(corpus):
    module = eegtorch.DataModule("manifest", *SMALL[:2], path=str(corpus / "m.csv"))
    x, y = next(iter(module.train_dataloader()))
    assert x.shape[2] == module.window == 1024
    given = {"sfreq": 64, "window": 1024, "channels": 4, "classes": ["background", "seizure"]}
    for source, facts in ((module, {}), (DataLoader(TensorDataset(x, y), 8), given)):
        model, trainer = SequenceNetwork(), Trainer(max_epochs=1, barebones=True)
        trainer.fit(model, source)
        trainer.save_checkpoint("own.ckpt")
        signal = torch.tensor(noise(1, 3, 1024))
        expected = SequenceNetwork.load_from_checkpoint("own.ckpt").eval()(signal)
        saved = eegtorch.load(eegtorch.save(model, "m.ckpt", stride=1024, **facts))
        torch.testing.assert_close(saved.scan(signal), expected)
    with pytest.raises(InputError, match="multiple of 64"):
        eegtorch.save(model, "m.ckpt", stride=100, **given)


def test_the_estimator_averages_the_steps():
    x, y = noise(12, 2, 256), np.arange(12) % 2
    overrides = ["data.window=4s", "model.epochs=1"]
    fitted = eegtorch.EEGClassifier(experiment="sequence", sfreq=64, overrides=overrides).fit(x, y)
    expected = fitted.model_.scan(torch.tensor(x)).mean(1)
    np.testing.assert_allclose(fitted.predict_proba(x), expected, atol=1e-5)
    with pytest.warns(InputWarning, match="far fewer.*model.scan"):
        assert fitted.model_(torch.tensor(x[..., :64])).shape == (12, 2)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("data.step=3s", "whole number"),
        ("data.window=auto", "in seconds"),
        ("data.step=0", "in seconds"),
        ("data.step=0s", "in seconds"),
        ("data.step=null", "need each other"),
        ("pool=[mean]", "pool=[]"),
        ("split.by=window", "tears apart"),
        ("augment.copies=1", "model.gain"),
        ("model.rule=lbfgs", "trains on batches"),
        ("init=scalp", "one label a window"),
        ("model.network=eegtorch.networks.convolutional.SmallCNN", "(batch, 2, steps)"),
    ],
)
def test_mistakes_are_named(cli, override, message):
    assert message in cli("train", *SMALL, *TINY, override, status=1).err
