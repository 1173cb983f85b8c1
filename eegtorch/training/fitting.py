"""Fitting one fold: its scaling, its members and its calibration."""

import copy
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from eegtorch.core.errors import warn
from eegtorch.core.storage import to_json, write_text
from eegtorch.data.module import Examples, WindowDataModule
from eegtorch.data.splits import Fold
from eegtorch.evaluation.metrics import fit_temperature
from eegtorch.features.scaling import Scaler
from eegtorch.inference import checkpoint
from eegtorch.inference.pipeline import Member, Pipeline
from eegtorch.training import lightning
from eegtorch.training.board import Board
from eegtorch.training.callbacks import KeepSignals, Monitor, Recorder, Seeding, Ticker
from eegtorch.training.plan import Plan
from eegtorch.training.table import Table

_CURVE_EXAMPLES = 2000  # training windows behind the training curves
_START_EXAMPLES = 20_000  # windows from which learnable features take their scaling

History = dict[str, list[float]]


def some(examples: Examples, most: int) -> Examples:
    """At most about ``most`` examples, evenly spread, with every class among them."""
    firsts = np.unique(examples.labels.numpy(), return_index=True)[1]
    spread = np.linspace(0, len(examples) - 1, min(most, len(examples))).round().astype(int)
    return examples.subset(np.union1d(firsts, spread))


@torch.no_grad()
def apply(function: Callable[[Tensor], Tensor], examples: Examples) -> Tensor:
    return torch.cat([function(x) for x, _ in examples.batches()])


@torch.no_grad()
def probabilities(pipeline: Pipeline, table: Table, rows: np.ndarray) -> np.ndarray:
    flat = torch.from_numpy(table.windows.amplitude[rows] == 0)
    batches = Examples(table.values, rows, flat).batches()
    return torch.cat([pipeline.decide(x, is_flat) for x, is_flat in batches]).numpy()


@dataclass(frozen=True)
class FoldFitter:
    """
    Args:
        folder: Where the fold's model and curves go.
        scratch: Where its checkpoints for resuming go.
        report: Takes the share of the fold that is done.
    """

    plan: Plan
    table: Table
    fold: Fold
    number: int
    folder: Path
    scratch: Path
    report: Callable[[float], None]

    def run(self) -> None:
        plan, fold = self.plan, self.fold
        with lightning.surroundings(plan.compute):
            if plan.options.refits and len(fold.validation):
                place = self.scratch / "trial"
                trial = replace(
                    self, folder=place, scratch=place, report=lambda s: self.report(s / 2)
                )
                first, histories = trial._fit()
                rng, labels = np.random.default_rng(plan.options.seed), self.table.windows.label
                both = plan.sampling.thin(rng, np.union1d(fold.train, fold.validation), labels)
                whole = Fold(both, fold.validation[:0], fold.test)
                final = replace(self, fold=whole, report=lambda s: self.report((1 + s) / 2))
                pipeline, histories = final._fit(self._best_epochs(histories))
            else:
                pipeline, histories = self._fit()
                first = pipeline
            if plan.options.calibrate:
                pipeline = pipeline.rebuilt(temperature=self._temperature(first))
        write_text(self.folder / "history.json", to_json(histories))
        checkpoint.save(pipeline, self.folder / "model.ckpt")

    def _best_epochs(self, histories: list[History]) -> int | None:
        """How long early stopping found it best to train, if the model stops early."""
        best = np.median([np.argmin(history["loss/validation"]) for history in histories])
        return int(best) + 1 if self.plan.make_model().patience else None

    def _fit(self, epochs: int | None = None) -> tuple[Pipeline, list[History]]:
        plan, table, rows = self.plan, self.table, self.fold.train
        rng = np.random.default_rng([plan.options.seed, self.number, 3])
        samples, scaler = plan.ensemble.samples(rng, table.windows[rows]), self._fit_scaler()
        fitted = [
            self._member(i, len(samples), rows[sample], scaler, int(rng.integers(2**63)), epochs)
            for i, sample in enumerate(samples)
        ]
        losses = [min(h.get("loss/validation", h["loss/train"])) for _, h in fitted]
        kept = [fitted[i] for i in plan.ensemble.keep(losses)]
        pipeline = Pipeline(
            preprocessor=table.preprocessor,
            extractor=None if plan.extractor.learnable else plan.extractor,
            members=[member for member, _ in kept],
            classes=table.corpus.classes,
            stride=table.stride,
            vote=plan.ensemble.vote,
            amplitude=float(np.median(table.windows.amplitude[rows])),
            detection=asdict(plan.detection),
            simulated=table.simulated,
        )
        return pipeline.eval(), [history for _, history in kept]

    def _features(self, examples: Examples) -> tuple[Tensor, Tensor]:
        """Unscaled features and labels; learnable features as they start, of some examples."""
        if not self.plan.extractor.learnable:
            return examples[:]
        examples = some(examples, _START_EXAMPLES)
        return apply(self.plan.extractor, examples), examples.labels

    def _fit_scaler(self) -> Scaler:
        names = self.plan.extractor.names(self.table.preprocessor.channels)
        return self.plan.scaling.fit(self._features(self.table.examples(self.fold.train))[0], names)

    def _member(
        self,
        index: int,
        count: int,
        rows: np.ndarray,
        scaler: Scaler,
        seed: int,
        epochs: int | None,
    ) -> tuple[Member, History]:
        saved = self.scratch / f"member_{index}.ckpt"
        if saved.exists():
            content = checkpoint.read_tensors(saved)
            return checkpoint.unpack(content, saved), content["history"]
        plan, table, model = self.plan, self.table, self.plan.make_model()
        train, validation = table.examples(rows), table.examples(self.fold.validation)
        x, y = self._features(train)
        torch.default_generator.manual_seed(seed)
        model.prepare(x := scaler(x), y, len(table.corpus.classes))
        extractor = copy.deepcopy(plan.extractor) if plan.extractor.learnable else None
        if extractor:
            model.front = nn.Sequential(extractor, scaler)
        else:
            train = Examples.of(x, y)
            validation = Examples.of(scaler(validation[:][0]), validation.labels)

        last = self.scratch / f"last_{index}.ckpt"
        board, prefix = Board(self.folder, f"{index:04d}"), f"member_{index}/" if index else ""
        callbacks = [
            Seeding(seed),
            KeepSignals(),
            Monitor(some(train, _CURVE_EXAMPLES), validation, epochs),
            Recorder(
                board, prefix, last, plan.compute.checkpoint_seconds, table.preprocessor.sfreq
            ),
            Ticker(lambda done: self.report((index + done / model.epochs) / count)),
        ]
        data = WindowDataModule(train, model.batch_size, seed)
        lightning.fit(model, data, plan.compute, callbacks, last)
        member, history = Member(scaler, model.finish(), extractor).eval(), dict(model.history)
        if count > 1:
            checkpoint.write_tensors(saved, checkpoint.pack(member) | {"history": history})
        return member, history

    def _temperature(self, pipeline: Pipeline) -> float:
        if not len(rows := self.fold.validation):
            warn("There are no validation windows, so the probabilities are not calibrated.")
            return 1.0
        windows, p = self.table.windows[rows], probabilities(pipeline, self.table, rows)
        independent = rows if self.table.corpus.annotated else np.unique(windows.recording)
        return fit_temperature(windows.label, p, len(independent))
