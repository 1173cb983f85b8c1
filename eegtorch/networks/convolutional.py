"""A plain convolutional network: the default of ``model=network``, and a baseline for others."""

from itertools import pairwise

from torch import Tensor, nn

from eegtorch.core.component import Component
from eegtorch.core.settings import Count


class SmallCNN(Component):
    """A small convolutional network, the default of ``model=network``.

    It maps signals (batch, channels, time) of any length to logits (batch, n_outputs). Each layer
    is a convolution of 7 taps with a stride of 2, and a SiLU. A linear layer reads their mean over
    time.

    Args:
        n_chans: The number of EEG channels.
        n_outputs: The number of classes.
        width: The number of filters in each layer.
        depth: The number of layers.

    Example:
        >>> import torch
        >>> from eegtorch.networks.convolutional import SmallCNN
        >>> SmallCNN(n_chans=3, n_outputs=2)(torch.randn(8, 3, 256)).shape
        torch.Size([8, 2])
    """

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
