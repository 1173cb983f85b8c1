"""Runs the manual's commands and examples, scaled down."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, TINY, noise, rows, write_edf

import eegtorch
from eegtorch.config.compose import compose

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EVERY_PAGE = [*PAGES, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs/tutorials").glob("*.md"))]
ELSEWHERE = re.compile(
    r"cluster|trainer|split\.fold=|hydra\.sweep|model\.network"
)  # tested elsewhere


def scaled_down(arguments):
    """One job on this CPU, with a little simulated data in place of Bonn."""
    overrides = [re.sub(r"=range.*", "=1", a) for a in arguments if "=" in a]
    overrides = [o if "[" in o else o.split(",")[0] for o in overrides]
    config = compose(overrides)  # the names exist, also those that are dropped next
    overrides = [o for o in overrides if not ELSEWHERE.match(o)]
    if "bonn" in config.data._target_ or "simulated" in config.data._target_:
        overrides += ["data=simulated", *TINY]
    return (
        overrides
        + ["model.epochs=2"] * ("epochs" in config.model)
        + ["split.folds=2"] * ("folds" in config.split)
    )


def run_line(cli, line):
    words = shlex.split(line.replace("python train.py", "eegtorch train"), comments=True)
    if words[:2] == ["eegtorch", "train"]:
        cli("train", *scaled_down(words[2:]))
    elif words[:2] == ["eegtorch", "search"]:
        cli(*words[1:-2], "data=simulated", *TINY, "model.epochs=2", "--trials", 1)
    elif words[:2] == ["eegtorch", "reproduce"]:
        with pytest.MonkeyPatch.context() as patch:  # test_sweeps.py runs its sweeps
            patch.setattr("eegtorch.sweeps.reproduce.Reproduction.run", lambda self: True)
            patch.setattr("eegtorch.sweeps.reproduce.Reproduction.results", lambda self: [])
            cli(*words[1:])
    elif words[:1] == ["eegtorch"] and words[1] not in ("check", "download"):
        cli(*words[1:])  # test_devices.py runs the one, and test_tutorials.py the other on loopback


@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=lambda page: page.stem
)
def test_a_pages_commands_run(page, cli):
    for i in range(8):
        write_edf(f"my_eeg/{['normal', 'seizure'][i % 2]}/{i}.edf", [("Cz", noise(1024, seed=i))])
    text, names = page.read_text(encoding="utf-8"), {"__name__": "example"}
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", text):
        if language == "python":
            exec(block, names)
        for line in block.replace("\\\n", "").splitlines() if language == "sh" else ():
            run_line(cli, line)
        if "class NearestCentroid" in block:
            Path("centroid.py").write_text(block)
            Path("my_conf/model").mkdir(parents=True)
            Path("my_conf/model/centroid.yaml").write_text("_target_: centroid.NearestCentroid")
            run = eegtorch.train(*TINY, "model=centroid", "hydra.searchpath=[my_conf]")
            assert run.metrics["window"]["accuracy"] > 0.6


@pytest.mark.parametrize("page", EVERY_PAGE, ids=lambda page: page.stem)
def test_a_pages_links_hold(page):
    """As a repository's viewer follows them. ``make docs`` checks those of the site."""
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_szcore_entry_point(detector, recordings):
    places = {"MODEL": str(detector), "DATA_DIR": str(recordings), "OUTPUT_DIR": "output"}
    files = {"INPUT": "new/simulated_04.edf", "OUTPUT": "sub-04/found.tsv"}
    path = {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    subprocess.run(
        ["sh", ROOT / "docker/szcore.sh"], env=os.environ | places | files | path, check=True
    )
    assert [row["eventType"] for row in rows("output/sub-04/found.tsv", "\t")] == ["sz"]
