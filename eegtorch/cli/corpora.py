"""The commands for whole corpora: download and prepare."""

from argparse import Namespace
from pathlib import Path
from typing import Any


def _download(options: Namespace) -> None:
    from eegtorch.data.public import download

    folder = download(options.name, options.subjects or (), options.to, options.mirror)
    data = f"data={options.name}"
    if options.name == "bonn":
        data = "data=bonn_AE" + f" data.path={folder}" * bool(options.to)
    print(f"Downloaded to {folder}. Train on it with {data}")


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
