"""Finding the channel that a name means, however the recording system spelt it."""

import functools
from collections import defaultdict
from collections.abc import Sequence

from eegtorch.io.channels.kinds import are_contacts
from eegtorch.io.channels.names import electrodes, is_scalp, spelling

_Index = dict[tuple[str, ...], list[int]]


@functools.lru_cache(maxsize=256)
def _indices(names: tuple[str, ...]) -> tuple[_Index, _Index]:
    """Positions by the electrodes as they are spelt, and by all else that a channel stands for."""
    spelt: _Index = defaultdict(list)
    for position, name in enumerate(names):
        spelt[spelling(name)].append(position)
    parsed = list(map(spelling if are_contacts(names) else electrodes, names))
    pairs = [parts for parts in parsed if len(parts) == 2 and is_scalp(parts[0])]
    common = len(set(pairs)) > 1 and len({parts[1] for parts in pairs}) == 1
    meant: _Index = defaultdict(list)
    for position, parts in enumerate(parsed):
        meant[parts].append(position)
    own = set(meant)
    # C3-A2 can stand for C3, as can C3-Cz if all are against Cz. The bipolar C3-P3 cannot.
    for position, parts in enumerate(parsed):
        if parts[:-1] not in own and (not is_scalp(parts[-1]) or (common and parts in pairs)):
            meant[parts[:-1]].append(position)
    return dict(spelt), dict(meant)


def find(wanted: str, names: Sequence[str]) -> int | None:
    """The position of the channel that ``wanted`` means."""
    if wanted in names:
        return names.index(wanted)
    spelt, meant = _indices(tuple(names))
    alias = spelling(wanted) if are_contacts(tuple(names)) else electrodes(wanted)
    if not (same := spelt.get(spelling(wanted)) or meant.get(alias)):
        return None
    repeat = wanted.partition("#")[2]
    return same[min(int(repeat) if repeat.isdecimal() else 1, len(same)) - 1]
