"""Long windows made of short steps, for a network that labels each step."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count
from eegtorch.features.extractor import Extractor, Normalise
from eegtorch.features.preprocessing import spans
from eegtorch.features.raw import Raw

Classify = Callable[[Tensor, Tensor], Tensor]
"""Windows (batch, channels, time) and their flat steps -> probabilities (batch, steps, classes)."""

_BATCH_SAMPLES = 2**20  # that the network gets at once in prediction


class Steps(Extractor):
    """Steps (batch, length, channels, samples) -> windows (batch, channels, length * samples).

    Each channel is centred, and is 0 in the steps in which it is flat. A gap, a channel that a
    recording lacks, and the time around a recording are all given as flat steps.

    Args:
        length: The steps in a window.
        hop: The steps from one window to the next in prediction.
        any_channels: Whether the network takes any number of channels.
        normalise: As for ``Extractor``, on the whole window.

    Example:
        >>> Steps(length=8, hop=4)(torch.randn(2, 8, 3, 64)).shape
        torch.Size([2, 3, 512])
    """

    def __init__(
        self,
        length: Count,
        hop: Count,
        any_channels: bool = False,
        normalise: Normalise | None = None,
    ) -> None:
        super().__init__(Raw(), normalise, apart=True)
        if hop > length:
            raise InputError(f"Windows of {length} steps cannot lie {hop} steps apart.")
        self.length, self.hop, self.own_channels = length, hop, any_channels
        self.layers = -(-length // hop)  # the windows that overlap
        self.lead = (self.layers - 1) * hop  # the steps by which the first window starts early

    def forward(self, x: Tensor) -> Tensor:
        alive = (spans(x) != 0)[..., None].to(x.dtype)
        means = x.mean(-1, keepdim=True) * alive
        centre = means.sum(1, keepdim=True) / alive.sum(1, keepdim=True).clamp(min=1)
        return self.normalised(((x - centre) * alive).transpose(1, 2).flatten(2))

    def _classified(self, classify: Classify, x: Tensor) -> Tensor:
        """Steps (batch, steps, channels, samples) -> (batch, windows, length, classes)."""

        def each(windows: Tensor) -> Tensor:
            steps = windows.flatten(0, 1)
            return classify(self(steps), spans(steps).amax(-1) == 0).unflatten(0, windows.shape[:2])

        if torch.compiler.is_compiling():  # where a view would fix the number of windows
            count = (x.shape[1] - self.length) // self.hop + 1
            first = self.hop * torch.arange(count, device=x.device)
            return each(x[:, first[:, None] + torch.arange(self.length, device=x.device)])
        windows = x.unfold(1, self.length, self.hop).movedim(-1, 2)
        count = max(1, _BATCH_SAMPLES // windows[:, 0].numel())
        return torch.cat([each(part) for part in windows.split(count, dim=1)], dim=1)

    def _overlap_add(self, x: Tensor) -> Tensor:
        """(batch, windows, length, classes) -> (batch, hops, hop, classes), where all overlap."""
        layers = self.layers
        parts = pad(x, (0, 0, 0, layers * self.hop - self.length)).unflatten(2, (layers, self.hop))
        return torch.stack([parts[:, layers - 1 - i : -i or None, i] for i in range(layers)]).sum(0)

    def blend(
        self, classify: Classify, x: Tensor, held: Tensor | None, final: bool
    ) -> tuple[Tensor | None, Tensor]:
        """Each step's probabilities from the windows that hold it, weighted towards their middles.

        Args:
            classify: The network.
            x: Consecutive steps (batch, steps, channels, samples).
            held: What the last call gave to hold, or None at the start of a recording.
            final: Whether the recording ends here.

        Returns:
            (batch, steps, classes) for the next steps whose windows are whole, or None if there are
            none, and what to hold. With ``final`` they are all that remain, and in a graph some
            spare ones follow them.
        """
        x = pad(x, (0, 0, 0, 0, self.lead, 0)) if held is None else torch.cat([held, x], dim=1)
        owed, in_graph = x.shape[1] - self.lead, torch.compiler.is_compiling()
        if not in_graph and owed < (1 if final else self.length):
            return None, x
        more = self.length - 1 + self.hop * in_graph  # a graph assumes two hops or more
        p = self._classified(classify, pad(x, (0, 0, 0, 0, 0, more)) if final else x)
        place = (torch.arange(self.length, device=p.device, dtype=p.dtype) + 0.5) / self.length
        taper = (torch.pi * place).sin().square()[:, None]
        total = self._overlap_add(taper.expand(1, self.layers, -1, -1))
        p = (self._overlap_add(p * taper) / total).flatten(1, 2)
        return (p, x) if in_graph else (p[:, :owed], x[:, min(p.shape[1], owed) :])
