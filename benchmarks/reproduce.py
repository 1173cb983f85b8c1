"""eegtorch reproduce against another checkout: python benchmarks/reproduce.py CHECKOUT [SEEDS]

Each side starts with an empty feature cache. It needs Bonn.
"""

import os
import sys
import tempfile
from pathlib import Path

from timing import python

from eegtorch.evaluation.tables import aligned


def seconds(checkout: Path, seeds: str, *options: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(PYTHONPATH=str(checkout), EEGTORCH_CACHE=folder)
        command = ("reproduce", "--seeds", seeds, "--out", f"{folder}/runs", *options)
        return python("-P", "-m", "eegtorch", *command).seconds


if __name__ == "__main__":
    here, other = Path(__file__).parents[1], Path(sys.argv[1]).resolve()
    seeds = sys.argv[2] if sys.argv[2:] else "5"
    ours, theirs = seconds(here, seeds), seconds(other, seeds)
    row = [seeds, f"{ours:.0f}", f"{theirs:.0f}", f"{theirs / ours:.2f}"]
    print(aligned([["seeds", "ours, s", "the other's, s", "ratio"], row]))
