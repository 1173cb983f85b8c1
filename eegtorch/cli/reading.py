"""The options that say how to read a recording, for every command that opens one."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eegtorch.io.recording import ReadOptions


def add_read_options(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--sfreq", type=float, metavar="HZ", help="the rate, for files that do not state it")
    add("--unit", choices=("uV", "µV", "mV", "V", "nV"), help="the unit of the stored values")
    layouts = ("channels_first", "time_first", "wrapped")
    add("--layout", choices=layouts, help="the axes of an array or table, or one wrapped channel")
    add_annotation_options(command)


def add_annotation_options(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--decimal", choices=("point", "comma"), help="the decimal mark of a text file")
    add(
        "--seizure-words",
        type=lambda text: text.split(","),
        action="extend",
        metavar="WORD,...",
        help="annotations that mean a seizure, beside the usual words",
    )
    add("--times", choices=("elapsed", "clock"), help="how to read a time such as 00:10:40")
    add(
        "--columns",
        metavar="ROLE=COLUMN,...",
        help="an annotation table's onset, duration, end, type, file and keep, by title or number",
    )


def add_subject_option(command: ArgumentParser) -> None:
    meaning = "a regular expression on a relative path, whose first group is the subject"
    command.add_argument("--subject-from", metavar="PATTERN", help=meaning)


def read_options(options: Namespace) -> "ReadOptions":
    from eegtorch.io.recording import ReadOptions

    return ReadOptions(**{f.name: getattr(options, f.name, None) for f in fields(ReadOptions)})
