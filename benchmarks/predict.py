"""eegtorch predict on a generated day of EEG, against a script: python benchmarks/predict.py

It also times the shipped model against experiment=detector.
It needs 1.2 GB of disk, and the script needs about 12 GB of memory.
"""

import tempfile
from pathlib import Path

from timing import median, python

from eegtorch.evaluation.tables import aligned

PEER = Path(__file__).with_name("predict_peer.py")
IMPORTS = "import torch, torchaudio, ptwt, numba, edfio"
MODELS = {  # overrides of experiment=detector, and the same for the script: rate and stride
    "detector": ([], (64, 1)),
    "no resampling or overlap": (["preprocess.sfreq=256", "data.overlap=0"], (256, 4)),
}


def repeated(source: Path, times: int) -> Path:
    """An EDF with the records of another, several times over."""
    content, target = source.read_bytes(), source.with_name(f"times_{times}.edf")
    header, records = int(content[184:192]), int(content[236:244])
    with target.open("wb") as file:
        file.write(content[:236] + f"{records * times:<8}".encode() + content[244:header])
        for _ in range(times):
            file.write(content[header:])
    return target


def main(folder: Path) -> None:
    python("-m", "eegtorch", "simulate", folder, "--subjects", 3, "--minutes", 12, "--channels", 23)
    files = {
        hours: repeated(folder / "new/simulated_03.edf", round(5 * hours)) for hours in (2.4, 24)
    }
    rows = [["model", "hours", "ours, s", "script, s", "ratio", "ours, MB", "script, MB"]]
    for number, (name, (overrides, settings)) in enumerate(MODELS.items()):
        run = folder / f"run_{number}"
        data = ("data=manifest", f"data.path={folder}", "split=none", f"hydra.run.dir={run}")
        python("-m", "eegtorch", "train", "experiment=detector", *data, *overrides)
        for hours, file in files.items():
            ours, theirs = [], []
            for turn in range(3):
                out = run / f"{hours}_{turn}"
                ours.append(python("-m", "eegtorch", "predict", run, file, "--out", out))
                theirs.append(python(PEER, file, out / "peer.csv", *settings))
            own, peer = median(ours), median(theirs)
            times = (f"{t:.1f}" for t in (own.seconds, peer.seconds, peer.seconds / own.seconds))
            rows.append(
                [name, f"{hours:g}", *times, f"{own.megabytes:.0f}", f"{peer.megabytes:.0f}"]
            )
    shipped = [["hours", "scalp, s", "detector, s", "ratio", "scalp, MB", "detector, MB"]]
    for hours, file in files.items():
        turns = [
            [
                python("-m", "eegtorch", "predict", model, file, "--out", folder / "found")
                for model in ("scalp", folder / "run_0")
            ]
            for _ in range(3)
        ]
        new, old = (median(list(costs)) for costs in zip(*turns, strict=True))
        times = (f"{t:.1f}" for t in (new.seconds, old.seconds, new.seconds / old.seconds))
        shipped.append([f"{hours:g}", *times, f"{new.megabytes:.0f}", f"{old.megabytes:.0f}"])
    print(aligned(shipped), end="\n\n")
    imports = python("-c", IMPORTS)
    print(
        aligned(rows), f"\nThe imports alone: {imports.seconds:.1f} s, {imports.megabytes:.0f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
