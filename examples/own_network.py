"""Your own network, with splits, a report and predict: python examples/own_network.py [data=...]

From the command line, in this folder:

    eegtorch train features=raw model=network model.network=own_network.Small
"""

import sys
from itertools import pairwise

from torch import nn

import eegtorch


class Small(nn.Sequential):
    """Six convolutional layers. eegtorch fills in n_chans and n_outputs."""

    def __init__(self, n_chans: int, n_outputs: int, width: int = 16) -> None:
        super().__init__()
        for inputs, outputs in pairwise([n_chans, *[width] * 6]):
            convolution = nn.Conv1d(inputs, outputs, 5, stride=2, padding=2)
            self.extend([convolution, nn.BatchNorm1d(outputs), nn.ReLU()])
        self.extend([nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(width, n_outputs)])


if __name__ == "__main__":
    network = ("features=raw", "model=network", "model.network=own_network.Small")
    run = eegtorch.train(*network, "trainer.max_epochs=8", *sys.argv[1:])
    print(run.metrics["overview"][0])
    print(f"Test accuracy: {run.metrics['window']['accuracy']:.3f}")
    print(f"Now try: eegtorch predict {run.folder} FILE --out found --trust own_network")
