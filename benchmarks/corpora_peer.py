"""Reads, resamples and saves with MNE, a file a core: corpora_peer.py OUT FILE..."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import mne
import numpy as np


def prepare(out: Path, file: Path) -> None:
    raw = mne.io.read_raw_edf(file, preload=True, verbose="error").resample(64, verbose="error")
    np.save(out / file.stem, raw.get_data(units="uV").astype(np.float32))


if __name__ == "__main__":
    folder, *files = map(Path, sys.argv[1:])
    folder.mkdir()
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        list(pool.map(partial(prepare, folder), files))
