"""A model that was fitted outside a run, as the ``model.ckpt`` that a run writes."""

import copy
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import torch
from sklearn.utils.validation import check_is_fitted

from eegtorch.api.estimators import EEGClassifier
from eegtorch.core.errors import InputError, listing, warn
from eegtorch.core.settings import Count, Positive, checked
from eegtorch.data.files import seizure_classes
from eegtorch.features.base import Features
from eegtorch.features.extractor import Extractor
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.features.raw import Raw
from eegtorch.features.scaling import Scaler, SignalScaler, Unscaled
from eegtorch.features.steps import Steps
from eegtorch.inference import checkpoint
from eegtorch.inference.pipeline import Member, Pipeline
from eegtorch.models.base import Classifier
from eegtorch.models.sequence import SequenceNetwork
from eegtorch.networks.base import Network
from eegtorch.networks.external import Chain


def _settled(known: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """What the model knows of its windows, and what the caller adds. They must not disagree."""
    for name, value in given.items():
        if known.get(name, value) != value:
            raise InputError(f"{name} is {value}, but the model was fitted with {known[name]}.")
    settings = known | given
    if missing := [f"{name}=" for name in ("sfreq", "window", "channels") if name not in settings]:
        raise InputError(f"The model does not know what its windows are. Give {listing(missing)}.")
    if not isinstance(channels := settings["channels"], int):
        return settings | {"named": known.get("named", True) or "channels" in given}
    return settings | {"channels": [f"ch{i + 1}" for i in range(channels)], "named": False}


def _preprocessor(known: dict[str, Any], given: dict[str, Any]) -> Preprocessor:
    """Channels that were known by their positions can be given names."""
    count, channels = len(known.get("channels", ())), given.get("channels")
    if channels == count:
        given = {name: value for name, value in given.items() if name != "channels"}
    elif isinstance(channels, list) and len(channels) == count and not known["named"]:
        known = known | {"channels": channels}
    return Preprocessor(**_settled(known, given))


def _whole(name: str, samples: int, divisor: int) -> int:
    if samples % divisor:
        raise InputError(f"{name}= must be a multiple of {divisor}, for this model's steps.")
    return samples // divisor


def _seizure_last(classes: Sequence[str], count: int, is_last: bool) -> list[int]:
    if len(set(classes)) != len(classes) or len(classes) != count:
        raise InputError(f"Give classes= a name for each of the labels 0 to {count - 1}.")
    named = [] if is_last else seizure_classes([name for name in classes if not name.isdigit()])
    seizure = (named or classes)[-1]
    return sorted(range(count), key=lambda label: classes[label] == seizure)


def _parts(model: Classifier, normalise: Any, order: list[int]) -> tuple[Extractor, Member]:
    """Features of eegtorch's kind go where a run has them. Any others become part of a network."""
    features, scaler, network = copy.deepcopy((model.features, model.scaler, model.finish()))
    scaler = scaler if isinstance(scaler, Scaler | SignalScaler) else Unscaled()
    order = order if order != sorted(order) else []
    if isinstance(features, Features) and model.flattens:
        extractor = Extractor(features, normalise)
        if order or not isinstance(network, Network):
            network = Chain(network, order=order)
    else:
        rows = model.fitted_on.get("shapes", [(1, 1)])[0]  # of one example
        extractor = Extractor(Raw(), normalise, apart=len(rows) > 1)
        if features is not None or order or not isinstance(network, Network):
            scaler, network = Unscaled(), Chain(network, features, scaler, model.flattens, order)
    return extractor, Member(scaler, network, extractor if extractor.learnable else None)


@torch.no_grad()
def _check(pipeline: Pipeline, model: Classifier, order: list[int]) -> None:
    """The two must agree on some random windows, past the filters."""
    shape = (8, len(pipeline.channels), pipeline.window)
    x = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    x *= (pipeline.amplitude or 100) / 6
    extractor = pipeline.extractor or pipeline.first.extractor
    assert extractor is not None
    shapes, given = model.fitted_on.get("shapes"), extractor.normalised(x)
    if isinstance(extractor, Steps):  # with an offset, which it removes and the model must too
        x = x[torch.arange(2 * extractor.length).view(2, -1) % len(x)] + x.std()
        given = extractor.normalised(x.transpose(1, 2).flatten(2))
    given = given[:, 0] if shapes and len(shapes[0]) == 1 else given
    modes = {module: module.training for module in model.modules()}
    try:
        expected = model.eval()(given.to(model.device)).cpu().float()[..., order]
    finally:
        for module, training in modes.items():
            module.training = training
    found = pipeline.decide(pipeline.shared(x), torch.zeros(x.shape[:-2], dtype=torch.bool))
    rounding = torch.finfo(cast(torch.dtype, model.dtype)).eps
    if not torch.allclose(found, expected, atol=max(1e-3, 8 * rounding)):
        raise InputError(
            f"{type(model).__name__} computes more than its features, scaler and network do, so a "
            "checkpoint of those would predict otherwise. Move that step into one of them."
        )


def _from_module(
    model: Classifier, given: dict[str, Any], classes: Sequence[str] | None
) -> Pipeline:
    name, facts = type(model).__name__, model.fitted_on
    if not hasattr(model, "network"):
        raise InputError(f"{name} cannot be saved before it is fitted.")
    if model.features is None and not model.takes_signals:
        raise InputError(
            f"{name} was fitted on feature vectors, so it cannot take a recording. Fit it on "
            "signals, with features=, or keep it with trainer.save_checkpoint."
        )
    windows = facts.get("windows", {})
    steps = model.network.steps if isinstance(model, SequenceNetwork) else 1
    if "window" in given:  # a saved model's window is what gets one label
        given = given | {"window": _whole("window", given["window"], steps)}
    preprocessor = _preprocessor(windows.get("preprocessor", {}), given)
    shape = (len(preprocessor.channels), preprocessor.window * steps)
    if (shapes := facts.get("shapes")) and shape not in [(1, *each)[-2:] for each in shapes]:
        raise InputError(
            f"channels and window make windows of {shape}, but {name} was fitted on {shapes[0]}."
        )
    if 0 < (amplitude := facts.get("amplitude", 0.0)) < 0.01:
        warn(f"{name} was fitted on signals that span under 0.01, and predict will give it µV.")
    if hooks := windows.get("hooks"):
        warn(
            f"The saved model does not repeat what the DataModule's {listing(hooks)} did. Unless "
            "that was augmentation, move it into the model's features=."
        )
    names = list(classes or windows.get("classes", ()))
    order = _seizure_last(
        names, facts.get("classes", len(names) or 2), names == windows.get("classes")
    )
    extractor, member = _parts(model, windows.get("normalise"), order)
    if isinstance(model, SequenceNetwork):
        extractor = Steps(steps, -(-steps // 2), model.any_channels, windows.get("normalise"))
        if model.any_channels and "preprocessor" not in windows:
            preprocessor = preprocessor.rebuilt(any_channels=True, own_channels=True)
    pipeline = Pipeline(
        preprocessor,
        None if member.extractor else extractor,
        [member],
        [names[label] for label in order],
        stride=preprocessor.window,
        amplitude=0.0 if windows.get("normalise") else amplitude,
        simulated=windows.get("simulated", False),
        trained_on=windows.get("trained_on", ""),
    )
    _check(pipeline.cpu().float().eval(), model, order)
    return pipeline


def _from_estimator(
    estimator: EEGClassifier, given: dict[str, Any], classes: Sequence[str] | None
) -> Pipeline:
    check_is_fitted(estimator)
    model, known = estimator.model_, dict(estimator.model_.preprocessor.arguments)
    if estimator.sfreq_ is None:
        del known["sfreq"]
    elif given.get("sfreq") == estimator.sfreq_:  # that of its examples, which it may resample
        given = given | {"sfreq": known["sfreq"]}
    names = dict(zip(map(str, estimator.classes_), classes or (), strict=False))
    if classes and not len(set(classes)) == len(classes) == len(model.classes):
        raise InputError(f"Give classes= a name for each of {listing(sorted(model.classes))}.")
    renamed = [names.get(name, name) for name in model.classes]
    if (named := seizure_classes(classes or ())) and renamed[-1] not in named:
        raise InputError(f"The classifier took {renamed[-1]!r} for seizures. Fit with pos_label=.")
    return model.rebuilt(preprocessor=_preprocessor(known, given), classes=renamed)


@checked
def save(
    model: Classifier | EEGClassifier,
    path: str | os.PathLike[str],
    *,
    sfreq: Positive | None = None,
    window: Count | None = None,
    channels: Count | Sequence[str] | None = None,
    classes: Sequence[str] | None = None,
    stride: Count | None = None,
) -> Path:
    """Write a fitted model as a ``model.ckpt``, for ``predict``, ``export`` and ``init=``.

    An ``EEGClassifier``, and a model that was fitted on an ``eegtorch.DataModule``, know their
    windows and filters, and need only the path.

    Args:
        model: One of ``eegtorch.models``, fitted on signals in µV, or an ``EEGClassifier``.
        path: The file, or a folder that is to hold ``model.ckpt``.
        sfreq: The rate of the training windows, in Hz.
        window: Their length in samples.
        channels: Their channels' names, in order, or else how many they are.
        classes: A name for each label, in order. The seizure class is the one whose name says so,
            or else the last. The saved model has it last.
        stride: The samples from one window to the next in a recording. The default is the window,
            the stride of an ``EEGClassifier``, or half the window for a model of sequences.

    Returns:
        The file.

    Example:
        >>> import numpy as np, eegtorch
        >>> y = np.arange(20) % 2
        >>> X = np.random.default_rng(0).normal(0, 30, (20, 2, 512)) * (1 + 3 * y[:, None, None])
        >>> classifier = eegtorch.EEGClassifier("logreg", sfreq=256).fit(X, y)
        >>> file = eegtorch.save(classifier, "model.ckpt", classes=["normal", "seizure"])
        >>> eegtorch.load(file).classes
        ['normal', 'seizure']
    """
    file = Path(path).expanduser()
    file = file / "model.ckpt" if file.is_dir() else file
    if file.exists() and any((folder / "run.json").exists() for folder in file.parents[:2]):
        raise InputError(f"{file} belongs to a run. Save under another name.")
    facts = {"sfreq": sfreq, "window": window, "channels": channels}
    given = {name: value for name, value in facts.items() if value is not None}
    if isinstance(model, EEGClassifier):
        pipeline = _from_estimator(model, given, classes)
    else:
        pipeline = _from_module(model, given, classes)
    if stride and isinstance(pipeline.extractor, Steps):
        steps = pipeline.extractor.rebuilt(hop=_whole("stride", stride, pipeline.window))
        pipeline, stride = pipeline.rebuilt(extractor=steps), None
    checkpoint.save(pipeline.rebuilt(stride=stride or pipeline.stride), file)
    return file
