"""Reading a table of samples, against pandas.read_csv; and a corpus, on one core and on all.

python benchmarks/reading.py
"""

import csv
import functools
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import race

import eegtorch
from eegtorch.data.files import Folder


def tables(rows: int, channels: int) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each kind of table, with how pandas writes it."""
    values = 30 * np.random.default_rng(0).standard_normal((rows, channels))
    frame = pd.DataFrame(values, columns=[f"ch{i + 1}" for i in range(channels)])
    short, seconds = frame.round(2), np.arange(rows) / 256
    yield "plain", short, {"index": False}
    yield "as R saves it", frame.rename(index=str), {"quoting": csv.QUOTE_NONNUMERIC}
    yield "every cell quoted", short, {"index": False, "quoting": csv.QUOTE_ALL}
    spreadsheet = {"sep": ";", "decimal": ",", "lineterminator": "\r\n"}
    yield "decimal commas, CRLF", short, {"index": False, **spreadsheet}
    yield "time and words", short.assign(time=seconds, note="eyes open"), {"index": False}
    yield "dates", short.assign(time=pd.to_datetime(seconds + 1e9, unit="s")), {"index": False}


def single_files(folder: Path) -> None:
    print(f"{'table':22}{'shape':>14}{'MB':>6}{'pandas, ms':>12}{'ours, ms':>10}{'ratio':>7}")
    for shape in ((38_400, 16), (200_003, 3), (10_007, 129)):
        for name, frame, style in tables(*shape):
            frame.to_csv(path := folder / "table.csv", **style)
            told = {key: style[key] for key in ("sep", "decimal") if key in style}
            theirs, ours = race(
                functools.partial(pd.read_csv, path, **told),
                lambda path=path: eegtorch.read(path, 256).data,
                rounds=4,
            )
            size = f"{shape!s:>14}{path.stat().st_size / 1e6:6.1f}"
            print(f"{name:22}{size}{1e3 * theirs:12.0f}{1e3 * ours:10.0f}{theirs / ours:7.2f}")


def corpus(folder: Path, files: int = 24) -> None:
    _, frame, style = list(tables(38_400, 16))[1]
    for i in range(files):
        path = folder / ("normal", "seizure")[i % 2] / f"{i}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        (frame + i).to_csv(path, **style)
    alone, together = race(
        lambda: [entry.open() for entry in Folder(256, path=str(folder))().entries],
        lambda: Folder(256, path=str(folder))().headers,
        rounds=3,
    )
    print(f"\n{files} tables from R: {alone:.2f} s one by one, {together:.2f} s on all cores")


if __name__ == "__main__":
    warnings.simplefilter("ignore", eegtorch.InputWarning)
    with tempfile.TemporaryDirectory() as scratch:
        single_files(Path(scratch))
        corpus(Path(scratch, "corpus"))
