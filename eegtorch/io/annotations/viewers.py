"""Events as an EDF+ file of annotations only, which MNE and EDF viewers open."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import edfio

from eegtorch.io.events import Event

_EDF_YEARS = range(1985, 2085)


def write_edf_annotations(path: Path, events: Sequence[Event], start: datetime | None) -> None:
    """Times count from the recording's first sample, and the header states when that was."""
    date = start.date() if start and start.year in _EDF_YEARS else None
    # An iterator, since edfio refuses an empty list, and no seizure is a result too.
    marks = (
        edfio.EdfAnnotation(round(e.onset, 4), round(e.duration, 4), "seizure") for e in events
    )
    edfio.Edf(
        [],
        recording=edfio.Recording(startdate=date, equipment_code="eegtorch"),
        starttime=start.time() if start else None,
        annotations=marks,
    ).write(path)
