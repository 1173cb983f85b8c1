"""The command line. Each command imports what it needs only when it runs."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from eegtorch import __version__
from eegtorch.cli import check, corpora, experiments, models, recordings
from eegtorch.core.errors import InputError, describe, note, plain_warnings


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "eegtorch",
        description="Seizure detection in EEG. Research software, not a medical device.",
        epilog="eegtorch COMMAND --help explains a command.",
    )
    parser.add_argument("--version", action="version", version=f"eegtorch {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    experiments.register(commands)
    corpora.register(commands)
    models.register(commands)
    recordings.register(commands)
    check.register(commands)
    return parser


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["train"]:  # Hydra parses these itself
        return experiments.train(arguments[1:])
    parser = _parser()
    options, rest = parser.parse_known_args(arguments or ["--help"])
    if rest and (not hasattr(options, "words") or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:  # argparse stops collecting words at the first flag
        options.words += rest
    return options.run(options) or 0


def main(arguments: Sequence[str] | None = None) -> int:
    # Collecting garbage among torch's modules would take a good share of a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has µ
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with plain_warnings():
            return _dispatch(words)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError) as error:
        note(f"Error: {describe(error)}")
        return 1
    except KeyboardInterrupt:
        resumes = words[:1] in (["train"], ["reproduce"], ["search"], ["prepare"])
        note("Interrupted." + " The same command resumes from its last checkpoint." * resumes)
        return 130
