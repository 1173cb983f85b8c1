"""The models and the feature sets as scikit-learn estimators."""

import copy
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d

from eegtorch.api.arrays import Signals, signals
from eegtorch.config.build import make_extractor, make_plan
from eegtorch.config.compose import as_overrides, resolve
from eegtorch.core.errors import InputError
from eegtorch.data.corpus import Corpus, Entry
from eegtorch.data.splits import Everything
from eegtorch.features.base import Features
from eegtorch.features.extractor import Extractor
from eegtorch.io.recording import from_array
from eegtorch.preparation import table
from eegtorch.preparation.augment import Augmentation
from eegtorch.preparation.windows import WindowSpec
from eegtorch.training.crossvalidation import fit_folds
from eegtorch.training.finetuning import started
from eegtorch.training.fitting import FoldFitter, probabilities
from eegtorch.training.folds import make_folds
from eegtorch.training.loggers import LoggerFactory
from eegtorch.training.runs import key_of

Overrides = Sequence[str] | Mapping[str, Any] | None


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="eegtorch-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _corpus(
    x: Signals, sfreq: float, classes: list[str], labels: Any = None, groups: Any = None
) -> Corpus:
    """Each example is a recording."""

    def entry(i: int) -> Entry:
        recording = from_array(f"example {i}", x.values[i], sfreq, x.channels)
        label, subject = classes[0 if labels is None else labels[i]], None
        if groups is not None:
            subject = str(groups[i])
        return Entry(recording.name, lambda: recording, str(i), label, subject=subject)

    return Corpus("X", [entry(i) for i in range(len(x.values))], classes)


def _in_hertz_or_seconds(window_spec: WindowSpec) -> bool:
    preprocessor = window_spec.preprocessing
    filters = (preprocessor.sfreq, preprocessor.highpass, preprocessor.lowpass, preprocessor.notch)
    return any(filters) or str(window_spec.windowing.window).endswith("s")


class EEGClassifier(ClassifierMixin, BaseEstimator):
    """Any model and feature set, by their config names, as a scikit-learn classifier.

    ``X`` is (examples, time) or (examples, channels, time) in µV, or ``mne.Epochs``. Each example
    is cut into windows as a recording is, and gets the mean of their probabilities. It leaves no
    files.

    Args:
        model: A choice of ``model=``. None is the train command's default.
        features: A choice of ``features=``. None is the default.
        experiment: A choice of ``experiment=``, such as 'best'.
        sfreq: The sampling rate of an array, in Hz. Settings in Hz or seconds need it. Epochs bring
            their own.
        overrides: Other settings, as ['model.hidden=[8]', 'seed=1'] or {'seed': 1}.

    Attributes:
        classes_: The labels, sorted.
        model_: The trained model, as ``eegtorch.load`` gives one.

    Example:
        >>> import eegtorch, numpy as np
        >>> X = np.random.default_rng(0).normal(0, 20, (40, 3, 512))
        >>> X[1::2] *= 4
        >>> y = ["normal", "seizure"] * 20
        >>> classifier = eegtorch.EEGClassifier(model="lvq").fit(X[:36], y[:36])
        >>> classifier.predict(X[36:]).tolist()
        ['normal', 'seizure', 'normal', 'seizure']
    """

    def __init__(
        self,
        model: str | None = None,
        features: str | None = None,
        experiment: str | None = None,
        sfreq: float | None = None,
        overrides: Overrides = None,
    ) -> None:
        self.model, self.features, self.experiment = model, features, experiment
        self.sfreq, self.overrides = sfreq, overrides

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _rate(self, x: Signals) -> float | None:
        if x.sfreq and self.sfreq and not np.isclose(x.sfreq, self.sfreq):
            raise InputError(f"sfreq is {self.sfreq:g}, but the epochs are at {x.sfreq:g} Hz.")
        return x.sfreq or self.sfreq

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Train on the examples ``X`` and their labels ``y``, which may be of any type.

        Some examples are set aside for early stopping. Each of the ``groups``, such as subjects,
        then stays on one side.
        """
        x = signals(self, X, fitting=True)
        if y is None:
            raise InputError("EEGClassifier requires y to be passed, but the target y is None.")
        assert_all_finite(y := column_or_1d(y, warn=True), input_name="y")
        check_classification_targets(y)
        check_consistent_length(x.values, y, groups)
        classes, labels = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise InputError("y has only one class. Give examples of at least two.")
        names = {"experiment": self.experiment, "model": self.model, "features": self.features}
        for group, name in names.items():
            if not isinstance(name, str | None):
                raise InputError(
                    f"{group} takes a config's name, and got a {type(name).__name__}. Settings go "
                    "in overrides. Give your own objects to a model of eegtorch.models."
                )
        chosen = [f"{group}={name}" for group, name in names.items() if name is not None]
        overrides = [*chosen, *as_overrides(self.overrides)]
        plan = started(make_plan(resolve(overrides)), overrides)
        preprocessor = plan.recipe.preprocessor
        if (sfreq := self._rate(x)) is None and (
            preprocessor or _in_hertz_or_seconds(plan.window_spec)
        ):
            raise InputError("These settings are in Hz or seconds, so give the rate, with sfreq=.")
        subjects = None if groups is None else np.asarray(groups)
        corpus = _corpus(x, sfreq or 1.0, list(map(str, classes)), labels, subjects)
        split = Everything(validation=plan.split.validation)
        recipe = replace(plan.recipe, false_alarms_per_day=None)  # examples have no events
        what = (corpus, plan.window_spec, plan.extractor, plan.runner.compute.device)
        rows = table.compute(*what, preprocessor=preprocessor)
        (fold,) = make_folds(rows, split, recipe.sampling, recipe.seed)
        with _scratch() as folder:
            fitter = FoldFitter(recipe, plan.runner, rows, fold, 0, LoggerFactory(), folder)
            if isinstance(fitted := fit_folds([fitter])[0], InputError):
                raise InputError(f"{fitted} Lower model.learning_rate.")
            model = fitted.pipeline
        self.classes_, self.model_, self.sfreq_ = classes, model.requires_grad_(False), sfreq
        self._window_spec = replace(plan.window_spec, augmentation=Augmentation())
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probabilities (examples, classes), in the order of ``classes_``."""
        check_is_fitted(self)
        x, model = signals(self, X, fitting=False), self.model_
        sfreq = (x.sfreq or self.sfreq_) if self.sfreq_ else 1.0
        if (samples := round(x.values.shape[-1] * model.sfreq / sfreq)) < model.window:
            raise InputError(f"The examples have {samples} samples, and a window {model.window}.")
        corpus = _corpus(replace(x, channels=self.channels_), sfreq, model.classes)
        extractor = model.extractor or model.first.extractor
        assert extractor is not None
        rows = table.compute(corpus, self._window_spec, extractor, preprocessor=model.preprocessor)
        p = probabilities(model, rows, np.arange(len(rows.windows)))
        sums = np.zeros((len(x.values), len(self.classes_)))
        np.add.at(sums, rows.windows.recording, p)
        return sums / sums.sum(1, keepdims=True)

    def predict(self, X: Any) -> np.ndarray:
        """The most probable label of each example."""
        best = self.predict_proba(X).argmax(1)
        return self.classes_[best]


class FeatureTransformer(TransformerMixin, BaseEstimator):
    """A feature set as a scikit-learn transformer, which takes each example as one window.

    It maps (examples, time) or (examples, channels, time) in µV, or ``mne.Epochs``, to
    (examples, features).

    Args:
        features: A choice of ``features=``, or a layer such as ``eegtorch.WaveletFeatures()``.
        overrides: Settings of ``features.``, ``pool`` and ``preprocess.normalise``, as a list of
            'key=value' or a dict.

    Example:
        >>> import eegtorch, numpy as np
        >>> transformer = eegtorch.FeatureTransformer("subasi")
        >>> transformer.fit_transform(np.random.default_rng(0).normal(0, 20, (40, 3, 512))).shape
        (40, 45)
        >>> transformer.get_feature_names_out()[:2].tolist()
        ['ch1:D3_mean_abs', 'ch1:D3_power']
    """

    def __init__(self, features: str | Features = "subasi", overrides: Overrides = None) -> None:
        self.features, self.overrides = features, overrides

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _extractor(self) -> Extractor:
        overrides, named = as_overrides(self.overrides), isinstance(self.features, str)
        for key in map(key_of, overrides):
            if key not in ("pool", "preprocess.normalise") and not (
                named and key.startswith("features.")
            ):
                raise InputError(f"{key} is no setting of this transformer's features.")
        extractor = make_extractor(resolve([f"features={self.features}"] * named + overrides))
        return extractor if named else extractor.rebuilt(features=copy.deepcopy(self.features))

    def fit(self, X: Any, y: Any = None) -> Self:
        """Nothing is learnt but the shape of the input."""
        x = signals(self, X, fitting=True)
        self.extractor_, self._shape = self._extractor().eval(), x.values.shape[1:]
        return self

    @torch.no_grad()
    def transform(self, X: Any) -> np.ndarray:
        """The features (examples, features)."""
        check_is_fitted(self)
        values = signals(self, X, fitting=False).values
        step = max(2**22 // values[0].size, 1)
        parts = (torch.tensor(values[i : i + step].copy()) for i in range(0, len(values), step))
        return torch.cat([self.extractor_(part) for part in parts]).numpy()

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Names of the form ``<channel or pool>:<band>_<statistic>``. One channel has no prefix."""
        check_is_fitted(self)
        if input_features is not None:
            known = getattr(self, "feature_names_in_", input_features)
            if not np.array_equal(known, input_features):
                raise InputError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise InputError(
                    f"input_features should have length equal to {self.n_features_in_}."
                )
        channels = self.channels_ or [f"ch{i + 1}" for i in range(self._shape[0])]
        return np.array(self.extractor_.names(channels, self._shape[1]), object)
