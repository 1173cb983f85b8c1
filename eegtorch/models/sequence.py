"""A network that labels every step of a long window, by gradient descent."""

from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from eegtorch.core.blueprint import module_class
from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, NonNegative, Probability, Share
from eegtorch.features.preprocessing import spans
from eegtorch.models.batches import Batch, gather
from eegtorch.models.network import NeuralNetwork
from eegtorch.networks.sequence import Stepwise


def _unpack(batch: Any) -> Batch:
    x, y, *_ = batch if isinstance(batch, tuple | list) and len(batch) > 1 else (None, None)
    if not (isinstance(x, Tensor) and isinstance(y, Tensor) and (x.ndim, y.ndim) == (3, 2)):
        raise InputError(
            "A batch must be signals (batch, channels, time) and labels (batch, steps)."
        )
    return x, y.long()


def _step_spans(x: Tensor, steps: int) -> Tensor:
    """(batch, channels, time) -> peak-to-peak sizes (batch, channels, steps)."""
    return spans(x[..., : x.shape[2] // steps * steps].unflatten(2, (steps, -1)))


def surrogate(x: Tensor) -> Tensor:
    """Signals (batch, channels, time) with random phases (Schwabedal et al. 2018).

    The channels of an example turn together, so their spectra and cross-spectra stay.
    """
    spectrum = torch.fft.rfft(x.float())
    angles = 2 * torch.pi * torch.rand_like(spectrum[:, :1].real)
    angles[..., 0] = 0
    if x.shape[-1] % 2 == 0:
        angles[..., -1] = 0
    return torch.fft.irfft(spectrum * torch.polar(torch.ones_like(angles), angles), x.shape[-1]).to(
        x
    )


class SequenceNetwork(NeuralNetwork):
    """A network that labels every step of a long window: the model of ``experiment=sequence``.

    It maps signals (batch, channels, time) in µV to probabilities (batch, steps, classes), and is
    fitted by gradient descent on the steps' mean cross-entropy.

    Labels are (batch, steps), for equal parts of the window. A negative one masks its step, as for
    a gap or padding. Each training batch is augmented on its device.

    Args:
        network: As for ``NeuralNetwork``, but it gives logits (batch, n_outputs, any number of
            steps). A class with ``any_channels = True`` gets each recording's own channels, and
            flat ones that fill up a batch.
        arguments: More arguments for the network's constructor.
        gain: The standard deviation of the logarithm of each window's random gain.
        channel_dropout: The chance that a channel is made flat. One always stays.
        surrogates: The chance that a window's Fourier phases are made random, if all its steps are
            of one class.
        batch_size: The windows in a batch, for ``eegtorch.train``.

    Example:
        >>> import torch
        >>> from pytorch_lightning import Trainer
        >>> from eegtorch.models.sequence import SequenceNetwork
        >>> x, y = 30 * torch.randn(8, 3, 64 * 10), torch.randint(-1, 2, (8, 10))
        >>> model, data = SequenceNetwork(), torch.utils.data.TensorDataset(x, y)
        >>> Trainer(max_epochs=1, barebones=True).fit(model, torch.utils.data.DataLoader(data, 4))
        >>> model(x).shape
        torch.Size([8, 10, 2])
    """

    network: Stepwise

    def __init__(
        self,
        network: str | type | nn.Module = "eegtorch.networks.sequence.WaveletTCN",
        arguments: Mapping[str, Any] | None = None,
        *,
        gain: NonNegative = 0.5,
        channel_dropout: Share = 0.2,
        surrogates: Probability = 0.2,
        batch_size: Count = 16,
        **training: Any,
    ) -> None:
        super().__init__(network, arguments, batch_size=batch_size, **training)
        self.gain, self.channel_dropout, self.surrogates = gain, channel_dropout, surrogates
        if self.needs_all:
            raise InputError(
                f"SequenceNetwork trains on batches, and {self.rule} does not. Use adam."
            )
        if self.features is not None:
            raise InputError("SequenceNetwork takes signals. Put any features inside its network.")

    @property
    def any_channels(self) -> bool:
        """Whether the network takes any number of channels."""
        (given,) = self._given
        network = given if isinstance(given, nn.Module) else module_class(given)
        return bool(getattr(network, "any_channels", False))

    def _wrap(self, module: nn.Module, classes: int) -> Stepwise:
        return Stepwise(module, classes, self._steps)

    @torch.no_grad()
    def initialize(self, loader: Any, transfer: Callable[[Any], Any], afresh: bool = True) -> None:
        shapes, sizes = set(), []

        def by_window(batch: Any) -> Batch:
            x, y = _unpack(transfer(batch))
            self._steps = y.shape[1]
            shapes.add(tuple(x.shape[1:]))
            steps = _step_spans(x, y.shape[1])
            sizes.append(steps[steps > 0].float().median().item())
            return x, y.amax(1).clamp(min=0)

        x, y = gather(loader, by_window, self._extract, every=False, most=128)
        self.prepare(x, y, max(int(y.max()) + 1, 2))
        amplitude = torch.tensor(sizes).nanmedian().nan_to_num().item()
        self.fitted_on |= {"shapes": sorted(shapes), "amplitude": amplitude}

    def _rebuild(self, name: str, state: dict[str, Any]) -> nn.Module:
        self._steps = state["steps"]
        return super()._rebuild(name, state)

    def get_extra_state(self) -> dict[str, Any]:
        return super().get_extra_state() | {
            "steps": getattr(getattr(self, "network", None), "steps", None)
        }

    def augment(self, x: Tensor, y: Tensor) -> Tensor:
        """What is flat in a step of ``y`` stays flat."""
        steps, length = y.shape[1], x.shape[2]
        alive = _step_spans(x, steps) != 0
        if self.surrogates:
            pure = ((y == y.amax(1, keepdim=True)) | (y < 0)).all(1)
            chosen = pure & (torch.rand(len(x), device=x.device) < self.surrogates)
            share = alive.to(x.dtype).mean(-1, keepdim=True).clamp(min=1 / steps)
            mask = alive[..., (torch.arange(length, device=x.device) * steps) // length]
            # Random phases spread the power over the flat steps too, where it is then lost.
            x = torch.where(chosen[:, None, None], surrogate(x) * mask / share.sqrt(), x)
        lots = torch.rand(x.shape[:2], device=x.device) * alive.any(-1)
        kept = (lots >= self.channel_dropout) | (lots == lots.amax(1, keepdim=True))
        gain = (self.gain * torch.randn(len(x), 1, device=x.device)).exp()
        return x * (gain * kept)[..., None].to(x.dtype)

    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        log_p, labelled = self.network(x), y >= 0
        losses = -log_p.gather(2, y.clamp(min=0)[..., None])[..., 0]
        return (losses * labelled).sum() / labelled.sum().clamp(min=1), log_p

    def score(
        self, stage: str, x: Tensor, y: Tensor, anew: bool = False, counted: bool = True
    ) -> Tensor:
        loss, log_p = self.assess(x, y)
        right = (log_p.argmax(2) == y).sum()
        self.update_metrics(stage, loss.detach(), right, (y >= 0).sum(), anew)  # type: ignore[arg-type]
        return loss

    def training_step(self, batch: Any, batch_idx: int = 0) -> Tensor:
        x, y = _unpack(batch)
        return self.score("train", self.encode(self.augment(x, y)), y) + self.penalty()

    def validation_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        x, y = _unpack(batch)
        self.score("val", self.encode(x), y)

    def test_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        x, y = _unpack(batch)
        self.score("test", self.encode(x), y)
