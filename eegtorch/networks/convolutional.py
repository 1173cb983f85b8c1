"""A plain convolutional network: the default of ``model=network``, and a baseline for others."""

from itertools import pairwise

from torch import Tensor, nn

from eegtorch.core.component import Component
from eegtorch.core.settings import Count


class SmallCNN(Component):
    """Signals (batch, channels, time) of any length -> logits. Each layer halves the rate."""

    def __init__(
        self, n_chans: Count, n_outputs: Count, width: Count = 16, depth: Count = 4
    ) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        for inputs, outputs in pairwise([n_chans, *[width] * depth]):
            self.layers.append(nn.Conv1d(inputs, outputs, 7, stride=2, padding=3))
            self.layers.append(nn.SiLU())
        self.last = nn.Linear(width, n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.last(self.layers(x).mean(-1))
