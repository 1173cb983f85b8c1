"""Where the windows of a corpus lie, and what their labels are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, Probability, Settings, Share
from eegtorch.io.events import Event

_NAMED, _SECONDS = ("whole", "half", "auto"), r"(\d*\.?\d+) ?s"


@dataclass(frozen=True)
class Windowing(Settings):
    """How recordings are cut.

    Args:
        window: Samples; seconds such as '4s'; 'whole' for the shortest recording's length;
            'half' for half of that, within 256 to 2,048 samples; or 'auto' for 512 samples.
            'half' and 'auto' never exceed 'whole'.
        overlap: The share of a window that the next one repeats.
        seizure_share: A window is a seizure if at least this share of it lies in seizures, or if
            it holds all of one. Windows that touch a seizure less are not trained on.
    """

    window: Count | str = "auto"
    overlap: Share = 0.0
    seizure_share: Probability = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self.length(1000.0, 1)

    def length(self, sfreq: float, shortest: int) -> int:
        if isinstance(self.window, int):
            return self.window
        named = {"whole": shortest, "half": min(max(shortest // 2, 256), 2048), "auto": 512}
        if self.window in named:
            return min(named[self.window], shortest)
        if match := re.fullmatch(_SECONDS, self.window):
            return max(1, round(float(match[1]) * sfreq))
        raise InputError(
            f"data.window={self.window} is no window length. Give samples (512), seconds (4s), "
            "whole, half or auto."
        )

    def stride(self, length: int) -> int:
        return max(1, round(length * (1 - self.overlap)))

    def in_steps(self, step: int | str, sfreq: float | None) -> tuple["Windowing", int]:
        """The steps that each get a label, as windows of their own, and how many make a window."""
        is_length = re.fullmatch(f"(?=.*[1-9])([0-9]+|{_SECONDS})", str(step))
        if self.window in _NAMED or not is_length:
            raise InputError(
                f"Give data.window and data.step in seconds (64s) or samples; got {self.window} "
                f"and {step}."
            )
        steps = replace(self, window=step, overlap=0.0)
        rate = 1e6 if isinstance(step, int) == isinstance(self.window, int) else sfreq
        if rate is None:
            raise InputError("Give data.window and data.step in one unit, or set preprocess.sfreq.")
        count, rest = divmod(self.length(rate, 1), steps.length(rate, 1))
        if rest or count < 2:
            raise InputError(
                f"data.window={self.window} must be a whole number of data.step={step}, and at "
                "least two."
            )
        return steps, count

    def label(
        self, start: np.ndarray, seconds: float | np.ndarray, events: Sequence[Event]
    ) -> tuple[np.ndarray, np.ndarray]:
        """For windows at ``start`` seconds: which are seizures, and which only touch one."""
        inside, holds = np.zeros(len(start)), np.zeros(len(start), bool)
        for event in events:
            shared = np.minimum(start + seconds, event.end) - np.maximum(start, event.onset)
            inside += shared.clip(min=0)
            holds |= (start <= event.onset) & (event.end <= start + seconds) & (event.duration > 0)
        touches = inside > 1e-9
        seizure = holds | (touches & (inside >= self.seizure_share * seconds - 1e-9))
        return seizure, touches & ~seizure


@dataclass(frozen=True)
class Windows:
    """One row for each window, in the order of the corpus."""

    recording: np.ndarray  # index of the entry
    position: np.ndarray  # 0 for a recording's first window, 1 for its second, ...
    copy: np.ndarray  # 0 for the window itself, 1 and up for augmented copies
    start: np.ndarray  # in samples at the model's rate
    start_s: np.ndarray
    label: np.ndarray
    borderline: np.ndarray  # it touches a seizure too little to count as one
    amplitude: np.ndarray  # peak to peak; 0 for a flat window

    def __len__(self) -> int:
        return len(self.recording)

    @property
    def usable(self) -> np.ndarray:
        """Which can be trained on."""
        return (self.amplitude > 0) & ~self.borderline

    def __getitem__(self, rows: np.ndarray) -> "Windows":
        return Windows(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def join(parts: Sequence["Windows"]) -> "Windows":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(Windows))
        return Windows(*map(np.concatenate, columns))
