"""Everything that a run needs, checked before any data is read, and the steps that it takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from eegtorch.core.errors import InputError, warn
from eegtorch.core.settings import Settings
from eegtorch.data.corpus import Corpus
from eegtorch.data.splits import Fold, Split
from eegtorch.features.extractor import Extractor
from eegtorch.features.steps import Steps
from eegtorch.models.sequence import SequenceNetwork
from eegtorch.preparation import table as tables
from eegtorch.preparation.table import Announce, FeatureTable
from eegtorch.preparation.windows import WindowSpec
from eegtorch.training.fitting import FoldFitter, Recipe
from eegtorch.training.folds import make_folds
from eegtorch.training.loggers import LoggerFactory
from eegtorch.training.trainer.runner import Runner


@dataclass(frozen=True)
class Options(Settings):
    test: bool = True
    overwrite: bool = False
    figures: bool | Literal["first"] = True
    init: str | None = None
    trust: Sequence[str] | None = None


@dataclass(frozen=True)
class Plan:
    """The command, ``train``, the estimators and ``DataModule`` all go from ``load`` through
    ``tabulate`` and ``folds`` to a ``fitter`` for each fold.
    """

    load: Callable[[], Corpus]
    window_spec: WindowSpec
    extractor: Extractor
    split: Split
    recipe: Recipe
    runner: Runner
    loggers: LoggerFactory
    options: Options

    def __post_init__(self) -> None:
        model, compute = self.recipe.make_model(), self.runner.compute
        name = type(model).__name__
        model.check()
        if self.extractor.learnable and not model.takes_gradients:
            raise InputError(
                f"{name} passes no gradient to the features, so it cannot learn their filters. "
                "Use model=mlp, moe_grad, glvq or rbf_grad, or set features.learnable=false."
            )
        if self.extractor.apart and self.extractor.pool:
            raise InputError(f"{name} takes the signals of all channels. Add 'pool=[]'.")
        if self.extractor.remembers and self.window_spec.augmentation.copies:
            raise InputError(
                "With focus, a window is compared with those before it, so it can have no copies "
                "of its own. Use augment.replay=SECONDS in place of augment.copies."
            )
        if self.recipe.false_alarms_per_day is not None and self.split.by == "window":
            raise InputError(
                "False alarms are counted on whole recordings, which split.by=window tears apart. "
                "Use split.by=recording, or events.false_alarms_per_day=null."
            )
        if compute.strategy == "ddp" and not model.distributable:
            raise InputError(
                f"{name} fits all examples at once, so it cannot be distributed. Use trainer=cpu "
                "or trainer=gpu, and spread seeds or folds with -m and cluster=local or slurm."
            )
        if compute.precision != 32 and not model.distributable:
            warn(f"{name} compares small differences of its loss, so it fits in 32 bits.")
        self._check_steps(isinstance(model, SequenceNetwork))
        self.runner.check()

    def _check_steps(self, labels_steps: bool) -> None:
        augmentation = self.window_spec.augmentation
        if labels_steps and self.recipe.start and not isinstance(self.extractor, Steps):
            raise InputError(
                f"{self.options.init} gives one label a window, so experiment=sequence cannot go "
                "on from it. Leave out one of the two."
            )
        if labels_steps != isinstance(self.extractor, Steps):
            raise InputError(
                "data.step and a model that labels every step need each other. "
                "experiment=sequence with model=network sets both."
            )
        if labels_steps and self.split.by == "window":
            raise InputError(
                "A sequence is a run of steps, which split.by=window tears apart. Use "
                "split.by=recording."
            )
        if labels_steps and (augmentation.copies or augmentation.replay):
            raise InputError(
                "Sequences are augmented in each batch, by model.gain, model.channel_dropout and "
                "model.surrogates. Leave out augment.copies and augment.replay."
            )

    def _preparation(self, corpus: Corpus, announce: Announce | None) -> tuple[Any, ...]:
        device, preprocessor = self.runner.compute.device, self.recipe.preprocessor
        return corpus, self.window_spec, self.extractor, device, announce, preprocessor

    def prepare(self, corpus: Corpus, announce: Announce | None, part: slice) -> tuple[int, int]:
        """Store a part of the recordings. Gives how many of them were new, and how many in all."""
        return tables.prepare(*self._preparation(corpus, announce), part=part)  # type: ignore[misc]

    def tabulate(
        self, corpus: Corpus, announce: Announce | None = None, stored: bool = True
    ) -> FeatureTable:
        """The windows with their labels and features, through the store or in memory alone."""
        return (tables.tabulate if stored else tables.compute)(*self._preparation(corpus, announce))

    def folds(self, table: FeatureTable) -> list[Fold]:
        recipe, adapts = self.recipe, self.recipe.can_warm_start(table.corpus.classes)
        return make_folds(table, self.split, recipe.sampling, recipe.seed, every_class=not adapts)

    def fitter(
        self, table: FeatureTable, fold: Fold, number: int, folder: Path, scratch: Path | None
    ) -> FoldFitter:
        table = replace(table, until=fold.until)
        return FoldFitter(
            self.recipe, self.runner, table, fold, number, self.loggers, folder, scratch
        )
