"""The commands that train: train, reproduce, summarize and search."""

import argparse
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

from eegtorch.config.groups import GROUPS, options
from eegtorch.evaluation.tables import aligned

_TRAIN_HELP = """\
usage: eegtorch train [-m] [GROUP=CHOICE ...] [KEY=VALUE ...]

Train and evaluate. With no arguments: an MLP on simulated data.

choices:
{choices}

common keys:
  seed=0  data.path=PATH  data.sfreq=HZ  data.window=4s  data.download=false
  hydra.run.dir=DIR  overwrite=true  trainer.max_epochs=N  +trainer.ANY_OF_LIGHTNINGS=VALUE

options:
  -m         sweep over values with commas, such as model=mlp,moe seed=0,1,2
  --cfg job  print every setting and its value, and do not train

examples:
  eegtorch train model=moe data=bonn_AE
  eegtorch train experiment=best data=folder data.path=my_eeg data.sfreq=200 split=cv10
  eegtorch train features=raw model=network model.network=my_nets.Small data=bonn_AE
  eegtorch train -m experiment=subasi seed=0,1,2 cluster=local"""


def train(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        lines = (
            textwrap.fill(
                ", ".join(options(group)),
                88,
                initial_indent=f"  {group:12}",
                subsequent_indent=" " * 14,
            )
            for group in GROUPS
        )
        print(_TRAIN_HELP.format(choices="\n".join(lines)))
        return 0
    from eegtorch.sweeps.launch import launch
    from eegtorch.sweeps.summarize import summarize

    folder, succeeded = launch(arguments)
    if folder:
        print(f"{summarize(folder).text()}\n\nRuns: {folder}")
    return 0 if succeeded else 1


def _reproduce(options: Namespace) -> int:
    from eegtorch.sweeps.papers import PAPERS, headline, write_results
    from eegtorch.sweeps.reproduce import Reproduction

    papers = list(dict.fromkeys(word for word in options.words if "=" not in word) or PAPERS)
    overrides = [word for word in options.words if "=" in word]
    job = Reproduction(papers, options.seeds, options.out, overrides, options.studies, options.jobs)
    succeeded, results = job.run(), list(job.results())
    write_results(results, options.out, options.seeds)
    print(aligned(headline(results, notes=False), left=2))
    print(f"\nTest accuracy, %. Report: {options.out / 'report.html'}")
    return 0 if succeeded else 1


def _summarize(options: Namespace) -> None:
    from eegtorch.sweeps.summarize import summarize

    print(summarize(options.folder).text())


def _search(options: Namespace) -> None:
    from eegtorch.sweeps.launch import show
    from eegtorch.sweeps.search import search

    best, metrics, folder = search(options.words, options.trials, options.metric, options.out)
    print(f"Best on validation data: {' '.join(best)}\n")
    show(metrics, folder)


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1; got {text!r}")
    return int(text)


def register(commands: Any) -> None:
    commands.add_parser("train", help="train and evaluate a model, or a sweep of them")

    command = commands.add_parser("reproduce", help="run the papers' rows and compare the tables")
    command.set_defaults(run=_reproduce)
    add = command.add_argument
    add(
        "words",
        nargs="*",
        metavar="PAPER",
        help="subasi, alkan, kharat, jahankhani or dehuri (default: all); "
        "also overrides for every job, such as cluster=local",
    )
    add("--seeds", type=_count, default=5, metavar="N", help="runs of each row (default: 5)")
    add(
        "--out",
        type=Path,
        default=Path("lightning_logs/reproduce"),
        metavar="DIR",
        help="for the runs and the report (default: %(default)s)",
    )
    add("--jobs", type=_count, metavar="N", help="runs at a time (default: one a core, up to 8)")
    add("--studies", action="store_true", help="also run the side studies")

    command = commands.add_parser(
        "summarize", help="one table of a sweep: mean and spread over seeds"
    )
    command.set_defaults(run=_summarize)
    command.add_argument("folder", type=Path, metavar="DIR", help="a folder with runs under it")

    command = commands.add_parser("search", help="search settings on validation scores")
    command.set_defaults(run=_search)
    add = command.add_argument
    add(
        "words",
        nargs="+",
        metavar="KEY=VALUE",
        help="train's overrides. Those with a,b or range(a,b) or interval(a,b) are searched",
    )
    add("--trials", type=_count, default=20, metavar="N", help="settings to try (default: 20)")
    add(
        "--metric",
        default="log_loss",
        choices=("log_loss", "accuracy", "balanced_accuracy", "auc"),
        help="of the validation windows (default: log_loss)",
    )
    add("--out", type=Path, metavar="DIR", help="for the runs (default: under lightning_logs)")
