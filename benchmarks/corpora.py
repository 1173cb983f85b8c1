"""A whole corpus, rehearsed on generated EDFs: python benchmarks/corpora.py [HOURS] [FOLDER]

It compares HOURS (200) with a tenth of that, on 18 channels at 256 Hz. It needs Linux, two cores,
MNE, and 55 MB of disk an hour in FOLDER, which is a temporary one by default.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np

from eegtorch.core.storage import write_table
from eegtorch.evaluation.tables import aligned

PEER = Path(__file__).with_name("corpora_peer.py")
CHAINS = ("FP1 F7 T7 P7 O1", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FP2 F8 T8 P8 O2", "FZ CZ PZ")
PAIRS = [f"{a}-{b}" for c in map(str.split, CHAINS) for a, b in pairwise(c)]
SFREQ, HOUR, SEIZURE = 256, 3600, range(1800, 1860)
EACH = 5  # hours of a subject, with one seizure: about as many as CHB-MIT has
BYTES_AN_HOUR = 55e6
CHBMIT = 982  # hours
CORES = sorted(os.sched_getaffinity(0))


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # the most that was resident and not mapped from files


def generate(folder: Path, hours: int) -> None:
    """Files of an hour. Each has the records of one noise in another order."""
    noise = 20 * np.random.default_rng(0).standard_normal((len(PAIRS), HOUR * SFREQ))
    scale = {"physical_dimension": "uV", "physical_range": (-800, 800)}
    rows = zip(noise, PAIRS, strict=True)
    content = edfio.Edf([edfio.EdfSignal(x, SFREQ, label=n, **scale) for x, n in rows]).to_bytes()
    header = content[: 256 * (len(PAIRS) + 1)]
    records = np.frombuffer(content, "<i2", offset=len(header)).reshape(HOUR, len(PAIRS), SFREQ)
    rhythm = (4000 * np.sin(2 * np.pi * 5 * np.arange(SFREQ) / SFREQ)).astype(np.int16)
    for index in range(hours):
        own = records[np.random.default_rng(index).permutation(HOUR)]
        if index % EACH == 0:
            own[SEIZURE] += rhythm
        with (folder / f"{index}.edf").open("wb") as file:
            file.writelines([header, own.data])
    seizure = [[SEIZURE.start, len(SEIZURE), "sz"]]
    write_table(folder / "seizure.csv", ["onset", "duration", "eventType"], seizure)


def measure(commands: Sequence[Sequence[object]], cores: Sequence[Sequence[int]]) -> Cost:
    """Python processes that start together, each on its cores. Gives the largest one's memory."""
    os.sync()  # so that no command pays for what the one before it wrote
    began, before, peak, jobs = time.perf_counter(), os.times(), 0.0, []
    with tempfile.TemporaryFile("w+") as log:
        for command, own in zip(commands, cores, strict=True):
            os.sched_setaffinity(0, own)
            jobs.append(
                subprocess.Popen([sys.executable, *map(str, command)], stdout=log, stderr=log)
            )
        os.sched_setaffinity(0, CORES)
        while running := [job for job in jobs if job.poll() is None]:
            for job in running:
                status = Path(f"/proc/{job.pid}/status").read_text().partition("RssAnon:")[2]
                peak = max(peak, float(status.split()[0]) * 1024 / 1e6 if status else 0)
            time.sleep(0.02)
        if any(job.returncode for job in jobs):
            log.seek(0)
            sys.exit(log.read())
    return Cost(time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4]), peak)


def size(files: Iterable[Path]) -> float:
    return sum(file.stat().st_size for file in files) / 1e6


def main(folder: Path, large: int) -> None:
    small, cache = large // 10, folder / "cache"
    if small < 2 * EACH:
        sys.exit(f"Give {20 * EACH} hours or more, so that a tenth has two subjects.")
    if (free := shutil.disk_usage(folder).free) < (needed := BYTES_AN_HOUR * large):
        sys.exit(f"This needs {needed / 1e9:.0f} GB, and {folder} has {free / 1e9:.0f} GB free.")
    os.environ["EEGTORCH_CACHE"] = str(cache)
    for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.pop(name, None)
    generate(folder, large + 1)

    def command(verb: str, experiment: str, hours: int, *more: str) -> list[str]:
        manifest = folder / f"{hours}.csv"
        rows = ([f"{i}.edf", "seizure.csv" * (i % EACH == 0), i // EACH] for i in range(hours))
        write_table(manifest, ["path", "events", "subject"], rows)
        data = ["data=manifest", f"data.path={manifest}", "trainer=cpu"]
        return ["-m", "eegtorch", verb, f"experiment={experiment}", *data, *more]

    def afresh(commands: Sequence[Sequence[object]], cores: Sequence[Sequence[int]]) -> Cost:
        shutil.rmtree(cache, ignore_errors=True)
        return measure(commands, cores)

    def stored() -> dict[Path, int]:
        return {file: file.stat().st_ino for file in cache.glob("store/*/*.npy")}

    def show(title: str, cost: Cost) -> Cost:
        cpu = f"{cost.cpu_seconds:.1f} s of CPU"
        print(f"{title}: {cost.seconds:.1f} s, {cpu}, {cost.megabytes:.0f} MB", flush=True)
        return cost

    costs: dict[str, dict[int, Cost]] = {}
    for experiment, brief in (("detector", []), ("sequence", ["model.epochs=1"])):
        for hours in (1, small, large):  # the first only compiles the kernels
            prepared = afresh([command("prepare", experiment, hours)], [CORES])
            if hours == 1:
                continue
            megabytes, run = size(stored()), f"hydra.run.dir={folder}/{experiment}_{hours}"
            trained = measure([command("train", experiment, hours, run, *brief)], [CORES])
            for title, cost in (("prepare", prepared), ("train", trained)):
                own = costs.setdefault(f"{title} {experiment}", {})
                own[hours] = show(f"{title} {experiment}, {hours} h", cost)
        both = costs[f"prepare {experiment}"]
        hour = (both[large].cpu_seconds - both[small].cpu_seconds) / (large - small)
        print(
            f"Preparing {experiment} for CHB-MIT, by extrapolation: {CHBMIT * hour / 60:.1f} min "
            f"of one core, and {CHBMIT * megabytes / large / 1e3:.1f} GB"
        )

    before = stored()
    show("one more", measure([command("prepare", "sequence", large + 1)], [CORES]))
    written = {file.name.partition(".")[0] for file, _ in stored().items() - before.items()}
    one = show("one job", afresh([command("prepare", "sequence", large)], [CORES[:1]]))
    halves = [command("prepare", "sequence", large, "--part", f"{k}/2") for k in (1, 2)]
    two = show("two jobs", afresh(halves, [CORES[:1], CORES[1:2]]))
    files = [folder / f"{index}.edf" for index in range(large)]
    peer = show("MNE", afresh([[PEER, folder / "peer", *files]], [CORES]))

    rows = [
        ["measure", "found", "target"],
        ["recordings prepared, for one more", f"{len(written)}", "1"],
    ]
    for title, own in costs.items():
        ratios = np.divide(own[large], own[small])
        memory = f"{ratios[2]:.2f}, {own[large].megabytes / 1e3:.2f} GB"
        rows.append([f"{title}: time, {large} h over {small} h", f"{ratios[0]:.1f}", "at most 11"])
        rows.append([f"{title}: memory", memory, "at most 1.3, 2 GB"])
    rows.append(["two jobs against one", f"{one.seconds / two.seconds:.2f}", "1.7"])
    rows.append(
        ["against MNE", f"{peer.seconds / costs['prepare sequence'][large].seconds:.1f}", "3"]
    )
    print(f"\n{aligned(rows)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[2] if sys.argv[2:] else None) as temporary:
        main(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 200)
