"""A learnable wavelet layer before a CNN: python examples/learnable_wavelets.py [bonn_AE]"""

import sys

import pytorch_lightning as pl
from torch import Tensor, nn

import eegtorch
from eegtorch.models import NeuralNetwork


class WaveletCNN(nn.Module):
    """Convolves the course of each band's size over the frames of a window."""

    def __init__(self, n_chans: int, n_outputs: int) -> None:
        super().__init__()
        self.wavelets = eegtorch.WaveletFeatures("db4", level=4, stats=["std"], learnable=True)
        bands = n_chans * len(self.wavelets.feature_names)
        self.cnn = nn.Sequential(nn.BatchNorm1d(bands), nn.Conv1d(bands, 16, 3), nn.ReLU())
        self.last = nn.Linear(16, n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        sizes = self.wavelets(x.unfold(-1, 128, 96))  # (batch, channels, frames, bands)
        return self.last(self.cnn(sizes.log1p().mT.flatten(1, 2)).mean(-1))


data, model = eegtorch.DataModule(*sys.argv[1:]), NeuralNetwork(WaveletCNN, learning_rate=0.01)
trainer = pl.Trainer(max_epochs=6, logger=False, enable_checkpointing=False)
trainer.fit(model, data)
(scores,) = trainer.test(model, data, verbose=False)
turn = max(float(p.detach().abs().max()) for p in model.network.module.wavelets.parameters())
print(data.overview[0], f"The filters turned by up to {turn:.2f} radians.", sep="\n")
print(f"Test accuracy: {scores['test_accuracy']:.3f}")
