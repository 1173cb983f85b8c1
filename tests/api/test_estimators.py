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
