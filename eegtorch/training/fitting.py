"""Fitting one fold: its scaling, its members and its calibration."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import torch
from pytorch_lightning import Callback
from torch import Tensor

from eegtorch.core.blueprint import imported
from eegtorch.core.errors import InputError, note, warn
from eegtorch.core.settings import Natural, NonNegative, Settings
from eegtorch.data.splits import Fold, Sampling
from eegtorch.evaluation.alarms import Trace, choose_threshold
from eegtorch.evaluation.detection import Detection
from eegtorch.evaluation.metrics import fit_temperature
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.features.scaling import Scaler, Scaling, SignalScaler
from eegtorch.inference import checkpoint
from eegtorch.inference.pipeline import Member, Pipeline
from eegtorch.models.base import Classifier
from eegtorch.preparation.loading import Examples, WindowDataModule
from eegtorch.preparation.table import FeatureTable
from eegtorch.training import callbacks
from eegtorch.training.adapting import can_start_from, warm_start
from eegtorch.training.ensembles import Average, Folds
from eegtorch.training.lightning import Runner, lightning_environment
from eegtorch.training.loggers import LoggerFactory

_START_EXAMPLES = 20_000  # windows from which signals and learnable features take their scaling

History = dict[str, list[float]]


@dataclass(frozen=True)
class Recipe(Settings):
    """How a fold's windows become a model.

    Args:
        false_alarms_per_day: Choose the threshold on validation data, for at most so many.
        start: A trained model, whose members go on from where they are.
    """

    make_model: Callable[[], Classifier]
    scaling: Scaling
    ensemble: Average
    sampling: Sampling
    detection: Detection
    seed: Natural = 0
    calibrate: bool = False
    refit: bool = False
    false_alarms_per_day: NonNegative | None = None
    start: Pipeline | None = None

    @property
    def preprocessor(self) -> Preprocessor | None:
        return None if self.start is None else self.start.preprocessor

    def can_warm_start(self, classes: Sequence[str]) -> bool:
        """Whether the networks start from those of ``start``, and not only its features."""
        if self.start is None or len(self.start.classes) != len(classes):
            return False
        return can_start_from(self.make_model(), self.start.first.network)


@torch.no_grad()
def apply(function: Callable[[Tensor], Tensor], examples: Examples) -> Tensor:
    return torch.cat([function(x) for x, _ in examples.batches()])


@torch.no_grad()
def probabilities(
    pipeline: Pipeline, table: FeatureTable, rows: np.ndarray, device: str = "cpu"
) -> np.ndarray:
    """Only signals are worth sending to the ``device``."""
    device = device if table.values.ndim > 2 else "cpu"
    flat = torch.from_numpy(table.windows.amplitude[rows] == 0)
    batches = Examples(table.values, rows, flat).batches()
    pipeline.to(device)
    p = [pipeline.decide(x.to(device), is_flat.to(device)).cpu() for x, is_flat in batches]
    pipeline.cpu()
    return torch.cat(p).numpy()


def _losses(history: History) -> np.ndarray:
    return np.array(history.get("loss/validation", history["loss/train"]))


@dataclass(frozen=True)
class FoldFitter:
    """
    Args:
        folder: Where the fold's curves go.
        scratch: Where its checkpoints for resuming go, if it is to have any.
        report: Takes the share of the fold that is done.
    """

    recipe: Recipe
    runner: Runner
    table: FeatureTable
    fold: Fold
    number: int
    loggers: LoggerFactory
    folder: Path
    scratch: Path | None = None
    report: Callable[[float], None] = lambda share: None

    def run(self) -> tuple[Pipeline, list[History]]:
        recipe, fold = self.recipe, self.fold
        crossed = isinstance(recipe.ensemble, Folds)
        if recipe.false_alarms_per_day is not None and not (len(fold.validation) or crossed):
            raise InputError(
                "events.false_alarms_per_day needs validation recordings with every class, and "
                "there are none. Add split.validation=0.3, or ensemble=folds to validate on all "
                "recordings in turn."
            )
        with lightning_environment(self.runner.compute.threads):
            if recipe.refit and len(fold.validation):
                place = self.scratch and self.scratch / "trial"
                trial = replace(
                    self, loggers=LoggerFactory(), folder=place or self.folder, scratch=place
                )
                first, histories = replace(trial, report=lambda s: self.report(s / 2))._fit()
                rng, labels = np.random.default_rng(recipe.seed), self.table.windows.label
                both = recipe.sampling.thin(rng, np.union1d(fold.train, fold.validation), labels)
                whole = Fold(both, fold.validation[:0], fold.test)
                final = replace(self, fold=whole, report=lambda s: self.report((1 + s) / 2))
                pipeline, histories = final._fit(self._best_epochs(histories))
            else:
                pipeline, histories = self._fit()
                first = pipeline
            if recipe.calibrate:
                pipeline = pipeline.rebuilt(temperature=self._temperature(first)).eval()
            if (rate := recipe.false_alarms_per_day) is not None:
                threshold = self._threshold(first.rebuilt(temperature=pipeline.temperature), rate)
                detection = asdict(replace(recipe.detection, threshold=threshold))
                pipeline = pipeline.rebuilt(detection=detection).eval()
        return pipeline, histories

    def _best_epochs(self, histories: list[History]) -> int | None:
        """How long early stopping found it best to train, if the model stops early."""
        best = np.median([np.nanargmin(_losses(history)) for history in histories])
        return int(best) + 1 if self.recipe.make_model().patience else None

    def _held_out(self) -> list[np.ndarray]:
        """Masks of the training rows. Subjects stay together, where there are several."""
        windows = self.table.windows[self.fold.train]
        subjects = np.unique(self.table.corpus.subjects, return_inverse=True)[1]
        groups = subjects[windows.recording]
        rng = np.random.default_rng([self.recipe.seed, self.number, 4])
        groups = groups if np.ptp(groups) else windows.recording
        return self.recipe.ensemble.held_out(rng, groups, windows.label)

    def _fit(self, epochs: int | None = None) -> tuple[Pipeline, list[History]]:
        recipe, table, rows = self.recipe, self.table, self.fold.train
        rng = np.random.default_rng([recipe.seed, self.number, 3])
        samples, scaler = recipe.ensemble.samples(rng, table.windows[rows]), self._fit_scaler()
        for i, held in enumerate(self._held_out()):
            samples[i] = samples[i][~held[samples[i]]]
        fitted = [
            self._member(i, len(samples), rows[sample], scaler, int(rng.integers(2**63)), epochs)
            for i, sample in enumerate(samples)
        ]
        losses = [float(np.nanmin(_losses(history))) for _, history in fitted]
        kept = [fitted[i] for i in recipe.ensemble.keep(losses)]
        pipeline = Pipeline(
            preprocessor=table.preprocessor,
            extractor=None if table.extractor.learnable else table.extractor,
            members=[member for member, _ in kept],
            classes=table.corpus.classes,
            stride=table.stride,
            vote=(recipe.start or recipe.ensemble).vote,
            amplitude=float(np.median(table.windows.amplitude[rows])),
            detection=asdict(recipe.detection),
            simulated=table.simulated,
        )
        return pipeline.eval(), [history for _, history in kept]

    def _fit_scaler(self) -> Scaler | SignalScaler:
        """One for all members, from the whole fold's training windows."""
        if self.recipe.start:
            return self.recipe.start.first.scaler
        extractor, preprocessor = self.table.extractor, self.table.preprocessor
        examples = self.table.examples(self.fold.train)
        if self.table.values.ndim > 2:
            examples = examples.some(_START_EXAMPLES)
        features = apply(extractor, examples) if extractor.learnable else examples[:][0]
        return self.recipe.scaling.fit(
            features, extractor.names(preprocessor.channels, preprocessor.window)
        )

    def _member(
        self,
        index: int,
        count: int,
        rows: np.ndarray,
        scaler: Scaler | SignalScaler,
        seed: int,
        epochs: int | None,
    ) -> tuple[Member, History]:
        saved = self.scratch and self.scratch / f"member_{index}.ckpt"
        if saved and saved.exists():
            content = checkpoint.read_tensors(saved)
            return checkpoint.unpack(content, saved, imported), content["history"]
        table, model, compute = self.table, self.recipe.make_model(), self.runner.compute
        extractor = copy.deepcopy(table.extractor) if table.extractor.learnable else None
        if self.recipe.start:
            trained = cast(Member, self.recipe.start.members[index])
            extractor = extractor and copy.deepcopy(trained.extractor or extractor).requires_grad_()
            if self.recipe.can_warm_start(table.corpus.classes):
                model = warm_start(model, trained.network, len(rows))
        model.features, model.scaling, model.scaler = extractor, None, scaler
        parts = {"train": table.examples(rows), "validation": table.examples(self.fold.validation)}
        data = WindowDataModule(parts, model.batch_size, seed, table.preprocessor.sfreq)
        most = epochs or compute.max_epochs or model.epochs

        watchers: list[Callback] = [
            callbacks.Seeding(seed),
            callbacks.KeepSignals(),
            callbacks.Divergence(),
            callbacks.ProgressCallback(lambda done: self.report((index + done / most) / count)),
        ]
        if extractor and not index:
            watchers.append(callbacks.LearntFilters(table.preprocessor.sfreq))
        if model.patience and len(self.fold.validation):
            watchers.append(callbacks.RestoreBestWeights(model.patience))
        if last := self.scratch and self.scratch / f"fitting_{index}.ckpt":
            watchers.append(callbacks.Resuming(last, compute.checkpoint_seconds))
        logger = self.loggers.for_fit(self.folder, index)
        self.runner.fit(model, data, most, watchers, logger, self.folder, last)
        member = Member(scaler, model.finish(), extractor).eval()
        if saved and count > 1:
            checkpoint.write_tensors(saved, checkpoint.pack(member) | {"history": model.history})
        return member, model.history

    def _threshold(self, pipeline: Pipeline, per_day: float) -> float:
        """From whole recordings, each seen by the members that did not train on it."""
        table, detection = self.table, self.recipe.detection
        unseen = [(pipeline, self.fold.validation)] + [
            (pipeline.rebuilt(members=[member], vote=False), self.fold.train[held])
            for member, held in zip(pipeline.members, self._held_out(), strict=False)
        ]
        traces: list[Trace] = []
        for model, some in unseen:
            theirs = np.isin(table.windows.recording, table.windows.recording[some])
            if len(rows := np.flatnonzero(theirs & (table.windows.copy == 0))):
                p = probabilities(model.eval(), table, rows, self.runner.compute.device)
                traces += table.traces(rows, p).values()
        if not traces:
            note(f"Too few recordings to validate on. The threshold stays {detection.threshold:g}.")
            return detection.threshold
        threshold, found = choose_threshold(traces, detection, per_day)
        note(
            f"Threshold {threshold:.3g}, for at most {per_day:g} false alarms a day. In "
            f"{found.hours:.2g} h of validation recordings, it finds {found.found} of "
            f"{found.seizures} seizures, with {found.false_alarms} false alarm(s)."
            + " That is too little time to vouch for the rate."
            * (found.hours * per_day < 72)
        )
        return threshold

    def _temperature(self, pipeline: Pipeline) -> float:
        if not len(rows := self.fold.validation):
            warn("There are no validation windows, so the probabilities are not calibrated.")
            return 1.0
        windows = self.table.windows[rows]
        p = probabilities(pipeline, self.table, rows, self.runner.compute.device)
        independent = rows if self.table.corpus.annotated else np.unique(windows.recording)
        return fit_temperature(windows.label, p, len(independent))
