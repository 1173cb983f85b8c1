"""What the second version of scalp adds: context, the check of electrodes, and spliced replays."""

import numpy as np
import pytest
import torch
from helpers import noise
from test_scalp import MIXED, NAMES, QUICK, SEIZURE, eeg, manifest

import eegtorch
from eegtorch import InputError
from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.evaluation.alarms import count
from eegtorch.features.evolution import Evolution
from eegtorch.features.rhythms import RhythmFeatures
from eegtorch.preparation import discharges, splicing


def layer(memory=14):
    return Evolution(RhythmFeatures(), memory, ["signal_level_change"], [2])


def brown(*shape, seed=0):
    return torch.tensor(noise(*shape, seed=seed)).cumsum(-1)


def test_evolution_against_a_loop():
    extractor, x = layer(), brown(20, 1, 256)
    x[15:] *= 5
    follow = extractor.follow()
    found = torch.cat([follow(part) for part in x.split([1, 12, 7])]).double().numpy()
    now, recent, trend, change = np.split(found[:, : 4 * 45], 4, axis=1)
    np.testing.assert_allclose(now[:, :41], RhythmFeatures()(x[:, 0]), atol=1e-4)

    def last(values, t, windows):
        return values[max(0, t + 1 - windows) : t + 1]

    excess = np.array([now[t, 0] - last(now, t, 14)[:, 0].mean() for t in range(20)])
    calm, spectra = 1 / (1 + np.exp(2 * excess - 1)), RhythmFeatures().shares(x[:, 0]).numpy()
    for t in range(20):
        mean, baseline = last(now, t, 4).mean(0), np.average(last(now, t, 14), 0, last(calm, t, 14))
        np.testing.assert_allclose(recent[t], mean, atol=3e-3)
        np.testing.assert_allclose(trend[t], mean - last(now, t, 12).mean(0), atol=3e-3)
        np.testing.assert_allclose(change[t], mean - baseline, atol=3e-3)
        latest, earlier = (last(spectra, max(u, 0), 4).mean(0) for u in (t, t - 5))
        near = np.sqrt(spectra[t] * spectra[t - 2]).sum() if t >= 2 else 0.75
        far = np.sqrt(latest * earlier).sum() if t >= 5 else 0.75
        np.testing.assert_allclose(now[t, 42:], [near, far, np.log(latest @ latest)], atol=1e-4)
        assert np.exp(found[t, 181]) == pytest.approx(min(t + 1, 14), rel=1e-4)
    assert change[-1, 0] > 0.8 * np.log(25)  # against a plain mean, it would be 9/14 of that


def test_a_channel_is_set_aside_only_while_it_is_bad():
    x, tone = brown(6, 4, 256), torch.sin(2 * torch.pi * 5 * torch.arange(256) / 64)
    x[1, 0] += 30 * torch.tensor(noise(256, seed=1))
    x[2, 1], x[3, 2], x[4, 3] = 0, 30 * x[3, 2], 30 * x[4, 3] + 3000 * tone
    x[5] = 30 * torch.tensor(noise(4, 256, seed=2))  # as muscle in a tonic seizure
    pooled, history = layer().advance(x[None])
    assert (history.quality[0] < 0.5).nonzero().tolist() == [[1, 0], [2, 1], [3, 2]]
    without = layer().advance(x[None, :2, 1:])[0]
    torch.testing.assert_close(pooled[0, 1], without[0, 1], atol=1e-4, rtol=0)
    with pytest.raises(InputError, match="memory of 12"):
        layer(memory=4)


def test_a_loose_electrode_is_named_and_hides_no_seizure():
    x = eeg()
    x[4, 128 * 40 :] += 200 * noise(128 * 80)
    result = eegtorch.predict("scalp", x, 128, NAMES)
    assert result.model == "scalp-2" and count(result.events, [SEIZURE]) == (1, 0)
    assert result.bad_channels == {"O1": pytest.approx(80, abs=4)}
    assert set(result.events[0].channels) == {"F7", "T7"}


def test_a_scene_keeps_each_samples_origin():
    ictal = np.arange(64 * 60) >= 64 * 35
    whole, ends = splicing.Scene(np.arange(64 * 60.0)[None] + 1, np.arange(64 * 60)), set()
    for seed in range(30):
        scene = splicing._rearranged(np.random.default_rng(seed), whole, ictal, 64)
        gain = scene.x[0] / (scene.origin + 1)
        assert np.isclose(np.diff(gain), 0).mean() > 0.95  # all but the joins
        ends.add(tuple(ictal[scene.origin[[0, -1]]].tolist()))
    assert ends == {(False, True), (False, False), (True, False)}


@pytest.mark.parametrize("sfreq", [32, 173.61])
def test_a_planted_seizure_lies_where_it_is_marked(sfreq):
    for seed in range(10):
        rng, x = np.random.default_rng(seed), np.zeros((2, round(100 * sfreq)))
        x, planted = discharges.with_discharges(rng, x, 1, sfreq)
        assert not x[:, ~planted].any() and 1 < x[:, planted].std(1).max() < 12


@pytest.mark.parametrize("seconds", [4, 5, 30])
def test_any_excerpt_gives_a_scene(seconds):
    for seed in range(30):
        rng, samples = np.random.default_rng(seed), 64 * seconds
        x, ictal = noise(1 + seed % 3, samples), np.arange(samples) >= rng.integers(2 * samples)
        scene, drowned, planted = splicing.splice(rng, x, ictal, 64, 256, 128, any_channels=True)
        assert np.isfinite(scene.x).all() and scene.x.shape[1] == len(scene.origin)
        assert len(drowned) == len(planted) == (len(scene.origin) - 128) // 128 > 0


def test_spliced_replays_keep_their_labels_and_see_no_future():
    data = manifest(MIXED[1], ("d", [0], []))
    plan = make_plan(resolve(["experiment=scalp-2", *data, "preprocess.highpass=1"]))
    windows = (table := plan.tabulate(plan.load())).windows
    copies, ill = (windows.copy > 0) & windows.usable, windows.label == 1
    assert (windows.start_s[copies] <= 2 * windows.position[copies] + 2).all()
    jump = table.values[:, table.extractor.names([]).index("focus:signal_jump")]
    for own in (copies & (windows.recording == i) for i in range(2)):
        assert np.median(jump[own & ill]) > np.median(jump[own & ~ill]) + 0.5
    assert (table.planted == (ill & (windows.recording == 1))).all()


def test_planted_seizures_stand_in_for_no_real_ones(cli):
    data = manifest(("a", [0], []), ("b", [1], []))
    errors = cli("train", "experiment=scalp-2", *data, "split=none", status=1).err
    assert "no usable window of seizure" in errors


def test_the_recipe_learns_for_a_subject_left_out(cli):
    data = (*manifest(*MIXED), "split=subjects", "split.fold=1", "ensemble.members=2")
    cli("train", "experiment=scalp-2", *data, *QUICK, "augment.replay=100", "hydra.run.dir=run")
    result = eegtorch.predict("run/fold_1", "1.edf")
    inside = (result.start_s > 72) & (result.start_s < 94)
    assert result.probabilities[inside, 1].mean() > result.probabilities[~inside, 1].mean()
