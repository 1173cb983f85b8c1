"""Channels as MNE describes them, for networks that take ``chs_info``."""

import functools
import math
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from eegtorch.io.channels.names import electrodes

_EEG = 2  # MNE's number for the kind of channel
_UNKNOWN = [math.nan] * 3


@functools.cache
def _positions() -> dict[str, list[float]]:
    """Of the 10-05 system, in metres in the head's frame. There are none without MNE."""
    if not find_spec("mne"):
        return {}
    import mne

    name = "colin27_1005"  # which earlier releases call the standard one
    name = name if name in mne.channels.get_builtin_montages() else "standard_1005"
    montage = mne.channels.make_standard_montage(name)
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage, verbose="error")
    return {channel["ch_name"].upper(): channel["loc"][:3].tolist() for channel in info["chs"]}


def chs_info(channels: Sequence[str]) -> list[dict[str, Any]]:
    """``ch_name``, ``kind`` and ``loc`` of MNE's ``info["chs"]``, in plain values.

    ``loc`` begins with the electrode's position, and goes on with the second one's of a bipolar
    pair. What is unknown is NaN.

    >>> chs_info(["Fp1-F7"])[0]["ch_name"]
    'Fp1-F7'
    """
    described = []
    for name in channels:
        first, *others = (_positions().get(each, _UNKNOWN) for each in electrodes(name))
        loc = [*first, *(others[0] if others else [0.0] * 3), *_UNKNOWN, *_UNKNOWN]
        described.append({"ch_name": name, "kind": _EEG, "loc": loc})
    return described
