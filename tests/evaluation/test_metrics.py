import numpy as np
import pytest
from scipy.special import softmax
from sklearn import metrics as reference

from eegtorch.evaluation import metrics
from eegtorch.evaluation.explanation import explain


@pytest.mark.parametrize("classes", [2, 4])
def test_scores_against_scikit_learn(classes):
    rng = np.random.default_rng(classes)
    y = rng.integers(classes, size=300)
    p = softmax(np.eye(classes)[y] + rng.integers(3, size=(300, classes)) / 1.5, 1)
    found, best, seizure = metrics.scores(y, p, "abcd"[:classes]), p.argmax(1), classes - 1
    area = reference.roc_auc_score(y, p[:, 1] if classes == 2 else p, multi_class="ovr")
    assert found["confusion"] == reference.confusion_matrix(y, best).tolist()
    assert found["auc"] == pytest.approx(area)
    assert found["balanced_accuracy"] == pytest.approx(reference.balanced_accuracy_score(y, best))
    assert found["log_loss"] == pytest.approx(reference.log_loss(y, p))
    assert found["sensitivity"] == pytest.approx(np.mean(best[y == seizure] == seizure))
    assert found["specificity"] == pytest.approx(np.mean(best[y != seizure] != seizure))


def test_intervals_count_recordings_and_not_their_windows():
    y, wrong = np.arange(100) % 2, np.arange(100) < 20
    p = np.eye(2)[y ^ wrong]
    once = metrics.intervals(y, p, np.arange(100))["accuracy"]
    assert once == pytest.approx([0.8 - 0.078, 0.8 + 0.078], abs=0.015)
    repeated = metrics.intervals(y.repeat(30), p.repeat(30, 0), np.arange(100).repeat(30))
    assert repeated["accuracy"] == pytest.approx(once)
    assert metrics.intervals(y, np.eye(2)[y], np.arange(100))["accuracy"] == pytest.approx(
        [0.9638, 1], abs=1e-4
    )


def test_a_known_temperature_is_recovered():
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 2, (5000, 3))
    y = (logits + rng.gumbel(size=logits.shape)).argmax(1)
    assert metrics.fit_temperature(y, softmax(3 * logits, 1), 5000) == pytest.approx(3, rel=0.1)


def test_the_explanation_finds_the_feature_that_decides():
    x, names = np.random.default_rng(0).normal(size=(200, 3)), ["D1_max", "D2_max", "D2_std"]
    bands, statistics = explain(lambda f: softmax(f[:, 2:] * [-3, 3], 1), x, names)
    assert (bands.values["D1"], statistics.values["max"]) == (0, 0)
    assert bands.values["D2"] > 0.3
