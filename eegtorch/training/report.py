"""A run's report and its figures, which its logger gets too."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from eegtorch.core.plots import Curves, Heatmap, PlotData
from eegtorch.evaluation import tables
from eegtorch.evaluation.explanation import explain
from eegtorch.evaluation.metrics import roc, scored_classes
from eegtorch.evaluation.page import Page
from eegtorch.features.scaling import Scaler
from eegtorch.inference.pipeline import Pipeline
from eegtorch.networks.base import Sample
from eegtorch.preparation.table import FeatureTable
from eegtorch.training.fitting import History, apply
from eegtorch.training.loggers import LoggerFactory
from eegtorch.training.results import Outcome
from eegtorch.training.runs import Identity

_FIGURE_EXAMPLES = 600


@dataclass(frozen=True)
class Report:
    """``pipeline``, its ``train`` rows and ``history`` are those of the first fold."""

    identity: Identity
    metrics: dict[str, Any]
    table: FeatureTable
    test: Outcome
    pipeline: Pipeline
    train: np.ndarray
    history: History

    def _test_figures(self) -> Iterator[PlotData]:
        if "window" not in self.metrics:
            return
        classes, labels = self.pipeline.classes, self.table.windows.label[self.test.rows]
        confusion = np.array(self.metrics["window"]["confusion"])
        yield Heatmap(
            "Confusion matrix of the test windows", confusion, classes, classes, "predicted", "true"
        )
        curves = {
            classes[c]: roc(labels == c, self.test.p[:, c]) for c in scored_classes(len(classes))
        }
        yield Curves(
            "ROC curve of the test windows", "false positive rate", "true positive rate", curves
        )
        if (points := self.metrics.get("alarm_curve")) and np.isfinite(points["sensitivity"]).all():
            line = np.array(points["false_alarms_per_day"]), 100 * np.array(points["sensitivity"])
            series = {"as the threshold falls; all subjects pooled": line}
            title = "Sensitivity against false alarms"
            yield Curves(title, "false alarms a day", "seizures found, %", series)

    def _curves(self) -> Iterator[PlotData]:
        groups: dict[str, dict[str, Any]] = defaultdict(dict)
        for tag, values in self.history.items():
            group, _, name = tag.partition("/")
            groups[group][name] = (np.arange(len(values)), np.array(values))
        for group, series in groups.items():
            yield Curves(f"Training: {tables.title(group)}", "epoch", "", series)

    def _model_figures(self) -> Iterator[PlotData]:
        pipeline, member, scaler = self.pipeline, self.pipeline.first, self.pipeline.first.scaler
        if not isinstance(scaler, Scaler):  # signals have no named features to explain it by
            return
        extractor = member.extractor or pipeline.extractor
        assert extractor is not None
        examples = self.table.examples(self.train).some(_FIGURE_EXAMPLES)
        features = apply(member.extractor or torch.clone, examples)

        def predict(values: np.ndarray) -> np.ndarray:
            return member.network(member.scaler(torch.from_numpy(values))).exp().numpy()

        if extractor.features.feature_names:
            names = extractor.names(pipeline.channels, pipeline.window)
            yield from explain(predict, features.numpy(), names)
        yield from member.network.exhibits(
            Sample(
                scaler(features), examples.labels, scaler.names, pipeline.classes, scaler.unscale
            )
        )
        yield from scaler.exhibits()
        yield from extractor.features.learned(pipeline.sfreq)
        typical = {}
        for label, name in enumerate(pipeline.classes):
            rows = self.train[self.table.windows.label[self.train] == label]
            if not len(rows):
                continue
            middle = rows[self.table.windows.amplitude[rows].argsort()[len(rows) // 2]]
            typical[name] = extractor.normalised(self.table.signal(middle))[0]
        yield from extractor.features.exhibits(typical, pipeline.sfreq)

    def _scores(self) -> dict[str, float]:
        """Those for the HParams tab."""
        parts = {"test": self.metrics, "validation": self.metrics["validation"]}
        found = {
            f"{part}/{level}_{key}": scores[level][key]
            for part, scores in parts.items()
            for level in ("window", "recording")
            if level in scores
            for key in (tables.RATES if part == "test" else ["accuracy"])
        }
        found |= {
            f"test/event_{key}": value for key, value in self.metrics.get("event", {}).items()
        }
        return found or {"train/accuracy": self.history["accuracy/train"][-1]}

    def _draw(self, page: Page) -> list[tuple[PlotData, bytes | None, int]]:
        """Returns what the logger is to show, with its image and its step."""
        several = self.metrics["split"]["folds"] > 1 or len(self.pipeline.members) > 1
        which, epochs = " (first fold, first member)" * several, len(self.history["loss/train"])
        shown = [(plot, page.show(plot), 0) for plot in self._test_figures()]
        if exhibits := list(self._model_figures()):
            page.heading(f"The model{which}")
        shown += [(plot, page.show(plot), epochs) for plot in exhibits]
        page.heading(f"Training{which}")
        for plot in self._curves():
            page.show(plot)
        return shown

    @torch.no_grad()
    def write(self, folder: Path, loggers: LoggerFactory, figures: bool) -> None:
        choices, metrics = self.identity.choices, self.metrics
        page = Page(f"{choices['model']} on {metrics['data']}")
        for caveat in tables.caveats(metrics):
            page.notice(caveat)
        page.paragraph(tables.protocol(metrics))
        for rows in tables.run_scores(metrics):
            page.table(rows)
        if metrics.get("subjects"):
            page.table(tables.subject_scores(metrics["subjects"]))
        shown = self._draw(page) if figures else []
        if not figures:
            page.paragraph("No figures were drawn. Training with figures=true draws them.")
        page.heading("The data, as it was understood")
        for line in self.table.overview:
            page.paragraph(line)
        page.heading("Settings")
        settings = choices | self.identity.settings
        page.table([["setting", "value"], *([key, str(value)] for key, value in settings.items())])
        page.save(folder / "report.html")
        # TensorBoard shows the first few by name, which the prefix leaves to the choices.
        details = {f"settings/{key}": value for key, value in self.identity.settings.items()}
        facts = {"seed": metrics["seed"], "simulated": metrics["simulated"]}
        loggers.results(folder, choices | facts | details, self._scores(), shown)
