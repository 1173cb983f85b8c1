"""The detector's work as a script of MNE, PyWavelets and scikit-learn: EDF OUT RATE STRIDE

Its classifier is fitted to a few arbitrary labels, since only its time counts. It draws no report.
"""

import sys

import mne
import numpy as np
import pywt
from sklearn.linear_model import LogisticRegression

path, out, rate, stride = sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
if rate != raw.info["sfreq"]:
    raw.resample(rate, method="polyphase", verbose="error")
signal = raw.get_data(units="uV").astype(np.float32)
windows = np.lib.stride_tricks.sliding_window_view(signal, 4 * rate, axis=1)[:, :: stride * rate]

parts = []
for start in range(0, windows.shape[1], 128):
    details = pywt.wavedec(windows[:, start : start + 128], "db4", level=5)[1:]
    energy = np.stack([(band * band).sum(-1) for band in details], -1)
    size = np.stack([np.abs(band).mean(-1) for band in details], -1)
    each = np.concatenate([size, 100 * energy / energy.sum(-1, keepdims=True)], -1)
    parts.append(np.log(np.concatenate([each.mean(0), each.max(0)], -1)))
features = np.concatenate(parts)

model = LogisticRegression().fit(features[:20], np.arange(20) % 2)
p = model.predict_proba(features)[:, 1]
seizure = np.convolve(p, np.ones(9) / 9, "same") > 0.5
np.savetxt(out, np.column_stack([stride * np.arange(len(p)), p, seizure]), delimiter=",")
