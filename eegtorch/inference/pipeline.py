"""The trained object: preprocessing, features, scaling and classifier in one module."""

from collections.abc import Sequence
from typing import Any, cast

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot

from eegtorch.core.component import Component
from eegtorch.core.errors import InputError, warn
from eegtorch.core.precision import full_precision
from eegtorch.core.settings import Count, NonNegative, Positive
from eegtorch.evaluation.detection import Detection
from eegtorch.features.extractor import Extractor
from eegtorch.features.preprocessing import PIECE_SAMPLES, Cut, Preprocessor
from eegtorch.features.scaling import Scaler, SignalScaler
from eegtorch.features.steps import Steps
from eegtorch.networks.base import Network


class Member(Component):
    """One fitted classifier. It has its own extractor only if it learnt its features."""

    def __init__(
        self, scaler: Scaler | SignalScaler, network: Network, extractor: Extractor | None = None
    ) -> None:
        super().__init__()
        self.extractor, self.scaler, self.network = extractor, scaler, network

    def forward(self, x: Tensor) -> Tensor:
        return self.network(self.scaler(x if self.extractor is None else self.extractor(x))).exp()


class Pipeline(Component):
    """A trained model, with its preprocessing, features, scaling and classifiers in one module.

    ``eegtorch.load`` returns one. Calling it maps windows (batch, channels, time) in µV at
    ``sfreq`` to probabilities (batch, classes). ``scan`` takes a signal of any length, and gives
    each window its context.

    Attributes:
        name: What ``load`` opened: a version such as 'scalp-1', or the file's name, '@' and the
            start of its SHA-256.
        classes: The class names. The seizure class is last.
        sfreq: The sampling rate that the input must have, in Hz.
        channels: The names of the input's rows. A model that pools over channels takes any.
        window: The samples in a window.
        stride: The samples from one window to the next in a long recording.
        extractor: The features that all members share; None if each learnt its own.
        vote: Whether the members' votes are counted, or else their probabilities averaged.
        temperature: What divides the log-probabilities, to calibrate them.
        amplitude: The median peak-to-peak size of the training windows, in µV.
        detection: The rules that make events: ``threshold``, ``smoothing``, ``merge_gap`` and
            ``min_duration``.
        trained_on: A digest of each recording that it was trained or validated on, with spaces
            between them.
    """

    name, trained_on = "unsaved", ""

    def __init__(
        self,
        preprocessor: Preprocessor,
        extractor: Extractor | None,
        members: Sequence[Member],
        classes: Sequence[str],
        stride: Count,
        vote: bool = False,
        temperature: Positive = 1.0,
        amplitude: NonNegative = 0.0,
        detection: dict[str, Any] | None = None,
        simulated: bool = False,
        trained_on: str = "",
    ) -> None:
        super().__init__()
        self.preprocessor, self.extractor = preprocessor, extractor
        self.members = nn.ModuleList(members)
        self.classes, self.stride, self.vote = list(classes), stride, vote
        self.temperature, self.amplitude, self.simulated = temperature, amplitude, simulated
        self.detection = Detection(**detection or {})
        self.sfreq, self.window = preprocessor.sfreq, preprocessor.window
        self.channels, self.trained_on = preprocessor.channels, trained_on

    @property
    def first(self) -> Member:
        return cast(Member, self.members[0])

    @property
    def lag(self) -> int:
        """The most later windows that one waits for, in a model that labels sequences."""
        return self.extractor.length - 1 if isinstance(self.extractor, Steps) else 0

    @property
    def context_warning(self) -> str | None:
        """What is lost by classifying bare windows, if anything is."""
        if self.lag:
            return (
                "This model labels each window by the signal around it, so on bare windows it "
                "finds far fewer seizures."
            )
        if self.extractor is not None and self.extractor.remembers:
            return (
                "This model compares each window with those before it, so on bare windows it finds "
                "far fewer seizures."
            )
        if self.preprocessor.margin:
            return (
                "This model's filters need the signal around each window, so on bare windows it "
                "differs from predict, and may find far fewer seizures."
            )
        return None

    def _checked(self, x: Tensor, samples: int | None) -> Tensor:
        fits = isinstance(x, Tensor) and x.ndim == 3 and (not samples or x.shape[2] == samples)
        if fits and (self.preprocessor.any_channels or x.shape[1] == len(self.channels)):
            return x.to(self.preprocessor.taps.dtype)
        channels = "channels" if self.preprocessor.any_channels else len(self.channels)
        raise InputError(
            f"The model takes (batch, {channels}, {samples or 'time'}) at {self.sfreq:g} Hz; got "
            f"{tuple(x.shape) if isinstance(x, Tensor) else 'no tensor'}. For a whole recording, "
            f"use {'model.scan or ' * bool(samples)}eegtorch.predict."
        )

    def forward(self, x: Tensor) -> Tensor:
        x, preprocessor = self._checked(x, self.window), self.preprocessor
        if self.context_warning and not torch.compiler.is_compiling():
            warn(f"{self.context_warning} Give the whole signal to model.scan.")
        cut = preprocessor.windows(preprocessor.padded(preprocessor.reference(x)), self.window)
        return self.advance(cut, final=True)[0][:, 0]

    def scan(self, signal: Tensor) -> Tensor:
        """Map (batch, channels, time) in µV at ``sfreq`` to probabilities (batch, steps, classes).

        These are the probabilities of ``eegtorch.predict``, with gradients. Step k is the window
        that starts at sample k × ``stride``, and a signal shorter than a window has no step.
        """
        x, preprocessor = self._checked(signal, None), self.preprocessor
        if torch.compiler.is_compiling():
            # A graph assumes two windows or more. So it gets spare ones, which a mask drops.
            spare = preprocessor.padded(preprocessor.reference(x), self.window + self.stride)
            windows, amplitude = preprocessor.windows(spare, self.stride)
            amplitude = amplitude * self._within(amplitude, x.shape[2])
            p = self.advance(Cut(windows, amplitude), final=True)[0]
            return p[:, self._within(p, x.shape[2])]
        if not x.isfinite().all():
            raise InputError("The signal has NaN or infinity. eegtorch.predict leaves out gaps.")
        steps = max(x.shape[2] - self.window + self.stride, 0) // self.stride
        if not (steps and x.numel()):
            return x.new_zeros(len(x), steps, len(self.classes))
        x, parts, state = preprocessor.padded(preprocessor.reference(x)), [], None
        count = max(1, PIECE_SAMPLES // (x[..., 0].numel() * self.window))
        span = (count - 1) * self.stride + self.window + 2 * preprocessor.margin
        for start in range(0, steps * self.stride, count * self.stride):
            cut = preprocessor.windows(x[..., start : start + span], self.stride)
            p, state = self.advance(
                cut, state, final=start + count * self.stride >= steps * self.stride
            )
            parts.append(p)
        return torch.cat(parts, dim=1)

    def _within(self, values: Tensor, samples: int) -> Tensor:
        """Which windows of (batch, windows, ...) end within a signal."""
        starts = torch.arange(values.shape[1], device=values.device) * self.stride
        return starts + self.window <= samples

    def advance(self, cut: Cut, state: Any = None, final: bool = False) -> tuple[Tensor, Any]:
        """Consecutive windows (batch, steps, channels, time) -> (batch, steps, classes).

        Every way to predict comes through here. Pass the ``state`` that it gives to the next call.
        A model that labels sequences takes the windows in gaps too, with an amplitude of NaN. Its
        results ``lag`` behind, and catch up in the ``final`` call.
        """
        x, flat = cut.windows, cut.amplitude == 0
        with full_precision(x.device):
            if isinstance(self.extractor, Steps):
                x = torch.where((cut.amplitude > 0)[..., None, None], x, 0)
                p, state = self.extractor.blend(self.decide, x, state, final)
                return x.new_zeros(len(x), 0, len(self.classes)) if p is None else p, state
            if self.extractor is not None:
                x, state = self.extractor.advance(x, state)
            return self.decide(x.flatten(0, 1), flat.flatten()).unflatten(0, flat.shape), state

    def shared(self, x: Tensor) -> Tensor:
        """The part that no member changes, which training computes once."""
        return x if self.extractor is None else self.extractor(x)

    def decide(self, shared: Tensor, flat: Tensor) -> Tensor:
        """Probabilities from ``shared``'s result. A ``flat`` window is of the first class."""
        each = torch.stack([member(shared) for member in self.members])
        p = each.mean(0)
        if self.vote:  # the mean counts for less than one vote, so it only breaks ties
            p = (one_hot(each.argmax(-1), len(self.classes)).sum(0) + p) / (len(each) + 1)
        if self.temperature != 1:
            p = (p.clamp(min=1e-30).log() / self.temperature).softmax(-1)
        first = torch.arange(len(self.classes), device=p.device) == 0
        return torch.where(flat[..., None], first.to(p.dtype), p)
