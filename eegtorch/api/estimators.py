"""The models and the feature sets as scikit-learn estimators."""

import copy
import re
import tempfile
from collections.abc import Mapping, Sequence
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
from eegtorch.config.build import make_plan
from eegtorch.config.compose import as_overrides, resolve
from eegtorch.config.inputs import make_extractor
from eegtorch.core import blueprint
from eegtorch.core.errors import InputError, listing, warn
from eegtorch.data.corpus import Corpus, Entry
from eegtorch.data.files import seizure_classes
from eegtorch.data.splits import Everything
from eegtorch.features.base import Features
from eegtorch.features.extractor import Extractor
from eegtorch.features.numerics.filters import resampler
from eegtorch.features.preprocessing import PIECE_SAMPLES, Cut
from eegtorch.inference.checkpoint import pack
from eegtorch.io.recording import from_array
from eegtorch.preparation.windows import WindowSpec
from eegtorch.training.crossvalidation import fit_folds
from eegtorch.training.loggers import LoggerFactory
from eegtorch.training.plan import Plan
from eegtorch.training.runs import key_of

Overrides = Sequence[str] | Mapping[str, Any] | None

_TAIL = 0.05  # the share of an example that may lie past its last window, with nothing said
_OF_RUNS = re.compile(r"data(\.path)?|split\.(folds?|test)|logger|events\.false_alarms_per_day")


def _corpus(x: Signals, sfreq: float, classes: list[str], labels: Any, groups: Any) -> Corpus:
    """Each example is a recording."""

    def entry(i: int) -> Entry:
        recording = from_array(f"example {i}", x.values[i], sfreq, x.channels)
        subject = None if groups is None else str(groups[i])
        return Entry(recording.name, lambda: recording, str(i), str(labels[i]), subject=subject)

    return Corpus("X", [entry(i) for i in range(len(x.values))], classes)


def _seizure_last(classes: np.ndarray, pos_label: Any) -> np.ndarray:
    """The positions of the sorted classes, in a model's order. Numbers are no names."""
    labels = classes.tolist()
    if pos_label is None:
        named = seizure_classes([label for label in labels if isinstance(label, str)])
        pos_label = (named or labels)[-1]
    if pos_label not in labels:
        raise InputError(f"pos_label={pos_label!r} is none of {listing(list(map(repr, labels)))}.")
    return np.argsort([label == pos_label for label in labels], kind="stable")


def _covering(window_spec: WindowSpec, samples: int) -> WindowSpec:
    """Where the default windows would leave out an example's end, their length adapts to it."""
    windowing = window_spec.windowing
    window = windowing.length(1, samples)
    if windowing.window != "auto" or windowing.overlap or samples % window <= _TAIL * samples:
        return window_spec
    window = samples // round(samples / window)
    return replace(window_spec, windowing=replace(windowing, window=window))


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
        pos_label: The seizure class. By default it is the one whose name says so, such as 'ictal',
            or else the last. A flat signal is never of this class.

    Attributes:
        classes_: The labels, sorted.
        model_: The trained model, as ``eegtorch.load`` gives one. Its seizure class is last.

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
        pos_label: Any = None,
    ) -> None:
        self.model, self.features, self.experiment = model, features, experiment
        self.sfreq, self.overrides, self.pos_label = sfreq, overrides, pos_label

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _rate(self, x: Signals) -> float | None:
        if x.sfreq and self.sfreq and not np.isclose(x.sfreq, self.sfreq):
            raise InputError(f"sfreq is {self.sfreq:g}, but the epochs are at {x.sfreq:g} Hz.")
        return x.sfreq or (float(self.sfreq) if self.sfreq else None)

    def _plan(self, samples: int, sfreq: float | None) -> Plan:
        names = {"experiment": self.experiment, "model": self.model, "features": self.features}
        for group, name in names.items():
            if not isinstance(name, str | None):
                raise InputError(
                    f"{group} takes a config's name, and got a {type(name).__name__}. Settings go "
                    "in overrides. Give your own objects to a model of eegtorch.models."
                )
        chosen = [f"{group}={name}" for group, name in names.items() if name is not None]
        overrides = [*chosen, *as_overrides(self.overrides)]
        if idle := [word for word in overrides if _OF_RUNS.fullmatch(key_of(word))]:
            warn(f"Ignored {listing(idle)}: the classifier fits X alone, and writes no files.")
        plan = make_plan(resolve(overrides), overrides)
        if sfreq is None and (plan.recipe.start or _in_hertz_or_seconds(plan.window_spec)):
            raise InputError("These settings are in Hz or seconds, so give the rate, with sfreq=.")
        if sfreq and (rate := plan.window_spec.preprocessing.sfreq):
            samples = max(resampler(sfreq, rate).length(samples), 1)
        return replace(
            plan,
            window_spec=_covering(plan.window_spec, samples),
            split=Everything(validation=plan.split.validation),
            recipe=replace(plan.recipe, false_alarms_per_day=None),  # examples have no events
            loggers=LoggerFactory(),
        )

    def _starts(self, samples: int, sfreq: float) -> np.ndarray:
        """Of an example's windows, in samples at the model's rate."""
        model = self.model_
        if (samples := resampler(sfreq, model.sfreq).length(samples)) < model.window:
            raise InputError(f"The examples have {samples} samples, and a window {model.window}.")
        starts = np.arange(0, samples - model.window + 1, model.stride)
        if (tail := samples - starts[-1] - model.window) > _TAIL * samples:
            warn(
                f"The last {tail} of each example's {samples} samples lie in no window, and are "
                "left out. Fit with another data.window, such as whole, or with data.overlap."
            )
        return starts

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
        if len(classes := np.unique(y)) < 2:
            raise InputError("y has only one class. Give examples of at least two.")
        order, sfreq = _seizure_last(classes, self.pos_label), self._rate(x)
        plan = self._plan(samples := x.values.shape[-1], sfreq)
        subjects = None if groups is None else np.asarray(groups)
        corpus = _corpus(x, sfreq or 1.0, list(map(str, classes[order])), y, subjects)
        table = plan.tabulate(corpus, stored=False)
        (fold,) = plan.folds(table)
        # Only a user's callbacks write there.
        with tempfile.TemporaryDirectory(prefix="eegtorch-", ignore_cleanup_errors=True) as folder:
            (fitted,) = fit_folds([plan.fitter(table, fold, 0, Path(folder), None)])
        if isinstance(fitted, InputError):
            raise InputError(f"{fitted} Lower model.learning_rate.")
        self.model_ = fitted.pipeline.rebuilt(trained_on="").eval().requires_grad_(False)
        self.classes_, self.sfreq_, self._columns = classes, sfreq, order.argsort()
        self._chosen = plan.window_spec.preprocessing.channels
        self._starts(samples, sfreq or 1.0)
        return self

    @torch.no_grad()
    def predict_proba(self, X: Any) -> np.ndarray:
        """The probabilities (examples, classes), in the order of ``classes_``."""
        check_is_fitted(self)
        x, model = signals(self, X, fitting=False), self.model_
        sfreq = (x.sfreq or self.sfreq_) if self.sfreq_ else 1.0
        starts, preprocessor = self._starts(x.values.shape[-1], sfreq), model.preprocessor

        def cut(example: np.ndarray) -> Cut:
            recording = from_array("X", example, sfreq, self.channels_)
            recording = recording.with_channels(self._chosen) if self._chosen else recording
            return preprocessor.cut(preprocessor.select(recording).read, sfreq, starts)

        step, found = max(PIECE_SAMPLES // (len(starts) * model.window * x.values.shape[1]), 1), []
        for first in range(0, len(x.values), step):
            cuts = zip(*map(cut, x.values[first : first + step]), strict=True)
            batch = Cut(*(torch.stack(part).to(preprocessor.taps) for part in cuts))
            found.append(model.advance(batch, final=True)[0].cpu().double().mean(1))
        p = torch.cat(found).numpy()[:, self._columns]
        return p / p.sum(1, keepdims=True)

    def predict(self, X: Any) -> np.ndarray:
        """The most probable label of each example."""
        best = self.predict_proba(X).argmax(1)
        return self.classes_[best]

    # The model goes as a checkpoint does, since torch cannot pickle parametrized layers.
    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        return state | {"model_": pack(self.model_)} if "model_" in state else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if window_spec := state.pop("_cutting", None):  # as the release 65516f3 has it
            state |= {"_columns": slice(None), "_chosen": window_spec.preprocessing.channels}
        super().__setstate__({"pos_label": None} | state)
        if isinstance(packed := state.get("model_"), dict):
            with torch.random.fork_rng(devices=[]):  # a pickle can run any code, so all is trusted
                self.model_ = blueprint.build(packed["model"], lambda module: True)
            self.model_.load_state_dict(packed["state_dict"])
            self.model_.eval().requires_grad_(False)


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
        self.sfreq_ = x.sfreq
        return self

    @torch.no_grad()
    def transform(self, X: Any) -> np.ndarray:
        """The features (examples, features)."""
        check_is_fitted(self)
        values = (x := signals(self, X, fitting=False)).values
        if x.sfreq and not np.isclose(x.sfreq, getattr(self, "sfreq_", None) or x.sfreq):
            raise InputError(
                f"The epochs are at {x.sfreq:g} Hz, and those of fit at {self.sfreq_:g} Hz, so the "
                f"bands would differ. Call epochs.resample({self.sfreq_:g}) first."
            )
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
