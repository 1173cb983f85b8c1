"""Progress bars: on a terminal only, one at a time, and gone when done."""

import multiprocessing
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_SHARE = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def bar(title: str, items: Iterable[Any] | None = None, total: float | None = None) -> Any:
    worker = multiprocessing.parent_process() is not None  # parallel jobs would share one line
    return tqdm(
        items, title, total, leave=False, disable=worker or None, bar_format=_SHARE, delay=0.2
    )
