import gc
import os
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import TINY, noise

from eegtorch import InputWarning
from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.data.corpus import Corpus, in_memory
from eegtorch.io.recording import from_array
from eegtorch.preparation import entries, table, windows

RAW = ("model=network", "preprocess.sfreq=64")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGTORCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def computed(monkeypatch):
    """The names of the recordings that were read, in order."""
    names, usual = [], entries.Entries._reader

    def reader(self, index):
        names.append(self.corpus.entries[index].name)
        return usual(self, index)

    monkeypatch.setattr(entries.Entries, "_reader", reader)
    return names


@pytest.fixture
def data(recordings):
    shutil.copytree(recordings, "eeg", ignore=shutil.ignore_patterns("manifest.csv", "new"))
    shutil.copytree(recordings / "new", "eeg", dirs_exist_ok=True)
    return ("data=annotated", "data.path=eeg")


def tabulate(*overrides, corpus=None, make=table.tabulate, device="cpu"):
    plan = make_plan(resolve(overrides))
    return make(corpus or plan.load(), plan.window_spec, plan.extractor, device)


def values(found):
    return found.values.take(np.arange(len(found.windows)), axis=0)


def test_jobs_that_start_together_share_the_work_on_whichever_device(monkeypatch, computed):
    monkeypatch.setattr(entries, "_BATCH_SAMPLES", 5000)
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: tabulate(*TINY), range(3))
    others.append(tabulate(*TINY, device="cuda"))
    assert all(np.array_equal(other.values, first.values) for other in others)
    assert len(computed) == len(set(computed)) == 16


@pytest.mark.parametrize("experiment", ["detector", "scalp"])
def test_threads_memory_and_files_on_demand_give_the_same_table(monkeypatch, data, experiment):
    words = (f"experiment={experiment}", *data, "augment.replay=30")
    expected = tabulate(*words, make=table.compute)
    assert not list(Path("cache").rglob("*.npy"))
    monkeypatch.setattr(table, "_IN_MEMORY", 0)
    monkeypatch.setattr(entries, "_BATCH_SAMPLES", 5000)
    monkeypatch.setattr(entries, "cpu_count", lambda: 2)
    torch.set_num_threads(2)
    try:
        found = tabulate(*words)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(1)
    np.testing.assert_equal(vars(found.windows), vars(expected.windows))
    rows = np.random.default_rng(0).integers(len(found.windows), size=300)
    x, y = pickle.loads(pickle.dumps(found.examples(rows)))[np.arange(300)]
    np.testing.assert_allclose(x, expected.values[rows], rtol=1e-5, atol=1e-5)
    np.testing.assert_array_equal(y, expected.windows.label[rows])
    stored = [np.load(path)["values"] for path in Path("cache").rglob("*.npy")]
    assert len(stored) == 4 and sum(map(len, stored)) == len(found.windows)


def test_one_more_recording_or_another_label_computes_nothing_else(data, computed):
    words = ("experiment=detector", *data)
    shutil.copytree("eeg", "all")
    for path in Path("eeg").glob("simulated_02*"):
        path.unlink()
    before = tabulate(*words), tabulate("experiment=scalp", *data, "augment.replay=30")
    computed.clear()
    shutil.copytree("all", "eeg", dirs_exist_ok=True)
    after = tabulate(*words), tabulate("experiment=scalp", *data, "augment.replay=30")
    assert computed == ["simulated_02.edf"] * 2
    for old, new in zip(before, after, strict=True):
        np.testing.assert_array_equal(new.values[new.windows.recording != 1], old.values)
    Path("eeg/simulated_01_events.tsv").write_text("onset\tduration\teventType\n10\t10\tsz")
    relabelled = tabulate(*words)
    own = relabelled.windows.recording == 0
    seizure = relabelled.windows.start_s[own & (relabelled.windows.label == 1)]
    assert len(computed) == 2 and seizure.tolist() == list(range(8, 19))


def test_signals_are_stored_once_whatever_the_windows(data, cache):
    for more in (["data.window=4s"], ["data.window=7s", "data.overlap=0.9", "augment.copies=2"]):
        tabulate(*RAW, *data, *more)
    tabulate("features=learnable", "preprocess.sfreq=64", *data)
    size = sum(path.stat().st_size for path in cache.rglob("*.npy"))
    assert 1 < size / (4 * 4 * 180 * 64 * 4) < 1.25  # recordings, channels, samples and bytes


@pytest.mark.parametrize("sfreq", [64, 173.61, 50])
@pytest.mark.parametrize("filters", ["preprocess.normalise=zscore", "preprocess.highpass=1"])
def test_views_of_a_stored_signal_are_the_windows_of_predict(monkeypatch, sfreq, filters):
    monkeypatch.setattr(table, "_IN_MEMORY", 0)
    monkeypatch.setattr(windows, "_PIECE_SAMPLES", 3000)
    signals = [100 + noise(3, round(60 * sfreq), seed=i) for i in range(2)]
    signals[0][1, 900], signals[0][:, 1400:2100], signals[1][:, 1000:2000] = np.nan, np.nan, 7
    pairs = zip(signals, "ab", strict=True)
    corpus = Corpus("c", [in_memory(from_array(n, x, sfreq), n) for x, n in pairs], ["a", "b"])
    words = ("data.window=100", "data.overlap=0.3", "preprocess.montage=average")
    with pytest.warns(InputWarning, match="touch a gap"):
        found = tabulate(*RAW, *words, filters, corpus=corpus)
    for index, entry in enumerate(corpus.entries):
        grid = np.arange(0, found.recordings[index].samples - 99, 70)
        x, sizes = found.preprocessor.cut(found.preprocessor.select(entry.open()).read, sfreq, grid)
        rows, whole = np.flatnonzero(found.windows.recording == index), ~sizes.isnan().numpy()
        np.testing.assert_array_equal(found.windows.start[rows], grid[whole])
        np.testing.assert_allclose(found.windows.amplitude[rows], sizes[whole], rtol=1e-5)
        for some in (slice(None), slice(None, None, -9)):  # filtered together, and each alone
            expected = found.extractor(x[whole]).numpy()[some]
            np.testing.assert_allclose(found.values.take(rows[some]), expected, atol=1e-4)


def test_copies_and_replays_of_signals_are_those_that_features_are_made_of(data, monkeypatch):
    monkeypatch.setattr(table, "_IN_MEMORY", 0)
    words = (
        *data,
        "augment.copies=2",
        "augment.gain=0.3",
        "augment.noise=0.2",
        "augment.replay=40",
    )
    signals, features = tabulate(*RAW, *words), tabulate(RAW[1], "features=signal", *words)
    rows = np.random.default_rng(0).permutation(len(signals.windows))
    found = features.extractor(torch.from_numpy(signals.values.take(rows)))
    assert signals.windows.copy.max() > 2
    np.testing.assert_allclose(found, features.values.take(rows), rtol=1e-3, atol=1e-3)


def test_what_is_in_use_outlives_the_limit_and_a_damaged_entry_is_computed_again(
    monkeypatch, cache, computed
):
    monkeypatch.setenv("EEGTORCH_CACHE_GB", "0")
    monkeypatch.setattr(table, "_IN_MEMORY", 0)
    (download := cache / "chbmit/chb01/chb01_01.edf").parent.mkdir(parents=True)
    download.touch()
    first = tabulate(*TINY)
    folder, expected = first.values.store.folder, values(first)
    tabulate(*TINY, "features=signal")
    np.testing.assert_array_equal(values(first), expected)
    del first
    gc.collect()
    computed.clear()
    for path, size in zip(folder.glob("*.npy"), (0, 50, 400), strict=False):
        os.truncate(path, size)
    np.testing.assert_array_equal(values(tabulate(*TINY)), expected)
    assert len(computed) == 3
    tabulate(*TINY, "features=burg")
    assert not folder.exists() and download.exists()


def test_parts_prepare_all_that_a_run_needs(cli, data, computed):
    words = ("experiment=detector", *data)
    assert "2 new" in cli("prepare", "--part", "2/2", *words).out
    assert "4 recording(s) are ready: 2 new, and 2 from before" in cli("prepare", *words).out
    cli("train", *words, "split=none", "hydra.run.dir=run")
    assert len(computed) == len(set(computed)) == 4
    for part in ("0/2", "3/2", "1"):
        with pytest.raises(SystemExit):
            cli("prepare", "--part", part)


def test_a_cluster_s_jobs_take_a_part_each(cli, data, computed):
    words = ("prepare", *RAW, *data)
    assert "from 1 job" in cli(*words, "cluster=local", "cluster.jobs=1").out
    assert "0 new" in cli(*words).out
    assert "Leave --part out" in cli(*words, "cluster=local", "--part", "1/2", status=1).err


def test_bad_recordings_are_named_and_the_others_kept(cli, data, computed):
    bad = Path("eeg/simulated_02.edf")
    content = bad.read_bytes()
    bad.write_bytes(content[:5000])
    Path("eeg/stray.edf").write_text("no EDF")
    errors = cli("prepare", "experiment=detector", *data, status=1).err
    assert "truncated" in errors and "2 of 5 recordings failed: simulated_02.edf, stray" in errors
    assert "simulated_02.edf" in cli("train", "experiment=detector", *data, status=1).err
    bad.write_bytes(content)
    Path("eeg/stray.edf").unlink()
    assert "1 new, and 3 from before" in cli("prepare", "experiment=detector", *data).out


def test_a_recording_that_fails_in_a_batch_spoils_no_other(computed):
    signals = {str(i): noise(1, 1024, seed=i) * np.float32(1e36 if i == 1 else 1) for i in range(4)}
    made = [in_memory(from_array(name, x, 100), "ab"[name > "1"]) for name, x in signals.items()]
    with pytest.raises(ValueError, match=r"1: Some features overflow(?s:.*)1 of 4 recordings"):
        tabulate("features=signal", corpus=Corpus("c", made, ["a", "b"]))
    computed.clear()
    tabulate("features=signal", corpus=Corpus("c", [made[0], *made[2:]], ["a", "b"]))
    assert not computed
