"""The commands for whole corpora: download and prepare."""

import re
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any


def _download(options: Namespace) -> None:
    from eegtorch.data.public import download

    folder = download(options.name, options.subjects or (), options.to, options.mirror)
    data = f"data={options.name}"
    if options.name == "bonn":
        data = "data=bonn_AE" + f" data.path={folder}" * bool(options.to)
    print(f"Downloaded to {folder}. Train on it with {data}")


def _prepare(options: Namespace) -> None:
    from eegtorch.sweeps.preparing import prepare

    print(prepare(options.words, options.part))


def _part(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]+)/([0-9]+)", text)
    if not (match and 1 <= int(match[1]) <= int(match[2])):
        raise ArgumentTypeError(f"must be K/N, with K from 1 to N, such as 2/8; got {text!r}")
    return int(match[1]), int(match[2])


def register(commands: Any) -> None:
    command = commands.add_parser("download", help="fetch a public corpus, or the rest of one")
    command.set_defaults(run=_download)
    add = command.add_argument
    add("name", metavar="NAME", help="bonn, chbmit or siena")
    add(
        "--subjects",
        type=lambda text: [part.strip() for part in text.split(",")],
        action="extend",
        metavar="A,B",
        help="only these, such as chb01,chb02 or PN00",
    )
    add("--to", type=Path, metavar="DIR", help="default: the cache")
    add("--mirror", metavar="URL", help="a copy of the corpus, with its SHA256SUMS.txt")

    command = commands.add_parser("prepare", help="compute a run's features or signals ahead")
    command.set_defaults(run=_prepare)
    add = command.add_argument
    add(
        "words",
        nargs="*",
        metavar="KEY=VALUE",
        help="train's overrides. With cluster=local or cluster=slurm, its jobs share the work",
    )
    add("--part", type=_part, metavar="K/N", help="only the K-th of N parts, counted from 1")
