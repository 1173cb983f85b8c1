"""Networks of one shape as the rows of one matrix, so that one step trains them all."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, cast

import numpy as np
import torch
from torch import Tensor
from torch.func import vmap
from torch.nn.utils import parameters_to_vector

from eegtorch.models.gradient import GradientClassifier, decayed_weights
from eegtorch.preparation.loading import ShuffledBatchSampler
from eegtorch.training.trainer.fit import Fit, epoch_seed


def padded_size(fit: Fit) -> int:
    """To which a fit's batches are filled up. Its neighbours have no say, even in its rounding."""
    examples = len(fit.data.parts["train"])
    unit = 2 ** max(examples.bit_length() - 4, 0)
    return min(fit.data.batch_size or 2 * examples, -(-examples // unit) * unit)


class _Batches(NamedTuple):
    """Batches of one length. ``fits`` says whose each is, and ``sizes`` how much is real."""

    fits: list[int]
    sizes: list[int]
    x: Tensor
    y: Tensor
    shares: Tensor  # each example's in the mean loss of its batch

    def part(self, start: int, stop: int) -> "_Batches":
        return _Batches(*(field[start:stop] for field in self))  # type: ignore[arg-type]


class _Examples:
    """The scaled features of several fits, end to end on the device."""

    def __init__(
        self, fits: Sequence[Fit], part: str, device: torch.device, epoch: int = 0
    ) -> None:
        pairs = [fit.data.parts[part].of_epoch(fit.data.seed, epoch)[:] for fit in fits]
        scaled = (fit.model.encode(x.to(device)) for fit, (x, _) in zip(fits, pairs, strict=True))
        self.x, self.y = torch.cat(list(scaled)), torch.cat([y for _, y in pairs]).to(device)
        self.counts = [len(y) for _, y in pairs]
        self.starts = np.cumsum([0, *self.counts])
        self._whole: _Batches | None = None

    def take(self, batches: list[tuple[int, np.ndarray]], size: int) -> _Batches:
        """From pairs of a fit and some of its rows."""
        fits, sizes = [i for i, _ in batches], np.array([len(rows) for _, rows in batches])
        real = np.arange(size) < sizes[:, None]
        index = np.zeros(real.shape, np.int64)
        index[real] = np.concatenate([rows for _, rows in batches])
        flat = torch.from_numpy(index + self.starts[fits, None]).flatten().to(self.x.device)
        x, y = (t.index_select(0, flat).unflatten(0, index.shape) for t in (self.x, self.y))
        shares = torch.from_numpy((real / sizes[:, None]).astype(np.float32)).to(x.device)
        return _Batches(fits, sizes.tolist(), x, y, shares)

    def whole(self, fits: list[int], size: int | None = None) -> _Batches:
        if self._whole is None or self._whole.fits != fits:
            batches = [(i, np.arange(self.counts[i])) for i in fits]
            self._whole = self.take(batches, size or max(self.counts[i] for i in fits))
        return self._whole


class Stack:
    """Trains gradient models that differ in their weights, data and seeds alone.

    Each row of ``weights`` is a parameter of its own to the optimiser, so a fit that has stopped,
    or has fewer batches, is passed over.
    """

    def __init__(self, fits: Sequence[Fit], device: torch.device) -> None:
        self.fits, self.model = fits, cast(GradientClassifier, fits[0].model)
        self.size, network = padded_size(fits[0]), self.model.network
        self.places = [
            (module, name, parameter)
            for module in network.modules()
            for name, parameter in module.named_parameters(recurse=False)
        ]
        self.sizes = [parameter.numel() for parameter in network.parameters()]
        self.train = _Examples(fits, "train", device)
        self.validation = _Examples(fits, "validation", device)
        self.weights = torch.zeros(len(fits), sum(self.sizes), device=device)
        self.rows = self.weights.unbind()
        self.optimizers = self.model.optimizers_for(self.rows, len(fits))
        decayed = set(map(id, decayed_weights(self.model.network)))
        self.decay = self.model.weight_decay * parameters_to_vector(
            torch.full_like(p, id(p) in decayed) for p in self.model.network.parameters()
        )
        self.generators = [torch.Generator() for _ in fits]

    @torch.no_grad()
    def read_weights(self) -> None:
        for fit, row in zip(self.fits, self.rows, strict=True):
            row.copy_(parameters_to_vector(fit.model.network.parameters()))

    def _dropout(self, batches: _Batches, line: Tensor, x: Tensor, share: float) -> Tensor:
        """With the mask that a fit would draw if it were alone."""
        masks = torch.zeros(len(batches.fits), *x.shape)
        for mask, i, size in zip(masks, batches.fits, batches.sizes, strict=True):
            mask[:size].bernoulli_(1 - share, generator=self.generators[i])
        return x * (masks / (1 - share)).to(x.device).index_select(0, line)[0]

    def _evaluate(self, weights: Tensor, batches: _Batches) -> tuple[Tensor, Tensor]:
        """Each example's loss (fits, batch), and its log-probabilities (fits, batch, classes)."""
        network = vars(self.model.network)

        def one(x: Tensor, y: Tensor, line: Tensor, *parameters: Tensor) -> tuple[Tensor, Tensor]:
            self._lend(parameters)
            network["apply_dropout"] = functools.partial(self._dropout, batches, line)
            return self.model.example_losses(x, y)

        parts = zip(weights.split(self.sizes, 1), self.places, strict=True)
        shaped = [part.view(-1, *parameter.shape) for part, (*_, parameter) in parts]
        lines = torch.arange(len(weights), device=weights.device)[:, None]
        inputs = [batches.x, batches.y, lines, *shaped]
        # A layer of one unit rounds otherwise for one fit than for two, which L-BFGS amplifies.
        if twice := len(lines) == 1 and any(p.ndim == 3 and 1 in p.shape[1:] for p in shaped):
            inputs = [torch.cat([part, part]) for part in inputs]
        try:
            losses, log_p = vmap(one, randomness="same")(*inputs)
            return (losses[:1], log_p[:1]) if twice else (losses, log_p)
        finally:
            self._lend([parameter for *_, parameter in self.places])
            network.pop("apply_dropout", None)

    def _lend(self, parameters: Sequence[Tensor]) -> None:
        """As ``torch.func.functional_call`` does, whose checks cost as much as a small step."""
        for (module, name, _), parameter in zip(self.places, parameters, strict=True):
            module._parameters[name] = parameter  # type: ignore[assignment]

    def _weights_of(self, fits: list[int]) -> Tensor:
        return self.weights.detach() if len(fits) == len(self.fits) else self.weights[fits]

    def _step(self, batches: _Batches) -> tuple[Tensor, Tensor]:
        """Returns what ``_evaluate`` gave before the step."""
        before: list[tuple[Tensor, Tensor]] = []

        def closure() -> Tensor | None:
            weights = self._weights_of(batches.fits).requires_grad_()
            losses, log_p = self._evaluate(weights, batches)
            (gradients,) = torch.autograd.grad(losses, weights, batches.shares)
            losses, weights = losses.detach(), weights.detach()
            if not before:
                before.append((losses, log_p.detach()))
            gradients.addcmul_(self.decay, weights)
            for i, gradient in zip(batches.fits, gradients.unbind(), strict=True):
                self.rows[i].grad = gradient
            if not self.model.needs_all:
                return None
            penalties = (self.decay * weights.square()).sum(1) / 2
            every = losses.new_zeros(len(self.fits))  # a line search compares each fit's own loss
            every[batches.fits] = (losses * batches.shares).sum(1) + penalties
            return every

        self.optimizers["optimizer"].step(closure)
        for i in batches.fits:
            self.rows[i].grad = None
        return before[0]

    def _count(self, stage: str, batches: _Batches, losses: Tensor, log_p: Tensor) -> None:
        right = (log_p.max(2).indices == batches.y).to(losses.dtype)
        values = torch.stack([losses, right]).cpu().numpy()
        real = np.arange(losses.shape[1]) < np.array(batches.sizes)[:, None]
        sums = (values * real).sum(2, np.float64)
        loss, hits, count = (np.bincount(batches.fits, v) for v in (*sums, batches.sizes))
        for i in np.flatnonzero(count).tolist():
            self.fits[i].model.update_metrics(stage, loss[i] / count[i], hits[i], count[i])

    def _batches(self, active: list[int], epoch: int) -> tuple[_Batches, list[int]]:
        """An epoch's batches, step by step, and how many fits take part in each step."""
        if all(self.fits[i].batches == 1 for i in active):
            return self.train.whole(active, self.size), [len(active)]
        steps = defaultdict(list)
        for i in active:
            data, count = self.fits[i].data, self.train.counts[i]
            sampler = ShuffledBatchSampler(count, data.batch_size or count, data.seed)
            sampler.set_epoch(epoch)
            for step, rows in enumerate(sampler):
                steps[step].append((i, rows))
        batches = self.train.take([batch for step in steps.values() for batch in step], self.size)
        return batches, [len(step) for step in steps.values()]

    def run_epoch(self, active: list[int], epoch: int) -> None:
        """Train and validate those fits, and give their models the new weights and scores."""
        if getattr(network := self.model.network, "dropout", 0):
            for i in active:
                self.generators[i].manual_seed(epoch_seed(self.fits[i].seed, epoch))
        if epoch and any(self.fits[i].data.parts["train"].pool for i in active):
            self.train = _Examples(self.fits, "train", self.weights.device, epoch)
        network.train()
        batches, counts = self._batches(active, epoch)
        found = [self._step(batches.part(*ends)) for ends in pairwise(accumulate([0, *counts]))]
        self._count("train", batches, *map(torch.cat, zip(*found, strict=True)))
        if scheduler := self.optimizers.get("lr_scheduler"):
            scheduler.step()
        network.eval()
        with torch.no_grad():
            if validated := [i for i in active if self.validation.counts[i]]:
                unseen = self.validation.whole(validated)
                self._count("val", unseen, *self._evaluate(self._weights_of(validated), unseen))
            for i, last in {i: line for line, i in enumerate(batches.fits)}.items():
                model, parts = self.fits[i].model, self.rows[i].split(self.sizes)
                vars(model)["latest_inputs"] = batches.x[last, : batches.sizes[last]]
                for parameter, part in zip(model.network.parameters(), parts, strict=True):
                    parameter.copy_(part.view_as(parameter))
