"""A model under your own Trainer: python examples/own_trainer.py [simulated | bonn_AE | ...]"""

import sys

import pytorch_lightning as pl

import eegtorch
from eegtorch.models import MixtureOfExperts

data = eegtorch.DataModule(*sys.argv[1:])
model = MixtureOfExperts(features=eegtorch.WaveletFeatures(wavelet="db4", level=5))

best = pl.callbacks.ModelCheckpoint(monitor="val_loss")
trainer = pl.Trainer(max_epochs=8, callbacks=[pl.callbacks.EarlyStopping("val_loss"), best])
trainer.fit(model, data)

model = MixtureOfExperts.load_from_checkpoint(best.best_model_path)
(scores,) = trainer.test(model, data, verbose=False)
print(data.overview[0], f"Test accuracy: {scores['test_accuracy']:.3f}", sep="\n")
