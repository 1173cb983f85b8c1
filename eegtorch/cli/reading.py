"""The options that say how to read a recording, for every command that opens one."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eegtorch.io.recording import ReadOptions


def add_read_options(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--sfreq", type=float, metavar="HZ", help="the rate, for files that do not state it")
    add("--unit", choices=("uV", "µV", "mV", "V", "nV"), help="the unit of the stored values")
    add("--layout", choices=("channels_first", "time_first"), help="the axes of an array")
    add("--decimal", choices=("point", "comma"), help="the decimal mark of a text file")


def read_options(options: Namespace) -> "ReadOptions":
    from eegtorch.io.recording import ReadOptions

    return ReadOptions(options.sfreq, options.unit, options.layout, options.decimal)
