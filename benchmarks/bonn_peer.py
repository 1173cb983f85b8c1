"""MiniRocket and ridge on given folds: DATA.npz SEED. Prints accuracy and seconds."""

import sys
import time

import numpy as np
from aeon.classification.convolution_based import MiniRocketClassifier

x, y, fold = np.load(sys.argv[1]).values()
MiniRocketClassifier().fit(x[::50], y[::50]).predict(x[:2])  # compiling is not counted
began, right = time.perf_counter(), 0
for test in (fold == number for number in np.unique(fold)):
    model = MiniRocketClassifier(random_state=int(sys.argv[2]), n_jobs=-1).fit(x[~test], y[~test])
    right += (model.predict(x[test]) == y[test]).sum()
print(right / len(y), time.perf_counter() - began)
