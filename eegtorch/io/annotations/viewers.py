"""Events as an EDF+ file of annotations only, which MNE and EDF viewers open."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import edfio

from eegtorch.io.events import Event

_EDF_YEARS = range(1985, 2085)


def write_edf_annotations(
    path: Path, events: Sequence[Event], start: datetime | None, model: str = ""
) -> None:
    """Times count from the recording's first sample. The header states when that was, and the
    ``model``, as far as its 80 characters of ASCII allow.
    """
    more = [re.sub("[^!-~]", "_", model)[-40:]] if model else []
    date = start.date() if start and start.year in _EDF_YEARS else None
    # An iterator, since edfio refuses an empty list, and no seizure is a result too.
    marks = (
        edfio.EdfAnnotation(round(e.onset, 4), round(e.duration, 4), "seizure") for e in events
    )
    edfio.Edf(
        [],
        recording=edfio.Recording(startdate=date, equipment_code="eegtorch", additional=more),
        starttime=start.time() if start else None,
        annotations=marks,
    ).write(path)
