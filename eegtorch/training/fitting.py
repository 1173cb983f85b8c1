"""One fold: its scaling, the fits of its members, and the model that they make together."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import torch
from torch import Tensor

from eegtorch.core.errors import InputError, note, warn
from eegtorch.core.settings import Natural, NonNegative, Settings
from eegtorch.data.splits import Fold, Sampling, expand, ranges
from eegtorch.evaluation.alarms import Trace, choose_threshold
from eegtorch.evaluation.detection import Detection
from eegtorch.evaluation.metrics import fit_temperature
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.features.scaling import Scaler, Scaling, SignalScaler
from eegtorch.inference.pipeline import Member, Pipeline
from eegtorch.models.adapting import can_start_from, warm_start
from eegtorch.models.base import Classifier
from eegtorch.preparation.examples import Examples
from eegtorch.preparation.loading import WindowDataModule
from eegtorch.preparation.table import FeatureTable
from eegtorch.training.ensembles import Average, Folds
from eegtorch.training.loggers import LoggerFactory
from eegtorch.training.trainer.callbacks import LearntFilters
from eegtorch.training.trainer.fit import Fit
from eegtorch.training.trainer.runner import Runner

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
    """A batch at a time into one tensor, since joining the batches would hold them twice."""
    parts = (function(x) for x, _ in examples.batches())
    found = (first := next(parts)).new_empty(len(examples), *first.shape[1:])
    for place, part in zip(found.split(examples.step), chain([first], parts), strict=True):
        place.copy_(part)
    return found


@torch.no_grad()
def probabilities(
    pipeline: Pipeline, table: FeatureTable, rows: np.ndarray, device: str = "cpu"
) -> np.ndarray:
    """Only signals are worth sending to the ``device``."""
    device = device if table.values.ndim > 2 else "cpu"
    pipeline.to(device)
    if steps := table.steps:
        p = steps.blended(pipeline.decide, rows, device)
    else:
        flat = torch.from_numpy(table.windows.amplitude[rows] == 0)
        batches = Examples(table.values, rows, flat).batches()
        p = torch.cat([pipeline.decide(x.to(device), f.to(device)).cpu() for x, f in batches])
    pipeline.cpu()
    return p.numpy()


def _losses(history: History) -> np.ndarray:
    return np.array(history.get("loss/validation", history["loss/train"]))


class Fitted(NamedTuple):
    pipeline: Pipeline
    histories: list[History]


class Diverged(InputError):
    """Of a fold that has no model."""


@dataclass(frozen=True)
class FoldFitter:
    """
    Args:
        folder: Where the fold's curves go.
        scratch: Where its checkpoints for resuming go, if it is to have any.
        epochs: In place of the model's own.
    """

    recipe: Recipe
    runner: Runner
    table: FeatureTable
    fold: Fold
    number: int
    loggers: LoggerFactory
    folder: Path
    scratch: Path | None = None
    epochs: int | None = None

    def __post_init__(self) -> None:
        validates = len(self.fold.validation) or isinstance(self.recipe.ensemble, Folds)
        if self.recipe.false_alarms_per_day is not None and not validates:
            raise InputError(
                "events.false_alarms_per_day needs validation recordings with every class, and "
                "there are none. Add split.validation=0.3, or ensemble=folds to validate on all "
                "recordings in turn."
            )

    @property
    def refits(self) -> bool:
        return self.recipe.refit and len(self.fold.validation) > 0

    def trial(self) -> "FoldFitter":
        """The first of ``refit``'s two fits. It leaves files only for the user's callbacks."""
        loggers = self.loggers if self.runner.make_callbacks() else LoggerFactory()
        scratch = self.scratch and self.scratch / "trial"
        return replace(self, loggers=loggers, folder=self.folder / "trial", scratch=scratch)

    def final(self, trial: Fitted) -> "FoldFitter":
        """The second: on the validation windows too, for as long as early stopping found best."""
        recipe, fold = self.recipe, self.fold
        rng, labels = np.random.default_rng(recipe.seed), self.table.windows.label
        both = recipe.sampling.thin(rng, np.union1d(fold.train, fold.validation), labels)
        pools = fold.unthinned and (ranges(np.union1d(*map(expand, fold.unthinned))),)
        best = np.median([np.nanargmin(_losses(history)) for history in trial.histories])
        return replace(
            self,
            recipe=replace(recipe, false_alarms_per_day=None),
            fold=replace(fold, train=both, validation=fold.validation[:0], unthinned=pools),
            epochs=int(best) + 1 if self.runner.patience(recipe.make_model()) else None,
        )

    def calibrated(self, pipeline: Pipeline, validated: Pipeline) -> Pipeline:
        """With a temperature and a threshold from a model that has not seen the validation data."""
        recipe = self.recipe
        if recipe.calibrate:
            pipeline = pipeline.rebuilt(temperature=self._temperature(validated)).eval()
        if (rate := recipe.false_alarms_per_day) is not None:
            threshold = self._threshold(validated.rebuilt(temperature=pipeline.temperature), rate)
            detection = asdict(replace(recipe.detection, threshold=threshold))
            pipeline = pipeline.rebuilt(detection=detection).eval()
        return pipeline

    def _groups(self) -> np.ndarray:
        """For each recording: its subject if the training rows have several, else itself."""
        subjects = np.unique(self.table.corpus.subjects, return_inverse=True)[1]
        several = np.ptp(subjects[self.table.windows.recording[self.fold.train]])
        return subjects if several else np.arange(len(subjects))

    def _held_out(self) -> list[np.ndarray]:
        """Masks of the training rows."""
        windows, rows = self.table.windows, self.fold.train
        rng = np.random.default_rng([self.recipe.seed, self.number, 4])
        groups = self._groups()[windows.recording[rows]]
        labels = windows.label[rows] * ~self.table.planted[rows]
        return self.recipe.ensemble.held_out(rng, groups, labels)

    def _pool(self, sample: np.ndarray, held: np.ndarray | None) -> np.ndarray | None:
        """What a member's later epochs draw from. One with a sample of its own keeps to that."""
        rows, recording = self.fold.train, self.table.windows.recording
        if not (self.fold.unthinned and np.array_equal(sample, np.arange(len(rows)))):
            return None
        if held is None:
            return self.fold.unthinned[0]
        groups, pool = self._groups(), expand(self.fold.unthinned[0])
        return ranges(pool[~np.isin(groups, groups[recording[rows[held]]])[recording[pool]]])

    def fits(self) -> list[Fit]:
        """One for each member."""
        recipe, table, rows = self.recipe, self.table, self.fold.train
        rng = np.random.default_rng([recipe.seed, self.number, 3])
        samples, scaler = recipe.ensemble.samples(rng, table.windows[rows]), self._fit_scaler()
        fits = []
        for i, (sample, held) in enumerate(zip_longest(samples, self._held_out())):
            own = rows[sample if held is None else sample[~held[sample]]]
            examples = table.examples(own, self._pool(sample, held))
            fits.append(self._fit(i, len(samples), examples, scaler, int(rng.integers(2**63))))
        return fits

    def assemble(self, members: list[tuple[Member, History] | str]) -> Fitted | Diverged:
        """From each member and its curves, or the reason that it failed."""
        recipe, table, rows = self.recipe, self.table, self.fold.train
        losses = [np.inf if isinstance(m, str) else np.nanmin(_losses(m[1])) for m in members]
        chosen = [members[i] for i in recipe.ensemble.keep(losses)]
        failures = " ".join(member for member in members if isinstance(member, str))
        if len(kept := [m for m in chosen if not isinstance(m, str)]) < len(chosen):
            return Diverged(failures)
        if failures:
            warn(f"{failures} The best of the other restarts is kept.")
        seen = table.windows.recording[np.concatenate([rows, self.fold.validation])]
        digests = table.corpus.short_digests[np.unique(seen)].tolist()
        earlier = recipe.start.trained_on.split() if recipe.start else []
        pipeline = Pipeline(
            preprocessor=table.preprocessor,
            extractor=None if table.extractor.learnable else table.extractor,
            members=[member for member, _ in kept],
            classes=table.corpus.classes,
            stride=table.stride,
            vote=recipe.ensemble.vote or bool(recipe.start and recipe.start.vote),
            amplitude=float(np.median(table.windows.amplitude[rows])),
            detection=asdict(recipe.detection),
            simulated=table.simulated,
            trained_on=" ".join(sorted({*digests, *earlier})),
        )
        return Fitted(pipeline.eval(), [history for _, history in kept])

    def _fit_scaler(self) -> Scaler | SignalScaler:
        """One for all members, from the whole fold's training windows."""
        if self.recipe.start:
            return self.recipe.start.first.scaler
        extractor, preprocessor = self.table.extractor, self.table.preprocessor
        examples = self.table.examples(self.fold.train)
        if self.table.values.ndim > 2:
            examples = examples.some(_START_EXAMPLES)
        features = apply(extractor if extractor.learnable else lambda x: x, examples)
        return self.recipe.scaling.fit(
            features, extractor.names(preprocessor.channels, preprocessor.window)
        )

    def _fit(
        self, index: int, count: int, train: Examples, scaler: Scaler | SignalScaler, seed: int
    ) -> Fit:
        table, model, start = self.table, self.recipe.make_model(), self.recipe.start
        extractor = copy.deepcopy(table.extractor) if table.extractor.learnable else None
        if start:
            trained = cast(Member, start.members[index % len(start.members)])
            extractor = extractor and copy.deepcopy(trained.extractor or extractor).requires_grad_()
            if self.recipe.can_warm_start(table.corpus.classes):
                model = warm_start(model, trained.network, len(train))
        model.features, model.scaling, model.scaler = extractor, None, scaler
        if model.batch_size is None:  # its rule compares one epoch's loss with the next
            train = replace(train, pool=None)
        parts = {"train": train, "validation": table.examples(self.fold.validation)}
        workers = self.runner.compute.workers(streams=not isinstance(table.values, np.ndarray))
        facts = (table.preprocessor.sfreq, workers, table.preprocessor.channels)
        return Fit(
            model,
            WindowDataModule(parts, model.batch_size, seed, *facts),
            epochs=self.epochs or self.runner.compute.max_epochs or model.epochs,
            seed=seed,
            name=f"fold {self.number}" + f", member {index}" * (count > 1),
            logger=self.loggers.for_fit(self.folder, index),
            folder=self.folder,
            checkpoint=self.scratch and self.scratch / f"fitting_{index}.ckpt",
            callbacks=[LearntFilters(table.preprocessor.sfreq)] * bool(extractor and not index),
        )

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
            if self.fold.until is not None:
                theirs &= table.windows.start_s <= self.fold.until[table.windows.recording]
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
