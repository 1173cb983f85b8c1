"""The trained object: preprocessing, features, scaling and classifier in one module."""

from collections.abc import Sequence
from typing import Any, cast

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot

from eegtorch.core.component import Component
from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, NonNegative, Positive
from eegtorch.evaluation.detection import Detection
from eegtorch.features.extractor import Extractor
from eegtorch.features.preprocessing import Preprocessor, amplitude
from eegtorch.features.scaling import Scaler, SignalScaler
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
    """Windows (batch, channels, time) in µV at ``sfreq`` -> probabilities (batch, classes).

    Attributes:
        classes: The class names. The seizure class is last.
        sfreq, window, channels: What the input must be.

    Args:
        extractor: The features that all members share; None if each learnt its own.
        stride: Samples from one window to the next in a long recording.
        vote: Count the members' votes, where the default averages their probabilities.
        temperature: Divides the log-probabilities, to calibrate them.
        amplitude: The median peak-to-peak size of the training windows, in µV.
        detection: The fields of ``Detection``.
    """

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
    ) -> None:
        super().__init__()
        self.preprocessor, self.extractor = preprocessor, extractor
        self.members = nn.ModuleList(members)
        self.classes, self.stride, self.vote = list(classes), stride, vote
        self.temperature, self.amplitude, self.simulated = temperature, amplitude, simulated
        self.detection = Detection(**detection or {})
        self.sfreq, self.window = preprocessor.sfreq, preprocessor.window
        self.channels = preprocessor.channels

    @property
    def first(self) -> Member:
        return cast(Member, self.members[0])

    def forward(self, x: Tensor) -> Tensor:
        fits = x.ndim == 3 and x.shape[2] == self.window
        if not (fits and (self.preprocessor.any_channels or x.shape[1] == len(self.channels))):
            channels = "channels" if self.preprocessor.any_channels else len(self.channels)
            raise InputError(
                f"The model takes (batch, {channels}, {self.window}) at {self.sfreq:g} Hz; got "
                f"{tuple(x.shape)}. For a whole recording, use eegtorch.predict."
            )
        x = x.to(self.preprocessor.taps.dtype)
        return self.decide(self.shared(self.preprocessor(x)), flat=amplitude(x) == 0)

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
        return torch.where(flat[:, None], first.to(p.dtype), p)
