"""Writes the reference from the source: the public names, the commands and the config groups."""

import contextlib
import inspect
import io
import os
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import eegtorch
from eegtorch.cli import main
from eegtorch.config.groups import CONF, GROUPS, options

# Not in an __all__, but returned by what is. Their makers' examples show them.
RESULTS = [
    "eegtorch.api.running.Run",
    "eegtorch.inference.pipeline.Pipeline",
    "eegtorch.inference.scanner.Prediction",
    "eegtorch.io.recording.Recording",
    "eegtorch.io.events.Event",
]
PARTS = [
    "eegtorch.models.base.Classifier",
    "eegtorch.models.base.Iterative",
    "eegtorch.models.gradient.GradientClassifier",
    "eegtorch.features.scaling.Scaling",
    "eegtorch.networks.base.Network",
    "eegtorch.networks.prototypes.Prototypes",
    "eegtorch.networks.convolutional.SmallCNN",
    "eegtorch.networks.sequence.WaveletTCN",
]
# The public methods and properties. A class's others are for eegtorch itself.
MEMBERS = {
    "Classifier": "build, assess, load_from_checkpoint",
    "DataModule": "classes, channels, window, sfreq, overview, arrays",
    "EEGClassifier": "fit, predict, predict_proba",
    "Event": "end",
    "FeatureTransformer": "fit, transform, get_feature_names_out",
    "Iterative": "iterate",
    "Pipeline": "scan",
    "Prototypes": "place",
    "Recording": "channels, sfreq, samples, duration, data, read, left_out",
    "Run": "model",
    "Stream": "push, events, finish",
}
PURPOSES = {
    "data": "The recordings and their labels.",
    "features": "What is computed from each channel of a window.",
    "scaling": "How features are chosen, compressed and standardised.",
    "model": "The classifier, and how it is fitted.",
    "ensemble": "How several fits of the model are made and combined.",
    "split": "Which windows train, validate and test.",
    "trainer": "The device, and the arguments of Lightning's Trainer.",
    "logger": "Where curves and scores are logged.",
    "callbacks": "Lightning's callbacks for each fit.",
    "experiment": "A whole recipe: choices from the other groups, and their settings.",
    "study": "A paper's side study, as a sweep.",
    "cluster": "Where the jobs of a sweep run.",
}


def _is_layer(name: str) -> bool:
    found = pkgutil.resolve_name(name)
    return isinstance(found, type) and issubclass(found, eegtorch.Features)


def public_names() -> dict[str, list[str]]:
    """The dotted names of the Python interface, by section."""
    exported = [f"eegtorch.{name}" for name in eegtorch.__all__ if name != "models"]
    exported.sort(key=lambda name: name.split(".")[-1][0].isupper())
    models = [f"eegtorch.models.{name}" for name in eegtorch.models.__all__]
    return {
        "Training and prediction": [name for name in exported if not _is_layer(name)],
        "Feature layers": [
            *filter(_is_layer, exported),
            "eegtorch.features.rhythms.RhythmFeatures",
        ],
        "Models": [*sorted(models), "eegtorch.models.sequence.SequenceNetwork"],
        "What the functions return": RESULTS,
        "Parts for a model of your own": PARTS,
    }


def _summary(found: Any) -> str:
    return " ".join((inspect.getdoc(found) or "").split("\n\n")[0].split())


def _toctree(pages: list[str]) -> str:
    return "```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def _python() -> Iterator[tuple[str, str]]:
    for title, names in public_names().items():
        rows = ["| Name | What it is |", "| --- | --- |"]
        for name in names:
            found, short = pkgutil.resolve_name(name), name.rpartition(".")[2]
            rows.append(f"| [`{short}`]({name}.md) | {_summary(found)} |")
            kind = "class" if isinstance(found, type) else "function"
            directive = f".. auto{kind}:: {name}{'()' * (name in RESULTS)}\n"
            if short in MEMBERS:
                directive += f"   :members: {MEMBERS[short]}\n"
            yield name, f"# {short}\n\n```{{eval-rst}}\n{directive}```\n"
        page = title.lower().replace(" ", "_")
        yield page, f"# {title}\n\n" + "\n".join(rows) + f"\n\n{_toctree(names)}"


def _help(*command: str) -> str:
    with (
        mock.patch.dict(os.environ, COLUMNS="90"),
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.suppress(SystemExit),
    ):
        main([*command, "--help"])
    return out.getvalue()


def _commands() -> str:
    parts = ["# Commands\n\n`eegtorch COMMAND --help` prints each of these.\n"]
    for name, purpose in re.findall(r"(?m)^ {4}(\w+)\s+(.*(?:\n {6,}.*)*)", _help()):
        sentence = " ".join((purpose[0].upper() + purpose[1:]).split())
        parts.append(f"## eegtorch {name}\n\n{sentence}.\n\n```text\n{_help(name)}```\n")
    return "\n".join(parts)


def _config(path: Path, pages: dict[str, str]) -> str:
    """A config file, and what describes the keys of the objects that it builds."""
    text = re.sub(r"# @package.*\n", "", path.read_text(encoding="utf-8"))
    if not text:
        return "It sets nothing.\n"
    targets = dict.fromkeys(re.findall(r"_target_: \S+\.(\w+)", text))
    links = ", ".join(f"[`{name}`]({pages[name]}.md)" for name in targets if name in pages)
    return f"```yaml\n{text}```\n" + f"\nThe keys are the arguments of {links}.\n" * bool(links)


def _configs() -> Iterator[tuple[str, str]]:
    pages = {name.rpartition(".")[2]: name for names in public_names().values() for name in names}
    rows = ["| Group | Purpose | Choices |", "| --- | --- | --- |"]
    for group in GROUPS:
        choices = ", ".join(f"`{choice}`" for choice in options(group))
        rows.append(f"| [`{group}`](config_{group}.md) | {PURPOSES[group]} | {choices} |")
        parts = [f"# The {group} group\n\n{PURPOSES[group]}\n"]
        for choice in options(group):
            parts += [f"## `{group}={choice}`\n", _config(CONF / group / f"{choice}.yaml", pages)]
            for path in sorted(CONF.glob(f"protocol/{choice}/*.yaml")) * (group == "experiment"):
                parts += [f"With `model={path.stem}`, it also sets:\n", _config(path, pages)]
        yield f"config_{group}", "\n".join(parts)
    parts = [
        "# Config groups\n",
        "`GROUP=CHOICE` picks one of a group's files, as in `model=moe`. `GROUP.KEY=VALUE` changes "
        "one of its keys, as in `model.experts=3`.\n",
        "\n".join(rows) + "\n",
        "## The defaults, and the keys of no group\n",
        _config(CONF / "config.yaml", pages),
        _toctree([f"config_{group}" for group in GROUPS]),
    ]
    yield "configs", "\n".join(parts)


def write(folder: Path) -> list[str]:
    """Write the pages. Returns the names of those that lead to the others."""
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.md"):
        stale.unlink()
    pages = dict([*_python(), ("commands", _commands()), *_configs()])
    for name, text in pages.items():
        (folder / f"{name}.md").write_text(text, encoding="utf-8")
    return [name for name in pages if not name.startswith(("eegtorch.", "config_"))]
