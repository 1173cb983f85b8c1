"""Networks of one shape as the rows of one matrix, so that one step trains them all."""

import functools
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor, nn
from torch.func import functional_call, vmap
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
    """One batch for each of some ``fits``. The other fields' first axis follows those."""

    fits: list[int]
    x: Tensor
    y: Tensor
    real: Tensor  # False where a batch is filled up
    sizes: list[int]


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

    def take(self, rows: dict[int, np.ndarray], size: int) -> _Batches:
        index = np.zeros((len(rows), size), np.int64)
        for line, own in zip(index, rows.values(), strict=True):
            line[: len(own)] = own
        sizes = [len(own) for own in rows.values()]
        real = torch.from_numpy(np.arange(size) < np.array(sizes)[:, None]).to(self.x.device)
        flat = torch.from_numpy(index + self.starts[list(rows), None]).flatten().to(self.x.device)
        x, y = (t.index_select(0, flat).unflatten(0, index.shape) for t in (self.x, self.y))
        return _Batches(list(rows), x, y, real, sizes)

    def whole(self, fits: list[int], size: int | None = None) -> _Batches:
        if self._whole is None or self._whole.fits != fits:
            rows = {i: np.arange(self.counts[i]) for i in fits}
            self._whole = self.take(rows, size or max(map(len, rows.values())))
        return self._whole


class _Losses(nn.Module):
    """Makes ``example_losses`` a forward pass, which ``functional_call`` can give other weights."""

    def __init__(self, model: GradientClassifier) -> None:
        super().__init__()
        self.network, self.forward = model.network, model.example_losses  # type: ignore[assignment]


class Stack:
    """Trains gradient models that differ in their weights, data and seeds alone.

    Each row of ``weights`` is a parameter of its own to the optimiser, so a fit that has stopped,
    or has fewer batches, is passed over.
    """

    def __init__(self, fits: Sequence[Fit], device: torch.device) -> None:
        self.fits, self.model = fits, cast(GradientClassifier, fits[0].model)
        self.losses, self.size = _Losses(self.model), padded_size(fits[0])
        self.shapes = {name: p.shape for name, p in self.losses.named_parameters()}
        self.sizes = [shape.numel() for shape in self.shapes.values()]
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
        parts = zip(self.shapes.items(), weights.split(self.sizes, 1), strict=True)
        named = {name: part.unflatten(1, shape) for (name, shape), part in parts}
        attributes = vars(self.model.network)

        def one(parameters: dict[str, Tensor], x: Tensor, y: Tensor, line: Tensor) -> Any:
            attributes["apply_dropout"] = functools.partial(self._dropout, batches, line)
            return functional_call(self.losses, parameters, (x, y), tie_weights=False)

        lines = torch.arange(len(weights), device=weights.device)[:, None]
        try:
            losses, log_p = vmap(one, randomness="same")(named, batches.x, batches.y, lines)
        finally:
            attributes.pop("apply_dropout", None)
        return losses * batches.real, log_p

    def _weights_of(self, fits: list[int]) -> Tensor:
        return self.weights.detach() if len(fits) == len(self.fits) else self.weights[fits]

    def _step(self, batches: _Batches) -> tuple[Tensor, Tensor]:
        """Returns what ``_evaluate`` gave before the step."""
        optimizer, seen = self.optimizers["optimizer"], []
        sizes = batches.real.sum(1)

        def closure() -> Tensor:
            weights = self._weights_of(batches.fits).requires_grad_()
            losses, log_p = self._evaluate(weights, batches)
            seen.append((losses.detach(), log_p.detach()))
            means = losses.sum(1) / sizes
            (gradients,) = torch.autograd.grad(means.sum(), weights)
            means, pull = means.detach(), self.decay * weights.detach()
            for i, gradient in zip(batches.fits, gradients + pull, strict=True):
                self.rows[i].grad = gradient
            if not self.model.needs_all:
                return means
            every = means.new_zeros(len(self.fits))  # a line search compares each fit's own loss
            every[batches.fits] = means + (pull * weights.detach()).sum(1) / 2
            return every

        optimizer.step(closure)
        for i in batches.fits:
            self.rows[i].grad = None
        return seen[0]

    @staticmethod
    def _totals(batches: _Batches, losses: Tensor, log_p: Tensor) -> Tensor:
        """Each example's loss and whether it is right, as (2, fits, batch)."""
        own = log_p.gather(2, batches.y[..., None])[..., 0]
        right = (log_p.max(2).indices == batches.y) & own.isfinite() & batches.real
        return torch.stack([losses, right.to(losses.dtype)])

    def _count(self, stage: str, steps: list[tuple[_Batches, Tensor]], counts: list[int]) -> None:
        sums = np.zeros((2, len(self.fits)))
        for batches, totals in steps:
            sums[:, batches.fits] += totals.cpu().numpy().sum(2, np.float64)
        for i in steps[0][0].fits:
            loss, right = sums[:, i]
            self.fits[i].model.update_metrics(stage, loss / counts[i], right, counts[i])

    def _batches(self, active: list[int], epoch: int) -> Any:
        if all(self.fits[i].batches == 1 for i in active):
            yield self.train.whole(active, self.size)
            return
        samplers = []
        for i in active:
            data, count = self.fits[i].data, self.train.counts[i]
            samplers.append(ShuffledBatchSampler(count, data.batch_size or count, data.seed))
            samplers[-1].set_epoch(epoch)
        for step in zip_longest(*samplers):
            rows = {i: own for i, own in zip(active, step, strict=True) if own is not None}
            yield self.train.take(rows, self.size)

    def run_epoch(self, active: list[int], epoch: int) -> None:
        """Train and validate those fits, and give their models the new weights and scores."""
        if getattr(self.model.network, "dropout", 0):
            for i in active:
                self.generators[i].manual_seed(epoch_seed(self.fits[i].seed, epoch))
        if epoch and any(self.fits[i].data.parts["train"].pool for i in active):
            self.train = _Examples(self.fits, "train", self.weights.device, epoch)
        self.model.network.train()
        steps, latest = [], {}
        for batches in self._batches(active, epoch):
            steps.append((batches, self._totals(batches, *self._step(batches))))
            latest.update({i: (batches, line) for line, i in enumerate(batches.fits)})
        if scheduler := self.optimizers.get("lr_scheduler"):
            scheduler.step()
        self._count("train", steps, self.train.counts)
        self.model.network.eval()
        with torch.no_grad():
            if validated := [i for i in active if self.validation.counts[i]]:
                batches = self.validation.whole(validated)
                found = self._evaluate(self._weights_of(validated), batches)
                self._count(
                    "val", [(batches, self._totals(batches, *found))], self.validation.counts
                )
            for i, (batches, line) in latest.items():
                model, parts = self.fits[i].model, self.rows[i].split(self.sizes)
                model.latest_inputs = batches.x[line, : batches.sizes[line]]
                for parameter, part in zip(model.network.parameters(), parts, strict=True):
                    parameter.copy_(part.view_as(parameter))
