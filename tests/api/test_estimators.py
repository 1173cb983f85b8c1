import os
import pickle
from pathlib import Path

import mne
import numpy as np
import pytest
import torch
from helpers import noise
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import eegtorch
from eegtorch import EEGClassifier, FeatureTransformer, InputError, InputWarning, WaveletFeatures

Y = np.array(["seizure", "calm"] * 12)
X = noise(24, 2, 256) * np.where(Y == "seizure", 4, 1)[:, None, None].astype(np.float32)
QUICK = ["model.epochs=2"]


# The checks' examples have 2 to 10 samples, too few for a wavelet transform.
@parametrize_with_checks(
    [
        EEGClassifier("kernel_ridge", "raw", overrides=["scaling=standard", "split.validation=0"]),
        FeatureTransformer("raw"),
    ]
)
@pytest.mark.filterwarnings("ignore::eegtorch.InputWarning")
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_cross_validation_with_groups_in_two_processes():
    classifier = EEGClassifier("logreg", "signal", overrides=QUICK)
    groups = np.arange(24) // 4
    scores = cross_val_score(classifier, X, Y, groups=groups, cv=GroupKFold(2), n_jobs=2)
    assert scores.min() > 0.9


def test_a_grid_search_leaves_no_files_and_its_result_pickles():
    cached = set(Path(os.environ["EEGTORCH_CACHE"]).rglob("*"))
    grid = {"model": ["moe", "lvq"], "overrides": [{"model.epochs": 2, "data.window": 128}]}
    best = GridSearchCV(EEGClassifier(), grid, cv=2).fit(X, Y).best_estimator_
    assert list(best.classes_) == ["calm", "seizure"]
    assert best.model_.classes == ["calm", "seizure"]
    assert list(pickle.loads(pickle.dumps(best)).predict(X)) == list(Y)
    halves = best.model_(torch.tensor(X).unfold(2, 128, 128).transpose(1, 2).flatten(0, 1))
    np.testing.assert_allclose(best.predict_proba(X), halves.view(24, 2, 2).mean(1), atol=1e-5)
    assert not list(Path().iterdir())
    assert set(Path(os.environ["EEGTORCH_CACHE"]).rglob("*")) == cached


def test_epochs_are_volts_and_bring_their_rate():
    info = mne.create_info(["C3", "C4", "STI"], 128, ["eeg", "eeg", "stim"])
    epochs = mne.EpochsArray(np.concatenate([X, X[:, :1]], 1) * 1e-6, info, verbose="error")
    classifier = EEGClassifier("logreg", overrides=[*QUICK, "data.window=1s"])
    with pytest.raises(InputError, match="sfreq="):
        classifier.fit(X, Y)
    expected = clone(classifier).set_params(sfreq=128).fit(X, Y).predict_proba(X)
    with pytest.warns(InputWarning, match="Left out STI"):
        classifier.fit(epochs, Y)
    reordered = epochs.copy().reorder_channels(["STI", "C4", "C3"])
    np.testing.assert_allclose(classifier.predict_proba(reordered), expected, atol=1e-3)
    assert cross_val_score(classifier, epochs.pick("eeg"), Y, cv=2).min() > 0.9
    with pytest.warns(InputWarning, match="volts"):
        FeatureTransformer().fit(X * 1e-6)


def test_a_network_as_an_estimator():
    classifier = EEGClassifier("network", overrides=["model.epochs=20", "model.batch_size=8"])
    assert classifier.fit(X, Y == "seizure").score(X, Y == "seizure") > 0.9


def test_learnable_filters_predict_and_objects_are_refused():
    classifier = EEGClassifier("mlp", "learnable", overrides=QUICK).fit(X, Y)
    expected = classifier.model_(torch.tensor(X))
    np.testing.assert_allclose(classifier.predict_proba(X), expected, atol=1e-5)
    with pytest.raises(InputError, match="features takes a config's name"):
        EEGClassifier(features=WaveletFeatures()).fit(X, Y)


def test_the_transformer_names_its_features():
    layer = WaveletFeatures("db2", 2, ["std"])
    transformer = FeatureTransformer(layer).fit(X)
    np.testing.assert_array_equal(transformer.transform(X), layer(X).flatten(1))
    assert list(transformer.get_feature_names_out()[2:4]) == ["ch1:A2_std", "ch2:D1_std"]
    pooled = FeatureTransformer("subasi", {"pool": ["max"], "features.wavelet": "db2"})
    assert pooled.set_output(transform="pandas").fit_transform(X).columns[0] == "D3_mean_abs"
    model = make_pipeline(FeatureTransformer(), StandardScaler(), LogisticRegression())
    assert cross_val_score(model, X[:, 0], Y, cv=2).min() > 0.9
    with pytest.raises(InputError, match="no setting"):
        FeatureTransformer(overrides=["preprocess.highpass=1"]).fit(X)


@pytest.mark.parametrize(
    ("labels", "pos_label", "seizure"),
    [
        (["normal", "ictal"], None, "ictal"),
        (["b", "a"], "a", "a"),
        ([1, 2], None, 2),
        ([1, 0], 0, 0),
    ],
)
def test_the_seizure_class_does_not_depend_on_how_the_labels_sort(labels, pos_label, seizure):
    y = np.array(labels)[(Y == "seizure").astype(int)]
    fitted = EEGClassifier("logreg", "signal", overrides=QUICK, pos_label=pos_label).fit(X, y)
    assert (list(fitted.classes_), fitted.model_.classes[-1]) == (sorted(labels), str(seizure))
    assert (list(fitted.predict(X)), fitted.predict(0 * X)[0]) == (list(y), labels[0])
    with pytest.raises(InputError, match="pos_label='x' is none of"):
        fitted.set_params(pos_label="x").fit(X, y)


def test_the_end_of_an_example_is_used_or_named():
    late = np.concatenate([noise(24, 2, 744, seed=1), X], -1)
    assert EEGClassifier("logreg", overrides=QUICK).fit(late, Y).model_.window == 500
    with pytest.warns(InputWarning, match="last 400 of each example's 1000 samples"):
        EEGClassifier("logreg", overrides=[*QUICK, "data.window=600"]).fit(late, Y)


def test_an_estimator_that_resamples_and_filters_agrees_with_predict():
    words = [*QUICK, "preprocess.sfreq=64", "preprocess.highpass=2", "data.window=1s"]
    fitted = EEGClassifier("logreg", "signal", sfreq=np.float64(128), overrides=words).fit(X, Y)
    eegtorch.save(fitted, "m.ckpt")
    expected = [eegtorch.predict("m.ckpt", x, 128).probabilities.mean(0) for x in X[:3]]
    np.testing.assert_allclose(fitted.predict_proba(X[:3]), expected, atol=1e-5)


class Normed(torch.nn.Sequential):
    def __init__(self, n_chans, n_times):
        layer = torch.nn.utils.parametrizations.weight_norm(torch.nn.Linear(n_chans * n_times, 2))
        super().__init__(torch.nn.Flatten(), layer)


def test_a_network_with_parametrized_weights_pickles():
    fitted = EEGClassifier("network", overrides=[f"model.network={__name__}.Normed", *QUICK])
    twin = pickle.loads(pickle.dumps(fitted.fit(X, Y)))
    np.testing.assert_array_equal(twin.predict_proba(X), fitted.predict_proba(X))


def test_the_transformer_refuses_epochs_of_another_rate():
    epochs = mne.EpochsArray(X * 1e-6, mne.create_info(2, 128, "eeg"), verbose="error")
    with pytest.raises(InputError, match=r"at 64 Hz.*resample\(128\)"):
        FeatureTransformer().fit(epochs).transform(epochs.copy().resample(64, verbose="error"))


def test_the_settings_of_a_run_are_named_as_idle():
    x = np.random.default_rng(0).normal(0, 20, (8, 64))
    classifier = eegtorch.EEGClassifier("lvq", "signal", overrides=["split.fold=3", "logger=csv"])
    with pytest.warns(eegtorch.InputWarning, match="Ignored split.fold=3, logger=csv"):
        classifier.fit(x, np.arange(8) % 2)


@pytest.mark.parametrize("pool", ["[]", "[mean]"])
def test_channels_with_no_names_are_chosen_by_number(pool):
    words = [*QUICK, f"pool={pool}"]
    chosen = EEGClassifier("logreg", overrides=[*words, "preprocess.channels=[ch2]"]).fit(X, Y)
    alone = EEGClassifier("logreg", overrides=words).fit(X[:, 1], Y)
    np.testing.assert_allclose(chosen.predict_proba(X), alone.predict_proba(X[:, 1]), atol=1e-5)
